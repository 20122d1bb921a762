"""One pipeline on one task: its features, its score, and its methods in words."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from ..epoching.tasks import Task
from ..epoching.trials import Trials
from ..evaluation.fitting import Fitted, Problem, correct_on_test_folds
from ..evaluation.permutations import permutation_test
from ..evaluation.scores import Case, Cell, Curve, outcome
from ..papers.paper import Paper, Variant
from ..papers.recipe import Method, Setup, Sweep, setup_of
from ..sessions.session import Session
from .parts import Request

_PAST_ONLY_WORDS = (
    "no later sample used: mains was filtered forwards only, and the band both ways on the signal up to the epoch's "
    "end, detrended and continued by its mirror image"
)
_SPLIT_WORDS = {
    "block": "whole blocks were held out",
    "run": "whole runs were held out",
    "stretch": "unbroken stretches of time were held out",
    "class-stretch": "one unbroken stretch of each class was held out",
    "random-split": "a random fifth of the trials was held out",
    "shuffled": "trials were shuffled into folds",
    "session": "whole sessions were held out",
    "participant": "whole participants were held out",
}


@contextmanager
def working() -> Iterator[None]:
    """One BLAS thread: matrices are small, and sessions or folds share out the cores."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # iteration limits are part of the methods
        yield


@dataclass(frozen=True)
class Featured:
    """A task's epochs, as far through a pipeline as each goes alone. The problem's folds are still to be added."""

    variant: Variant
    setup: Setup
    method: Method
    problem: Problem

    def with_problem(self, **changes: object) -> "Featured":
        return replace(self, problem=replace(self.problem, **changes))  # type: ignore[arg-type]

    def subset(self, task: Task) -> "Featured | None":
        """For another task of the same epochs, if it is one."""
        keys, known = ["run", "trial", "tag"], self.problem.events
        if "shift_s" in task.events or known.duplicated(keys).any():
            return None
        rows = pd.MultiIndex.from_frame(known[keys]).get_indexer(pd.MultiIndex.from_frame(task.events[keys]))
        if (rows < 0).any():
            return None
        setup = replace(self.setup, classes=tuple(sorted(set(task.events["label"]))))
        method = self.variant.build(setup)
        problem = replace(self.problem, estimator=method.learner, data=self.problem.data[rows], events=task.events)
        return Featured(self.variant, setup, method, problem)


def featured(
    session: Session, paper: Paper, task: Task, variant: Variant, channels: tuple[str, list[str]], threads: int
) -> Featured:
    recipe, settings = variant.recipe, session.settings
    trials = Trials(session, task.events, *channels, task.window_s, task.baseline_s, task.causal, threads=threads)
    band_hz = recipe.own_band(settings) if recipe.own_band else paper.band_for(session, trials.rate_hz)
    if recipe.rate_hz:
        if band_hz[1] >= recipe.rate_hz / 2 and not settings.band_hz:
            band_hz = band_hz[0], 0.45 * recipe.rate_hz
        trials = trials.at_rate(max(recipe.rate_hz, 2.2 * band_hz[1]))
    setup = setup_of(session, trials, band_hz)
    method = variant.build(setup)
    problem = Problem(method.learner, method.features(trials, setup), task.events, seed=settings.seed)
    return Featured(variant, setup, method, problem)


def scored(features: Featured, task: Task, case: Case, request: Request, threads: int) -> Cell:
    variant, method, problem = features.variant, features.method, features.problem
    fitted = variant.fit(problem, threads)
    score, predictions = outcome(problem, fitted, case.session)
    start_s, stop_s = task.window_s
    filtering = _PAST_ONLY_WORDS if task.causal else "filters run forwards and backwards"
    words = [
        f"Epochs ran from {start_s:g} to {stop_s:g} s, with {filtering}.",
        f"The rate was {features.setup.rate_hz:.4g} Hz.",
        method.words,
        f"In {len(fitted)} folds, {_SPLIT_WORDS[case.cv]}.",
    ]
    count = variant.recipe.permutations if request.permutations is None else request.permutations
    if count and not variant.caveat:
        p_value, used = permutation_test(problem, fitted, count, request.permute_search, threads)
        score = replace(score, p_value=p_value, n_permutations=used)
        words.append(_test_words(task, fitted, count, request.permute_search))
    notes = [*task.notes, *method.notes]
    if any(len(set(problem.labels[fold.train])) < len(problem.classes) for fold in problem.folds):
        notes.append(
            f"In some folds of {task.name} a class is missing from the training trials, and cannot be predicted."
        )
    curves = [_swept(method.sweep, fitted, task)] if method.sweep else []
    return Cell(case, score, predictions, " ".join(words), notes, dict(task.dropped), curves, variant.caveat)


def _test_words(task: Task, fitted: list[Fitted], count: int, permute_search: bool) -> str:
    words = f"For the p-value, {task.permuted} up to {count} times and all that uses labels was fitted again"
    if fitted[0].choices:
        words += ", the search included" if permute_search else ", with each fold's searched settings kept"
    if any(each.fold.repeat for each in fitted):
        words += ", on the first repeat"
    return words + "."


def _swept(sweep: Sweep, fitted: list[Fitted], task: Task) -> Curve:
    prepared = [each.prepared for each in fitted if each.prepared]
    correct, tested = correct_on_test_folds(prepared), sum(len(each.fold.test) for each in prepared)
    points = [(value, correct({sweep.setting: value}) / tested) for value in sweep.values]
    return Curve(sweep.table, sweep.task_of(task.name), points)
