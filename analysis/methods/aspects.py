"""The aspects of an epoch in which a class can show: covariance in bands, waveform, and narrow spectral peaks.

They travel as records, one for each trial, with a field for each aspect. Nothing here uses a label.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np
from scipy.fft import rfft, rfftfreq
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import tukey
from sklearn.utils.validation import check_is_fitted

from earlab.formats.aliases import Array

from ..epoching.filters import Band, without_trend
from . import riemann
from .base import PerTrial, Step
from .covariances import recentred

PEAKS, SLOW, EVOKED = "narrow peaks", "slow waveform", "evoked waveform"
BANDS_HZ = (1, 4), (4, 8), (8, 13), (13, 30), (8, 30), (30, 100)

_DELAYED_BAND_HZ = 4, 40
_DELAY_S = 1 / 90  # just within that band's Nyquist interval
_MOST_COPIES, _MOST_DELAYED_ROWS = 6, 48
_MOST_COMPONENTS = 32
_MOST_PEAK_BINS = 256
_PEAK_NEIGHBOURHOOD_HZ = 8
_LARGEST_WAVE = 1.5
"""Times the median. A larger one is scaled down to that, so that a blink counts as one trial and not as fifty."""
_CHUNK = 128


def records_of(fields: Mapping[str, Array]) -> Array:
    count = len(next(iter(fields.values())))
    records = np.empty(count, [(name, np.float32, values.shape[1:]) for name, values in fields.items()])
    for name, values in fields.items():
        records[name] = values
    return records


def names_in(records: Array) -> tuple[str, ...]:
    if not getattr(getattr(records, "dtype", None), "names", None):
        raise ValueError("Expected one record for each trial, as `Aspects` makes them")
    return tuple(records.dtype.names or ())


def is_covariance(name: str) -> bool:
    return "covariance" in name


class Aspects(PerTrial):
    """From trials by channels by samples, each epoch alone. Only `band_hz` is looked at, and never the mains."""

    def __init__(self, rate_hz: float, band_hz: Band) -> None:
        self.rate_hz, self.band_hz = rate_hz, band_hz

    def transform(self, X: Array) -> Array:
        X = np.asarray(X)
        if X.ndim != 3:
            raise ValueError(f"Expected trials by channels by samples, not the shape {X.shape}")
        chunks = (X[start : start + _CHUNK].astype(float) for start in range(0, len(X), _CHUNK))
        return np.concatenate([records_of(self._of(chunk)) for chunk in chunks])

    def _of(self, epochs: Array) -> dict[str, Array]:
        channels, samples = epochs.shape[1:]
        length_s, level = samples / self.rate_hz, without_trend(epochs)
        hertz = rfftfreq(samples, 1 / self.rate_hz)
        kept = (hertz >= max(self.band_hz[0], 1)) & (hertz < self.band_hz[1])
        kept &= (np.abs(hertz - 50) > 1) & (np.abs(hertz - 60) > 1)
        spectra, hertz = rfft(level * tukey(samples, 0.25))[:, :, kept], hertz[kept]
        fields = {}
        for name, within in self._bands(BANDS_HZ, hertz).items():
            fields[f"covariance {name}"] = _covariances(spectra[:, :, within])
        copies = min(_MOST_DELAYED_ROWS // channels, _MOST_COPIES)
        for name, within in self._bands([_DELAYED_BAND_HZ] if copies > 1 else [], hertz).items():
            # The root of the frequency evens out EEG's falling spectrum.
            turns = np.exp(2j * np.pi * _DELAY_S * np.outer(range(copies), hertz[within])) * np.sqrt(hertz[within])
            fields[f"delayed covariance {name}"] = _covariances(np.hstack([spectra[:, :, within] * t for t in turns]))
        if len(hertz) > 2:
            fields[PEAKS] = _peaks(spectra, round(_PEAK_NEIGHBOURHOOD_HZ * length_s))
        if self.band_hz[0] < 4:
            fields[SLOW] = _binned(epochs, min(max(round(8 * length_s), 4), 16))
        if self.band_hz[0] < 16 or not fields:
            fields[EVOKED] = _binned(level, min(max(round(32 * length_s), 4), 48))
        return fields

    def _bands(self, bands_hz: Sequence[Band], hertz: Array) -> dict[str, Array]:
        """By name: the bins of each band that has any. The highest band reaches as far as a wider `band_hz`."""
        found = {}
        for low, high in bands_hz:
            edges = (
                max(low, self.band_hz[0]),
                self.band_hz[1] if high == BANDS_HZ[-1][1] else min(high, self.band_hz[1]),
            )
            if (within := (hertz >= edges[0]) & (hertz < edges[1])).any():
                found[f"{edges[0]:.3g}-{edges[1]:.3g} Hz"] = within
        return found


def _covariances(spectra: Array) -> Array:
    """Shrunk for as many samples as the band really has, which are far fewer than the filtered epoch's."""
    parts = np.concatenate([spectra.real, spectra.imag], axis=2)
    return riemann.oas_shrunk(parts @ parts.swapaxes(1, 2) / parts.shape[2], parts.shape[2])


