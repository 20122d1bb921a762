"""A rig's delay, from a recording of flashes and beeps."""

from dataclasses import dataclass

import numpy as np

from earlab.formats.aliases import Array

from .runs import Run
from .triggers import match_triggers

_SENSORS = {"Photodiode": ("light", "flash"), "Microphone": ("sound", "beep")}


@dataclass(frozen=True)
class Delay:
    """From a marker to the stimulus in one amplifier's data."""

    amplifier: str
    stimulus: str
    """`light` or `sound`."""
    delay_s: float
    jitter_s: float
    """Standard deviation."""
    misses: int
    repeats: int
    from_trigger_s: float | None = None
    """From the sample of the marker's hardware trigger, if the amplifier recorded them."""


def measure_delays(run: Run) -> list[Delay]:
    cues = [cue for take in run.takes(0).values() for cue in take.cues]
    delays = []
    for name, stream in run.amplifiers.items():
        triggered = match_triggers(stream, run.details, run.detail_times_s)
        for column, channel in enumerate(stream.header.channels):
            if channel.type in _SENSORS:
                stimulus, phase = _SENSORS[channel.type]
                own = [cue for cue in cues if cue.detail.phase == phase]
                found = [_edge_s(stream.times_s, stream.values[:, column], *cue.span_s) - cue.time_s for cue in own]
                hits = [delay_s for delay_s in found if np.isfinite(delay_s)]
                mean_s, jitter_s = (_middle(hits), float(np.std(hits))) if hits else (np.nan, np.nan)
                from_trigger_s = None
                if hits and triggered and triggered.times_s:
                    after_s = np.add(found, [cue.time_s - triggered.time_s(cue.detail, cue.time_s) for cue in own])
                    from_trigger_s = _middle(after_s[np.isfinite(after_s)].tolist())
                delays.append(
                    Delay(name, stimulus, mean_s, jitter_s, len(found) - len(hits), len(found), from_trigger_s)
                )
    return delays


def _middle(values: list[float]) -> float:
    """The mean of the middle half, which a dropped frame or a stray noise does not move."""
    return float(np.mean(sorted(values)[len(values) // 4 : len(values) - len(values) // 4]))


def _edge_s(times_s: Array, values: Array, start_s: float, stop_s: float) -> float:
    """When the sensor first gets halfway to its peak, or NaN. The first 50 ms are its resting level."""
    first, rested, last = np.searchsorted(times_s, [start_s, start_s + 0.05, stop_s])
    if rested - first < 3 or last <= rested:
        return np.nan
    swing = np.abs(values[first:last] - np.median(values[first:rested]))
    if not swing.max() > 4 * swing[: rested - first].max() or swing.max() < 4 * np.diff(np.unique(values)).min(
        initial=np.inf
    ):
        return np.nan
    index = first + int(np.argmax(swing > swing.max() / 2))
    return float(times_s[index - 1] + times_s[index]) / 2
