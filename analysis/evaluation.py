"""One pipeline on one set of trials: held-out predictions, an interval and a permutation test."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array, Json

from .folds import Fold
from .methods.learner import Context, Learner, Training
from .methods.pipelines import Pipeline
from .methods.riemann import near_mean
from .trials import spread

_ENOUGH_EXCEEDANCES = 20
"""With this many permutations at or above the score, more would not change the verdict (Besag and Clifford 1991)."""


@dataclass(frozen=True)
class Problem:
    pipeline: Pipeline
    context: Context
    data: Array
    events: pd.DataFrame
    """`label`, `block`, `group`, and `unit` and `stratum`: labels are permuted among the units of a stratum."""
    folds: list[Fold]

    @property
    def classes(self) -> Array:
        return np.unique(np.array(self.events["label"], str))

    @property
    def labels(self) -> Array:
        return np.searchsorted(self.classes, np.array(self.events["label"], str))


@dataclass(frozen=True)
class Fitted:
    fold: Fold
    choices: Json
    predicted: Array
    learner: Learner | None
    """Kept for the first repeat only."""
    test: Any


def fit_folds(problem: Problem, threads: int = 1) -> list[Fitted]:
    labels, events, data = problem.labels, problem.events, problem.data
    share_start = problem.pipeline.on_tangents and len(problem.folds) > 2
    starts = spread(near_mean, data.swapaxes(0, 1), threads) if share_start else []

    def prepare(fold: Fold) -> tuple[Learner, Any]:
        train = fold.train
        own_starts = [start[train] for start in starts]
        learner = problem.pipeline.learner(
            Training(
                data[train],
                events["group"].to_numpy()[train],
                events["block"].to_numpy()[train],
                problem.context,
                own_starts,
            )
        )
        return learner, learner.transform(data[fold.test])

    def fit(fold: Fold) -> Fitted:
        learner, test = prepare(fold)
        choices = peeked if problem.context.published else learner.choose(labels[fold.train])
        predicted = learner.fit(labels[fold.train], choices).predict(test)
        return Fitted(fold, choices, predicted, *((None, None) if fold.repeat else (learner, test)))

    peeked = _chosen_on_test_folds(problem, prepare) if problem.context.published else {}
    return spread(fit, problem.folds, threads)


def _chosen_on_test_folds(problem: Problem, prepare: Callable[[Fold], tuple[Learner, Any]]) -> Json:
    """What the papers do, and what flatters their scores."""
    labels = problem.labels
    prepared = [(fold, *prepare(fold)) for fold in problem.folds if not fold.repeat]
    return prepared[0][1].search(lambda choices: correct_with(choices, labels, prepared))


def correct_with(choices: Json, labels: Array, prepared: list[tuple[Fold, Learner, Any]]) -> float:
    return float(
        sum(
            np.sum(learner.fit(labels[fold.train], choices).predict(test) == labels[fold.test])
            for fold, learner, test in prepared
        )
    )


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
    kept = [each for each in fitted if each.learner]
    observed = sum(np.sum(each.predicted == labels[each.fold.test]) for each in kept)
    labellings = permuted_labels(problem.events, labels, count, problem.context.settings.seed)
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
    learner, train = fitted.learner, labellings[:, fitted.fold.train]
    assert learner
    # A labelling that leaves one class to train on predicts that class.
    predicted = np.repeat(train[:, :1], len(fitted.fold.test), axis=1)
    varied = np.flatnonzero((train != train[:, :1]).any(axis=1))
    if repeat_search and fitted.choices:
        for row in varied:
            predicted[row] = learner.fit(train[row], learner.choose(train[row])).predict(fitted.test)
    elif len(varied):
        predicted[varied] = learner.predict_each(train[varied], fitted.test, fitted.choices)
    return np.asarray((predicted == labellings[:, fitted.fold.test]).sum(axis=1))


def interval(share: float, correct: Array, groups: Array) -> tuple[float, float]:
    """Wilson's 95 % interval. Trials of one group are not independent, so their number is cut by the design effect."""
    count = len(correct)
    own = np.unique(groups, return_inverse=True)[1]
    clusters = own.max() + 1
    effect = count / clusters
    if 0 < share < 1 and clusters > 1:
        variance = (
            np.sum(np.bincount(own, correct - correct.mean()) ** 2)
            / count**2
            * (clusters / (clusters - 1) if clusters < count else 1)
        )
        effect = variance / (share * (1 - share) / count)
    width = 1.959964**2 / (count / max(effect, 1))
    middle, half = share + width / 2, np.sqrt(width * share * (1 - share) + width**2 / 4)
    return float(max((middle - half) / (1 + width), 0)), float(min((middle + half) / (1 + width), 1))


def outcome(problem: Problem, fitted: list[Fitted]) -> tuple[Json, pd.DataFrame]:
    """The score, and one row for each prediction."""
    rows = np.concatenate([each.fold.test for each in fitted])
    table = problem.events.iloc[rows][["run", "block", "trial", "group", "label"]].assign(
        fold=np.repeat(np.arange(1, len(fitted) + 1), [len(each.fold.test) for each in fitted]),
        predicted=problem.classes[np.concatenate([each.predicted for each in fitted])],
    )
    correct = (table["label"] == table["predicted"]).astype(float)
    low, high = interval(
        correct.mean(), correct.groupby(rows).mean().to_numpy(), table["group"].groupby(rows).first().to_numpy()
    )
    chosen = pd.DataFrame([each.choices for each in fitted])
    score = {
        "n_trials": len(set(rows)),
        "accuracy": float(correct.mean()),
        "balanced_accuracy": float(correct.groupby(table["label"].to_numpy()).mean().mean()),
        # Always naming the commonest class would score this.
        "chance": float(table["label"].value_counts(normalize=True).max()),
        "p_value": None,
        "ci_low": low,
        "ci_high": high,
        "median_fold_accuracy": float(correct.groupby(table["fold"].to_numpy()).mean().median()),
        "n_folds": len(fitted),
        "n_permutations": 0,
        "chosen": ", ".join(f"{name} {values.median():g}" for name, values in chosen.items()),
    }
    return score, table.drop(columns="group").assign(run=table["run"] + 1)
