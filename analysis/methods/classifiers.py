"""Small classifiers around other libraries', for what their arguments cannot say."""

from typing import Self

import numpy as np
from sklearn.dummy import DummyClassifier
from sklearn.kernel_approximation import Nystroem
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, LinearSVC
from sklearn.utils.validation import check_is_fitted, validate_data

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from .base import FLOATS, Classifier, Step, class_scores


class LinearKernel(Step):
    """Products with the training trials, for `SVC(kernel="precomputed")`, since libsvm's own are slow.

    `scaled` divides them by the number of features.
    """

    uses_labels = False

    def __init__(self, scaled: bool = True) -> None:
        self.scaled = scaled

    def fit(self, X: Array, y: Array | None = None) -> Self:
        self.trials_ = validate_data(self, X, dtype=FLOATS)
        return self

    def transform(self, X: Array) -> Array:
        check_is_fitted(self)
        products = validate_data(self, X, dtype=FLOATS, reset=False) @ self.trials_.T
        return np.asarray(products / self.n_features_in_ if self.scaled else products)


class RVM(Classifier):
    """A linear relevance vector machine for each class. fastrvm's own fails when one has found nothing relevant."""

    def _fit(self, X: Array, codes: Array) -> None:
        try:
            from fastrvm import RVC
        except ImportError as error:
            raise EarlabError(
                "The RVM needs the package fastrvm, which has no Windows build. Use Linux or macOS for it."
            ) from error
        self.machines_ = []
        for own in range(len(self.classes_)):
            members = (codes == own).astype(int)
            machine = RVC(kernel="linear", fit_intercept=True).fit(X * X.shape[1] ** -0.5, members)
            self.machines_.append(machine if len(machine.relevance_vectors_) else DummyClassifier().fit(X, members))

    def _scores(self, X: Array) -> Array:
        return np.column_stack([machine.predict_proba(X * X.shape[1] ** -0.5)[:, 1] for machine in self.machines_])


class RootNeighbours(Classifier):
    """k nearest neighbours, with k the root of the number of training trials."""

    def _fit(self, X: Array, codes: Array) -> None:
        self.model_ = KNeighborsClassifier(round(len(X) ** 0.5)).fit(X, codes)

    def _scores(self, X: Array) -> Array:
        return class_scores(self.model_, X)


class LandmarkSVC(Classifier):
    """A radial-basis SVM, built on `n_landmarks` of the samples (Nyström) if there are more. 0 takes them all."""

    def __init__(self, n_landmarks: int = 256, random_state: int = 0) -> None:
        self.n_landmarks, self.random_state = n_landmarks, random_state

    def _fit(self, X: Array, codes: Array) -> None:
        if 0 < self.n_landmarks < len(X):
            landmarks = Nystroem(n_components=self.n_landmarks, random_state=self.random_state)
            self.model_ = make_pipeline(landmarks, LinearSVC(dual=False, tol=1e-2)).fit(X, codes)
        else:
            self.model_ = SVC(gamma="auto").fit(X, codes)

    def _scores(self, X: Array) -> Array:
        return class_scores(self.model_, X)

    def predict(self, X: Array) -> Array:
        X = self._checked(X)
        return np.asarray(self.classes_[self.model_.predict(X)])
