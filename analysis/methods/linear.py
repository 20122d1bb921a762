"""Linear classifiers for many labellings of the same trials, as a permutation test needs."""

from typing import Self

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.utils.validation import check_is_fitted, validate_data

from earlab.formats.aliases import Array

from .base import Classifier, Step
from .riemann import oas_share
from .steps import one_by_one

FEW_TRIALS = 600
"""Up to here it pays to work with products of trials and not with features."""


class Axes:
    """Principal axes of the training trials. With fewer trials than features, a linear model loses nothing here."""

    def __init__(self, features: Array) -> None:
        self.mean = features.mean(axis=0)
        centred = features - self.mean
        wide = len(centred) < centred.shape[1]
        values, vectors = np.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
        kept = values > max((1e-5 if values.dtype == np.float32 else 1e-12) * values[-1], 0)
        kept[-1] = True
        self.squares = np.maximum(values[kept], 1e-30)
        self.axes = centred.T @ (vectors[:, kept] / np.sqrt(self.squares)) if wide else vectors[:, kept]
        self.own_places = vectors[:, kept] * np.sqrt(self.squares) if wide else None
        """What `transform` gives for the training trials, where that comes at no cost."""

    def transform(self, features: Array) -> Array:
        return np.asarray((features - self.mean) @ self.axes)


class RowSpace(Step):
    """Turns the features of few trials onto their principal axes, where a linear model is the same and much faster."""

    uses_labels = False

    def fit(self, X: Array, y: Array | None = None) -> Self:
        X = validate_data(self, X, dtype=np.float64)
        self.axes_ = Axes(X) if len(X) <= FEW_TRIALS else None
        return self

    def fit_transform(self, X: Array, y: Array | None = None) -> Array:
        self.fit(X)
        if self.axes_ and self.axes_.own_places is not None:
            return np.asarray(self.axes_.own_places)
        return self.transform(X)

    def transform(self, X: Array) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        return self.axes_.transform(X) if self.axes_ else X


class Logistic(LogisticRegression):  # type: ignore[misc]
    """scikit-learn's, which can also fit many labellings at once."""

    def predict_each(self, train: Array, labellings: Array, test: Array) -> Array:
        if self.get_params() != LogisticRegression(max_iter=self.max_iter).get_params():
            return one_by_one(self, train, labellings, test)
        axes = Axes(train.astype(float, copy=False))
        return logistic_predictions(axes.transform(train), labellings, axes.transform(test))


def logistic_predictions(train: Array, labellings: Array, test: Array) -> Array:
    """What scikit-learn's default logistic regression predicts for each row of `labellings`, all fitted at once.

    `train` has centred, orthogonal columns. Böhning's bound on the curvature is then diagonal and serves every
    labelling as the step of an accelerated gradient descent.
    """
    classes = int(labellings.max()) + 1
    design = np.column_stack([train, np.ones(len(train))]).astype(np.float32)
    # For two classes scikit-learn fits one vector, the difference of these two.
    penalty = np.append(np.full(train.shape[1], 2.0 if classes == 2 else 1.0), 0).astype(np.float32)
    steps = 1 / (0.5 * (design**2).sum(axis=0) + penalty)
    targets = (labellings[None] == np.arange(classes)[:, None, None]).astype(np.float32)
    weights = ahead = np.zeros((classes, len(labellings), design.shape[1]), np.float32)
    for iteration in range(1000):
        errors = (ahead.reshape(-1, design.shape[1]) @ design.T).reshape(targets.shape)
        errors -= errors.max(axis=0)
        np.exp(errors, out=errors)
        errors /= errors.sum(axis=0)
        errors -= targets
        gradient = (errors.reshape(-1, len(design)) @ design).reshape(ahead.shape) + penalty * ahead
        fitted = ahead - steps * gradient
        ahead, weights = fitted + np.float32(min(iteration / (iteration + 3), 0.92)) * (fitted - weights), fitted
        if iteration % 5 == 4 and np.einsum("kpf,kpf,f->p", gradient, gradient, steps).max() < 1e-6:
            break
    return np.asarray((weights[:, :, :-1] @ test.T + weights[:, :, -1:]).argmax(axis=0))


class ShrinkageLDA(Classifier):
    """LDA that equals scikit-learn's with the shrinkage `shrinkage_`, and stays fast with thousands of features.

    The shrinkage is the OAS estimate for the total covariance, which needs no labels.
    """

    def _fit(self, X: Array, codes: Array) -> None:
        self.axes_ = Axes(X.astype(float, copy=False))
        self.shrinkage_, self.weights_, self.intercept_ = _lda(self.axes_, self.axes_.transform(X), codes)

    def _scores(self, X: Array) -> Array:
        return np.asarray(self.axes_.transform(X) @ self.weights_.T + self.intercept_)

    def predict_each(self, train: Array, labellings: Array, test: Array) -> Array:
        axes, predictions = Axes(train.astype(float, copy=False)), []
        train, test = axes.transform(train), axes.transform(test)
        for labels in labellings:
            classes, codes = np.unique(labels, return_inverse=True)
            _, weights, intercept = _lda(axes, train, codes)
            predictions.append(classes[(test @ weights.T + intercept).argmax(axis=1)])
        return np.array(predictions)


def _lda(space: Axes, train: Array, codes: Array) -> tuple[float, Array, Array]:
    """The shrinkage, and each class's weights and intercept for the coordinates `train`."""
    count, features = len(train), len(space.axes)
    total = space.squares / count
    share = float(oas_share(total.sum() / features, np.sum(total**2) / features**2, features, count))
    members = np.eye(codes.max() + 1)[codes]
    priors = members.mean(axis=0)
    means = members.T @ train / members.sum(axis=0)[:, None]
    # Within-class covariance is the diagonal total less a low-rank part, so Woodbury's identity inverts it.
    between = means * np.sqrt((1 - share) * priors)[:, None]
    within = max(total.sum() - priors @ (means**2).sum(axis=1), 1e-9 * total.sum())
    diagonal = (1 - share) * total + share * within / features
    scaled = between / diagonal
    correction = np.linalg.solve(np.eye(len(priors)) - scaled @ between.T, scaled)
    weights = means / diagonal + (means @ scaled.T) @ correction
    return share, weights, np.log(priors) - 0.5 * (weights * means).sum(axis=1)
