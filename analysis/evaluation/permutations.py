"""The p-value: labels are permuted as they were randomised, and all that uses them is fitted again."""

from functools import partial

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array

from ..epoching.threads import spread
from ..methods.steps import frozen, refitter
from .fitting import Fitted, Problem

_ENOUGH_EXCEEDANCES = 20
"""With this many permutations at or above the score, more would not change the verdict (Besag and Clifford 1991)."""


def permuted_labels(events: pd.DataFrame, labels: Array, count: int, seed: int) -> Array:
    """`count` labellings in which whole units swap labels within their stratum."""
    _, first, unit_of = np.unique(events["unit"].to_numpy(), return_index=True, return_inverse=True)
    strata = np.unique(events["stratum"].to_numpy()[first], return_inverse=True)[1]
    orders = np.argsort(strata + np.random.default_rng(seed).random((count, len(first))), axis=1)
    dealt = np.empty_like(orders)
    dealt[:, np.argsort(strata, kind="stable")] = labels[first][orders]
    return dealt[:, unit_of]


def permutation_test(
    problem: Problem, fitted: list[Fitted], count: int, repeat_search: bool, threads: int = 1
) -> tuple[float, int]:
    """The p-value of the first repeat's accuracy, and how many permutations it took."""
    labels = problem.labels
    kept = [each for each in fitted if each.prepared]
    observed = sum(np.sum(each.predicted == labels[each.fold.test]) for each in kept)
    labellings = permuted_labels(problem.events, labels, count, problem.seed)
    known: dict[bytes, int] = {labels.tobytes(): int(observed)}
    for stop in sorted({min(size, count) for size in (40, 80, *range(200, count + 200, 200))}):
        fresh = {row.tobytes(): row for row in labellings[:stop] if row.tobytes() not in known}
        if fresh:
            batch = np.array(list(fresh.values()))
            counts = spread(partial(_correct, labellings=batch, repeat_search=repeat_search), kept, threads)
            known |= dict(zip(fresh, np.sum(counts, axis=0).tolist(), strict=True))
        exceeding = np.flatnonzero([known[row.tobytes()] >= observed for row in labellings[:stop]])
        if len(exceeding) >= _ENOUGH_EXCEEDANCES:
            used = int(exceeding[_ENOUGH_EXCEEDANCES - 1]) + 1
            return _ENOUGH_EXCEEDANCES / used, used
    return (len(exceeding) + 1) / (count + 1), count


def _correct(fitted: Fitted, labellings: Array, repeat_search: bool) -> Array:
    train = labellings[:, fitted.fold.train]
    # A labelling that leaves one class to train on predicts that class.
    predicted = np.repeat(train[:, :1], len(fitted.fold.test), axis=1)
    varied = (train != train[:, :1]).any(axis=1)
    if varied.any():
        predicted[varied] = _refitted(fitted, train[varied], repeat_search)
    return np.asarray((predicted == labellings[:, fitted.fold.test]).sum(axis=1))


def _refitted(fitted: Fitted, labellings: Array, repeat_search: bool) -> Array:
    prepared = fitted.prepared
    assert prepared
    if hasattr(fitted.model, "predict_each") and not (repeat_search and fitted.choices):
        return np.asarray(fitted.model.predict_each(prepared.train, labellings, prepared.test))
    if not (repeat_search and fitted.choices):
        return refitter(frozen(fitted.model), prepared.train, prepared.test)(labellings)
    return np.array([prepared.fit(labels).predict(prepared.test) for labels in labellings])
