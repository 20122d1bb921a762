"""What our estimators share.

Two marks tell evaluation what it may do once for many fits. A step with `uses_labels = False` is fitted once for each
fold. One that is also `stateless` treats each trial alone, and runs once for all folds.
"""

from functools import cache
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from earlab.formats.aliases import Array

FLOATS = [np.float64, np.float32]


class QuickToClone(BaseEstimator):  # type: ignore[misc]
    """scikit-learn reads the signature of `__init__` afresh for each clone, and an analysis makes thousands."""

    @classmethod
    @cache
    def _get_param_names(cls) -> list[str]:
        return list(super()._get_param_names())


class Step(TransformerMixin, QuickToClone):  # type: ignore[misc]
    uses_labels = True
    stateless = False


class PerTrial(Step):
    uses_labels = False
    stateless = True

    def fit(self, X: Array, y: Array | None = None) -> Self:
        """Does nothing, since each trial is transformed alone."""
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags


class Classifier(ClassifierMixin, QuickToClone):  # type: ignore[misc]
    """A subclass fits to classes that are numbered from 0, and gives each class a score."""

    takes_trials_of_rows = False

    def _fit(self, X: Array, codes: Array) -> None:
        raise NotImplementedError

    def _scores(self, X: Array) -> Array:
        raise NotImplementedError

    def _is_plain(self, X: Array) -> bool:
        """Such an array passes scikit-learn's checks, which take longer than a small fit and run thousands of times."""
        fits = type(X) is np.ndarray and X.dtype in FLOATS and X.ndim == (3 if self.takes_trials_of_rows else 2)
        return fits and X.size > 0 and bool(get_config()["assume_finite"] or np.isfinite(X).all())

    def _learn_classes(self, X: Array, y: Array) -> tuple[Array, Array]:
        if self._is_plain(X) and type(y) is np.ndarray and y.dtype.kind == "i" and y.shape == X.shape[:1]:
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
        else:
            X, y = validate_data(self, X, y, dtype=FLOATS, allow_nd=self.takes_trials_of_rows)
            check_classification_targets(y)
        self.classes_ = np.unique(y)
        return X, np.searchsorted(self.classes_, y)

    def _checked(self, X: Array) -> Array:
        if self._is_plain(X) and X.shape[1] == getattr(self, "n_features_in_", None):
            return X
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, dtype=FLOATS, reset=False, allow_nd=self.takes_trials_of_rows))

    def fit(self, X: Array, y: Array) -> Self:
        """Learn from `X`, which has one entry for each of the labels `y`."""
        self._fit(*self._learn_classes(X, y))
        return self

    def decision_function(self, X: Array) -> Array:
        """Trials by classes. With two classes, one value for each trial, which is above 0 for the second."""
        return as_decisions(self._scores(self._checked(X)))

    def predict(self, X: Array) -> Array:
        """Each trial's class."""
        best = self._scores(self._checked(X)).argmax(axis=1)
        return np.asarray(self.classes_[best])


def as_decisions(scores: Array) -> Array:
    return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores


def class_scores(fitted: Any, X: Any) -> Array:
    """Trials by classes, from any fitted classifier: its decision values, probabilities, or else its votes."""
    for name in ("decision_function", "predict_proba"):
        if hasattr(fitted, name):
            scores = np.asarray(getattr(fitted, name)(X), float)
            return np.column_stack([-scores, scores]) / 2 if scores.ndim == 1 else scores
    return np.asarray(fitted.predict(X)[:, None] == fitted.classes_, float)
