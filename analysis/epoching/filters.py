"""Band-passes and mains filters, as second-order sections."""

from functools import lru_cache

import numpy as np
from scipy.signal import butter, iirnotch, sosfilt, sosfiltfilt, tf2sos

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

Band = tuple[float, float]

_DRIFT_SPAN_S = (5.0, 30.0)


def check_band(band_hz: Band, rate_hz: float) -> None:
    if band_hz[1] >= rate_hz / 2:
        raise EarlabError(
            f"The band {band_hz[0]:g}-{band_hz[1]:g} Hz is not below the Nyquist rate of {rate_hz / 2:g} "
            "Hz. Lower it with --band."
        )


def band_pass(band_hz: Band, rate_hz: float, order: int = 4) -> Array:
    check_band(band_hz, rate_hz)
    return _designed(*band_hz, rate_hz, order).copy()


@lru_cache(maxsize=256)
def _designed(low_hz: float, high_hz: float, rate_hz: float, order: int) -> Array:
    """Designing takes longer than filtering one epoch."""
    return np.asarray(butter(order, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos"))


def mains_filter(mains_hz: float | None, rate_hz: float, *, band_stop: bool = False) -> list[Array]:
    """A notch of Q 30, or a Butterworth band-stop of ±1 Hz. None if there is no mains below the Nyquist rate."""
    if not mains_hz or not 1 < mains_hz < rate_hz / 2 - 1:
        return []
    if band_stop:
        return [butter(4, (mains_hz - 1, mains_hz + 1), "bandstop", fs=rate_hz, output="sos")]
    return [tf2sos(*iirnotch(mains_hz, 30, fs=rate_hz))]


def without_trend(epochs: Array) -> Array:
    ramp = np.linspace(-1, 1, epochs.shape[-1], dtype=epochs.dtype)
    lines = np.array([np.ones_like(ramp), ramp])
    trends = (epochs @ lines.T / np.sum(lines**2, axis=1)) @ lines
    return np.asarray(np.subtract(epochs, trends, out=trends))


def without_drift(stretches: Array, starts: Array, lead: int, rate_hz: float) -> Array:
    """Rows of one channel, less the slope from an earlier row's first `lead` samples to their own.

    `starts` are their first samples, and far apart across a break. A row's own slope would take a readiness potential
    away with the drift, so it serves only where there is no earlier row.
    """
    ramp, order = np.arange(stretches.shape[1]) - (stretches.shape[1] - 1) / 2, np.argsort(starts)
    levels = stretches[:, : max(lead, stretches.shape[1] // 4, 1)].mean(axis=1)
    earlier = order[np.searchsorted(starts[order], starts - _DRIFT_SPAN_S[1] * rate_hz)]
    apart = starts - starts[earlier]
    known = apart >= _DRIFT_SPAN_S[0] * rate_hz
    slopes = np.where(known, (levels - levels[earlier]) / np.maximum(apart, 1), stretches @ ramp / (ramp @ ramp))
    return np.asarray(stretches - slopes[:, None] * ramp)


def filtered_from_the_past(stretches: Array, forwards: Array | None, both_ways: Array | None) -> Array:
    """Each row from itself alone. The mirror image of what led up to its last sample stands in for what followed.

    A forward band-pass would need no such guess, but at 0.1 Hz its phase shift all but cancels a slow potential.
    """
    level = stretches - stretches.mean(axis=1, keepdims=True)
    if forwards is not None:
        level = sosfilt(forwards, level)
    if both_ways is None:
        return np.asarray(level)
    once = sosfilt(both_ways, np.hstack([level, level[:, -2::-1]]))
    return np.asarray(sosfilt(both_ways, once[:, ::-1])[:, ::-1][:, : level.shape[1]])


def filter_epochs(epochs: Array, band_hz: Band, rate_hz: float, order: int = 4) -> Array:
    """Each on its own and both ways, edge effects and all."""
    sos = band_pass(band_hz, rate_hz, order)
    return np.asarray(sosfiltfilt(sos, epochs, padlen=min(27, epochs.shape[-1] - 1)))
