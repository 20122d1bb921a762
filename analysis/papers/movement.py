"""Gulyás and Jochumsen (2024): hand and tongue movement against idling, from around the ear and from Cz.

Epochs are aligned to the EMG. Half-second means, templates and band powers go into four classifiers.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from earlab.formats.aliases import Array
from earlab.formats.analysis_settings import Analysis

from ..epoching.emg import emg_envelope
from ..epoching.filters import Band
from ..epoching.movement import aligned_movements, hand_onsets, is_idle, movement_tasks, shifted_to
from ..epoching.tasks import Task, all_classes
from ..epoching.trials import Trials
from ..evaluation.group_statistics import binomial_bound, median_interval, paired_tests, repeated_measures_anova
from ..methods.classifiers import RootNeighbours
from ..methods.steps import Estimator
from ..methods.waveforms import BandPowers, Describe, Templates
from ..sessions.session import Session
from .channel_sets import among
from .maps import Map, map_of
from .paper import Paper, Published, literally
from .recipe import Method, Recipe, Setup, chain, on_band, spelt
from .tables import Tables, mean_of

_BAND_HZ = (0.1, 30.0)
_ORDER = 5


def tasks(session: Session) -> list[Task]:
    if not is_idle(session).any():  # --events has left it out
        return [all_classes(session)]
    return movement_tasks(session, aligned_movements(session), session.settings.band_hz or _BAND_HZ, past_only=True)


def published_tasks(session: Session) -> list[Task]:
    if not is_idle(session).any():
        return literally(tasks(session))
    moving = shifted_to(session, hand_onsets(session, partial(emg_envelope, real_part=True))["onset_s"])
    found = movement_tasks(session, moving, session.settings.band_hz or _BAND_HZ, past_only=False)
    return literally(found, split="shuffled")


# Pipelines


def _forest(settings: Analysis) -> tuple[Estimator, str]:
    from sklearn.ensemble import RandomForestClassifier  # slow to import, for the pipelines that have no use for it

    forest = RandomForestClassifier(settings.forest_trees, random_state=settings.seed)
    return forest, f"a random forest of {settings.forest_trees} trees"


_CLASSIFIERS: dict[str, Callable[[Analysis], tuple[Estimator, str]]] = {
    "rf": _forest,
    "svm": lambda _: (SVC(kernel="linear"), "a linear SVM"),
    "lda": lambda _: (LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"), "shrinkage LDA"),
    "knn": lambda _: (RootNeighbours(), "k nearest neighbours, with k the root of the training size"),
}


def _power_bands(settings: Analysis) -> list[Band]:
    """Cut to the user's band. If none is within it, that band itself."""
    if not settings.band_hz:
        return settings.spectral_bands_hz
    low_hz, high_hz = settings.band_hz
    cut = [(max(low, low_hz), min(high, high_hz)) for low, high in settings.spectral_bands_hz]
    return [(low, high) for low, high in cut if low < high] or [settings.band_hz]


def _method(setup: Setup, classifier: str, temporal: bool, spectral: bool, leave_out: bool = True) -> Method:
    model, name = _CLASSIFIERS[classifier](setup.settings)
    bands_hz = _power_bands(setup.settings) if spectral else []
    kinds = []
    if temporal:
        idle = setup.classes.index("idle") if "idle" in setup.classes else "idle" if setup.precut else None
        features = {"describe": Describe(setup.rate_hz, bands_hz), "templates": Templates(idle, leave_out)}
        kinds.append(
            "half-second means, and zero-lag correlation with the mean of the movement's other training epochs"
        )
    else:
        features = {"describe": BandPowers(setup.rate_hz, bands_hz)}
    if spectral:
        kinds.append(f"log Welch power in {spelt(*bands_hz)}")
    estimator = chain(**features, scale=StandardScaler(), classify=model)
    words = f"Standardised features ({'; '.join(kinds)}) went into {name}."
    return replace(on_band(setup, estimator, words, _ORDER), single_precision=True)


def _recipe(classifier: str, temporal: bool, spectral: bool) -> Recipe:
    build = partial(_method, classifier=classifier, temporal=temporal, spectral=spectral)
    return Recipe(build, 40 if classifier == "rf" else 200, build_as_published=partial(build, leave_out=False))


PIPELINES = {
    f"movement-{classifier}{ending}": _recipe(classifier, *kinds)
    for classifier in _CLASSIFIERS
    for ending, kinds in {"": (True, True), "-temporal": (True, False), "-spectral": (False, True)}.items()
}

# Tables and maps

