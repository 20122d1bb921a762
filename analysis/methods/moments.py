"""The moments of short windows, with Lasso selection and a vote for each trial (Min et al. 2016)."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import lasso_path

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from .base import Classifier, PerTrial
from .search import Score, Search, Splits, best
from .steps import Choices, Estimator


class WindowMoments(PerTrial):
    """To trials by windows by features: mean, variance, SD and skewness of each channel. A trial's cannot part."""

    def __init__(self, rate_hz: float, window_s: float = 0.2, step_s: float = 0.1) -> None:
        self.rate_hz, self.window_s, self.step_s = rate_hz, window_s, step_s

    def transform(self, X: Array) -> Array:
        length, step = round(self.window_s * self.rate_hz), max(round(self.step_s * self.rate_hz), 1)
        if not 3 <= length <= X.shape[2]:
            raise EarlabError(f"The moments pipelines need epochs of at least {self.window_s:g} s. Widen --window.")
        trials = []
        for epoch in X:
            windows = sliding_window_view(epoch, length, axis=1)[:, ::step]
            mean = windows.mean(axis=2)
            centred = windows - mean[:, :, None]
            squares = centred * centred
            variance = squares.mean(axis=2)
            skewness = (squares * centred).mean(axis=2) / np.maximum(variance, 1e-20) ** 1.5
            trials.append(np.vstack([mean, variance, np.sqrt(variance), skewness]).T)
        return np.array(trials, np.float32)


def lasso_on_products(gram: Array, correlations: Array, count: int, penalties: Sequence[float]) -> Array:
    """Coefficients as penalties by features by classes. Coordinate descent needs only these products of the windows."""
    # scikit-learn takes the number of samples and the targets' length from X and y, and reads no more of them.
    like_x, like_y = np.zeros((1, len(gram)), order="F"), np.array([np.sqrt(count / 4)])
    with config_context(skip_parameter_validation=True):
        paths = [
            lasso_path(
                like_x, like_y, alphas=np.array(penalties) * max(np.abs(own).max(), 1e-12), precompute=gram,
                Xy=np.ascontiguousarray(own), check_input=False, max_iter=100, tol=1e-3,
            )[1]
            for own in correlations.T
        ]  # fmt: skip
    return np.array(paths).transpose(2, 1, 0)


def _targets(labels: Array) -> Array:
    classes = np.unique(labels)
    members = (labels[:, None] == classes[: 1 if len(classes) == 2 else None]).astype(float)
    return np.asarray(members - members.mean(axis=0))


class _Windows:
    """All that the Lasso needs of the training trials. None of it depends on a label."""

    def __init__(self, trials: Array, parts: Sequence[Array] = ()) -> None:
        """`parts` are rows whose products are wanted apart as well."""
        flat = trials.reshape(-1, trials.shape[2])
        self.mean = flat.mean(axis=0)
        self.standardised = trials - self.mean
        deviation = np.sqrt(np.einsum("twf,twf->f", self.standardised, self.standardised) / len(flat))
        self.scale = np.where(deviation > 1e-12 * np.abs(self.mean), deviation, 1.0)
        self.standardised /= self.scale
        self.sums = self.standardised.sum(axis=1).astype(float)
        self.part_grams = [self._gram(rows) for rows in parts]
        covered = np.concatenate([[], *parts])
        partition = len(covered) == len(set(covered)) == len(trials)
        whole = np.sum(self.part_grams, axis=0) if partition else self._gram(slice(None))
        self.gram = whole + 1e-6 * np.eye(trials.shape[2])

    def _gram(self, rows: Array | slice) -> Array:
        flat = self.standardised[rows].reshape(-1, len(self.mean))
        return np.asarray((flat.T @ flat).astype(float))


class LassoVote(Classifier):
    """The Lasso selects features, `classifier` classifies each window, and a trial's windows vote.

    `penalty` is λ as a share of the smallest that selects nothing. Without `scale`, the classifier gets raw features.
    """

    takes_trials_of_rows = True

    def __init__(self, classifier: Estimator, penalty: float = 0.3, scale: bool = True) -> None:
        self.classifier, self.penalty, self.scale = classifier, penalty, scale

    def fit(self, X: Array, y: Array, windows: _Windows | None = None) -> Self:
        X, codes = self._learn_classes(X, y)
        windows = windows or _Windows(X)
        correlations, count = windows.sums.T @ _targets(codes), X.shape[0] * X.shape[1]
        weights = lasso_on_products(windows.gram, correlations, count, [self.penalty])[0]
        kept = self.kept_ = np.flatnonzero(weights.any(axis=1)) if weights.any() else np.array([0])
        self.mean_, self.scale_ = windows.mean[kept], windows.scale[kept]
        features = (windows.standardised if self.scale else X).reshape(count, -1).take(kept, axis=1)
        self.classifier_ = clone(self.classifier).fit(features, np.repeat(codes, X.shape[1]))
        return self

    def _scores(self, X: Array) -> Array:
        features = X[:, :, self.kept_].reshape(-1, len(self.kept_))
        votes = self.classifier_.predict((features - self.mean_) / self.scale_ if self.scale else features).reshape(
            len(X), -1, 1
        )
        return np.asarray(np.mean(votes == np.arange(len(self.classes_)), axis=1))

    def predict_each(self, train: Array, labellings: Array, test: Array) -> Array:
        windows, model = _Windows(train), clone(self)
        return np.array([model.fit(train, labels, windows).predict(test) for labels in labellings])


class LassoSearch(Search):
    """Chooses the `penalty` of a `LassoVote` by the Lasso's own squared error on the inner folds."""

    def __init__(self, estimator: Estimator, penalties: Sequence[float], cv: Any = 3) -> None:
        self.estimator, self.penalties, self.cv = estimator, penalties, cv

    def choose(self, score: Score, shape: tuple[int, ...]) -> Choices:
        return best(score, [{"penalty": penalty} for penalty in self.penalties])

    def scorer(self, X: Array, y: Array, splits: Splits) -> Score:
        prepared = [(X[train], y[train], _Windows(X[train]), test) for train, test in splits]

        def correct(choices: Choices) -> float:
            model = clone(self.estimator).set_params(**choices)
            return float(sum(np.sum(model.fit(*train).predict(X[test]) == y[test]) for *train, test in prepared))

        return correct

    def fit(self, X: Array, y: Array) -> Self:
        X, y = np.asarray(X), np.asarray(y)
        splits, targets, falling = self.splits(X, y), _targets(y), sorted(self.penalties, reverse=True)
        windows, errors = _Windows(X, [test for _, test in splits]), np.zeros(len(falling))
        for (train, test), gram in zip(splits, windows.part_grams, strict=True):
            correlations = windows.sums[train].T @ targets[train]
            path = lasso_on_products(windows.gram - gram, correlations, len(train) * X.shape[1], falling)
            errors += np.sum(path * (gram @ path - 2 * windows.sums[test].T @ targets[test]), axis=(1, 2))
        choices = self.choose(lambda each: -float(errors[falling.index(each["penalty"])]), X.shape)
        return self.fit_with(choices, X, y, windows=windows)
