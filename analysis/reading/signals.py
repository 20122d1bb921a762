"""One amplifier's continuous signal on a regular grid of samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np

from earlab.formats import scratch
from earlab.formats.aliases import Array
from earlab.formats.streams import StreamHeader

_LONGEST_FILL_S = 1.0
_BLOCK = 8192
_BLOCKS_AT_HAND = 16
_FILTERED_AT_ONCE = 2**18


@dataclass(frozen=True)
class Signal:
    """Short gaps are filled by straight lines so that filters can run across them, and are listed in `filled`.

    A long gap is not filled: the samples on its two sides are neighbours, and `breaks` lists the first after it.
    """

    labels: list[str]
    types: list[str]
    rate_hz: float
    microvolts: Array
    """Channels by samples, float32."""
    filled: Array = field(default_factory=lambda: np.empty(0, int))
    breaks: Array = field(default_factory=lambda: np.empty(0, int))
    _last_resampled: "dict[object, Signal]" = field(default_factory=dict, init=False, repr=False, compare=False)

    def stretches(self) -> list[slice]:
        return [slice(start, stop) for start, stop in pairwise([0, *self.breaks.tolist(), self.microvolts.shape[1]])]

    def of_type(self, kind: str) -> list[str]:
        return [label for label, own in zip(self.labels, self.types, strict=True) if own == kind]

    def missing(self, starts: Array, length: int) -> Array:
        """Filled samples in each epoch; infinity for one that crosses a break or an end."""
        stops = starts + length
        count = np.searchsorted(self.filled, stops) - np.searchsorted(self.filled, starts)
        broken = np.searchsorted(self.breaks, starts, "right") != np.searchsorted(self.breaks, stops, "left")
        return np.where(broken | (starts < 0) | (stops > self.microvolts.shape[1]), np.inf, count)

    def row(self, index: int) -> Array:
        """One channel's samples, which may be changed. Going by this keeps a long recording out of memory."""
        scratch.settle()
        return np.asarray(self.microvolts[index])

    def filtered(self, labels: Sequence[str], sos: Array | None) -> Iterator[Array]:
        """Each channel in turn, not to be changed. Short ones are filtered together, which saves SciPy's set-up."""
        rows = [self.labels.index(label) for label in labels]
        if sos is None:
            yield from map(self.row, rows)
            return
        together = max(_FILTERED_AT_ONCE // self.microvolts.shape[1], 1)
        for first in range(0, len(rows), together):
            stored = np.array([self.row(row) for row in rows[first : first + together]])
            parts = [_both_ways(sos, stored[:, stretch]) for stretch in self.stretches()]
            yield from parts[0] if len(parts) == 1 else np.hstack(parts)

    def resampled(self, labels: Sequence[str], rate_hz: float) -> "Signal":
        """The last result is kept, since a paper's pipelines and maps ask for the same."""
        key = tuple(labels), rate_hz
        if key not in self._last_resampled:
            self._last_resampled.clear()
            self._last_resampled[key] = self._resampled(labels, rate_hz)
        return self._last_resampled[key]

    def _resampled(self, labels: Sequence[str], rate_hz: float) -> "Signal":
        from scipy.signal import resample_poly

        ratio = Fraction(rate_hz / self.rate_hz).limit_denominator(200)
        rows = [self.labels.index(label) for label in labels]
        resampled = np.zeros((len(rows), round(self.microvolts.shape[1] * ratio)), np.float32)
        for stretch in self.stretches():
            for row, target in zip(
                rows, resampled[:, round(stretch.start * ratio) : round(stretch.stop * ratio)], strict=True
            ):
                values = self.row(row)[stretch].astype(float)
                # Without the electrode's offset, which would ring at both ends.
                values -= np.linspace(values[0], values[-1], len(values))
                target[:] = resample_poly(values, ratio.numerator, ratio.denominator)[: len(target)]
        breaks = np.unique([round(start * ratio) for start in self.breaks.tolist()]).astype(int)
        breaks = breaks[(breaks > 0) & (breaks < resampled.shape[1])]
        resampled = scratch.put_aside(resampled, scratch.LARGE_BYTES // 4)
        return Signal(
            list(labels), [self.types[row] for row in rows], self.rate_hz * float(ratio), resampled, breaks=breaks
        )


@lru_cache(maxsize=64)
def _settled_state(sections: bytes) -> Array:
    from scipy.signal import sosfilt_zi

    return np.asarray(sosfilt_zi(np.frombuffer(sections).reshape(-1, 6)))


def _both_ways(sos: Array, values: Array) -> Array:
    """SciPy's `sosfiltfilt`, which on short runs spends half its time on finding the same first state again."""
    from scipy.signal import sosfilt

    taps = 2 * len(sos) + 1 - min((sos[:, 2] == 0).sum(), (sos[:, 5] == 0).sum())
    length, state = values.shape[1], _settled_state(sos.tobytes())[:, None]
    edge = 3 * taps if length > 200 else length - 1
    before = 2 * values[:, :1].astype(float) - values[:, edge:0:-1]
    after = 2 * values[:, -1:].astype(float) - values[:, -2::-1][:, :edge]
    padded = np.hstack([before, values, after], dtype=float)
    forwards = sosfilt(sos, padded, zi=state * padded[:, :1])[0]
    backwards = sosfilt(sos, forwards[:, ::-1], zi=state * forwards[:, -1:])[0]
    return np.asarray(backwards[:, ::-1][:, edge : edge + length])


@dataclass(frozen=True)
class Placed:
    """A signal and the time of each of its samples."""

    signal: Signal
    times_s: Array

    def samples_at(self, times_s: Array) -> Array:
        """The nearest sample to each time, which may lie before or after the recording or be `NOWHERE`."""
        found = np.full(len(times_s), NOWHERE)
        reach_s = 1 / self.signal.rate_hz
        for stretch in self.signal.stretches():
            own_s = self.times_s[stretch]
            inside = (found == NOWHERE) & (times_s >= own_s[0] - reach_s) & (times_s <= own_s[-1] + reach_s)
            found[inside] = stretch.start + np.round(np.interp(times_s[inside], own_s, np.arange(len(own_s))))
        return found


NOWHERE = -(10**12)


def place(
    header: StreamHeader, columns: Sequence[int], values: Array, numbers: Array, times_s: Array, rate_hz: float
) -> Placed:
    """`values` is samples by channels, in µV. `numbers` skip where samples were lost."""
    steps = np.diff(numbers, prepend=numbers[0] - 1)
    broken = (steps > _LONGEST_FILL_S * rate_hz + 1) | (steps < 1)
    grid = np.cumsum(np.where(broken, 1, steps)) - 1
    whole = grid[-1] + 1 == len(grid)
    microvolts = scratch.empty((len(columns), grid[-1] + 1), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for start in range(0, len(grid), _BLOCK):
            rows = slice(start, start + _BLOCK)
            microvolts[:, rows if whole else grid[rows]] = values[rows][:, columns].T
            if start // _BLOCK % _BLOCKS_AT_HAND == 0:
                scratch.settle()
    absent = np.ones(grid[-1] + 1, bool)
    absent[grid] = False
    filled = absent.copy()
    for row in microvolts:
        scratch.settle()
        unknown = absent | ~np.isfinite(row)
        if (unknown & ~absent).mean() > 0.25:  # the channel is at fault, not these moments
            row[:] = 0
        elif unknown.any():
            row[unknown] = np.interp(np.flatnonzero(unknown), np.flatnonzero(~unknown), row[~unknown])
            filled |= unknown
    channels = [header.channels[column] for column in columns]
    signal = Signal(
        [each.label for each in channels],
        [each.type for each in channels],
        rate_hz,
        microvolts,
        np.flatnonzero(filled),
        grid[broken],
    )
    return Placed(signal, times_s if whole else np.interp(np.arange(len(absent)), grid, times_s))


def referenced(signal: Signal, reference: str, unusable: Sequence[str]) -> tuple[Signal, str]:
    """Subtracts a reference from the EEG and EOG, in place, and says which. With none usable, it is the average."""
    eeg = [row for row, kind in enumerate(signal.types) if kind == "EEG"]
    good = [row for row in eeg if signal.labels[row] not in unusable]
    own = [row for row in good if signal.labels[row] == reference]
    if len(good) < 2:
        return signal, ""
    common = sum(signal.row(row).astype(float) for row in own or good) / len(own or good)
    for row in (row for row, kind in enumerate(signal.types) if kind in ("EEG", "EOG")):
        signal.row(row)[:] -= common
    if reference in signal.labels:
        # Moving the last rows up saves a copy of the whole recording.
        gone = signal.labels.index(reference)
        for row in range(gone, len(signal.labels) - 1):
            signal.row(row)[:] = signal.microvolts[row + 1]
        labels, types = ([each for row, each in enumerate(old) if row != gone] for old in (signal.labels, signal.types))
        signal = replace(signal, labels=labels, types=types, microvolts=signal.microvolts[:-1])
    return signal, reference if own else "average"
