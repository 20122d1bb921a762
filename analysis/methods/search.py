"""Searches that go one setting at a time. As in `GridSearchCV`, the result is `best_params_` and `best_estimator_`."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.model_selection import KFold, check_cv
from sklearn.utils.validation import check_is_fitted

from earlab.formats.aliases import Array

from .base import QuickToClone, as_decisions, class_scores
from .steps import Choices, Estimator, correct_counter

Score = Callable[[Choices], float]
Splits = Sequence[tuple[Array, Array]]


def best(score: Score, candidates: Sequence[Choices]) -> Choices:
    """A tie goes to the first."""
    return max(candidates, key=score) if len(candidates) > 1 else candidates[0]


class Search(MetaEstimatorMixin, ClassifierMixin, QuickToClone):  # type: ignore[misc]
    """A subclass has an `estimator`, and a `cv` that is a splitter or a number of unbroken stretches."""

    estimator: Estimator
    cv: Any

    def choose(self, score: Score, shape: tuple[int, ...]) -> Choices:
        """The settings that score best, for data of this shape."""
        raise NotImplementedError

    def scorer(self, X: Array, y: Array, splits: Splits) -> Score:
        return correct_counter(self.estimator, X, y, splits)

    def splits(self, X: Array, y: Array) -> Splits:
        splitter = KFold(self.cv) if isinstance(self.cv, int) else check_cv(self.cv)
        return [(train, test) for train, test in splitter.split(X, y) if len(set(y[train])) > 1]

    def fit(self, X: Array, y: Array) -> Self:
        X, y = np.asarray(X), np.asarray(y)
        return self.fit_with(self.choose(self.scorer(X, y, self.splits(X, y)), X.shape), X, y)

    def fit_with(self, choices: Choices, X: Array, y: Array, **fit_params: Any) -> Self:
        self.best_params_ = choices
        self.best_estimator_ = clone(self.estimator).set_params(**choices).fit(X, y, **fit_params)
        self.classes_ = self.best_estimator_.classes_
        return self

    def predict(self, X: Array) -> Array:
        check_is_fitted(self)
        return np.asarray(self.best_estimator_.predict(X))

    def decision_function(self, X: Array) -> Array:
        check_is_fitted(self)
        return as_decisions(class_scores(self.best_estimator_, X))
