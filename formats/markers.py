"""The three text streams of a run, and the description that makes a recording explain itself."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from .aliases import Json
from .errors import EarlabError
from .plan import Phase
from .streams import Channel, StreamHeader

RECORDING_FORMAT_VERSION = 1
MARKERS = "earlab-markers"
DETAILS = "earlab-details"
LOG = "earlab-log"
DECISIONS = "earlab-decisions"


@dataclass(frozen=True)
class Detail:
    """One played phase. It has its marker's timestamp, but is sent when the phase ends and all of this is known."""

    number: int
    tag: str
    phase: str
    label: str
    block: int
    trial: int
    group: int
    practice: bool
    take: int
    """Running number of the trials begun in this run. A trial that is given again has two takes."""
    planned_s: float
    flip_s: float
    ended_s: float
    sound_s: float | None = None
    """When the audio system says the sound began. The marker is then the sound's scheduled onset."""
    late_frames: int = 0
    ends_trial: bool = False
    """The phase is its trial's last, and was played to its end."""
    trigger: int = 0
    """The code that was meant for the trigger port, or 0."""
    trigger_s: float | None = None
    """When the port took it."""
    response: str = ""
    """The first of the phase's keys that was pressed."""
    response_s: float | None = None
    """From the marker to that."""
    shown: str = ""
    """The decoder's decision, if the participant saw it in this phase."""

    @classmethod
    def of(cls, phase: Phase, number: int, take: int, *measured: Any) -> "Detail":
        """`measured` are the fields from `planned_s` on."""
        where = phase.block, phase.trial, phase.group, phase.practice
        return cls(number, phase.tag, phase.name, phase.label, *where, take, *measured)

    def to_text(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":"))


def text_header(name: str, run_id: str, description: Json | None = None) -> StreamHeader:
    kind = {DETAILS: "MarkerDetails", LOG: "Log", DECISIONS: "Decisions"}.get(name, "Markers")
    return StreamHeader(
        name, kind, 0.0, "string", (Channel(kind, kind, ""),), f"{name}-{run_id}", earlab=description or {}
    )


def check_description(description: Json, where: str) -> Json:
    version = description.get("format_version")
    if version != RECORDING_FORMAT_VERSION:
        raise EarlabError(
            f"{where} is a recording of format version {version}; this earlab reads {RECORDING_FORMAT_VERSION}. "
            "Upgrade earlab."
        )
    return description
