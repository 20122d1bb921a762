"""One of earlab's own recordings: what was planned, what was played, and which trials came through."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import groupby
from pathlib import Path

import numpy as np

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.markers import DETAILS, LOG, Detail, check_description
from earlab.formats.plan import Epoch, Plan
from earlab.formats.xdf_scan import XdfFile, XdfStream, scan_xdf

from .clocks import read_synchronised

_OUTAGE_S = 1.5
"""A gap this long raised an alarm, and the trial is given again. A shorter one only drops the epoch."""
_SINCE_0_2 = {"trigger", "trigger_s", "response", "response_s", "shown"}


@dataclass(frozen=True)
class Cue:
    """The onset of a phase."""

    epoch: Epoch | None
    """None if the paradigm does not analyse it."""
    detail: Detail
    time_s: float
    duration_s: float
    by_sound: bool

    @property
    def span_s(self) -> tuple[float, float]:
        if self.epoch is None or self.epoch.baseline_block:
            return self.time_s, self.time_s + self.duration_s
        return self.time_s + self.epoch.start_s, self.time_s + self.epoch.stop_s


@dataclass(frozen=True)
class Take:
    """A trial that was played to its end and recorded."""

    run: int
    """Index in the session's runs."""
    phases: tuple[Cue, ...]
    marked_bad: bool

    @property
    def cues(self) -> list[Cue]:
        """The analysed phases."""
        return [cue for cue in self.phases if cue.epoch]


@dataclass(frozen=True)
class Run:
    path: Path
    description: Json
    plan: Plan
    amplifiers: dict[str, XdfStream]
    details: list[Detail]
    detail_times_s: list[float]
    log: list[Json]
    problems: list[str]

    @property
    def mains_hz(self) -> float | None:
        return float(self.description["study"]["rig"]["mains_hz"]) if "study" in self.description else None

    @property
    def simulated(self) -> bool:
        return bool(self.description.get("simulated")) or any(
            each.header.earlab.get("simulated") for each in self.amplifiers.values()
        )

    @property
    def calibrated(self) -> bool:
        return not self.plan.uncalibrated(self.amplifiers, self.description.get("delays", {}))

    @staticmethod
    def lost_in_gaps(stream: XdfStream) -> list[int]:
        steps = np.diff(stream.times_s) * stream.header.rate_hz
        return [round(step) - 1 for step in steps[np.isfinite(steps) & (steps > 1.5)]]

    def cues(self) -> list[Cue]:
        """Every phase that was played, in order."""
        epochs = {epoch.phase: epoch for epoch in self.plan.epochs}
        durations_s = {(phase.trial, phase.name): phase.duration_s for phase in self.plan.phases if phase.counts}
        return [
            Cue(
                epochs.get(each.phase),
                each,
                time_s,
                durations_s.get((each.trial, each.phase), 0.0),
                each.sound_s is not None,
            )
            for each, time_s in zip(self.details, self.detail_times_s, strict=True)
        ]

    def takes(self, index: int) -> dict[int, Take]:
        """By trial."""
        spoiled, bad = (
            {entry["take"] for entry in self.log if entry["event"] == event} for event in ("spoiled", "bad")
        )
        epochs = {epoch.phase for epoch in self.plan.epochs}
        analysed = Counter(phase.trial for phase in self.plan.phases if phase.counts and phase.name in epochs)
        outages_s = [outage for stream in self.amplifiers.values() for outage in _outages_s(stream)]
        takes = {}
        for number, group in groupby(self.cues(), key=lambda cue: cue.detail.take):
            phases = list(group)
            last = phases[-1].detail
            if last.practice or not last.ends_trial or number in spoiled:
                continue
            take = Take(index, tuple(phases), number in bad)
            whole = len(take.cues) >= analysed[last.trial]  # damage may have taken a detail
            if whole and not any(
                cue.span_s[0] < stop_s and cue.span_s[1] > start_s for cue in take.cues for start_s, stop_s in outages_s
            ):
                takes[last.trial] = take
        return takes


def _outages_s(stream: XdfStream) -> list[tuple[float, float]]:
    edges_s = np.concatenate([[-np.inf], stream.times_s, [np.inf]])
    return [(edges_s[index], edges_s[index + 1]) for index in np.flatnonzero(np.diff(edges_s) > _OUTAGE_S)]


def last_takes(runs: list[Run]) -> dict[int, Take]:
    """Each finished trial of a session, once."""
    return dict(
        sorted({trial: take for index, run in enumerate(runs) for trial, take in run.takes(index).items()}.items())
    )


def ratings(runs: list[Run]) -> dict[tuple[int, str], str]:
    """By block and name."""
    given = (detail for run in runs for detail in run.details if detail.response and not detail.trial)
    return {(detail.block, detail.label): detail.response for detail in given}


def own_stream(file: XdfFile, name: str) -> XdfStream | None:
    """Of several with this name, the fullest: an earlier presenter's outlet may still have been alive."""
    return max(
        (each for each in file.streams if each.header.name == name), key=lambda each: len(each.times_s), default=None
    )


def _description(file: XdfFile, path: Path) -> Json:
    details = own_stream(file, DETAILS)
    if details is None or not details.header.earlab:
        raise EarlabError(f"{path} has no readable earlab header. {' '.join(file.problems[:1])}".strip())
    return check_description(details.header.earlab, str(path))


def read_description(path: Path) -> Json:
    return _description(scan_xdf(path, headers_only=True), path)


def _entries(stream: XdfStream | None, needed: set[str], problems: list[str]) -> list[tuple[Json, float]]:
    entries = []
    for text, time_s in zip(stream.texts(), stream.times_s, strict=True) if stream else ():
        with suppress(ValueError, TypeError):  # damage inside a chunk
            if needed <= set(entry := json.loads(text)):
                entries.append((entry, float(time_s)))
    if stream and len(entries) < len(stream.times_s):
        problems.append(f"{len(stream.times_s) - len(entries)} entries of '{stream.header.name}' are damaged.")
    return entries


def read_run(path: Path, *, as_stamped: bool = False) -> Run:
    """`as_stamped` leaves out the clock offsets, which between our own processes are only their measurement's noise."""
    file = scan_xdf(path) if as_stamped else read_synchronised(path)
    description = _description(file, path)
    try:
        plan = Plan.from_json(description["plan"])
    except (KeyError, TypeError) as error:
        raise EarlabError(f"{path}: the plan in its header is damaged. Use a backup of the file.") from error
    names = {field.name for field in fields(Detail)}
    details = _entries(own_stream(file, DETAILS), names - _SINCE_0_2, file.problems)
    return Run(
        path=path,
        description=description,
        plan=plan,
        amplifiers={stream.header.amplifier: stream for stream in file.streams if stream.header.amplifier},
        details=[Detail(**{name: entry[name] for name in names & set(entry)}) for entry, _ in details],
        detail_times_s=[time_s for _, time_s in details],
        log=[
            {**entry, "time_s": time_s} for entry, time_s in _entries(own_stream(file, LOG), {"event"}, file.problems)
        ],
        problems=file.problems,
    )
