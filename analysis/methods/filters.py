"""Filters for epochs that are already cut. Where there is a continuous signal, it is better to filter that."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from earlab.formats.aliases import Array

from ..epoching.filters import Band, filter_epochs
from .base import PerTrial


class BandPass(PerTrial):
    """Butterworth, both ways. `margin` samples at each end take the edge effects, and are then cut off."""

    def __init__(self, low_hz: float, high_hz: float, rate_hz: float, order: int = 4, margin: int = 0) -> None:
        self.low_hz, self.high_hz, self.rate_hz, self.order, self.margin = low_hz, high_hz, rate_hz, order, margin

    def transform(self, X: Array) -> Array:
        filtered = filter_epochs(X, (self.low_hz, self.high_hz), self.rate_hz, self.order)
        return np.asarray(filtered[:, :, self.margin : X.shape[2] - self.margin], np.result_type(X, np.float32))


class FilterBank(PerTrial):
    """To trials by bands by channels by samples."""

    def __init__(self, bands_hz: Sequence[Band], rate_hz: float) -> None:
        self.bands_hz, self.rate_hz = bands_hz, rate_hz

    def transform(self, X: Array) -> Array:
        return np.stack([filter_epochs(X, band_hz, self.rate_hz) for band_hz in self.bands_hz], axis=1)


class Resample(PerTrial):
    def __init__(self, rate_hz: float, to_hz: float) -> None:
        self.rate_hz, self.to_hz = rate_hz, to_hz

    def transform(self, X: Array) -> Array:
        ratio = Fraction(self.to_hz / self.rate_hz).limit_denominator(200)
        return np.asarray(resample_poly(X, ratio.numerator, ratio.denominator, axis=-1, padtype="line"))
