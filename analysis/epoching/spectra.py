"""Epochs in the frequency domain. Nothing outside a window can leak into what is made of it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import rfft, rfftfreq
from scipy.signal.windows import tukey

from earlab.formats.aliases import Array

from .filters import Band, without_trend
from .trials import Trials

_MAINS_WIDTH_HZ = 2.0


def unfiltered(trials: Trials) -> Array:
    """Trials by channels by samples in µV, each without its own mean."""
    plain = replace(trials, session=replace(trials.session, mains_hz=None), baseline_s=0.0, lead_s=None)
    together, parts = max(len(trials.labels) // 8, 1), []
    for first in range(0, len(trials.labels), together):  # so that all are never in double precision
        epochs = replace(plain, labels=trials.labels[first : first + together]).cut(None)
        epochs -= epochs.mean(axis=2, keepdims=True)
        parts.append(epochs.astype(np.float32))
    return np.concatenate(parts, axis=1)


def bin_means(epochs: Array, count: int) -> Array:
    """The slow waveform, about its own mean: trials by channels by bins."""
    bins = np.array_split(np.arange(epochs.shape[2]), min(count, epochs.shape[2]))
    weights = np.zeros((epochs.shape[2], len(bins)), epochs.dtype)
    for column, samples in enumerate(bins):
        weights[samples, column] = 1 / len(samples)
    means = epochs @ weights
    return np.asarray(means - means.mean(axis=2, keepdims=True))


@dataclass(frozen=True)
class Spectra:
    values: Array
    hertz: Array
    """Without those near the mains."""

    @classmethod
    def of(cls, epochs: Array, rate_hz: float, mains_hz: float | None) -> "Spectra":
        hertz = rfftfreq(epochs.shape[2], 1 / rate_hz)
        # Where the mains is not known it may be either.
        kept = np.all(
            [np.abs(hertz - each) > _MAINS_WIDTH_HZ for each in ([mains_hz] if mains_hz else [50, 60])], axis=0
        )
        taper = tukey(epochs.shape[2], 0.5).astype(epochs.dtype)
        values = np.empty((*epochs.shape[:2], kept.sum()), np.result_type(epochs, np.complex64))
        for row, epoch in enumerate(epochs):  # one at a time stays in the processor's cache
            values[row] = rfft(without_trend(epoch) * taper).compress(kept, axis=1)
        return cls(values, hertz[kept])

    def within(self, band_hz: Band) -> Array:
        """Real and imaginary parts side by side, whose products are the band's covariance."""
        chosen = self.values[:, :, (self.hertz >= band_hz[0]) & (self.hertz < band_hz[1])]
        return np.concatenate([chosen.real, chosen.imag], axis=2)

    def log_power(self, band_hz: Band) -> Array:
        """Trials by channels."""
        return np.asarray(np.log(np.sum(self.within(band_hz) ** 2, axis=2) + 1e-12))
