"""Scores a control on a task's own folds, with one fixed and quick classifier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsClassifier

from earlab.formats.aliases import Array

from . import measures
from .control_signals import Control, ControlSignal, Kind
from .fitting import Problem
from .folds import Fold
from .scores import Case, per_trial

_FEWEST_TRIALS = 6
_NEIGHBOURS = 5


@dataclass(frozen=True)
class ControlScore:
    case: Case
    control: Control
    n_trials: int = 0
    balanced_accuracy: float | None = None
    chance: float | None = None
    p_value: float | None = None


def _compact(features: Array) -> Array:
    """The same products between trials from fewer features. Ridge regression depends on nothing else."""
    if features.shape[1] <= len(features):
        return features
    values, vectors = np.linalg.eigh(features @ features.T)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))


def _by_ridge(features: Array, labels: Array, fold: Fold) -> Array:
    """As a balanced `RidgeClassifier`, which takes longer to check the labels than to fit them."""
    classes, codes, counts = np.unique(labels[fold.train], return_inverse=True, return_counts=True)
    targets, weights = np.eye(len(classes))[codes], counts.mean() / counts[codes]
    model = Ridge(solver="cholesky").fit(features[fold.train], targets, weights)
    return np.asarray(classes[model.predict(features[fold.test]).argmax(axis=1)])


def _by_neighbours(features: Array, labels: Array, fold: Fold) -> Array:
    model = KNeighborsClassifier(min(_NEIGHBOURS, len(fold.train))).fit(features[fold.train], labels[fold.train])
    priors = np.unique(labels[fold.train], return_counts=True)[1]
    return np.asarray(model.classes_[(model.predict_proba(features[fold.test]) / priors).argmax(axis=1)])


def score_control(signal: ControlSignal, problem: Problem, cases: Sequence[Case]) -> list[ControlScore]:
    """With one case, its folds are pooled. Else each fold is the case in its place."""
    unscored = [ControlScore(case, signal.control) for case in cases]
    if signal.features is None:
        return unscored
    had, labels = np.isfinite(signal.features[:, 0]), problem.labels
    features = np.nan_to_num(signal.features)
    predict = _by_neighbours if signal.control.kind == Kind.TIME else _by_ridge
    features = _compact(features.astype(float))
    folds = [Fold(each.train[had[each.train]], each.test[had[each.test]]) for each in problem.folds if not each.repeat]
    scores = []
    for score, own in zip(unscored, [folds] if len(cases) == 1 else [[fold] for fold in folds], strict=True):
        own = [fold for fold in own if len(fold.test) and len(set(labels[fold.train])) > 1]
        rows = np.concatenate([np.empty(0, int), *(fold.test for fold in own)])
        if len(set(rows)) < _FEWEST_TRIALS or len(set(labels[rows])) < 2:
            scores.append(score)
            continue
        predicted = np.concatenate([predict(features, labels, fold) for fold in own])
        correct, classes, groups = per_trial(problem, rows, predicted)
        trials = measures.effective_trials(correct, measures.class_weights(classes), groups, len(own))
        share, chance = measures.balanced_accuracy(labels[rows], predicted), 1 / len(set(classes))
        p_value = measures.p_above(share, chance, trials)
        scores.append(replace(score, n_trials=len(correct), balanced_accuracy=share, chance=chance, p_value=p_value))
    return scores
