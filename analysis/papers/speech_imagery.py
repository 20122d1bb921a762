"""Kaongoen, Choi and Jo (2021): five imagined words from around the ear and from the scalp.

Tangent vectors of a filter bank, the features of highest F, and a multilayer ELM. An ELM maps ear to scalp features.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from ..epoching.tasks import Task, task_of
from ..epoching.trials import Trials
from ..evaluation.group_statistics import paired_tests
from ..methods.classifiers import RVM, LinearKernel
from ..methods.covariances import Covariances, PairedCovariances, TangentSpace, UpperTriangles, along_diagonal
from ..methods.elm import ELM, MLELM, PlainELM
from ..methods.linear import ShrinkageLDA
from ..methods.mapping import EarToScalp
from ..methods.selection import BestFirst, ElmSearch, FeatureSearch
from ..methods.shallownet import ShallowNet
from ..methods.steps import Estimator
from ..sessions.session import Session
from . import maps
from .baselines import TANGENTS, csp_svm, fb_ts_lr
from .channel_sets import among
from .maps import HERTZ, Map, map_of
from .paper import Members, Paper, Published, literally
from .recipe import ChannelSets, Method, Recipe, Setup, chain, on_band, on_bank, setup_of
from .tables import Tables, mean_of, tests_within

Features = Callable[[Setup, Estimator, str], Method]
"""Puts the steps that make features before a search, and their words before its words."""


def tasks(session: Session) -> list[Task]:
    return [task_of(session, "speech-imagery", session.events)]


# Features


def _tangents(setup: Setup, search: Estimator, words: str) -> Method:
    estimator = chain(covariances=Covariances("oas"), tangents=TangentSpace(), search=search)
    return on_bank(setup, estimator, f"{TANGENTS} and joined. {words}")


def _covariances(setup: Setup, search: Estimator, words: str) -> Method:
    estimator = chain(covariances=Covariances("oas"), triangles=UpperTriangles(), search=search)
    return on_bank(setup, estimator, f"The upper triangles of the OAS covariances were joined. {words}")


def _mapped(setup: Setup, search: Estimator, words: str) -> Method:
    nodes = setup.settings.mapping_nodes
    estimator = chain(
        covariances=PairedCovariances(setup.channels) if setup.precut else Covariances("oas"),
        to_scalp=EarToScalp(setup.channels, nodes, setup.settings.seed),
        search=search,
    )
    mapping = f"An ELM of {nodes:,} nodes, fitted on training trials, mapped ear to scalp features."
    return replace(on_bank(setup, estimator, f"{TANGENTS} and joined. {mapping} {words}"), extend=_with_scalp)


def _with_scalp(method: Method, ear: Trials, setup: Setup, matrices: Array) -> Array:
    other = next(each for each in ear.session.amplifiers if each != ear.amplifier)
    scalp = replace(ear, amplifier=other, labels=ear.session.channels(other))
    return along_diagonal(matrices, replace(method, extend=None).features(scalp, setup))


def _ear_only(amplifiers: ChannelSets) -> ChannelSets:
    if len(amplifiers) != 2:
        raise EarlabError("etos-mlelm maps ear to scalp features, so it needs a recording of two amplifiers.")
    return {"ear-to-scalp": min(amplifiers.values(), key=lambda pair: len(pair[1]))}


# Classifiers


def _selecting(words: str, permutations: int, **classifier: Estimator) -> Recipe:
    def build(setup: Setup, **scaling: Estimator) -> Method:
        folds = setup.inner_folds(3)
        search = FeatureSearch(
            chain(**scaling, select=BestFirst(), **classifier), setup.settings.feature_counts, (), folds
        )
        chosen = f"k was chosen in {folds.n_splits} inner folds"
        return _tangents(setup, search, f"{_SELECTED} {words}; {chosen}.")

    return Recipe(partial(build, scale=StandardScaler()), permutations, build_as_published=build)


def _elm(features: Features, layers: int, permutations: int = 200, select: bool = True) -> Recipe:
    def counts(setup: Setup) -> Sequence[int] | None:
        return setup.settings.feature_counts if select else [sys.maxsize]

    def build(setup: Setup) -> Method:
        settings, folds = setup.settings, setup.inner_folds(3)
        machine = MLELM(n_layers=layers, random_state=settings.seed) if layers else ELM(random_state=settings.seed)
        steps = chain(scale=StandardScaler(), select=BestFirst(), classify=machine)
        name = f"an MLELM of {layers} auto-encoder layers" if layers else "an ELM"
        inner = f"in {folds.n_splits} inner folds"
        words = f"All features were standardised and went into {name}, whose size was chosen {inner}."
        if select:
            words = f"{_SELECTED} {name}; {inner}, k was chosen at the middle hidden size, and then the size at that k."
        return features(setup, ElmSearch(steps, counts(setup), settings.hidden_sizes, folds), words)

    def as_published(setup: Setup) -> Method:
        settings = setup.settings
        steps = chain(select=BestFirst(), classify=PlainELM(n_layers=layers, random_state=settings.seed))
        return features(setup, FeatureSearch(steps, counts(setup), settings.hidden_sizes), "")

    return Recipe(build, permutations, build_as_published=as_published)


def _fbcsp_svm(setup: Setup) -> Method:
    count = setup.settings.csp_filters or 6
    method = on_bank(
        setup, csp_svm(count), f"{count} CSP log variances from each of the first five bands went into a linear SVM."
    )
    return replace(method, bank_hz=method.bank_hz[:5])


def _shallownet(setup: Setup) -> Method:
    passes = setup.settings.network_passes
    estimator = chain(classify=ShallowNet(passes, setup.settings.seed))
    method = on_band(setup, estimator, f"It was classified by ShallowNet, trained for {passes} passes.")
    return replace(method, single_precision=True)


_SELECTED = "Features were standardised, and the k with the highest ANOVA F went into"
PIPELINES = {
    "fb-ts-mlelm": _elm(_tangents, layers=2, permutations=100),
    "fb-ts-elm": _elm(_tangents, layers=0),
    "fb-ts-lda": _selecting("shrinkage LDA", 100, classify=ShrinkageLDA()),
    "fb-ts-svm": _selecting("a linear SVM", 100, kernel=LinearKernel(), classify=SVC(kernel="precomputed")),
    "fb-ts-rvm": _selecting("a linear relevance vector machine", 40, classify=RVM()),
    "fb-cov-mlelm": _elm(_covariances, layers=2),
    "fbcsp-svm": Recipe(_fbcsp_svm, permutations=100),
    "shallownet": Recipe(_shallownet, permutations=20, rate_hz=250),
    "etos-mlelm": replace(_elm(_mapped, layers=2), channel_sets=_ear_only),
    "fb-ts-mlelm-all": _elm(_tangents, layers=2, permutations=100, select=False),
    "etos-mlelm-all": replace(_elm(_mapped, layers=2, permutations=100, select=False), channel_sets=_ear_only),
}


def _each_ear(recipe: Recipe) -> dict[str, Members]:
    return {name: among(name) for name in ("left-ear", "right-ear")} if recipe is PIPELINES["fb-ts-mlelm"] else {}


def _cut_first_and_unshrunk(method: Method) -> Method:
    steps = getattr(method.estimator, "steps", [("", None)])
    if isinstance(steps[0][1], Covariances):
        from pyriemann.estimation import Shrinkage

        # The least that keeps a narrow band's matrices positive definite.
        unshrunk = [("covariances", Covariances("scm")), ("floor", Shrinkage(1e-10))]
        method = replace(method, estimator=Pipeline([*unshrunk, *steps[1:]]))
    return replace(method, filter_epochs=True)


# Tables and maps

_TITLES = {
    "ear-scalp": "Ear, scalp and mapped features: mean and SD over sessions",
    "ear-scalp-all-features": "The same with all features, and no selection",
    "ear-scalp-tests": "Ear, scalp and mapped features: paired t-tests over each participant's sessions",
    "session-tests": "Each session against the first: paired t-tests over participants",
}


def _by_participant(scores: pd.DataFrame) -> pd.DataFrame:
    by_set = scores.groupby(["participant", "channels"], sort=False)["accuracy"]
    table = by_set.agg(["mean", "std"]).unstack(sort=False).dropna(axis=1, how="all")
    table.columns = [channels if measure == "mean" else f"{channels} SD" for measure, channels in table.columns]
    return table[sorted(table.columns)].reset_index()


def _tables(scores: pd.DataFrame, _: pd.DataFrame) -> Tables:
    own = scores[scores["pipeline"].isin([scores["pipeline"].iloc[0], "etos-mlelm"])]
    yield "ear-scalp", _by_participant(own)
    if len(unselected := scores[scores["pipeline"].isin(["fb-ts-mlelm-all", "etos-mlelm-all"])]):
        yield "ear-scalp-all-features", _by_participant(unselected)
    sets = [name for name in ("ear", "scalp", "ear-to-scalp") if name in set(own["channels"])]
    family = own["participant"].nunique() * len(sets) * (len(sets) - 1) // 2
    tests = {
        who: paired_tests(mean_of(rows, ["session"], "channels").reindex(columns=sets), family=family)
        for who, rows in own.groupby("participant")
    }
    yield "ear-scalp-tests", pd.concat(tests, names=["participant"]).reset_index(level=0)
    yield "session-tests", tests_within(own[own["channels"].isin(sets)], ["channels"], "session", True)


def _feature_maps(trials: Trials, labels: Array) -> Iterator[Map]:
    setup = setup_of(trials.session, trials, maps.broad(trials))
    method, name = fb_ts_lr(setup), trials.amplifier
    vectors = TangentSpace().fit_transform(method.features(trials, setup))
    scores = maps.f_values(vectors, labels).reshape(len(method.bank_hz), -1)
    rows, columns = np.triu_indices(len(trials.labels))
    pairs = [f"{trials.labels[row]}-{trials.labels[column]}" for row, column in zip(rows, columns, strict=True)]
    bands = [f"{low:g}-{high:g}" for low, high in method.bank_hz]
    axes = "Feature (pair of channels)", "Band (Hz)", "F"
    yield map_of("level", "F-score of each tangent feature", name, scores, bands, pairs, axes)
    axes = "Band (Hz)", "", "Mean F"
    yield map_of("bars", "Mean F-score in each band", name, scores.mean(axis=1)[None], ["F"], bands, axes)


def _multitaper_maps(trials: Trials, labels: Array) -> Iterator[Map]:
    from mne.time_frequency import psd_array_multitaper

    band_hz, width_hz = maps.broad(trials), max(4, 4 / np.ptp(trials.window_s))
    density, hertz = psd_array_multitaper(
        trials.cut(band_hz), trials.rate_hz, *band_hz, bandwidth=width_hz, verbose="error"
    )
    figure = f"Multitaper F-maps against rest, {trials.amplifier}"
    for word in np.unique(labels[labels != "rest"]):
        rows = np.isin(labels, ("rest", word))
        scores = maps.f_values(np.log(density[rows] + 1e-20), labels[rows])
        yield map_of("level", figure, word, scores, trials.labels, hertz.round(2), (HERTZ, "Channel", "F"))


def _maps(trials: Trials, labels: Array) -> Iterator[Map]:
    yield from _feature_maps(trials, labels)
    rest, long = labels == "rest", np.char.str_len(labels) > 5
    if rest.any():
        yield from _multitaper_maps(trials, labels)
    conditions = {"short words": ~long & ~rest, "long words": long & ~rest, "rest": rest}
    groups = maps.groups(trials, ("left-ear", "right-ear", "broca", "wernicke", "midline", "temporal"))
    yield from maps.morlet(
        f"Morlet maps against rest, {trials.amplifier}", trials, groups, conditions, maps.silent(labels)
    )


PAPER = Paper(
    source="Kaongoen, Choi and Jo (2021)",
    reports="38.2 % from the ear and 43.1 % from the scalp, with chance at 20 %",
    compared=tuple(PIPELINES),
    band_hz=(0.5, 100.0),
    tasks=tasks,
    further_sets=_each_ear,
    published=Published(
        lambda session: literally(tasks(session)),
        "The paper reports each participant's best k and names no inner folds, so we infer that k and the hidden "
        "size were picked on the test folds, which inflates the score. As we read it, epochs are filtered after "
        "cutting, covariances are not shrunk, and ELM weights are from 0 to 1 on unscaled features. That can lower "
        "the score, and leaves it at the mercy of rounding.",
        _cut_first_and_unshrunk,
    ),
    tables=_tables,
    titles=_TITLES,
    maps=maps.of_each_amplifier(_maps),
)
