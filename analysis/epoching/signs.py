"""Signs that electrodes pick up a person. Each takes stretches of channels by samples in µV, of any lengths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.ndimage import median_filter
from scipy.signal import butter, detrend, periodogram, sosfiltfilt

from earlab.formats.aliases import Array

_ALPHA_HZ = 8.0, 13.0
_MUSCLE_HZ = 25.0, 45.0
"""Below both mains frequencies, and within a Daisy's range."""
_NEIGHBOURS = np.r_[-12:-1, 2:13]


@dataclass(frozen=True)
class Rise:
    """For each channel."""

    db: Array
    p_values: Array


def _band_powers(stretches: Sequence[Array], rate_hz: float, band_hz: tuple[float, float], piece_s: float) -> Array:
    """Pieces by channels."""
    length = round(piece_s * rate_hz)
    pieces = [each[:, at : at + length] for each in stretches for at in range(0, each.shape[1] - length + 1, length)]
    hertz, power = periodogram(np.array(pieces), rate_hz, "hann", detrend="linear")
    return np.asarray(power[..., (hertz >= band_hz[0]) & (hertz <= band_hz[1])].sum(axis=-1) + 1e-12)


def _rise(rest: Array, active: Array) -> Rise:
    db = 10 * np.log10(np.median(active, axis=0) / np.median(rest, axis=0))
    return Rise(db, stats.mannwhitneyu(active, rest, alternative="greater", method="asymptotic").pvalue)


def alpha_rise(eyes_open: Sequence[Array], closed: Sequence[Array], rate_hz: float) -> Rise:
    return _rise(*(_band_powers(each, rate_hz, _ALPHA_HZ, 1.0) for each in (eyes_open, closed)))


def muscle_rise(relaxed: Sequence[Array], clenched: Sequence[Array], rate_hz: float) -> Rise:
    return _rise(*(_band_powers(each, rate_hz, _MUSCLE_HZ, 0.25) for each in (relaxed, clenched)))


def steady_state(stretches: Sequence[Array], rate_hz: float, tone_hz: float) -> Rise:
    """Power at the tone's modulation against its neighbours' (an F-test), over the stretches by Fisher's method.

    No phase is assumed, so the sound's delay need not be known.
    """
    ratios = []
    for each in stretches:
        times_s = np.arange(each.shape[1]) / rate_hz
        hertz = tone_hz + np.r_[0, _NEIGHBOURS] * rate_hz / each.shape[1]
        # Without a taper, slow drift would leak into every frequency.
        level = sosfiltfilt(butter(4, tone_hz / 2, "highpass", fs=rate_hz, output="sos"), each)
        power = np.abs(level @ np.exp(-2j * np.pi * np.outer(times_s, hertz))) ** 2 + 1e-12
        ratios.append(power[:, 0] / power[:, 1:].mean(axis=1))
    evidence = -2 * stats.f.logsf(np.array(ratios), 2, 2 * len(_NEIGHBOURS)).sum(axis=0)
    return Rise(10 * np.log10(np.mean(ratios, axis=0)), stats.chi2.sf(evidence, 2 * len(ratios)))


def blink_microvolts(stretches: Sequence[Array], rate_hz: float) -> Array:
    """The signed height of the blinks, or 0 where neither direction stands out.

    A high-pass would give each blink a lobe of the other sign, so the running median is taken away.
    """
    step, low_pass = max(int(rate_hz // 50), 1), butter(4, 12, fs=rate_hz, output="sos")
    smooth = [detrend(sosfiltfilt(low_pass, each))[:, ::step] for each in stretches]
    level = [each - median_filter(each, (1, round(3 * rate_hz / step)), mode="reflect") for each in smooth]
    low, high = np.median([np.percentile(each, (2, 98), axis=1) for each in level], axis=0)
    larger, smaller = np.where(high > -low, high, low), np.minimum(high, -low)
    return np.where((np.abs(larger) > 2 * smaller) & (np.abs(larger) > 30), larger, 0.0)
