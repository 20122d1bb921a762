"""The radial basis, and ridge regression on it with few landmarks (Nyström)."""

import math

import numpy as np
from numpy.lib.introspect import opt_func_info
from scipy.linalg import get_lapack_funcs

from earlab.formats.aliases import Array

_BLOCK_ENTRIES = 340_000
"""A block of the kernel stays in the processor's cache, and is small enough to be allocated without paging."""


def _has_vector_exp2() -> bool:
    """Only with AVX-512 has NumPy one. It is then twice as fast as `exp`, and otherwise several times slower."""
    targets = [each["current"] for each in opt_func_info("^exp2$", "float32").get("exp2", {}).values()]
    return any(target.startswith(("AVX512", "X86_V4")) for target in targets)


_POWER, _LOG_OF_E = (np.exp2, 1 / math.log(2)) if _has_vector_exp2() else (np.exp, 1.0)


def _of_landmarks(marks: Array, gamma: float) -> Array:
    """Its product with `_of_samples` gives -γ|x - l|², so that the large matrix is passed over only once more."""
    factor = np.empty((len(marks), marks.shape[1] + 2), marks.dtype)
    factor[:, :-2], factor[:, -2], factor[:, -1] = 2 * marks, -1, -np.einsum("ij,ij->i", marks, marks)
    factor *= gamma * _LOG_OF_E
    return factor


def _of_samples(X: Array) -> Array:
    factor = np.empty((X.shape[1] + 2, len(X)), X.dtype)
    factor[:-2], factor[-1] = X.T, 1
    np.einsum("ij,ij->j", factor[:-2], factor[:-2], out=factor[-2])
    return factor


def radial_basis(X: Array, marks: Array, gamma: float) -> Array:
    """Samples by landmarks."""
    exponents = _of_samples(X).T @ _of_landmarks(marks, gamma).T
    return np.asarray(_POWER(exponents, out=exponents))


def landmark_ridge(X: Array, targets: Array, rows: Array, gamma: float, alpha: float) -> tuple[Array, Array]:
    """The landmarks, which are these rising rows of `X`, and their weights. The whole kernel is never held."""
    landmarks = X[rows]
    count, marks = len(rows), _of_landmarks(landmarks, gamma)
    size = max(_BLOCK_ENTRIES // count, count)
    # The targets lie under the kernel, so that one product gives both sides of the normal equations.
    height = count + targets.shape[1]
    room, products = np.empty(height * size, X.dtype), np.zeros((height, height), X.dtype)
    for start in range(0, len(X), size):
        samples = _of_samples(X[start : start + size])
        block = room[: height * samples.shape[1]].reshape(height, -1)
        _POWER(np.matmul(marks, samples, out=block[:count]), out=block[:count])
        block[count:] = targets[start : start + size].T
        products += block @ block.T
        first, last = np.searchsorted(rows, [start, start + size])  # the penalty is the kernel among the landmarks
        products[first:last, :count] += alpha * block[:count].T[rows[first:last] - start]
    gram, sides = products[:count, :count], products[:count, count:]
    # Near-equal landmarks make it singular, to within the rounding of the kernel.
    gram.flat[:: count + 1] += 100 * np.finfo(X.dtype).eps * np.trace(gram) / count
    _, weights, is_indefinite = get_lapack_funcs("posv", (gram,))(gram.T, sides, lower=True)
    if is_indefinite:
        weights = np.linalg.solve(gram.astype(float), sides)
    return landmarks, np.ascontiguousarray(weights, X.dtype)