def _binned(values: Array, count: int) -> Array:
    edges = np.linspace(0, values.shape[2], min(count, values.shape[2]) + 1).round().astype(int)
    return np.asarray(np.add.reduceat(values, edges[:-1], axis=2) / np.diff(edges))


def _peaks(spectra: Array, neighbours: int) -> Array:
    """Each bin's amplitude over that of its neighbours, for each channel and for their mean."""
    logs = np.log(spectra.real**2 + spectra.imag**2 + 1e-12)
    heights = np.log1p(np.exp((logs - uniform_filter1d(logs, max(neighbours, 8) | 1, axis=2)) / 2))
    heights = np.concatenate([heights, heights.mean(axis=1, keepdims=True)], axis=1)
    return _binned(heights, _MOST_PEAK_BINS)


def recentred_aspects(records: Array) -> Array:
    """One session's, with the mean of each covariance moved to the identity."""
    moved = records.copy()
    for name in filter(is_covariance, names_in(records)):
        moved[name] = recentred(records[name].astype(float))
    return moved


class Vectors(Step):
    """Makes a vector of each aspect, measured against the training trials.

    `fitted_` holds, for each aspect, the arrays that this takes.
    """

    uses_labels = False

    def fit(self, X: Array, y: Array | None = None) -> Self:
        self.fitted_ = {name: _way(name)[0](X[name]) for name in names_in(X)}
        return self

    def transform(self, X: Array) -> Array:
        check_is_fitted(self)
        return records_of({name: vectors_of(X, name, arrays) for name, arrays in self.fitted_.items()})


def vectors_of(records: Array, name: str, fitted: Sequence[Array]) -> Array:
    return _way(name)[1](records[name], *fitted).reshape(len(records), -1)


def _fit_tangents(matrices: Array) -> tuple[Array, ...]:
    """A whitener at a mean in which each trial has the same power, and onto no more than the strongest components."""
    traces = np.trace(matrices, axis1=1, axis2=2, dtype=float)
    values, vectors = np.linalg.eigh(np.einsum("nij,n->ij", matrices, 1 / traces) / len(matrices))
    values = np.maximum(values, 1e-12 * values[-1]) * np.exp(np.log(traces).mean())
    return ((vectors / np.sqrt(values)).T[-_MOST_COMPONENTS:],)


def _tangents(matrices: Array, whitener: Array) -> Array:
    starts = range(0, len(matrices), 8 * _CHUNK)
    return np.vstack([riemann.tangent_vectors(matrices[at : at + 8 * _CHUNK], whitener) for at in starts])


def _fit_standard(values: Array) -> tuple[Array, ...]:
    return values.mean(axis=0), values.std(axis=0) + 1e-6


def _standard(values: Array, mean: Array, deviation: Array) -> Array:
    return np.asarray((values - mean) / deviation)


def _fit_waves(waves: Array) -> tuple[Array, ...]:
    """Half a spatial whitening: a whole one would make as much of each channel's noise as of any source."""
    centre = np.median(waves, axis=0)
    limit = _LARGEST_WAVE * np.median(_sizes(waves - centre), axis=0)
    rows = _waves(waves, centre, limit, np.eye(len(centre))).swapaxes(0, 1).reshape(len(centre), -1)
    spatial = rows @ rows.T / rows.shape[1]
    spatial += (0.05 * np.trace(spatial) / len(spatial) + 1e-12) * np.eye(len(spatial))
    return centre, limit, riemann.power(spatial, -0.25)


def _sizes(waves: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(waves**2, axis=2, keepdims=True)) + 1e-9)


def _waves(waves: Array, centre: Array, limit: Array, mixing: Array) -> Array:
    return np.asarray(mixing @ ((waves - centre) / np.maximum(_sizes(waves - centre), limit)))


def _way(name: str) -> tuple[Callable[[Array], tuple[Array, ...]], Callable[..., Array]]:
    if is_covariance(name):
        return _fit_tangents, _tangents
    return (_fit_standard, _standard) if name == PEAKS else (_fit_waves, _waves)
