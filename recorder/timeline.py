"""Numbers samples, losses included, and gives them their times."""

from dataclasses import dataclass

import numpy as np

from earlab.formats.aliases import Array

from .clock import SampleClock

UNWRAPPED = 2**62
"""The modulus of a counter that never wraps."""
NO_COUNTER = 1

_WARM_UP_S = 0.6
_TOLERANCE_S = 0.02
_SMALLEST_UNCOUNTED_LOSS_S = 0.05


@dataclass(frozen=True)
class Batch:
    """Samples as they came: `values` is samples by channels, and arrivals are on the LSL clock."""

    values: Array
    counters: Array
    arrivals_s: Array
    texts: Array | None = None
    """For each sample, a tuple of the markers that the amplifier's software put on it."""

    def __len__(self) -> int:
        return len(self.counters)

    def __getitem__(self, rows: slice | Array) -> "Batch":
        texts = None if self.texts is None else self.texts[rows]
        return Batch(self.values[rows], self.counters[rows], self.arrivals_s[rows], texts)

    def then(self, later: "Batch") -> "Batch":
        return Batch(
            np.concatenate([self.values, later.values]),
            np.concatenate([self.counters, later.counters]),
            np.concatenate([self.arrivals_s, later.arrivals_s]),
            None if self.texts is None or later.texts is None else np.concatenate([self.texts, later.texts]),
        )


class Timeline:
    """A counter shows a loss only modulo its wrap. What tells 256 lost packets from a stall of the same length is
    that samples stay late afterwards, so late samples are held until that is known.
    """

    def __init__(self, rate_hz: float, modulus: int) -> None:
        self._rate_hz, self._modulus = rate_hz, modulus
        self._wrap_s = modulus / rate_hz
        self._held: Batch | None = None
        self._clock: SampleClock | None = None
        self._last_counter: int | None = None
        self._last_number = -1
        self._last_arrival_s = -np.inf
        self.lost = 0

    @property
    def true_rate_hz(self) -> float:
        return 1 / self._clock.period_s if self._clock else self._rate_hz

    def add(self, batch: Batch | None, *, final: bool = False) -> list[tuple[Array, Batch]]:
        """The samples whose place is now known, with their times. `final` holds nothing back."""
        if batch is not None:
            self._held = self._held.then(batch) if self._held else batch
        released = []
        while self._held and (part := self._release(self._held, final)):
            released.append(part)
        return released

    def _steps(self, batch: Batch) -> Array:
        before = int(batch.counters[0]) - 1 if self._last_counter is None else self._last_counter
        counters = np.concatenate([[before], batch.counters]).astype(np.int64)
        return np.asarray((counters[1:] - counters[:-1] - 1) % self._modulus + 1)

    def _release(self, held: Batch, final: bool) -> tuple[Array, Batch] | None:
        if self._clock is None:
            if held.arrivals_s[-1] - held.arrivals_s[0] < _WARM_UP_S and not final:
                return None
            held = self._held = self._without_garbage(held)
            self._clock = SampleClock(self._rate_hz, self._last_number + np.cumsum(self._steps(held)), held.arrivals_s)
        held = self._held = self._without_garbage(held)
        steps = self._steps(held)
        if self._modulus != UNWRAPPED and steps[-1] != 1 and not final:  # only its successor can vouch for it
            held, steps = held[:-1], steps[:-1]
            if not held:
                return None
        numbers = self._last_number + np.cumsum(steps)
        late_s = held.arrivals_s - self._clock.expected_s(numbers)
        unexplained_s = _SMALLEST_UNCOUNTED_LOSS_S if self._modulus == NO_COUNTER else 0.9 * self._wrap_s
        on_time = np.flatnonzero(late_s < unexplained_s)
        if len(on_time):
            count = int(on_time[-1]) + 1
        else:
            level = int(np.argmax(late_s < late_s.min() + _TOLERANCE_S))
            settle_s = 0.6 if self._modulus == NO_COUNTER else 0.2
            if held.arrivals_s[-1] - held.arrivals_s[level] < settle_s and not final:
                return None
            # A buffer that overflowed delivers its old samples first. The loss is then where the counter jumps.
            jumps = np.flatnonzero(steps[: level + 1] > 1)
            wraps = int(late_s.min() / self._clock.period_s / self._modulus + 0.1)
            numbers[jumps[0] if len(jumps) else 0 :] += wraps * self._modulus
            count = level + 1
        part, numbers = held[:count], numbers[:count]
        self._held = self._held[count:]
        self.lost += int(numbers[-1]) - self._last_number - count
        self._last_counter, self._last_number = int(part.counters[-1]), int(numbers[-1])
        self._last_arrival_s = part.arrivals_s[-1]
        return self._clock.stamp(numbers, part.arrivals_s), part

    def _without_garbage(self, held: Batch) -> Batch:
        """After a lost byte, BrainFlow can accept a misaligned packet. Its counter fits neither neighbour."""
        while self._modulus not in (UNWRAPPED, NO_COUNTER):
            steps = self._steps(held)
            alone = np.flatnonzero((steps[:-1] != 1) & (steps[1:] != 1))
            if not len(alone):
                break
            before_s = np.concatenate([[self._last_arrival_s], held.arrivals_s])[alone]
            out_of_order = steps[alone] + steps[alone + 1] > self._modulus
            garbage = out_of_order & (held.arrivals_s[alone + 1] - before_s < 0.75 * self._wrap_s)
            if self._clock:
                numbers = self._last_number + np.cumsum(steps)[alone]
                garbage |= held.arrivals_s[alone] < self._clock.expected_s(numbers) - _TOLERANCE_S
            if not garbage.any():
                break
            held = held[np.arange(len(held)) != alone[np.argmax(garbage)]]
        return held
