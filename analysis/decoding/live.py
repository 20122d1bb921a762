"""A model's decisions on samples and markers as they come. It knows no stream: they are handed to it."""

from bisect import insort
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.plan import Plan
from earlab.formats.streams import StreamHeader

from ..reading.recording import Stream
from ..reading.signals import NOWHERE, Placed
from ..reading.understanding import placed_signal, understand
from .cues import classes_by_marker, tile_shifts_s
from .model import Decider, Decision, Model

_SPARE_S = 3.0
"""Kept beyond the lead: for a gap that is filled across its start, and for a marker that comes late."""


@dataclass(frozen=True, order=True)
class Due:
    at_s: float
    marker_s: float
    tag: str = field(compare=False)
    label: str = field(compare=False)
    onset_s: float
    """The marker's time with the rig's delay."""
    shift_s: float


@dataclass(frozen=True)
class Decided:
    due: Due
    decision: Decision | None
    """None if the epoch is not whole."""
    last_sample_s: float
    arrival_s: float
    """When that sample reached the computer."""


def checked_labels(model: Model, header: StreamHeader) -> list[str]:
    times_s, values = np.arange(2) / header.rate_hz, np.zeros((2, len(header.channels)))
    placed, reference = placed_signal(understand(Stream(header, values, times_s)))
    return model.check(f"Amplifier '{header.amplifier}'", placed.signal.labels, header.rate_hz, reference)


class LiveDecoder:
    def __init__(self, decider: Decider, header: StreamHeader, plan: Plan, delays_s: Mapping[str, float]) -> None:
        """`delays_s` are the rig's, for `light` and `sound`."""
        facts = decider.model.facts
        self._decider, self._header, self._path = decider, header, facts.path
        self._labels, self._classes = checked_labels(decider.model, header), classes_by_marker(plan, facts)
        self._phases, self._delays_s = {phase.tag: phase for phase in plan.phases}, delays_s
        self._tiled = {epoch.phase for epoch in plan.epochs if epoch.baseline_block}
        self._due: list[Due] = []
        self._times_s, self._values = np.empty(0), np.empty((0, len(header.channels)), np.float32)

    @property
    def next_due_s(self) -> float:
        return self._due[0].at_s if self._due else np.inf

    def mark(self, tag: str, marker_s: float) -> None:
        if tag not in self._classes:
            return
        phase, window_s = self._phases[tag], self._path.window_s
        onset_s = marker_s + self._delays_s.get("sound" if phase.sound else "light", 0.0)
        for shift_s in tile_shifts_s(phase.duration_s, window_s).tolist() if phase.name in self._tiled else [0.0]:
            insort(self._due, Due(onset_s + shift_s + window_s[1], marker_s, tag, self._classes[tag], onset_s, shift_s))

    def add(self, times_s: Array, values: Array) -> Iterator[Decided]:
        """`values` are samples by the stream's channels, and may be none."""
        self._times_s, self._values = np.append(self._times_s, times_s), np.concatenate([self._values, values])
        while self._due and len(self._times_s) and (decided := self._decided(self._due[0])):
            del self._due[0]
            yield decided
        if len(self._times_s):
            needed_s = min([self._times_s[-1], *(each.onset_s for each in self._due)]) + min(self._path.window_s[0], 0)
            kept = np.searchsorted(self._times_s, needed_s - self._path.lead / self._path.rate_hz - _SPARE_S)
            self._times_s, self._values = self._times_s[kept:], self._values[kept:]

    def _decided(self, due: Due) -> Decided | None:
        """None until the epoch's last sample is there."""
        path, rate_hz = self._path, self._header.rate_hz
        if self._times_s[-1] < max(due.at_s - 0.01 * (due.at_s - due.onset_s) - 3 / rate_hz, due.onset_s):
            return None
        # Counting samples is far cheaper than placing them, and tells whether that is due.
        numbers = np.cumsum(np.maximum(np.round(np.diff(self._times_s, prepend=self._times_s[0]) * rate_hz), 1))
        ahead = round(due.shift_s * rate_hz) + round(path.window_s[0] * rate_hz)
        last = np.searchsorted(
            numbers, np.round(np.interp(due.onset_s, self._times_s, numbers)) + ahead + path.length - 1
        )
        if last == len(numbers):
            return None
        stop = max(last, np.searchsorted(self._times_s, due.onset_s)) + 1
        placed = placed_signal(understand(Stream(self._header, self._values[:stop], self._times_s[:stop])))[0]
        arrival_s = float(self._values[last, -1]) + (0 if self._header.format == "double64" else self._times_s[last])
        return Decided(due, self._decision(placed, due, ahead), float(self._times_s[last]), float(arrival_s))

    def _decision(self, placed: Placed, due: Due, ahead: int) -> Decision | None:
        onsets = placed.samples_at(np.array([due.onset_s]))
        missing = placed.signal.missing(onsets + ahead, self._path.length)[0]
        if onsets[0] == NOWHERE or missing > self._decider.model.facts.bridge_gaps:
            return None
        return self._decider.decide(self._path.stretches(placed.signal, self._labels, onsets + ahead)[0])
