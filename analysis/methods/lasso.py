"""The Lasso on the windows of trials, from products that serve every labelling and penalty."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from sklearn import config_context
from sklearn.linear_model import lasso_path

from earlab.formats.aliases import Array

Scatter = Callable[[Array], Array]
"""From some trials' rows to the products of their windows, each about its own trial's mean."""
_MOST_RUNNING_BYTES = 200 * 2**20
_WIDEST_RATIO = 1e8
_FAINTEST = 1e-18
"""A feature's smallest SD whose square single precision can hold, and divide by."""


def lasso_on_products(gram: Array, correlations: Array, count: int, penalties: Sequence[float]) -> Array:
    """Coefficients as penalties by features by classes. Coordinate descent needs only these products of the windows."""
    # scikit-learn takes the number of samples and the targets' length from X and y, and reads no more of them.
    like_x, like_y = np.zeros((1, len(gram)), gram.dtype, order="F"), np.array([np.sqrt(count / 4)], gram.dtype)
    with config_context(skip_parameter_validation=True):
        paths = [
            lasso_path(
                like_x, like_y, alphas=np.array(penalties) * max(np.abs(own).max(), 1e-12), precompute=gram,
                Xy=np.ascontiguousarray(own, gram.dtype), check_input=False, max_iter=100, tol=1e-3,
            )[1]
            for own in correlations.T
        ]  # fmt: skip
    return np.array(paths).transpose(2, 1, 0)


def _targets(labels: Array) -> Array:
    classes = np.unique(labels)
    members = (labels[:, None] == classes[: 1 if len(classes) == 2 else None]).astype(float)
    return np.asarray(members - members.mean(axis=0))


def _scatter(trials: Array, rows: Array) -> Array:
    centred = trials[rows]
    centred -= centred.mean(axis=1, keepdims=True)
    flat = centred.reshape(-1, trials.shape[2])
    return np.asarray(flat.T @ flat)


class RunningScatter:
    """The scatter up to each trial. That of a stretch of trials is then one difference, however many folds need it."""

    @staticmethod
    def suits(trials: Array) -> bool:
        """Not if it takes much memory, or one trial's artefact would drown the trials after it in rounding."""
        variances = trials.var(axis=1)
        is_even = np.all(variances <= _WIDEST_RATIO * np.median(variances, axis=0))
        return bool(is_even) and 8 * len(trials) * trials.shape[2] ** 2 <= _MOST_RUNNING_BYTES

    def __init__(self, trials: Array) -> None:
        self._totals = np.zeros((len(trials) + 1, trials.shape[2], trials.shape[2]))
        for row in range(len(trials)):
            np.add(self._totals[row], _scatter(trials, np.array([row])), out=self._totals[row + 1])

    def __call__(self, rows: Array) -> Array:
        first, *others = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
        scatter: Array = self._totals[first[-1] + 1] - self._totals[first[0]]
        for stretch in others:
            scatter += self._totals[stretch[-1] + 1]
            scatter -= self._totals[stretch[0]]
        return scatter


class Windows:
    """All that the Lasso needs of trials by windows by features, once standardised. None of it depends on a label."""

    def __init__(
        self, trials: Array, splits: Sequence[tuple[Array, Array]] = (), scatter: Scatter | None = None
    ) -> None:
        """`splits` are the inner folds of `errors`."""
        self._splits, self._per_trial = splits, trials.shape[1]
        within, means = scatter or partial(_scatter, trials), trials.mean(axis=1)
        self.mean = means.mean(axis=0, dtype=float).astype(trials.dtype)
        means -= self.mean

        def products(rows: Array) -> Array:
            total = within(rows).astype(trials.dtype, copy=False)
            total += (self._per_trial * means[rows].T) @ means[rows]
            return total

        parts, tested = [products(test) for _, test in splits], [row for _, test in splits for row in test]
        is_partition = len(tested) == len(set(tested)) == len(trials)
        self._gram = np.asarray(sum(parts)) if is_partition else products(np.arange(len(trials)))
        # Rounding can leave a constant feature's variance just below 0.
        deviation = np.sqrt(np.maximum(np.diag(self._gram), 0) / (len(trials) * self._per_trial))
        self.scale = np.where(deviation > np.maximum(1e-12 * np.abs(self.mean), _FAINTEST), deviation, 1.0)
        shrink = 1 / self.scale
        both_ways = np.outer(shrink, shrink)
        for gram in (self._gram, *parts):
            gram *= both_ways
        self._gram.flat[:: len(self.mean) + 1] += 1e-6
        self._sums, self._part_grams = self._per_trial * means.astype(float) * shrink, parts

    def selected(self, labels: Array, penalty: float) -> Array:
        """The features that any class gives a weight, or else the first."""
        count = len(labels) * self._per_trial
        weights = lasso_on_products(self._gram, self._sums.T @ _targets(labels), count, [penalty])[0]
        return np.flatnonzero(weights.any(axis=1)) if weights.any() else np.array([0])

    def errors(self, labels: Array, falling: Sequence[float]) -> Array:
        """For each penalty, the squared error on the splits' test trials, but for a constant."""
        targets, errors = _targets(labels), np.zeros(len(falling))
        for (train, test), gram in zip(self._splits, self._part_grams, strict=True):
            correlations = self._sums[train].T @ targets[train]
            path = lasso_on_products(self._gram - gram, correlations, len(train) * self._per_trial, falling)
            fitted = np.tensordot(gram, path, (1, 1)).swapaxes(0, 1)
            errors += np.sum(path * (fitted - 2 * self._sums[test].T @ targets[test]), axis=(1, 2))
        return errors

    def likeness(self, new: Array) -> Array:
        """New trials by these: how far each of these pulls ridge regression towards its own class."""
        ridge = self._gram + len(self._sums) * self._per_trial * np.eye(len(self.mean))
        return np.asarray(np.linalg.solve(ridge, ((new.mean(axis=1) - self.mean) / self.scale).T).T @ self._sums.T)
