"""The true rate, and where time is missing: from a stream's clock, its counter and its segment marks together."""

from dataclasses import dataclass, replace

import numpy as np

from earlab.formats.aliases import Array

from .counters import Claims, claims_of
from .gaps import period_s_of, regularise
from .recording import Stream

_CLOCK_SEES_S = 0.1
"""A counter is believed for shorter losses, which a radio's jitter hides."""
_WATCH_S = 2.0
_COARSEST_CLOCK_S = 1.2
_ENDLESS_COUNTER_S = 0.6
"""A counter that never wraps misses nothing short of a restart."""


@dataclass(frozen=True)
class Timeline:
    numbers: Array
    """Of each stored sample. They skip what was lost, and stand still at a break of unknown length."""
    times_s: Array
    nominal_hz: float
    true_hz: float

    @property
    def is_off_its_rate(self) -> bool:
        return abs(self.true_hz / self.nominal_hz - 1) > 0.01

    @property
    def rate_hz(self) -> float:
        return self.true_hz if self.is_off_its_rate else self.nominal_hz

    def broken_before(self, rows: Array) -> "Timeline":
        """A loss that is known already keeps its length only if it is long enough to count as a break."""
        steps, rows = np.diff(self.numbers, prepend=0), rows[(rows > 0) & (rows < len(self.numbers))]
        steps[rows[steps[rows] <= self.rate_hz + 1]] = 0
        return replace(self, numbers=np.cumsum(steps))

    def rows_from(self, times_s: Array) -> Array:
        """The first stored sample at each time or after it."""
        return np.searchsorted(np.maximum.accumulate(self.times_s), times_s - 0.25 / self.rate_hz)


def timeline_of(stream: Stream, counter: Array | None) -> tuple[Timeline, list[str]]:
    """And what was assumed."""
    nominal_hz, stamps_s, notes = stream.header.rate_hz, _usable_clock(stream), []
    if stream.header.amplifier and stamps_s is not None:
        steps = np.clip(np.round(np.diff(stamps_s, prepend=stamps_s[0]) * nominal_hz), 0, 2**31)
        return Timeline(np.cumsum(steps.astype(np.int64)), stamps_s, nominal_hz, nominal_hz), []
    if stream.usual_rates_hz:
        nominal_hz, source = (
            _measured_hz(stamps_s, stream) or nominal_hz,
            "columns" if stamps_s is None else "timestamps",
        )
        notes.append(f"The file gives no rate; {nominal_hz:g} Hz is assumed from its {source}. --rate settles it.")
    claims, rows = None if counter is None else claims_of(counter), np.arange(len(stream.values))
    breaks, true_hz = np.array(stream.breaks, int), nominal_hz
    if stamps_s is None:
        numbers = rows + np.cumsum(claims.lost * ~claims.restarts) if claims else rows
        breaks = np.append(breaks, np.flatnonzero(claims.restarts)) if claims else breaks
        timeline = Timeline(numbers, numbers / nominal_hz, nominal_hz, true_hz)
    elif claims:
        numbers = rows + np.cumsum(_confirmed(claims, stamps_s, nominal_hz))
        endless = not claims.wrap and not stream.counts_time
        found = regularise(stamps_s, nominal_hz, numbers, claims.wrap, _ENDLESS_COUNTER_S if endless else _CLOCK_SEES_S)
        timeline = Timeline(found[0], found[1], nominal_hz, found[2])
    else:
        found = regularise(stamps_s, nominal_hz)
        timeline = Timeline(found[0], found[1], nominal_hz, found[2])
    if stream.counts_time and stamps_s is not None:
        steps = np.maximum(np.diff(timeline.numbers), 1)
        timeline = replace(timeline, times_s=np.cumsum(np.append(0, steps)) / timeline.rate_hz)
    if timeline.is_off_its_rate:
        name = stream.header.name
        notes.append(f"'{name}' claims {nominal_hz:g} Hz but runs at {timeline.true_hz:.1f} Hz, which is used.")
    return timeline.broken_before(breaks), notes


def _usable_clock(stream: Stream) -> Array | None:
    """A spreadsheet may have rounded it beyond use."""
    if stream.stamps_s is None:
        return None
    stamps_s = np.nan_to_num(stream.stamps_s, posinf=0, neginf=0)
    ticks_s = np.diff(stamps_s)
    if stream.counts_time and not (np.any(ticks_s > 0) and np.median(ticks_s[ticks_s > 0]) <= _COARSEST_CLOCK_S):
        return None
    return stamps_s


def _measured_hz(stamps_s: Array | None, stream: Stream) -> float | None:
    """The usual rate that the clock is near, and else the clock's own."""
    if stamps_s is None:
        return None
    ticks = np.flatnonzero(np.diff(stamps_s, prepend=-np.inf) > 0)
    span = max(len(ticks) // 8, 1)
    with np.errstate(divide="ignore"):
        rates_hz = (ticks[span:] - ticks[:-span]) / (stamps_s[ticks[span:]] - stamps_s[ticks[:-span]])
    if not len(rates_hz) or not 0 < (measured_hz := float(np.percentile(rates_hz, 70))) < np.inf:
        return None
    nearest_hz = min(stream.usual_rates_hz, key=lambda rate_hz: abs(np.log(rate_hz / measured_hz)))
    return nearest_hz if abs(nearest_hz / measured_hz - 1) < 0.08 else round(measured_hz, 1) or None


def _confirmed(claims: Claims, stamps_s: Array, nominal_hz: float) -> Array:
    """The samples lost before each. A long loss or a restart is what the clock shows, or the counter if near."""
    doubted = np.flatnonzero((claims.lost > _CLOCK_SEES_S * nominal_hz) | (claims.restarts & (claims.lost == 0)))
    lost = claims.lost.copy()
    lost[doubted] = 0
    if not len(doubted):
        return lost
    numbers, watched = np.arange(len(lost)) + np.cumsum(lost), max(round(_WATCH_S * nominal_hz), 1)
    period_s = period_s_of(stamps_s, numbers, nominal_hz)
    late = (stamps_s - stamps_s[0]) / period_s - numbers
    for before, index in zip([0, *doubted[:-1]], doubted, strict=True):
        behind, ahead = late[max(index - watched, before) : index], late[index : index + watched]
        rise, claimed = ahead.min() - behind.min(), claims.lost[index]
        blur = 1 + np.median(behind) - behind.min()
        in_its_words = claimed + claims.wrap * max(round((rise - claimed) / (claims.wrap or 1)), 0)
        if abs(rise - in_its_words) <= (blur if claims.restarts[index] else max(blur, _CLOCK_SEES_S / period_s)):
            lost[index] = in_its_words
        elif rise > blur:
            lost[index] = round(rise)
    return lost
