"""The radial basis, and ridge regression on it with few landmarks (Nyström)."""

import numpy as np
from scipy.linalg.lapack import dposv

from earlab.formats.aliases import Array

_BLOCK_ENTRIES = 230_000
"""A block of the kernel stays in the processor's cache, and its memory is used again without being paged in."""


def _exponent_factors(X: Array, marks: Array, gamma: float) -> tuple[Array, Array]:
    """With two more columns each, one product gives -γ|x - l|², and the large matrix is passed over only once more."""
    left = np.column_stack([X, np.einsum("ij,ij->i", X, X), np.ones(len(X), X.dtype)])
    right = np.column_stack([2 * marks, -np.ones(len(marks), X.dtype), -np.einsum("ij,ij->i", marks, marks)])
    return left, gamma * right


def radial_basis(X: Array, marks: Array, gamma: float) -> Array:
    """Samples by landmarks."""
    left, right = _exponent_factors(X, marks, gamma)
    exponents = left @ right.T
    return np.asarray(np.exp(exponents, out=exponents))


def landmark_ridge(X: Array, targets: Array, count: int, gamma: float, alpha: float) -> Array:
    """Landmarks by targets. The landmarks are the first `count` samples, and the whole kernel is never held."""
    left, right = _exponent_factors(X, X[:count], gamma)
    size = max(_BLOCK_ENTRIES // count, count)
    # The targets lie under the kernel, so that one product gives both sides of the normal equations.
    room = np.empty((count + targets.shape[1], size), X.dtype)
    products = np.zeros((len(room), len(room)), X.dtype)
    for start in range(0, len(X), size):
        samples = left[start : start + size]
        block = room[:, : len(samples)]
        np.exp(np.matmul(right, samples.T, out=block[:count]), out=block[:count])
        block[count:] = targets[start : start + size].T
        products += block @ block.T
        if start == 0:
            penalty = alpha * block[:count, :count]
    gram, sides = np.add(products[:count, :count], penalty, dtype=float), products[:count, count:]
    # Near-equal landmarks make it singular, to within the rounding of the kernel.
    gram.flat[:: count + 1] += 100 * np.finfo(X.dtype).eps * np.trace(gram) / count
    _, weights, is_indefinite = dposv(gram.T, sides, lower=True)
    return np.asarray(np.linalg.solve(gram, sides) if is_indefinite else np.ascontiguousarray(weights))
