"""Linear classifiers for many labellings of the same trials, as a permutation test needs."""

import numpy as np

from earlab.formats.aliases import Array

from .learner import Chain
from .riemann import oas_share


class RowSpace:
    """Principal axes of the training trials. With fewer trials than features, a linear model loses nothing here."""

    def __init__(self, features: Array) -> None:
        self.mean = features.mean(axis=0)
        centred = features - self.mean
        wide = len(centred) < centred.shape[1]
        values, vectors = np.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
        kept = values > max(1e-12 * values[-1], 0)
        kept[-1] = True
        self.squares = np.maximum(values[kept], 1e-30)
        self.axes = centred.T @ (vectors[:, kept] / np.sqrt(self.squares)) if wide else vectors[:, kept]

    def transform(self, features: Array) -> Array:
        return np.asarray((features - self.mean) @ self.axes)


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


class ShrinkageLda:
    """LDA on a `RowSpace`'s coordinates. It equals scikit-learn's with this shrinkage on the original features.

    The shrinkage is the OAS estimate for the total covariance, which needs no labels.
    """

    def __init__(self, space: RowSpace, train: Array, labels: Array) -> None:
        count, features = len(train), len(space.axes)
        total = space.squares / count
        square, variance = np.sum(total**2) / features**2, total.sum() / features
        self.shrinkage = share = float(oas_share(variance, square, features, count))
        self._classes, codes = np.unique(labels, return_inverse=True)
        members = np.eye(len(self._classes))[codes]
        priors = members.mean(axis=0)
        means = members.T @ train / members.sum(axis=0)[:, None]
        # Within-class covariance is the diagonal total less a low-rank part, so Woodbury's identity inverts it.
        between = means * np.sqrt((1 - share) * priors)[:, None]
        diagonal = (1 - share) * total + share * max(
            total.sum() - priors @ (means**2).sum(axis=1), 1e-9 * total.sum()
        ) / features
        scaled = between / diagonal
        self.coef = means / diagonal + (means @ scaled.T) @ np.linalg.solve(
            np.eye(len(priors)) - scaled @ between.T, scaled
        )
        self.intercept = np.log(priors) - 0.5 * (self.coef * means).sum(axis=1)

    def predict(self, coordinates: Array) -> Array:
        return np.asarray(self._classes[(coordinates @ self.coef.T + self.intercept).argmax(axis=1)])


def shrinkage_lda(features: Array, labels: Array) -> Chain:
    """A `ShrinkageLda` that takes the features themselves."""
    space = RowSpace(features.astype(float, copy=False))
    return Chain(space.transform, ShrinkageLda(space, space.transform(features), labels))
