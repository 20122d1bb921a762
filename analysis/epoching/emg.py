"""When a movement began, from its EMG."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len
from scipy.signal import hilbert, oaconvolve, sosfiltfilt

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from .filters import Band, band_pass, mains_filter

_SMOOTHING_S = 0.08
_ABOVE_NOISE = 6.0
_SHARE_OF_TYPICAL_RISE = 0.25


def emg_envelope(
    microvolts: Array, rate_hz: float, mains_hz: float | None, band_hz: Band = (20, 100), *, real_part: bool = False
) -> Array:
    """The magnitude of the analytic signal in a band, smoothed, as the RMS over channels.

    `real_part` is the paper's wording, which gives the signal itself back.
    """
    if rate_hz < 100:
        raise EarlabError(f"EMG needs a rate of at least 100 Hz, not {rate_hz:g}.")
    sos = np.vstack(
        [band_pass((band_hz[0], min(band_hz[1], 0.45 * rate_hz)), rate_hz, 6), *mains_filter(mains_hz, rate_hz)]
    )
    filtered = sosfiltfilt(sos, np.atleast_2d(microvolts).astype(float))
    analytic = hilbert(filtered, next_fast_len(filtered.shape[1]))[:, : filtered.shape[1]]
    if real_part:
        return np.asarray(analytic.real[0])
    taper = np.hanning(round(_SMOOTHING_S * rate_hz) | 1)
    return np.asarray(oaconvolve(np.sqrt(np.mean(np.abs(analytic) ** 2, axis=0)), taper / taper.sum(), "same"))


def onsets_in(
    envelope: Array,
    rate_hz: float,
    cues: Array,
    blocks: Array,
    search_s: tuple[float, float],
    thresholds: Mapping[int, float],
) -> tuple[Array, dict[int, float]]:
    """Seconds from each cue's sample, or NaN, and each block's threshold in µV/s."""
    slope = np.gradient(envelope) * rate_hz
    offsets = np.arange(round(search_s[0] * rate_hz), round(search_s[1] * rate_hz) + 1)
    windows = slope[np.clip(cues[:, None] + offsets, 0, len(slope) - 1)]
    onsets_s, used = np.full(len(cues), np.nan), {}
    for block in np.unique(blocks).tolist():
        own = np.flatnonzero(blocks == block)
        whole = np.abs(slope[max(cues[own].min() + 2 * offsets[0], 0) : cues[own].max() + 2 * offsets[-1] + 1])
        # The muscle rests for most of a block. At rest the slope is normal, and 0.385 SD bounds 30 % of it.
        noise = np.percentile(whole, 30) / 0.385
        automatic = max(_ABOVE_NOISE * noise, _SHARE_OF_TYPICAL_RISE * np.median(windows[own].max(axis=1)))
        threshold = used[block] = float(thresholds.get(block, automatic))
        for trial in own:
            if len(crossings := np.flatnonzero((windows[trial, 1:] > threshold) & (windows[trial, :-1] <= threshold))):
                onsets_s[trial] = offsets[crossings[0] + 1] / rate_hz
    return onsets_s, used


def emg_onsets(
    microvolts: ArrayLike,
    rate_hz: float,
    cues_s: ArrayLike,
    *,
    blocks: ArrayLike | None = None,
    search_s: tuple[float, float] = (-1.0, 1.0),
    mains_hz: float | None = None,
) -> Array:
    """Find when each movement began: the first time that the EMG envelope rises steeply.

    Args:
        microvolts: One channel's samples, or channels by samples, in µV.
        rate_hz: At least 100.
        cues_s: Each trial's cue, in seconds from the first sample.
        blocks: Each trial's block, which gets a threshold of its own.
        search_s: From and to how many seconds after a cue to look.
        mains_hz: A frequency to remove.

    Returns:
        Seconds from each cue to its onset, or NaN if there is none.

    Example:
        >>> microvolts = np.random.default_rng(0).normal(0, 2, 2500)
        >>> microvolts[1330:1700] *= 50
        >>> emg_onsets(microvolts, 250, [5.0]).round(1)
        array([0.3])
    """
    cues = np.round(np.asarray(cues_s, float) * rate_hz).astype(int)
    envelope = emg_envelope(np.asarray(microvolts), rate_hz, mains_hz)
    return onsets_in(
        envelope, rate_hz, cues, np.zeros(len(cues), int) if blocks is None else np.asarray(blocks), search_s, {}
    )[0]
