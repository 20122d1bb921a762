"""Sample times on the LSL clock, from sample numbers and the earliest arrivals.

A packet can be late but never early, so the true sample times lie on a line just under all arrivals.
"""

from collections import deque

import numpy as np

from earlab.formats.aliases import Array

_BUCKET_S = 0.25
_WINDOW_S = 240.0
_SHORTEST_FIT_S = 1.5
_LARGEST_RATE_ERROR = 0.03
_FAR_OFF_S = 0.005
_SLEW, _SLEW_WHEN_FAR_OFF = 0.01, 0.2
"""Corrections stretch the sampling interval by at most this share, so that times stay even and increasing."""


def lower_edge(points: list[tuple[int, float]]) -> tuple[float, int, float]:
    """The line under all points that is nearest to them in sum: its slope, and a point on it.

    That is the edge of the lower convex hull below their mean (Moon, Skelly and Towsley 1999).
    """
    hull: list[tuple[int, float]] = []
    for x, y in points:
        while len(hull) > 1 and (hull[-1][1] - hull[-2][1]) * (x - hull[-2][0]) >= (y - hull[-2][1]) * (
            hull[-1][0] - hull[-2][0]
        ):
            hull.pop()
        hull.append((x, y))
    middle = sum(x for x, _ in points) / len(points)
    right = next(index for index in range(1, len(hull)) if hull[index][0] >= middle)
    (x0, y0), (x1, y1) = hull[right - 1], hull[right]
    return (y1 - y0) / (x1 - x0), x0, y0


class SampleClock:
    def __init__(self, rate_hz: float, numbers: Array, arrivals_s: Array) -> None:
        self._nominal_s = self.period_s = 1 / rate_hz
        earliest = int(np.argmin(arrivals_s - numbers * self.period_s))
        self._anchor = int(numbers[earliest]), float(arrivals_s[earliest])
        self._earliest: deque[tuple[int, float]] = deque(maxlen=round(_WINDOW_S / _BUCKET_S))
        self._bucket = -1
        self._last: tuple[int, float] | None = None

    def expected_s(self, numbers: Array) -> Array:
        return np.asarray(self._anchor[1] + (numbers - self._anchor[0]) * self.period_s)

    def stamp(self, numbers: Array, arrivals_s: Array) -> Array:
        """Learns from these arrivals and returns the samples' times."""
        self._learn(numbers, arrivals_s)
        times_s = self.expected_s(numbers)
        if self._last:
            since_s = (numbers - self._last[0]) * self.period_s
            behind_s = self._last[1] + since_s - times_s
            slew = _SLEW if abs(behind_s[0]) < _FAR_OFF_S else _SLEW_WHEN_FAR_OFF
            times_s = times_s + np.sign(behind_s) * np.maximum(np.abs(behind_s) - slew * since_s, 0)
        self._last = int(numbers[-1]), float(times_s[-1])
        return times_s

    def _learn(self, numbers: Array, arrivals_s: Array) -> None:
        best = int(np.argmin(arrivals_s - numbers * self.period_s))
        point = int(numbers[best]), float(arrivals_s[best])
        bucket = int(point[0] * self._nominal_s / _BUCKET_S)
        if bucket != self._bucket:
            self._bucket = bucket
            self._earliest.append(point)
            self._fit()
        elif self._lateness_s(point) < self._lateness_s(self._earliest[-1]):
            self._earliest[-1] = point
        if self._lateness_s(point) < 0:
            self._anchor = point

    def _lateness_s(self, point: tuple[int, float]) -> float:
        return point[1] - self._anchor[1] - (point[0] - self._anchor[0]) * self.period_s

    def _fit(self) -> None:
        if (self._earliest[-1][0] - self._earliest[0][0]) * self._nominal_s >= _SHORTEST_FIT_S:
            period_s, number, time_s = lower_edge(list(self._earliest))
            if abs(period_s / self._nominal_s - 1) <= _LARGEST_RATE_ERROR:
                self.period_s, self._anchor = period_s, (number, time_s)


class WallClock:
    """Moves BrainFlow's wall-clock stamps to the LSL clock, also while the wall clock is being stepped."""

    def __init__(self) -> None:
        self._ahead_s: float | None = None
        self._before_step: tuple[float, float] = (-np.inf, 0.0)

    def to_lsl(self, stamps_s: Array, wall_now_s: float, lsl_now_s: float) -> Array:
        """The two readings of now are taken in that order, after the stamps."""
        ahead_s = wall_now_s - lsl_now_s
        if self._ahead_s is not None and abs(ahead_s - self._ahead_s) > 0.002:
            self._before_step = lsl_now_s, self._ahead_s
        self._ahead_s = ahead_s
        arrivals_s = stamps_s - ahead_s
        if lsl_now_s - self._before_step[0] < 1.0:
            # A stamp may be from either side of the step. Too late does no harm, so take the later that is possible.
            other_s = stamps_s - self._before_step[1]
            later_s = np.maximum(arrivals_s, other_s)
            arrivals_s = np.where(later_s <= lsl_now_s + 0.002, later_s, np.minimum(arrivals_s, other_s))
        return np.minimum(arrivals_s, lsl_now_s)
