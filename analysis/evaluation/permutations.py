"""The p-value: labels are dealt again as the experiment dealt them, and all that uses them is fitted again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array
from earlab.formats.threads import spread

from ..epoching.dealing import Dealing
from ..methods.steps import frozen, refitter
from .fitting import Fitted, Problem, fit_folds
from .folds import Fold
from .labellings import Labellings
from .measures import balanced_accuracy

_ENOUGH_EXCEEDANCES = 20
"""With this many permutations at or above the score, more would not change the verdict (Besag and Clifford 1991)."""
_ENOUGH_LABELLINGS = 1000
_ROUNDING = 1e-9

Refold = Callable[[pd.DataFrame], list[Fold]]
Refit = Callable[[Array], Array]
"""From labellings of a fold's training trials to the predictions for its test trials."""


@dataclass(frozen=True)
class Tested:
    p_value: float | None
    """None if there is no other labelling to compare with."""
    permutations: int = 0
    floor: float | None = None
    """The smallest p-value that this test can give."""
    exhaustive: bool = False


def labellings_of(problem: Problem, dealing: Dealing) -> Labellings:
    usual = Labellings(problem.events, problem.labels, dealing.reorders)
    if not dealing.within_folds:
        return usual
    part = np.zeros(len(problem.events), int)
    for number, fold in enumerate((fold for fold in problem.folds if not fold.repeat), 1):
        part[fold.test] = number
    strata = problem.events.groupby(["stratum", part], sort=False).ngroup()
    finer = Labellings(problem.events.assign(stratum=strata), problem.labels, dealing.reorders)
    # Single trials in random order may cross folds. Runs may not: folds of one class would score below chance.
    return finer if dealing.reorders or finer.count >= _ENOUGH_LABELLINGS else usual


def permutation_test(
    problem: Problem,
    fitted: list[Fitted],
    count: int,
    dealing: Dealing,
    repeat_search: bool = False,
    refold: Refold | None = None,
    threads: int = 1,
) -> Tested:
    """Of the first repeat's balanced accuracy. `refold` is for folds that were made from the labels."""
    possible = labellings_of(problem, replace(dealing, within_folds=False) if refold else dealing)
    if possible.smallest_p > 0.5:
        return Tested(None)
    kept = [each for each in fitted if each.prepared]
    observed = _score_of(problem.labels, kept)
    known = {problem.labels.tobytes(): observed}

    def reaching(labellings: Array) -> Array:
        if fresh := {row.tobytes(): row for row in labellings if row.tobytes() not in known}:
            batch = np.array(list(fresh.values()))
            if refold:
                scores = spread(partial(_score_afresh, problem, refold), batch, threads)
            else:
                scores = _bounds_on_same_folds(kept, batch, observed, repeat_search, threads)
            known.update(zip(fresh, scores, strict=True))
        return np.flatnonzero([known[row.tobytes()] >= observed - _ROUNDING for row in labellings])

    if possible.count <= count + 1:
        return Tested(len(reaching(possible.every())) / possible.count, possible.count, possible.smallest_p, True)
    drawn, floor = possible.drawn(count, problem.seed), max(1 / (count + 1), possible.smallest_p)
    # Batches change the time and not the result. Small ones pay only if the test may stop early.
    small = () if _is_far_above_chance(observed, problem, kept) else (40, 80)
    for stop in sorted({min(size, count) for size in (*small, *range(200, count + 200, 200))}):
        reached = reaching(drawn[:stop])
        if len(reached) >= _ENOUGH_EXCEEDANCES:
            used = int(reached[_ENOUGH_EXCEEDANCES - 1]) + 1
            return Tested(max(_ENOUGH_EXCEEDANCES / used, floor), used, floor)
    return Tested(max((len(reached) + 1) / (count + 1), floor), count, floor)


def _score_of(labels: Array, fitted: Sequence[Fitted]) -> float:
    tested = np.concatenate([each.fold.test for each in fitted])
    return balanced_accuracy(labels[tested], np.concatenate([each.predicted for each in fitted]))


def _is_far_above_chance(score: float, problem: Problem, fitted: Sequence[Fitted]) -> bool:
    chance, tested = 1 / len(problem.classes), np.concatenate([each.fold.test for each in fitted])
    groups = problem.events["group"].iloc[tested].nunique()
    return bool(score > chance + 3 * np.sqrt(chance * (1 - chance) / groups))


