"""Features of an epoch's shape and spectrum."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.signal import welch
from sklearn.utils.validation import check_is_fitted

from earlab.formats.aliases import Array

from ..epoching.filters import Band
from .base import PerTrial, Step


def half_second_means(epochs: Array, rate_hz: float) -> Array:
    parts = np.array_split(epochs, max(round(epochs.shape[2] / rate_hz * 2), 1), axis=2)
    return np.hstack([part.mean(axis=2) for part in parts])


def band_powers(epochs: Array, rate_hz: float, bands_hz: Sequence[Band]) -> Array:
    """Logarithms, because powers are far from normal."""
    hertz, density = welch(epochs, rate_hz, nperseg=min(round(rate_hz), epochs.shape[2]), nfft=2 * round(rate_hz))
    bands = [(hertz >= low) & (hertz < high) for low, high in bands_hz]
    return np.hstack([np.log(density[:, :, band].mean(axis=2) + 1e-20) for band in bands if band.any()])


class Describe(PerTrial):
    """Half-second means and the powers in `bands_hz`, as the field `features` of a record that keeps the `epoch`."""

    def __init__(self, rate_hz: float, bands_hz: Sequence[Band] = ()) -> None:
        self.rate_hz, self.bands_hz = rate_hz, bands_hz

    def transform(self, X: Array) -> Array:
        parts = [half_second_means(X, self.rate_hz)]
        if self.bands_hz:
            parts.append(band_powers(X, self.rate_hz, self.bands_hz))
        features = np.hstack(parts)
        records = np.empty(len(X), [("epoch", X.dtype, X.shape[1:]), ("features", features.dtype, features.shape[1:])])
        records["epoch"], records["features"] = X, features
        return records


class Templates(Step):
    """To `Describe`'s features, adds each channel's product with the mean epoch of each class but `baseline`.

    A training epoch would resemble its own template more than any test epoch can, so `leave_out` takes it out.
    """

    def __init__(self, baseline: object = None, leave_out: bool = True) -> None:
        self.baseline, self.leave_out = baseline, leave_out

    def fit(self, X: Array, y: Array) -> Self:
        self.classes_ = [own for own in np.unique(y) if own != self.baseline]
        self.templates_ = [X["epoch"][np.asarray(y) == own].mean(axis=0) for own in self.classes_]
        return self

    def _products(self, X: Array) -> list[Array]:
        check_is_fitted(self)
        return [np.einsum("nct,ct->nc", X["epoch"], template) for template in self.templates_]

    def transform(self, X: Array) -> Array:
        return np.hstack([X["features"], *self._products(X)])

    def fit_transform(self, X: Array, y: Array) -> Array:
        products = self.fit(X, y)._products(X)
        for own, columns in zip(self.classes_, products, strict=True) if self.leave_out else ():
            rows = np.asarray(y) == own
            itself = np.einsum("nct,nct->nc", X["epoch"][rows], X["epoch"][rows])
            columns[rows] = (rows.sum() * columns[rows] - itself) / max(rows.sum() - 1, 1)
        return np.hstack([X["features"], *products])


class BandPowers(PerTrial):
    def __init__(self, rate_hz: float, bands_hz: Sequence[Band]) -> None:
        self.rate_hz, self.bands_hz = rate_hz, bands_hz

    def transform(self, X: Array) -> Array:
        return band_powers(X, self.rate_hz, self.bands_hz)


class WaveletLevels(PerTrial):
    """RMS and SD of each level of a db4 decomposition."""

    def transform(self, X: Array) -> Array:
        import pywt

        levels = pywt.wavedec(X, "db4", level=max(min(pywt.dwt_max_level(X.shape[2], "db4"), 5), 1))
        return np.hstack([each for level in levels for each in (np.sqrt(np.mean(level**2, axis=2)), level.std(axis=2))])
