"""Tells a display that waits for the vertical retrace from one that only flips at a steady pace."""

import statistics
from collections.abc import Callable
from itertools import pairwise

_PLAUSIBLE_HZ = (20, 400)
_FLIPS = 40


def measure_refresh_hz(flip: Callable[[], float], sleep: Callable[[float], None]) -> float | None:
    """The refresh rate, or None without vertical sync. `flip` returns its time."""
    plain_s = statistics.median(later - earlier for earlier, later in pairwise(flip() for _ in range(_FLIPS)))
    if not 1 / _PLAUSIBLE_HZ[1] <= plain_s <= 1 / _PLAUSIBLE_HZ[0]:
        return None
    # With sync, time wasted within a frame does not delay the flip.
    times_s = []
    for step in range(_FLIPS):
        sleep(0.6 * plain_s * (step % 4) / 3)
        times_s.append(flip())
    steady_s = [
        later - earlier for earlier, later in pairwise(times_s) if abs(later - earlier - plain_s) < 0.1 * plain_s
    ]
    return 1 / statistics.fmean(steady_s) if len(steady_s) >= 0.7 * _FLIPS else None
