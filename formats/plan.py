"""A plan: the table of timed phases that a paradigm makes and the presenter plays."""

import csv
from collections.abc import Collection, Iterable
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

from .aliases import Json
from .text import spreadsheet_safe


@dataclass(frozen=True)
class Visual:
    """What is on the screen. `text` is a wording key, or the text itself if there is no such key."""

    kind: str = "blank"
    text: str = ""
    numbers: tuple[float, ...] = ()
    pictures: tuple["Visual", ...] = ()
    caption: str = ""
    file: str = ""
    """A picture, from the study's folder."""

    def parts(self) -> list["Visual"]:
        return [self, *(part for picture in self.pictures for part in picture.parts())]


@dataclass(frozen=True)
class Phase:
    name: str
    duration_s: float
    block: int = 0
    trial: int = 0
    """From 1, with practice trials counted apart. 0 for pages and breaks."""
    label: str = ""
    practice: bool = False
    group: int = 0
    """Trials of one group got their label together, so they share a fold and are permuted as one."""
    visual: Visual = Visual()
    sound: str = ""
    self_paced: bool = False
    lead_in: bool = False
    """Introduces its group, and is played again when a later trial of the group has to be repeated."""
    keys: tuple[str, ...] = ()
    """The first of these to be pressed is the phase's response."""
    ends_on_key: bool = False

    @property
    def waits(self) -> bool:
        """Its length depends on a person."""
        return self.self_paced or self.ends_on_key

    @property
    def is_rating(self) -> bool:
        return bool(self.keys) and not self.trial

    @property
    def tag(self) -> str:
        """The marker. Practice gets a phase name of its own, so that no selection by tag picks it up."""
        name = f"practice-{self.name}" if self.practice and self.trial else self.name
        return f"{name}/{self.label}" if self.label else name

    @property
    def counts(self) -> bool:
        return self.trial > 0 and not self.practice

    def same_trial(self, other: "Phase") -> bool:
        return self.trial > 0 and (self.practice, self.trial) == (other.practice, other.trial)


@dataclass(frozen=True)
class Epoch:
    """Which phase is analysed, and from when to when after its onset."""

    phase: str
    start_s: float
    stop_s: float
    class_is_phase: bool = False
    """The class is the phase's name and not the trial's label."""
    baseline_block: bool = False
    """The phase is one long stretch that epochs are drawn from."""


@dataclass(frozen=True)
class Plan:
    seed: int
    phases: tuple[Phase, ...]
    epochs: tuple[Epoch, ...]
    wording: dict[str, str] = field(default_factory=dict)
    advice: Json = field(default_factory=dict)
    """The fields of `Advice` that the paradigm gives."""

    @property
    def duration_s(self) -> float:
        return sum(phase.duration_s for phase in self.phases)

    @property
    def trials(self) -> list[int]:
        return sorted({phase.trial for phase in self.phases if phase.counts})

    @property
    def sounds(self) -> list[str]:
        return sorted({phase.sound for phase in self.phases if phase.sound})

    def uncalibrated(self, amplifiers: Iterable[str], delays: Json) -> list[str]:
        """The amplifiers that lack a delay for the kind of stimulus, `light` or `sound`, that starts an epoch."""
        analysed = {epoch.phase for epoch in self.epochs}
        needed = {"sound" if phase.sound else "light" for phase in self.phases if phase.name in analysed}
        return [name for name in amplifiers if not needed <= set(delays.get(name, ()))]

    def onsets_s(self) -> list[float]:
        """Planned onset of each phase, if self-paced ones took no time."""
        return list(accumulate((phase.duration_s for phase in self.phases[:-1]), initial=0.0))

    def with_lead_in(self, queue: list[Phase]) -> list[Phase]:
        """`queue`, with the cue restored for each trial whose group is entered in the middle."""
        restored: list[Phase] = []
        for phase in queue:
            entered = bool(restored) and restored[-1].group == phase.group
            if phase.trial and not phase.lead_in and not entered:
                cues = [each for each in self.phases if each.lead_in and each.group == phase.group]
                restored += [replace(cue, trial=phase.trial) for cue in cues]
            restored.append(phase)
        return restored

    def remaining(self, finished: set[int], rated: Collection[tuple[int, str]] = ()) -> list[Phase]:
        """What to play when the trials `finished` are done: the instructions that apply, then all the others.

        `rated` has the block and name of each rating that was given.
        """
        if not finished:
            return list(self.phases)
        queue: list[Phase] = []
        between: list[Phase] = []
        instructions: list[Phase] = []
        told = instructions
        for phase in self.phases:
            if not phase.counts:
                between += [] if phase.is_rating and (phase.block, phase.label) in rated else [phase]
                continue
            instructions = [each for each in between if each.name == "instructions"] or instructions
            if phase.trial not in finished:
                pages = between if queue else []
                reminder = [] if told is instructions else [each for each in instructions if each not in pages]
                owed = [] if queue else [each for each in between if each.is_rating]
                queue += [*owed, *reminder, *pages, phase]
                told = instructions
            between = []
        return self.with_lead_in(queue + [each for each in between if each.is_rating])

    def write_csv(self, path: Path) -> None:
        with path.open("w", newline="", encoding="utf-8") as file:
            table = csv.writer(file)
            table.writerow(["block", "trial", "phase", "label", "practice", "onset", "duration"])
            for phase, onset_s in zip(self.phases, self.onsets_s(), strict=True):
                text = map(spreadsheet_safe, (phase.name, phase.label))
                times = round(onset_s, 6), round(phase.duration_s, 6)
                table.writerow([phase.block, phase.trial, *text, int(phase.practice), *times])

    def to_json(self) -> Json:
        return dict(_without_defaults(self))

    @classmethod
    def from_json(cls, stored: Json) -> "Plan":
        phases = tuple(
            Phase(**{**each, "visual": _visual(each.get("visual", {})), "keys": tuple(each.get("keys", ()))})
            for each in stored["phases"]
        )
        epochs = tuple(Epoch(**each) for each in stored["epochs"])
        return cls(stored["seed"], phases, epochs, stored.get("wording", {}), stored.get("advice", {}))


def _without_defaults(value: Any) -> Any:
    if is_dataclass(value):
        pairs = ((each, getattr(value, each.name)) for each in fields(value))
        return {
            each.name: _without_defaults(item)
            for each, item in pairs
            if each.default is MISSING or item != each.default
        }
    return [_without_defaults(item) for item in value] if isinstance(value, tuple) else value


def _visual(stored: Json) -> Visual:
    pictures = tuple(_visual(each) for each in stored.get("pictures", ()))
    return Visual(**{**stored, "numbers": tuple(stored.get("numbers", ())), "pictures": pictures})
