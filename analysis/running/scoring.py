"""One pipeline on one task: its features, its score, and its methods in words."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from ..epoching.tasks import Task
from ..evaluation.fitting import Fitted, Problem
from ..evaluation.permutations import Refold, Tested, permutation_test
from ..evaluation.scores import Case, Cell, Curve, outcome, relied_on
from ..papers.catalog import paper_for
from ..papers.paper import Paper, Variant
from ..papers.recipe import Method, Setup, Sweep, rate_and_band, setup_of
from ..sessions.loading import load_session
from ..sessions.selection import Selection
from ..sessions.session import Session
from ..sessions.sources import Source
from .parts import Request

_PAST_ONLY_WORDS = (
    "filters that saw only the epoch and the {:.2g} s before it, less the drift since earlier such stretches: "
    "mains was filtered forwards, and the band both ways with the mirror image in place of what followed"
)
_SPLIT_WORDS = {
    "block": "whole blocks were held out",
    "run": "whole runs were held out",
    "stretch": "unbroken stretches of time were held out",
    "class-stretch": "one unbroken stretch of each class was held out",
    "random-split": "a random fifth of the trials was held out",
    "shuffled": "trials were shuffled into folds",
    "session": "whole sessions were held out",
    "forward": "a whole session was tested on a model of the sessions before it",
    "participant": "whole participants were held out",
}


@contextmanager
def working() -> Iterator[None]:
    """One BLAS thread: matrices are small, and sessions or folds share out the cores."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # iteration limits are part of the methods
        yield


def prepared_session(source: Source, selection: Selection, threads: int = 1) -> Session:
    session = load_session(source, selection, threads)
    paper_for(session.paradigm).prepare(session)
    return session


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
    trials = task.trials(session, *channels, threads)
    to_hz, band_hz = rate_and_band(recipe, settings, trials.rate_hz, paper.band_for(session, trials.rate_hz))
    trials = trials.at_rate(to_hz)
    setup = setup_of(session, trials, band_hz)
    method = variant.build(setup)
    problem = Problem(method.learner, method.features(trials, setup), task.events, seed=settings.seed)
    return Featured(variant, setup, method, problem)


def scored(
    features: Featured, task: Task, case: Case, request: Request, threads: int, refold: Refold | None = None
) -> Cell:
    variant, method, problem = features.variant, features.method, features.problem
    fitted = variant.fit(problem, threads)
    score, predictions = outcome(problem, fitted, case.session, task.trial_s)
    start_s, stop_s = task.window_s
    filtering = "filters run forwards and backwards" if task.lead_s is None else _PAST_ONLY_WORDS.format(task.lead_s)
    if case.cv == "forward":
        filtering = "filters that saw only the epoch and up to 2 s before it, with its mirror image for what followed"
    words = [
        f"Epochs ran from {start_s:g} to {stop_s:g} s, with {filtering}.",
        f"The rate was {features.setup.rate_hz:.4g} Hz.",
        method.words,
        f"In {len(fitted)} folds, {_SPLIT_WORDS[case.cv]}.",
    ]
    count = variant.recipe.permutations if request.permutations is None else request.permutations
    notes = [*task.notes, *method.notes]
    if count and not variant.caveat:
        tested = permutation_test(problem, fitted, count, task.dealing, request.permute_search, refold, threads)
        score = replace(score, p_value=tested.p_value, n_permutations=tested.permutations, p_floor=tested.floor)
        if tested.floor is not None:
            words.append(_test_words(task, fitted, count, tested, request.permute_search, refold is not None))
        notes += _test_notes(task, tested)
    if any(len(set(problem.labels[fold.train])) < len(problem.classes) for fold in problem.folds):
        notes.append(
            f"In some folds of {task.name} a class is missing from the training trials, and cannot be predicted."
        )
    curves = [_swept(method.sweep, fitted, task)] if method.sweep else []
    methods, dropped = " ".join(words), dict(task.dropped)
    return Cell(case, score, predictions, methods, notes, dropped, curves, variant.caveat, relied_on(fitted))


def _test_words(task: Task, fitted: list[Fitted], count: int, tested: Tested, search: bool, refolded: bool) -> str:
    often = f"in all {tested.permutations} ways" if tested.exhaustive else f"up to {count} times"
    words = f"For the p-value of the balanced accuracy, {task.dealing.words} {often}"
    words += ", folds were made for each," if refolded else ""
    words += " and all that uses labels was fitted again"
    if fitted[0].choices:
        words += ", the search included" if search or refolded else ", with each fold's searched settings kept"
    if any(each.fold.repeat for each in fitted):
        words += ", on the first repeat"
    return f"{words}. It cannot be below {tested.floor:.3f}."


def _test_notes(task: Task, tested: Tested) -> list[str]:
    if tested.p_value is None:
        return [
            f"{task.name} has no p-value: each class was recorded in one piece, or in pieces of its own length, so no "
            "other labelling compares with the true one. Any change over time would pass for an effect."
        ]
    if tested.exhaustive:
        count, floor = tested.permutations, tested.floor
        return [f"With {count} possible labellings, a session's p-value cannot be below {floor:.3f}."]
    return []


def _swept(sweep: Sweep, fitted: list[Fitted], task: Task) -> Curve:
    correct, tested = np.zeros(len(sweep.values)), 0
    for each in fitted:
        if not each.prepared:
            continue
        prepared, labels = each.prepared, each.prepared.problem.labels
        is_chosen, truth = np.equal(sweep.values, each.choices[sweep.setting]), labels[each.fold.test]
        others = np.compress(~is_chosen, sweep.values)
        predicted = each.model.predict_along(others, prepared.train, labels[each.fold.train], prepared.test)
        correct[~is_chosen] += [np.sum(own == truth) for own in predicted]
        correct[is_chosen] += np.sum(each.predicted == truth)
        tested += len(truth)
    points = list(zip(sweep.values, (correct / tested).tolist(), strict=True))
    return Curve(sweep.table, sweep.task_of(task.name), points)
