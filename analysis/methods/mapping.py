"""From the ear's features to the scalp's (Kaongoen et al. 2021)."""

from typing import Self

import numpy as np
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted

from earlab.formats.aliases import Array

from . import elm
from .base import Step
from .covariances import TangentSpace


class EarToScalp(Step):
    """An ELM from the ear's tangent vectors to the scalp's.

    Matrices hold the covariance of the `n_ear` channels and then the scalp's, along the diagonal. Only `fit` reads
    the scalp's.
    """

    uses_labels = False

    def __init__(self, n_ear: int, n_hidden: int = 2976, random_state: int = 0) -> None:
        self.n_ear, self.n_hidden, self.random_state = n_ear, n_hidden, random_state

    def fit(self, X: Array, y: Array | None = None) -> Self:
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Array, y: Array | None = None) -> Array:
        self.space_ = TangentSpace()
        ear = self.space_.fit_transform(X[..., : self.n_ear, : self.n_ear])
        scalp = TangentSpace().fit_transform(X[..., self.n_ear :, self.n_ear :])
        self.scaler_ = StandardScaler().fit(ear)
        self.units_ = self._hidden(ear)
        products = self.units_ @ self.units_.T
        self.mapping_ = np.linalg.solve(products + elm.ALPHA * len(X) * np.eye(len(X)), scalp)
        return np.asarray(products @ self.mapping_)

    def _hidden(self, vectors: Array) -> Array:
        weights, biases = elm.random_layer(self.random_state, 99, vectors.shape[1], self.n_hidden)
        return elm.activate(self.scaler_.transform(vectors) @ weights, biases, vectors.shape[1])

    def transform(self, X: Array) -> Array:
        check_is_fitted(self)
        units = self._hidden(self.space_.transform(X[..., : self.n_ear, : self.n_ear]))
        return np.asarray(units @ self.units_.T @ self.mapping_)
