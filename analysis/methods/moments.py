"""Pipelines on the moments of short windows, with Lasso selection and a vote for each trial."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn import config_context
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import lasso_path
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, LinearSVC

from earlab.formats.aliases import Array, Json
from earlab.formats.errors import EarlabError

from .elm import ELM, KernelELM
from .learner import Chain, Learner, Model, Scaler, Score, Training, best
from .linear import shrinkage_lda

WINDOW_S, STEP_S = 0.2, 0.1
PENALTIES = (0.7, 0.5, 0.3, 0.2, 0.1, 0.05)
"""Lasso's λ, as shares of the smallest one that selects nothing."""


def window_moments(epochs: Array, rate_hz: float) -> Array:
    """Trials by windows by features: mean, variance, SD and skewness of each channel."""
    length, step = round(WINDOW_S * rate_hz), round(STEP_S * rate_hz)
    if not 3 <= length <= epochs.shape[2]:
        raise EarlabError(f"The moments pipelines need epochs of at least {WINDOW_S} s. Widen --window.")
    trials = []
    for epoch in epochs:
        windows = sliding_window_view(epoch, length, axis=1)[:, ::step]
        mean = windows.mean(axis=2)
        centred = windows - mean[:, :, None]
        squares = centred * centred
        variance = squares.mean(axis=2)
        skewness = (squares * centred).mean(axis=2) / np.maximum(variance, 1e-20) ** 1.5
        trials.append(np.vstack([mean, variance, np.sqrt(variance), skewness]).T)
    return np.array(trials, np.float32)


def _lasso(gram: Array, correlations: Array, count: int, penalties: list[float]) -> Array:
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


class _Votes:
    def __init__(self, model: Model, kept: Array) -> None:
        self.model, self.kept = model, kept

    def predict(self, trials: Array) -> Array:
        votes = self.model.predict(trials[:, :, self.kept].reshape(-1, len(self.kept))).reshape(len(trials), -1)
        return np.array([np.bincount(own).argmax() for own in votes])


class _OnWindows(Learner):
    """Data are trials by windows by features, so a trial's windows cannot part."""

    scaled_when_published = True

    def __init__(self, training: Training) -> None:
        super().__init__(training)
        self.scaler = Scaler(training.data.reshape(-1, training.data.shape[2]))
        self._standardised = self.scaler.transform(training.data)
        self._sums = self._standardised.sum(axis=1, dtype=float)
        self._splits = self.splits()
        parts = [self._standardised[fold.test].reshape(-1, training.data.shape[2]) for fold in self._splits]
        self._grams = [(part.T @ part).astype(float) for part in parts]
        self._gram = np.sum(self._grams, axis=0) + 1e-6 * np.eye(training.data.shape[2])
        self.features = self.transform(training.data) if training.context.published else self._standardised

    def transform(self, data: Array) -> Array:
        return data if self.context.published and not self.scaled_when_published else self.scaler.transform(data)

    def classifier(self, windows: Array, labels: Array) -> Model:
        raise NotImplementedError

    def search(self, score: Score) -> Json:
        return best(score, [{"penalty": penalty} for penalty in PENALTIES])

    @staticmethod
    def _targets(labels: Array) -> Array:
        classes = np.unique(labels)
        members = (labels[:, None] == classes[: 1 if len(classes) == 2 else None]).astype(float)
        return np.asarray(members - members.mean(axis=0))

    def scorer(self, labels: Array) -> Score:
        """The Lasso's own squared error on the inner folds, less a constant."""
        targets, windows = self._targets(labels), self.features.shape[1]
        errors = np.zeros(len(PENALTIES))
        for fold, gram in zip(self._splits, self._grams, strict=True):
            path = _lasso(
                self._gram - gram,
                self._sums[fold.train].T @ targets[fold.train],
                len(fold.train) * windows,
                list(PENALTIES),
            )
            errors += np.sum(path * (gram @ path - 2 * self._sums[fold.test].T @ targets[fold.test]), axis=(1, 2))
        return lambda choices: -float(errors[PENALTIES.index(choices["penalty"])])

    def fit(self, labels: Array, choices: Json) -> Model:
        trials, windows = self.features.shape[:2]
        weights = _lasso(self._gram, self._sums.T @ self._targets(labels), trials * windows, [choices["penalty"]])[0]
        kept = np.flatnonzero(weights.any(axis=1)) if weights.any() else np.array([0])
        with config_context(skip_parameter_validation=True, assume_finite=True):
            return _Votes(
                self.classifier(self.features[:, :, kept].reshape(-1, len(kept)), np.repeat(labels, windows)), kept
            )


class MomentsElm(_OnWindows):
    def classifier(self, windows: Array, labels: Array) -> Model:
        return ELM(random_state=self.context.settings.seed).fit(windows, labels)


class MomentsLinearElm(_OnWindows):
    def classifier(self, windows: Array, labels: Array) -> Model:
        return KernelELM("linear").fit(windows, labels)


class MomentsRbfElm(_OnWindows):
    def classifier(self, windows: Array, labels: Array) -> Model:
        settings = self.context.settings
        return KernelELM("rbf", n_landmarks=settings.kernel_landmarks, random_state=settings.seed).fit(windows, labels)


class MomentsSvm(_OnWindows):
    scaled_when_published = False

    def classifier(self, windows: Array, labels: Array) -> Model:
        settings = self.context.settings
        if not 0 < settings.kernel_landmarks < len(windows):
            return Chain(np.asarray, SVC(gamma="auto").fit(windows, labels))
        landmarks = Nystroem(n_components=settings.kernel_landmarks, random_state=settings.seed)
        return Chain(np.asarray, make_pipeline(landmarks, LinearSVC(dual=False, tol=1e-2)).fit(windows, labels))


class MomentsLda(_OnWindows):
    def classifier(self, windows: Array, labels: Array) -> Model:
        return shrinkage_lda(windows, labels)
