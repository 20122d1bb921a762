"""Min, Kim, Park and Lee (2016): pairs of imagined vowels.

Four moments of short windows of the gamma band, Lasso selection, an ELM for each window, and a vote for each trial.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array
from earlab.formats.analysis_settings import Analysis

from ..epoching.tasks import Task, pairs_of, task_of
from ..epoching.trials import Trials
from ..evaluation.fitting import fit_folds
from ..methods.classifiers import LandmarkSVC
from ..methods.elm import ELM, KernelELM
from ..methods.linear import ShrinkageLDA
from ..methods.moments import LassoSearch, LassoVote, WindowMoments
from ..methods.steps import Estimator
from ..sessions.session import Session
from . import maps
from .maps import Map
from .paper import Paper, Published, literally
from .recipe import Method, Recipe, Setup, Sweep, chain, spelt
from .tables import Tables, mean_of, tests_within

_ALL = "all-classes"
Classifier = Callable[[Analysis], tuple[Estimator, str]]


def tasks(session: Session) -> list[Task]:
    pairs = pairs_of(session, list("aeiou"))
    together = [] if len(pairs) == 1 else [task_of(session, _ALL, session.events)]
    return [replace(task, split="stretch", fold_count=10, repeats=10) for task in pairs + together]


def _published_tasks(session: Session) -> list[Task]:
    """The paper counts 30 windows, and the last of them runs past the end of imagery."""
    longer = [replace(task, window_s=(task.window_s[0], task.window_s[1] + 0.1)) for task in tasks(session)]
    return literally(longer, split="shuffled")


def _pick_tasks(tasks: list[Task], recipe: Recipe, _: bool) -> list[Task]:
    """The bands for comparison run on the last task, which has all classes."""
    if recipe.once:
        return [replace(tasks[-1], repeats=1)]
    return tasks[-1:] if recipe.own_band else tasks


# Pipelines


def _moments(setup: Setup, classifier: Classifier, scale: bool = True) -> Method:
    settings, folds = setup.settings, setup.inner_folds(3)
    model, name = classifier(settings)
    estimator = chain(
        moments=WindowMoments(setup.rate_hz, settings.moment_window_s, settings.moment_step_s),
        search=LassoSearch(LassoVote(model, scale=scale), settings.lasso_penalties, folds),
    )
    words = (
        "The signal was filtered to 1-100 Hz where the rate allows, with a mains band-stop of ±1 Hz, and then to "
        f"{spelt(setup.band_hz)}. Mean, variance, SD and skewness of {settings.moment_window_s:g} s windows every "
        f"{settings.moment_step_s:g} s were standardised and selected by Lasso, with λ chosen in {folds.n_splits} "
        f"inner folds. A trial's windows voted on its class, each classified by {name}."
    )
    wide = ((1.0, 100.0),) if setup.rate_hz > 200 and setup.band_hz[1] <= 100 else ()
    sweep = Sweep(
        "accuracy-by-lambda", "penalty", settings.lasso_penalties, lambda task: task if task == _ALL else "pairs"
    )
    return Method(estimator, words, prefilters_hz=wide, mains_band_stop=True, sweep=sweep)


def _landmarks(settings: Analysis) -> str:
    count = settings.kernel_landmarks
    return f"a radial-basis kernel on {f'at most {count}' if count else 'all'} training windows"


def _elm(settings: Analysis) -> tuple[Estimator, str]:
    return ELM(settings.elm_nodes, random_state=settings.seed), f"an ELM of {settings.elm_nodes} nodes"


def _rbf_elm(settings: Analysis) -> tuple[Estimator, str]:
    machine = KernelELM("rbf", n_landmarks=settings.kernel_landmarks, random_state=settings.seed)
    return machine, f"an ELM with {_landmarks(settings)}"


def _svm(settings: Analysis) -> tuple[Estimator, str]:
    return LandmarkSVC(settings.kernel_landmarks, settings.seed), f"an SVM with {_landmarks(settings)}"


def _recipe(classifier: Classifier, permutations: int = 100) -> Recipe:
    return Recipe(lambda setup: _moments(setup, classifier), permutations, rate_hz=250)


PIPELINES = {
    "moments-elm-rbf": _recipe(_rbf_elm),
    "moments-elm": _recipe(_elm),
    "moments-elm-linear": _recipe(lambda _: (KernelELM("linear"), "an ELM with a linear kernel")),
    "moments-svm-rbf": replace(_recipe(_svm, 40), build_as_published=lambda setup: _moments(setup, _svm, scale=False)),
    "moments-lda": _recipe(lambda _: (ShrinkageLDA(), "shrinkage LDA")),
    "moments-elm-rbf-theta": replace(_recipe(_rbf_elm), own_band=lambda settings: settings.theta_hz),
    "moments-elm-rbf-alpha": replace(_recipe(_rbf_elm), own_band=lambda settings: settings.alpha_hz),
    "moments-elm-rbf-beta": replace(_recipe(_rbf_elm), own_band=lambda settings: settings.beta_hz),
}

# Tables and maps

_TITLES = {
    "pairs": "Pairs by classifier",
    "pairs-by-participant": "Mean over all pairs, for each participant and classifier",
    "pair-tests": (
        "The first classifier against each other: paired t-tests over pairs. Pairs share trials and people, so these "
        "p-values are too small, and say nothing of other participants"
    ),
    "best-pairs": "Each participant's five best pairs. Being the best of many, they flatter",
    "sensitivity-specificity": "Sensitivity (first class) and specificity (second class)",
    "accuracy-by-lambda": "Held-out accuracy against Lasso's λ. No score is chosen from these",
}


def _tables(scores: pd.DataFrame, predictions: pd.DataFrame) -> Tables:
    pairs = scores[scores["task"] != _ALL]
    if not len(pairs):
        return
    yield "pairs", mean_of(pairs, ["channels", "task"], "pipeline").reset_index()
    yield "pairs-by-participant", mean_of(pairs, ["channels", "pipeline"], "participant").reset_index()
    yield "pair-tests", tests_within(pairs, ["channels"], "pipeline", True, over="task")
    first = pairs[pairs["pipeline"] == pairs["pipeline"].iloc[0]]
    means = first.groupby(["participant", "channels", "task"], as_index=False)["accuracy"].mean()
    ranked = means.sort_values(["participant", "channels", "accuracy"], ascending=[True, True, False])
    yield "best-pairs", ranked.groupby(["participant", "channels"]).head(5)
    own = predictions[predictions["task"].isin(pairs["task"]) & predictions["pipeline"].isin(pairs["pipeline"])]
    is_first = [task.startswith(f"{label}-vs-") for task, label in zip(own["task"], own["label"], strict=True)]
    own = own.assign(correct=own["label"] == own["predicted"], measure=np.where(is_first, "sensitivity", "specificity"))
    yield "sensitivity-specificity", mean_of(own, ["channels", "pipeline", "task"], "measure", "correct").reset_index()


def _maps(trials: Trials, labels: Array) -> Iterator[Map]:
    trials, silent = trials.at_rate(250), maps.silent(labels)
    gamma_hz = 30, min(70, maps.broad(trials)[1])
    yield from maps.power_change("Gamma power (30-70 Hz) against mute", trials, labels, gamma_hz, silent)
    regions = maps.groups(trials, ("broca", "wernicke", "temporal", "left-ear"))
    sites = [label for own in regions.values() for label in own]
    conditions = {label: labels == label for label in np.unique(labels).tolist()}
    groups = {"left temporal": sites} if sites else {}
    yield from maps.morlet(f"Morlet maps against mute, {trials.amplifier}", trials, groups, conditions, silent)


PAPER = Paper(
    source="Min, Kim, Park and Lee (2016)",
    compared=tuple(PIPELINES),
    band_hz=(30.0, 70.0),
    tasks=tasks,
    pick_tasks=_pick_tasks,
    published=Published(
        _published_tasks,
        "λ is chosen on training data, as the paper says. From its 10 × 10 folds we infer shuffled trials, which "
        "can inflate the score; from its 30 windows, one that runs past the imagery; and from its SVM at chance, "
        "unscaled features.",
        fit=fit_folds,
    ),
    tables=_tables,
    titles=_TITLES,
    charted=["pairs-by-participant"],
    maps=maps.of_each_amplifier(_maps),
)
