"""The Lasso on the windows of trials, from products that serve every labelling and penalty."""

from collections.abc import Sequence

import numpy as np
from sklearn import config_context
from sklearn.linear_model import lasso_path

from earlab.formats.aliases import Array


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


class Windows:
    """All that the Lasso needs of trials by windows by features, once standardised. None of it depends on a label."""

    def __init__(self, trials: Array, splits: Sequence[tuple[Array, Array]] = ()) -> None:
        """`splits` are the inner folds of `errors`."""
        self._splits, self._per_trial = splits, trials.shape[1]
        self.mean = trials.sum(axis=1).sum(axis=0) / (len(trials) * self._per_trial)
        sums = np.empty((len(trials), len(self.mean)))

        def products(rows: Array) -> Array:
            centred = trials[rows]
            centred -= self.mean
            sums[rows], flat = centred.sum(axis=1), centred.reshape(-1, len(self.mean))
            return np.asarray(flat.T @ flat, float)

        parts, tested = [products(test) for _, test in splits], [row for _, test in splits for row in test]
        whole = sum(parts[1:], parts[0].copy()) if len(tested) == len(set(tested)) == len(trials) else None
        self._gram = products(np.arange(len(trials))) if whole is None else whole
        deviation = np.sqrt(np.diag(self._gram) / (len(trials) * self._per_trial)).astype(trials.dtype)
        self.scale = np.where(deviation > 1e-12 * np.abs(self.mean), deviation, 1.0)
        shrink = 1 / self.scale.astype(float)
        both_ways = np.outer(shrink, shrink)
        for gram in (self._gram, *parts):
            gram *= both_ways
        self._gram.flat[:: len(self.mean) + 1] += 1e-6
        self._sums, self._part_grams = sums * shrink, parts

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
            errors += np.sum(path * (gram @ path - 2 * self._sums[test].T @ targets[test]), axis=(1, 2))
        return errors

    def likeness(self, new: Array) -> Array:
        """New trials by these: how far each of these pulls ridge regression towards its own class."""
        ridge = self._gram + len(self._sums) * self._per_trial * np.eye(len(self.mean))
        return np.asarray(np.linalg.solve(ridge, ((new.mean(axis=1) - self.mean) / self.scale).T).T @ self._sums.T)