_TITLES = {
    "medians": "Median over participants of the median fold accuracy",
    "median-intervals": "Those medians with distribution-free 95 % intervals, which take six participants",
    "chance-bound": (
        "The accuracy that a random classifier stays under with 97.5 % probability. The paper counts 100 test epochs "
        "for each participant, and we count every scored epoch of both classes, so the bounds differ. Both take epochs "
        "to be independent, which these are not: judge by the p-value"
    ),
    "anova": "Repeated-measures ANOVA",
    "anova-post-hoc": "Post-hoc paired t-tests, with Bonferroni's correction within each factor",
}
_FACTORS = ["task", "channels", "features", "classifier"]
_MEDIAN = "median_fold_accuracy"


def _tables(scores: pd.DataFrame, _: pd.DataFrame) -> Tables:
    counts = scores.groupby("task", as_index=False)["n_trials"].median().astype({"n_trials": int})
    bounds = [binomial_bound(count, 0.5) for count in counts["n_trials"]]
    yield "chance-bound", counts.assign(bound=bounds, bound_for_the_papers_100=binomial_bound(100, 0.5))
    names = scores["pipeline"].str.extract(r"^movement-(?P<classifier>[a-z]+)-?(?P<features>[a-z]*)$")
    named = scores.join(names.replace({"features": {"": "all"}})).dropna(subset="classifier")
    own = named.groupby(["participant", *_FACTORS], as_index=False)[_MEDIAN].mean()
    if not len(own):
        return
    medians = own.pivot_table(_MEDIAN, ["task", "classifier", "features"], "channels", "median")
    yield "medians", medians.rename_axis(columns=None).reset_index()
    rows = [(*keys, len(each), each.median(), *median_interval(each)) for keys, each in own.groupby(_FACTORS)[_MEDIAN]]
    yield "median-intervals", pd.DataFrame(rows, columns=[*_FACTORS, "n", "median", "ci_low", "ci_high"]).dropna()
    if varied := [factor for factor in _FACTORS if own[factor].nunique() > 1]:
        yield "anova", repeated_measures_anova(own, "participant", varied, _MEDIAN)
        tests = {factor: paired_tests(mean_of(own, ["participant"], factor, _MEDIAN)) for factor in varied}
        yield "anova-post-hoc", pd.concat(tests, names=["factor"]).reset_index(level=0)


def _averages(session: Session, amplifier: str, tasks: list[Task]) -> Iterator[Map]:
    labels, averages = session.channels(amplifier)[:8], dict[str, Array]()
    for task in (task for task in tasks if task.name.endswith("control") and len(task.events) and labels):
        trials = Trials(session, task.events, amplifier, labels, task.window_s)
        epochs = trials.cut(PAPER.band_for(session, trials.rate_hz), order=_ORDER)[:, :, ::5]
        classes = sorted(set(task.events["label"]))
        averages |= {label: epochs[task.events["label"] == label].mean(axis=0) for label in classes}
        times_s = (task.window_s[0] + 5 * np.arange(epochs.shape[2]) / trials.rate_hz).round(3)
    axes = "Time from the onset (s)", "", "Amplitude (µV)"
    for index, label in enumerate(labels if averages else ()):
        values = [average[index] for average in averages.values()]
        yield map_of("lines", f"Grand averages, {amplifier}", label, values, list(averages), times_s, axes)


def _emg(session: Session) -> Iterator[Map]:
    reach_s, figure = 1.5 * session.settings.emg_search_s, f"EMG of every hand trial, {session.name}"
    axes = "Time from the cue (s)", "Trial", "Envelope (µV)"
    for block, own in hand_onsets(session).dropna(subset="envelope").groupby("block"):
        envelopes = np.stack(own["envelope"])
        times_s = np.linspace(-reach_s, reach_s, envelopes.shape[1]).round(3)
        panel = f"block {block}, threshold {own['threshold'].iloc[0]:.0f} µV/s"
        onsets_s = [None if pd.isna(each) else each for each in own["onset_s"]]
        yield replace(map_of("onsets", figure, panel, envelopes, own["trial"], times_s, axes), onsets_s=onsets_s)


def maps(session: Session, tasks: list[Task]) -> Iterator[Map]:
    for amplifier in session.amplifiers:
        yield from _averages(session, amplifier, tasks)
    yield from _emg(session)


PAPER = Paper(
    source="Gulyás and Jochumsen (2024)",
    reports="best ear medians of 70, 73 and 83 % for hand-rehab, hand-control and tongue-control, with chance at 50 %",
    compared=sorted(PIPELINES, key=lambda name: name != "movement-svm"),
    band_hz=_BAND_HZ,
    tasks=tasks,
    channel_sets={name: among(name) for name in ("around-ear", "Cz")},
    published=Published(
        published_tasks,
        "The paper's zero-phase filter carries each movement into hand-rehab. It does not say how its folds were "
        "drawn; we infer shuffled ones, which put overlapping idle epochs on both sides. Both inflate the score. "
        "The envelope is the analytic signal's real part, as the paper says.",
    ),
    tables=_tables,
    titles=_TITLES,
    maps=maps,
)
