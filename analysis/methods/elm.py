"""Extreme learning machines (Huang et al. 2006, 2012) and their multilayer form (Kasun et al. 2013)."""

from functools import lru_cache

import numpy as np
from scipy.linalg import get_lapack_funcs

from earlab.formats.aliases import Array

from .base import Classifier
from .kernels import landmark_ridge, radial_basis

ALPHA = 0.1
_WIDEST = 256


@lru_cache(maxsize=16)
def _uniform(seed: int, layer: int, rows: int, columns: int) -> Array:
    return np.random.default_rng([seed, layer]).uniform(-1, 1, (rows, columns))


@lru_cache(maxsize=16)
def _drawn_rows(seed: int, rows: int, count: int) -> Array:
    return np.sort(np.random.default_rng(seed).permutation(rows)[:count])


def random_layer(seed: int, layer: int, inputs: int, hidden: int) -> tuple[Array, Array]:
    """Weights and biases from -1 to 1. A smaller layer's are a corner of a larger one's, which a search exploits."""
    drawn = _uniform(seed, layer, 1 << inputs.bit_length(), max(hidden, _WIDEST))
    return drawn[1 : inputs + 1, :hidden], drawn[0, :hidden]


def activate(sums: Array, biases: Array, inputs: int) -> Array:
    """A sigmoid about zero. Dividing by the root of the number of inputs keeps it from saturating."""
    return np.asarray(np.tanh(sums * (3 / inputs) ** 0.5 + biases.astype(sums.dtype)))


def ridge(hidden: Array, right: Array, alpha: float) -> Array:
    """Solves (HᵀH + αnI) x = `right`."""
    gram = hidden.T @ hidden
    gram.flat[:: len(gram) + 1] += alpha * len(hidden)
    # With so many right-hand sides, products with the inverted Cholesky factor beat triangular solves.
    factor, invert = get_lapack_funcs(("potrf", "trtri"), (gram,))
    inverse = invert(factor(gram.T, overwrite_a=True)[0], overwrite_c=True)[0]
    return np.asarray(inverse @ (inverse.T @ right))


def rms(values: Array) -> float:
    return float(np.linalg.norm(values) / values.size**0.5) or 1.0


def _indicators(codes: Array, like: Array) -> Array:
    """Centred, as least squares without an intercept needs them."""
    count = codes.max() + 1
    return np.asarray((np.eye(count) - 1 / count).astype(like.dtype).take(codes, axis=0))


class ELM(Classifier):
    """An extreme learning machine: one random layer of sigmoids, then ridge regression onto the classes.

    Args:
        n_hidden: Units in the layer.
        alpha: The ridge penalty for each training sample.
        random_state: Seed of the layer.

    It takes trials by features, which should be standardised.

    Example:
        >>> ELM().fit([[-1.0], [1.0]], ["left", "right"]).predict([[0.8]]).tolist()
        ['right']
    """

    def __init__(self, n_hidden: int = 100, alpha: float = ALPHA, random_state: int = 0) -> None:
        self.n_hidden, self.alpha, self.random_state = n_hidden, alpha, random_state

    def _hidden(self, X: Array) -> Array:
        weights, biases = random_layer(self.random_state or 0, 0, X.shape[1], self.n_hidden)
        return activate(X @ weights.astype(X.dtype), biases, X.shape[1])

    def _fit(self, X: Array, codes: Array) -> None:
        targets = _indicators(codes, X)
        hidden = self._hidden(X)
        self.coef_ = ridge(hidden, hidden.T @ targets, self.alpha)

    def _scores(self, X: Array) -> Array:
        return np.asarray(self._hidden(X) @ self.coef_)


class MLELM(Classifier):
    """A multilayer ELM: each auto-encoder's output weights are the next layer's input weights.

    Args:
        n_hidden: Units in each layer.
        n_layers: Auto-encoders.
        alpha: The ridge penalty for each training sample.
        random_state: Seed of the random layers.

    It takes trials by features, which should be standardised.

    Example:
        >>> MLELM(n_hidden=20).fit([[-1.0], [1.0]], ["left", "right"]).predict([[0.8]]).tolist()
        ['right']
    """

    def __init__(self, n_hidden: int = 100, n_layers: int = 2, alpha: float = ALPHA, random_state: int = 0) -> None:
        self.n_hidden, self.n_layers, self.alpha, self.random_state = n_hidden, n_layers, alpha, random_state

    def _fit(self, X: Array, codes: Array) -> None:
        targets = _indicators(codes, X)
        self.layers_ = []
        for layer in range(self.n_layers):
            self.layers_.append(autoencode(X, self.random_state or 0, layer, self.n_hidden, self.alpha))
            X = np.tanh(X @ self.layers_[-1])
        self.coef_ = ridge(X, X.T @ targets, self.alpha)

    def _scores(self, X: Array) -> Array:
        for weights in self.layers_:
            X = np.tanh(X @ weights)
        return np.asarray(X @ self.coef_)


