"""What an analysis says of one pipeline on one task and set of channels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array

from ..methods.steps import Choices
from . import measures
from .fitting import Fitted, Problem


@dataclass(frozen=True)
class Case:
    participant: str
    session: str
    task: str
    channels: str
    pipeline: str
    cv: str


@dataclass(frozen=True)
class Score:
    n_trials: int
    accuracy: float
    balanced_accuracy: float
    chance: float
    """What always naming the commonest class would score."""
    p_value: float | None
    ci_low: float
    ci_high: float
    median_fold_accuracy: float
    n_folds: int
    n_permutations: int
    chosen: str
    n_classes: int
    balanced_ci_low: float
    balanced_ci_high: float
    auc: float | None
    kappa: float
    bits_per_minute: float
    p_floor: float | None = None
    """The smallest p-value that the test could have given."""


@dataclass(frozen=True)
class Predictions:
    """One entry for each tested trial and fold."""

    session: list[str]
    fold: list[int]
    run: list[int]
    block: list[int]
    trial: list[int]
    label: list[str]
    predicted: list[str]
    decisions: dict[str, list[float | None]]
    """By class: the higher, the more the classifier leant to it."""
    probabilities: dict[str, list[float]] = field(default_factory=dict)
    """By class, if they are calibrated."""


@dataclass(frozen=True)
class Curve:
    """Accuracy against something that was varied. It goes into the `table` of that name, under `task`."""

    table: str
    task: str
    points: list[tuple[int | float, float]]


@dataclass(frozen=True)
class Cell:
    case: Case
    score: Score
    predictions: Predictions
    methods: str
    """In words."""
    notes: list[str]
    dropped: dict[str, int]
    curves: list[Curve] = field(default_factory=list)
    caveat: str = ""
    """Why the score is not to be believed. Such a cell takes no part in tables and tests."""
    relied_on: dict[str, float] = field(default_factory=dict)
    """The share of each aspect of the epochs, for a pipeline that chooses among them."""
    unadapted: float | None = None
    """Forward in time: the balanced accuracy with no re-centring."""


def per_trial(problem: Problem, rows: Array, predicted: Array) -> tuple[Array, Array, Array]:
    """Each tested trial's share of hits, its class and its group. Repeats test a trial again, and add no trial."""
    trials, own = np.unique(rows, return_inverse=True)
    correct = np.bincount(own, problem.labels[rows] == predicted) / np.bincount(own)
    return correct, problem.labels[trials], problem.events["group"].to_numpy()[trials]


def _auc(problem: Problem, fitted: list[Fitted]) -> float | None:
    """Within folds where that can be done, since each fold's decision values have their own scale."""
    areas = [measures.auc(problem.labels[each.fold.test], each.decisions) for each in fitted]
    if known := [area for area in areas if area is not None]:
        return float(np.mean(known))
    rows = np.concatenate([each.fold.test for each in fitted])
    return measures.auc(problem.labels[rows], np.vstack([each.decisions for each in fitted]))


def outcome(problem: Problem, fitted: list[Fitted], session: str, trial_s: float) -> tuple[Score, Predictions]:
    rows = np.concatenate([each.fold.test for each in fitted])
    tested, labels = problem.events.iloc[rows], problem.labels[rows]
    folds = np.repeat(np.arange(1, len(fitted) + 1), [len(each.fold.test) for each in fitted])
    codes, decisions = np.concatenate([each.predicted for each in fitted]), np.vstack([f.decisions for f in fitted])
    accuracy, balanced = float(np.mean(labels == codes)), measures.balanced_accuracy(labels, codes)
    correct, classes, groups = per_trial(problem, rows, codes)
    plain_trials, balanced_trials = (
        measures.effective_trials(correct, weights, groups, len(fitted))
        for weights in (np.ones(len(correct)), measures.class_weights(classes))
    )
    low, high = measures.wilson(accuracy, plain_trials)
    balanced_low, balanced_high = measures.wilson(balanced, balanced_trials)
    score = Score(
        n_trials=len(correct),
        accuracy=accuracy,
        balanced_accuracy=balanced,
        chance=float(np.bincount(labels).max() / len(labels)),
        p_value=None,
        ci_low=low,
        ci_high=high,
        median_fold_accuracy=float(pd.Series(labels == codes, dtype=float).groupby(folds).mean().median()),
        n_folds=len(fitted),
        n_permutations=0,
        chosen=_typical([each.choices for each in fitted]),
        n_classes=len(set(labels)),
        balanced_ci_low=balanced_low,
        balanced_ci_high=balanced_high,
        auc=_auc(problem, fitted),
        kappa=measures.kappa(labels, codes),
        bits_per_minute=measures.bits_per_minute(balanced, len(set(labels)), trial_s),
    )
    return score, Predictions(
        session=[session] * len(rows),
        fold=folds.tolist(),
        run=(tested["run"] + 1).tolist(),
        block=tested["block"].tolist(),
        trial=tested["trial"].tolist(),
        label=tested["label"].tolist(),
        predicted=problem.classes[codes].tolist(),
        decisions={
            name: [value if np.isfinite(value) else None for value in column]
            for name, column in zip(problem.classes.tolist(), decisions.T.tolist(), strict=True)
        },
        probabilities=_probabilities(problem, fitted),
    )


def _probabilities(problem: Problem, fitted: list[Fitted]) -> dict[str, list[float]]:
    known = [each.probabilities for each in fitted if each.probabilities is not None]
    return dict(zip(problem.classes.tolist(), np.vstack(known).T.tolist(), strict=True)) if known else {}


def relied_on(fitted: list[Fitted]) -> dict[str, float]:
    """The mean over the folds."""
    return {name: float(np.mean([each.relied_on[name] for each in fitted])) for name in fitted[0].relied_on}


def _typical(choices: Sequence[Choices]) -> str:
    """Over the folds: the median of each number that was searched, and the commonest of anything else."""
    words = []
    for name in dict.fromkeys(name for each in choices for name in each):
        values = [each[name] for each in choices if name in each]
        if all(isinstance(value, int | float | np.number) and not isinstance(value, bool) for value in values):
            typical = f"{np.median(values):g}"
        else:
            typical = Counter(map(str, values)).most_common(1)[0][0]
        words.append(f"{name.rpartition('__')[2].removeprefix('n_')} {typical}")
    return ", ".join(words)