def _unevenness(labels: Array) -> float:
    counts = np.unique(labels, return_counts=True)[1]
    return float(counts.max() / counts.min())


def _thinned(train: Array, labels: Array, unevenness: float) -> Array:
    """On uneven classes a classifier names the commonest, and its score hardly varies. The true one would stand out."""
    members = [train[labels[train] == label] for label in np.unique(labels[train])]
    most = round(unevenness * min(map(len, members)))
    kept = [own[np.linspace(0, len(own) - 1, min(most, len(own))).round().astype(int)] for own in members]
    return np.sort(np.concatenate(kept))


def _score_afresh(problem: Problem, refold: Refold, labels: Array) -> float:
    events = problem.events.assign(label=problem.classes[labels])
    folds = [fold for fold in refold(events) if not fold.repeat]
    if _unevenness(labels) > (true := _unevenness(problem.labels)):
        folds = [replace(fold, train=_thinned(fold.train, labels, true)) for fold in folds]
    return _score_of(labels, fit_folds(replace(problem, events=events, folds=folds), decide=False))


def _bounds_on_same_folds(
    fitted: list[Fitted], labellings: Array, observed: float, repeat_search: bool, threads: int
) -> list[float]:
    """Each labelling's score, or a bound on it that is below `observed`: one that cannot catch up is not finished."""
    truths = labellings[:, np.concatenate([each.fold.test for each in fitted])]
    predicted, bounds = truths.copy(), np.ones(len(labellings))  # right, until shown to be wrong
    edges = np.cumsum([0, *(len(each.fold.test) for each in fitted)])
    order = _hardest_first(fitted, labellings)
    refits = [_refit_of(each, repeat_search) for each in fitted]

    def predict(turn: tuple[int, Array]) -> None:
        fold, rows = turn
        predicted[rows, edges[fold] : edges[fold + 1]] = _predicted(fitted[fold].fold, labellings[rows], refits[fold])

    for first in range(0, len(fitted), threads):
        running = np.flatnonzero(bounds >= observed - _ROUNDING)
        due = order[running, first : first + threads]
        spread(predict, [(fold, running[(due == fold).any(axis=1)]) for fold in np.unique(due)], threads)
        bounds[running] = [balanced_accuracy(truths[row], predicted[row]) for row in running]
    return list(bounds)


def _hardest_first(fitted: list[Fitted], labellings: Array) -> Array:
    """For each labelling, an order of the folds. It changes how soon a hopeless one is given up, and nothing else."""
    errors = np.zeros((len(labellings), len(fitted)))
    for index, each in enumerate(fitted):
        if each.prepared and hasattr(each.model, "guess_each"):
            classes, truths = len(each.prepared.problem.classes), labellings[:, each.fold.test, None]
            odds = each.model.guess_each(labellings[:, each.fold.train], each.prepared.test, classes)
            errors[:, index] = np.sum(1 - np.take_along_axis(odds, truths, axis=2), axis=(1, 2))
    return np.argsort(-errors, axis=1, kind="stable")


def _predicted(fold: Fold, labellings: Array, refit: Refit) -> Array:
    train = labellings[:, fold.train]
    # A labelling that leaves one class to train on predicts that class.
    predicted = np.repeat(train[:, :1], len(fold.test), axis=1)
    varied = (train != train[:, :1]).any(axis=1)
    if varied.any():
        predicted[varied] = refit(train[varied])
    return predicted


def _refit_of(fitted: Fitted, repeat_search: bool) -> Refit:
    """A model with a `predictor` gets its labellings in several turns, and sets up once for all of them."""
    if fitted.prepared and not repeat_search and hasattr(fitted.model, "predictor"):
        refit: Refit = fitted.model.predictor(fitted.prepared.train, fitted.prepared.test)
        return refit
    return partial(_refitted, fitted, repeat_search=repeat_search)


def _refitted(fitted: Fitted, labellings: Array, repeat_search: bool) -> Array:
    prepared = fitted.prepared
    assert prepared
    if repeat_search and fitted.choices:
        return np.array([prepared.fit(labels).predict(prepared.test) for labels in labellings])
    if hasattr(fitted.model, "predict_each"):
        return np.asarray(fitted.model.predict_each(prepared.train, labellings, prepared.test))
    return refitter(frozen(fitted.model), prepared.train, prepared.test)(labellings)
