"""Covariances and their tangent vectors.

These equal pyRiemann's, which the tests hold them to. They are our own because the Riemannian mean of each fold is
where an analysis spends its time: Newton steps reach it with about one eigendecomposition for each matrix.
"""

from dataclasses import dataclass

import numpy as np

from earlab.formats.aliases import Array

_CLOSE_ENOUGH = 2e-3
"""After a Newton step this short, the error left is of the order of its square."""
_MOST_STEPS = 60


def oas_share(variance: Array, square: Array, size: int, samples: int) -> Array:
    """How far to shrink a covariance (Chen et al. 2010), from its mean variance and its mean squared entry."""
    spread = (samples + 1) * (square - variance**2 / size)
    return np.asarray(
        np.minimum(np.divide(square + variance**2, spread, out=np.ones_like(spread), where=spread > 0), 1)
    )


def oas_covariances(epochs: Array) -> Array:
    """Trials by channels by samples to trials by channels by channels, with OAS shrinkage."""
    samples, means = epochs.shape[2], epochs.mean(axis=2)
    return oas_shrunk(epochs @ epochs.swapaxes(1, 2) / samples - means[:, :, None] * means[:, None, :], samples)


def oas_shrunk(matrices: Array, samples: int) -> Array:
    channels = matrices.shape[-1]
    variance = np.maximum(np.trace(matrices, axis1=1, axis2=2) / channels, 1e-20)
    square = np.mean(matrices**2, axis=(1, 2))
    share = oas_share(variance, square, channels, samples)
    return np.asarray((1 - share)[:, None, None] * matrices + (share * variance)[:, None, None] * np.eye(channels))


def power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * values**exponent @ vectors.T)


def upper(matrices: Array) -> Array:
    """The upper triangle, with √2 off the diagonal, so that lengths are kept."""
    rows, columns = np.triu_indices(matrices.shape[-1])
    return np.asarray(matrices[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2)))


@dataclass(frozen=True)
class Seen:
    """Matrices as seen from one point: the eigenvectors and log eigenvalues of each whitened matrix."""

    whitener: Array
    vectors: Array
    """In rows, so that those of all matrices stack without a copy."""
    logs: Array

    @classmethod
    def of(cls, matrices: Array, whitener: Array) -> "Seen":
        values, vectors = np.linalg.eigh(whitener @ matrices @ whitener.T)
        return cls(whitener, vectors.swapaxes(1, 2).copy(), np.log(np.maximum(values, 1e-14 * values[:, -1:])))

    def __getitem__(self, rows: Array) -> "Seen":
        return Seen(self.whitener, self.vectors[rows], self.logs[rows])

    def logarithms(self) -> Array:
        return np.asarray(self.vectors.swapaxes(1, 2) @ (self.vectors * self.logs[:, :, None]))

    def newton(self) -> tuple[Array, Array]:
        """The step towards the mean, and what it adds to each matrix's logarithm, in its own eigenvectors."""
        count, size = self.logs.shape
        stacked = self.vectors.reshape(-1, size)
        residual = stacked.T @ (stacked * self.logs.reshape(-1, 1)) / count
        # Single precision does for the step itself, since the next one mends its error.
        halves, vectors = (self.logs / 2).astype(np.float32), self.vectors.astype(np.float32)
        stacked, curvature = vectors.reshape(-1, size), halves[:, :, None] - halves[:, None, :]
        curvature[curvature == 0] = 1e-6
        curvature /= np.tanh(curvature)
        step, moved, direction = np.zeros((size, size)), np.zeros_like(curvature), residual
        left = float(np.sum(residual**2))
        goal = max(left * min(left, 1e-2) * 1e-2, 1e-14)
        while left > goal:  # conjugate gradients
            own = (stacked @ direction.astype(np.float32)).reshape(count, size, size) @ vectors.swapaxes(1, 2)
            own *= curvature
            product = stacked.T @ (own @ vectors).reshape(-1, size) / count
            length = left / float(np.sum(direction * product))
            step, residual = step + length * direction, residual - length * product
            own *= length
            moved -= own
            left, before = float(np.sum(residual**2)), left
            direction = residual + left / before * direction
        return step, moved


def _stepped(whitener: Array, step: Array) -> Array:
    values, vectors = np.linalg.eigh(step)
    return np.asarray(vectors * np.exp(-values / 2 / max(np.abs(values).max() / 2, 1)) @ vectors.T @ whitener)


def near_mean(matrices: Array) -> Seen:
    """The matrices from a point close to their mean: a good start for the mean of most of them."""
    seen = Seen.of(matrices, power(matrices.mean(axis=0), -0.5))
    for _ in range(_MOST_STEPS):
        step = seen.newton()[0]
        if np.linalg.norm(step) < 0.05:
            break
        seen = Seen.of(matrices, _stepped(seen.whitener, step))
    return seen


def fit_tangent_space(matrices: Array, start: Seen | None = None) -> tuple[Array, Array]:
    """The inverse square root of the matrices' Riemannian mean, and their tangent vectors there.

    The mean is unique, so `start` changes how soon it is reached and not what it is.
    """
    seen = start or Seen.of(matrices, power(matrices.mean(axis=0), -0.5))
    for _ in range(_MOST_STEPS):
        step, moved = seen.newton()
        whitener = _stepped(seen.whitener, step)
        if np.linalg.norm(step) < _CLOSE_ENOUGH:
            break
        seen = Seen.of(matrices, whitener)
    symmetric = power(whitener.T @ whitener, 0.5)
    size, logarithms = len(whitener), moved.astype(float)
    logarithms[:, range(size), range(size)] += seen.logs
    turned = (seen.vectors.reshape(-1, size) @ (symmetric @ np.linalg.inv(whitener)).T).reshape(moved.shape)
    return symmetric, upper(turned.swapaxes(1, 2) @ logarithms @ turned)


def tangent_vectors(matrices: Array, whitener: Array) -> Array:
    return upper(Seen.of(matrices, whitener).logarithms())


def mean_riemann(
    X: Array, *, tol: float = 1e-8, maxiter: int = 50, init: Array | None = None, sample_weight: Array | None = None
) -> Array:
    """The Riemannian mean of covariance matrices, as pyRiemann's `mean_riemann` gives it, in a few Newton steps.

    Args:
        X: Matrices by channels by channels, positive definite, in any unit.
        tol: The error at which to stop.
        maxiter: The most steps to take.
        init: A matrix to start from. By default the arithmetic mean.
        sample_weight: One for each matrix. With these, pyRiemann does the work.

    Returns:
        Channels by channels, in the unit of `X`.

    Example:
        >>> mean_riemann(np.array([[[1.0]], [[100.0]]])).round(6)
        array([[10.]])
    """
    if sample_weight is not None:
        from pyriemann.geometry import mean

        return np.asarray(mean.mean_riemann(X, tol=tol, maxiter=maxiter, init=init, sample_weight=sample_weight))
    X = np.asarray(X, float)
    whitener = power(X.mean(axis=0) if init is None else init, -0.5)
    for _ in range(maxiter):
        step = Seen.of(X, whitener).newton()[0]
        whitener = _stepped(whitener, step)
        if np.sum(step**2) < tol:
            break
    return np.asarray(np.linalg.inv(whitener.T @ whitener))
