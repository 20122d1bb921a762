"""What an analysis says of one pipeline on one task and set of channels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array

from ..methods.steps import Choices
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


def outcome(problem: Problem, fitted: list[Fitted], session: str) -> tuple[Score, Predictions]:
    rows = np.concatenate([each.fold.test for each in fitted])
    tested = problem.events.iloc[rows]
    folds = np.repeat(np.arange(1, len(fitted) + 1), [len(each.fold.test) for each in fitted])
    predicted = problem.classes[np.concatenate([each.predicted for each in fitted])]
    correct = pd.Series(tested["label"].to_numpy() == predicted, dtype=float)
    low, high = interval(
        correct.mean(), correct.groupby(rows).mean().to_numpy(), tested["group"].groupby(rows).first().to_numpy()
    )
    score = Score(
        n_trials=len(set(rows)),
        accuracy=float(correct.mean()),
        balanced_accuracy=float(correct.groupby(tested["label"].to_numpy()).mean().mean()),
        chance=float(tested["label"].value_counts(normalize=True).max()),
        p_value=None,
        ci_low=low,
        ci_high=high,
        median_fold_accuracy=float(correct.groupby(folds).mean().median()),
        n_folds=len(fitted),
        n_permutations=0,
        chosen=_typical([each.choices for each in fitted]),
    )
    return score, Predictions(
        session=[session] * len(rows),
        fold=folds.tolist(),
        run=(tested["run"] + 1).tolist(),
        block=tested["block"].tolist(),
        trial=tested["trial"].tolist(),
        label=tested["label"].tolist(),
        predicted=predicted.tolist(),
    )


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
