"""Pipelines on the shape and spectrum of an epoch: the movement paper's, and wavelets into a small network."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.signal import welch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from earlab.formats.aliases import Array, Json

from .learner import Chain, Learner, Model, Scaler, Training

SPECTRAL_BANDS_HZ = ((0.5, 4), (4, 8), (8, 13), (13, 30))

CLASSIFIERS: dict[str, Callable[[int, int], Any]] = {
    "rf": lambda _, seed: RandomForestClassifier(128, random_state=seed),
    "svm": lambda _, __: SVC(kernel="linear"),
    "lda": lambda _, __: LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    "knn": lambda trials, _: KNeighborsClassifier(round(trials**0.5)),
}


def half_second_means(epochs: Array, rate_hz: float) -> Array:
    parts = np.array_split(epochs, max(round(epochs.shape[2] / rate_hz * 2), 1), axis=2)
    return np.hstack([part.mean(axis=2) for part in parts])


def band_powers(epochs: Array, rate_hz: float) -> Array:
    """Logarithms, because powers are far from normal."""
    hertz, density = welch(epochs, rate_hz, nperseg=min(round(rate_hz), epochs.shape[2]), nfft=2 * round(rate_hz))
    bands = [(hertz >= low) & (hertz < high) for low, high in SPECTRAL_BANDS_HZ]
    return np.hstack([np.log(density[:, :, band].mean(axis=2) + 1e-20) for band in bands if band.any()])


class Movement(Learner):
    """Data are filtered epochs. `kinds` has `temporal`, `spectral` or both."""

    def __init__(self, training: Training, classifier: str, kinds: tuple[str, ...]) -> None:
        super().__init__(training)
        self._classifier, self._kinds = CLASSIFIERS[classifier], kinds
        self._described = self.transform(training.data)

    def transform(self, data: Array) -> tuple[Array, Array]:
        describers = {"temporal": half_second_means, "spectral": band_powers}
        return data, np.hstack([describers[kind](data, self.context.rate_hz) for kind in self._kinds])

    def fit(self, labels: Array, choices: Json) -> Model:
        moving = [own for own in np.unique(labels) if own != self.context.baseline_class and "temporal" in self._kinds]
        templates = [self.features[labels == own].mean(axis=0) for own in moving]

        def join(described: tuple[Array, Array]) -> Array:
            return np.hstack(
                [described[1], *(np.einsum("nct,ct->nc", described[0], template) for template in templates)]
            )

        features = join(self._described)
        for index, own in enumerate(() if self.context.published else moving):
            # A training epoch is part of its template and would resemble it more than any test epoch can.
            rows, channels = labels == own, self.features.shape[1]
            columns = slice(start := self._described[1].shape[1] + index * channels, start + channels)
            itself = np.einsum("nct,nct->nc", self.features[rows], self.features[rows])
            features[rows, columns] = (rows.sum() * features[rows, columns] - itself) / max(rows.sum() - 1, 1)
        scaler = Scaler(features)
        model = self._classifier(len(labels), self.context.settings.seed).fit(scaler.transform(features), labels)
        return Chain(lambda described: scaler.transform(join(described)), model)


def wavelet_features(epochs: Array) -> Array:
    """RMS and SD of each level of a db4 decomposition."""
    import pywt

    levels = pywt.wavedec(epochs, "db4", level=max(min(pywt.dwt_max_level(epochs.shape[2], "db4"), 5), 1))
    return np.hstack([each for level in levels for each in (np.sqrt(np.mean(level**2, axis=2)), level.std(axis=2))])


class WaveletNetwork(Learner):
    def train(self, features: Array, labels: Array, choices: Json) -> Model:
        scaler = Scaler(features)
        network = MLPClassifier((10,), solver="lbfgs", alpha=1.0, max_iter=100, random_state=self.context.settings.seed)
        return Chain(scaler.transform, network.fit(scaler.transform(features), labels))
