"""Finds lost samples in other people's streams, and takes the jitter out of their timestamps.

Late arrival passes; a loss leaves all later samples late. So a loss is a lasting step in how late samples are.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from earlab.formats.aliases import Array

_LASTING_S = 4.0
_LONGEST_BURST_S = 1.2
_KNOT_S = 10.0
_BREAK_S = 1.0


def regularise(
    stamps_s: Array, nominal_hz: float, numbers: Array | None = None, wrap: int = 0, least_s: float = 0.0
) -> tuple[Array, Array, float]:
    """Sample numbers that skip losses, even times, and the true rate.

    `numbers` come from a counter, if there is one. It misses pauses, and losses of whole `wrap`s, so the clock is
    asked only for what is longer than `least_s`.
    """
    numbers = np.arange(len(stamps_s)) if numbers is None else numbers.astype(np.int64)
    intervals_s = np.diff(stamps_s)
    if len(stamps_s) < 4 * _LONGEST_BURST_S * nominal_hz or stamps_s[-1] == stamps_s[0]:
        # Too short to tell what lasts: only a long silence between evenly stamped samples counts.
        even = len(intervals_s) > 0 and np.median(intervals_s) > 0.5 / nominal_hz
        silent = even & (intervals_s > max(0.1, 1.5 / nominal_hz))
        excess = intervals_s * nominal_hz - np.diff(numbers)
        lost = np.round(excess) * (silent & (excess > least_s * nominal_hz))
        return numbers + np.cumsum([0, *lost]).astype(np.int64), np.maximum.accumulate(stamps_s), nominal_hz
    bursty = float(np.mean(intervals_s < 0.25 / nominal_hz)) > 0.25
    period_s = period_s_of(stamps_s, numbers, nominal_hz)
    exact = np.percentile(np.abs(intervals_s - np.diff(numbers) * period_s), 97) < 0.25 * period_s
    for _ in range(2):
        found = numbers + np.cumsum(_lost(stamps_s, numbers, period_s, wrap, least_s, bursty, exact))
        times_s, period_s = _smoothed(stamps_s, found, period_s, bursty, exact)
    # A step back in time is a break too, and is shown by a number that does not advance.
    backward = np.diff(times_s, prepend=-np.inf) <= 0
    return found - np.cumsum(backward * np.diff(found, prepend=found[0])), times_s, float(1 / period_s)


def period_s_of(stamps_s: Array, numbers: Array, nominal_hz: float) -> float:
    """The typical slope between the earliest arrivals of neighbouring stretches, which gaps and bursts leave alone."""
    width = max(round(_LONGEST_BURST_S * nominal_hz), 2)
    if len(stamps_s) < 4 * width:
        return 1 / nominal_hz
    period_s = float(np.median((stamps_s[width:] - stamps_s[:-width]) / (numbers[width:] - numbers[:-width])))
    late_s = (stamps_s - numbers * period_s)[: len(stamps_s) // width * width].reshape(-1, width)
    earliest = late_s.argmin(axis=1) + width * np.arange(len(late_s))
    spans = np.diff(numbers[earliest])
    slopes_s = (np.diff(stamps_s[earliest]) / spans)[spans > width / 2]
    period_s = float(np.median(slopes_s)) if len(slopes_s) else period_s
    return period_s if period_s > 0 else 1 / nominal_hz


def _lost(
    stamps_s: Array, numbers: Array, period_s: float, wrap: int, least_s: float, bursty: bool, exact: bool
) -> Array:
    """How many samples are missing before each one."""
    from scipy.ndimage import median_filter, minimum_filter1d

    late_s = stamps_s - stamps_s[0] - numbers * period_s
    jumps_s = np.diff(late_s, prepend=late_s[0])
    blur = 1 if bursty else 5 if exact else max(round(0.25 / period_s), 5) | 1
    late_s = median_filter(late_s, blur, mode="nearest")
    width = max(round(_LASTING_S / period_s), 4) | 1
    ahead_s = minimum_filter1d(late_s, width, origin=-(width // 2), mode="nearest")
    behind_s = minimum_filter1d(late_s, width, origin=width // 2, mode="nearest")
    rises_s = ahead_s[1:] - behind_s[:-1]
    # Losses only make it rise, so how far it falls shows the noise.
    noise_s = 0.0 if exact else max(-float(np.percentile(rises_s[rises_s > -_BREAK_S], 2)), 0.0)
    least_s = max(least_s, 0.6 * period_s, 2.5 * noise_s)
    lost = np.zeros(len(stamps_s), np.int64)
    since, burst = 0, round(len(lost) / (np.sum(jumps_s > -0.75 * period_s) + 1)) if bursty else 0
    for index in np.flatnonzero(rises_s > least_s) + 1:
        if index <= since:
            continue
        before_s = late_s[max(index - width, since) : index].min()
        near_end = not exact and (len(lost) - index) * period_s < _LONGEST_BURST_S
        first, last = max(index - blur // 2, since + 1), min(index + blur // 2, len(lost) - 1)
        at = first + int(np.argmax(jumps_s[first : last + 1]))
        last = min(last + burst, len(lost) - 1)  # a loss within a burst shows at both its ends
        # A rate that wanders makes samples late too, but with no jump.
        if ahead_s[index] - before_s > (_BREAK_S if near_end else least_s) and jumps_s[at] > 0.5 * period_s:
            step_s = late_s[last] - late_s[first - 1] if exact else ahead_s[last] - before_s
            count = max(round(step_s / period_s), 1)
            wraps = round(count / wrap) * wrap if wrap else 0
            lost[at], since = wraps if wraps and abs(count - wraps) <= 1 + 2.5 * noise_s / period_s else count, last
    return lost


def _of_parts(summary: Callable[..., Array], values: Array, count: int) -> Array:
    """The summary of each part that `np.array_split` would make, in two calls."""
    size, longer = divmod(len(values), count)
    first, others = np.split(values, [longer * (size + 1)])
    return np.concatenate([summary(first.reshape(-1, size + 1), axis=1), summary(others.reshape(-1, size), axis=1)])


def _smoothed(stamps_s: Array, numbers: Array, period_s: float, bursty: bool, exact: bool) -> tuple[Array, float]:
    """Follows the earliest arrivals if samples came in bursts, and the middle of the jitter if not."""
    late_s = stamps_s - numbers * period_s
    breaks = np.flatnonzero((np.diff(numbers) * period_s > _BREAK_S) | (np.diff(stamps_s) < -_BREAK_S)) + 1
    if bursty:  # where in its burst a loss fell is unknown, so samples just after a gap may seem early
        for gap in np.flatnonzero(np.diff(numbers) > 1) + 1:
            end = gap + np.searchsorted(stamps_s[gap : gap + 1000], stamps_s[gap] + period_s)
            if len(following_s := late_s[end : end + round(_LONGEST_BURST_S / period_s)]):
                late_s[gap:end] = np.maximum(late_s[gap:end], following_s.min())
    times_s = np.empty(len(stamps_s))
    drift_s = span = 0.0
    for start, stop in pairwise([0, *breaks, len(stamps_s)]):
        knots = max(min(round((stop - start) * period_s / (0.5 if exact else _KNOT_S)), stop - start), 1)
        places = _of_parts(np.mean, numbers[start:stop], knots)
        levels_s = _of_parts(np.min if bursty else np.median, late_s[start:stop], knots)
        times_s[start:stop] = numbers[start:stop] * period_s + np.interp(numbers[start:stop], places, levels_s)
        drift_s, span = drift_s + levels_s[-1] - levels_s[0], span + places[-1] - places[0]
    return times_s, period_s + (drift_s / span if span else 0.0)