def autoencode(X: Array, seed: int, layer: int, size: int, alpha: float) -> Array:
    """Weights into the next layer, scaled so that its sums have an RMS of 1."""
    weights, biases = random_layer(seed, layer, X.shape[1], size)
    hidden = activate(X @ weights.astype(X.dtype), biases, X.shape[1])
    decoder = ridge(hidden, hidden.T @ X, alpha)
    return np.asarray(decoder.T / rms(X @ decoder.T))


class KernelELM(Classifier):
    """An ELM with a kernel in place of the hidden layer, which is kernel ridge regression onto the classes.

    Args:
        kernel: "linear" or "rbf".
        alpha: The ridge penalty.
        gamma: Of the radial basis. By default 1 / features.
        n_landmarks: With more samples than this, only so many carry a weight (Nyström).
        random_state: Seed of their choice.

    It takes trials by features, which should be standardised.

    Example:
        >>> KernelELM().fit([[-1.0], [1.0]], ["left", "right"]).predict([[0.8]]).tolist()
        ['right']
    """

    def __init__(
        self,
        kernel: str = "rbf",
        alpha: float = 1.0,
        gamma: float | None = None,
        n_landmarks: int | None = None,
        random_state: int = 0,
    ) -> None:
        self.kernel, self.alpha, self.gamma = kernel, alpha, gamma
        self.n_landmarks, self.random_state = n_landmarks, random_state

    def _kernel(self, X: Array) -> Array:
        if self.kernel == "linear":
            return X
        return radial_basis(X, self.landmarks_, self.gamma or 1 / X.shape[1])

    def _fit(self, X: Array, codes: Array) -> None:
        targets = _indicators(codes, X)
        if self.kernel not in ("linear", "rbf"):
            raise ValueError(f"kernel must be 'linear' or 'rbf', not {self.kernel!r}")
        if self.kernel == "linear":
            self.coef_ = ridge(X, X.T @ targets, self.alpha / len(X))
        elif not self.n_landmarks or len(X) <= self.n_landmarks:
            self.landmarks_ = X
            self.coef_ = np.linalg.solve(self._kernel(X) + self.alpha * np.eye(len(X), dtype=X.dtype), targets)
        else:
            rows = _drawn_rows(self.random_state or 0, len(X), self.n_landmarks)
            self.landmarks_, self.coef_ = landmark_ridge(X, targets, rows, self.gamma or 1 / X.shape[1], self.alpha)

    def _scores(self, X: Array) -> Array:
        return np.asarray(self._kernel(X) @ self.coef_)


class PlainELM(Classifier):
    """Weights from 0 to 1 and a pseudo-inverse, with `n_layers` auto-encoders or none. Many inputs saturate it."""

    def __init__(self, n_hidden: int = 100, n_layers: int = 0, random_state: int = 0) -> None:
        self.n_hidden, self.n_layers, self.random_state = n_hidden, n_layers, random_state

    def _fit(self, X: Array, codes: Array) -> None:
        random, self.layers_ = np.random.default_rng(self.random_state), []
        for _ in range(max(self.n_layers, 1)):
            weights, biases = random.random((X.shape[1], self.n_hidden)), random.random(self.n_hidden)
            if self.n_layers:
                weights, biases = (np.linalg.pinv(_sigmoid(X @ weights + biases)) @ X).T, np.zeros(self.n_hidden)
            self.layers_.append((weights, biases))
            X = _sigmoid(X @ weights + biases)
        self.coef_ = np.linalg.pinv(X) @ np.eye(len(self.classes_))[codes]

    def _scores(self, X: Array) -> Array:
        for weights, biases in self.layers_:
            X = _sigmoid(X @ weights + biases)
        return np.asarray(X @ self.coef_)


def _sigmoid(sums: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(sums / 2))
