"""Hardware triggers: the `[rig.triggers]` table, and the byte that stands for each marker."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from .errors import EarlabError, suggest
from .plan import Plan
from .settings import Name, Section

TEST_CODES = (1, 2, 4, 8, 16, 32, 64, 128)
"""Sent by the check: one for each wire."""
TRIGGER_CHANNEL = "Markers"
"""The type of an amplifier's channel that holds a code on the sample where it arrived."""
FROM_TRIGGER = "-trigger"
"""Ends the key of a rig delay that is counted from the trigger's sample, and not from the LSL marker."""
_CODES = range(1, 256)


class Triggers(Section):
    port: Name
    """A serial port such as "COM3" or "/dev/ttyACM0", or a parallel one such as "0x378" or "/dev/parport0"."""
    kind: Literal["serial", "parallel"] = "serial"
    """A TriggerBox is a serial port."""
    baud: Annotated[int, Field(ge=300, le=12_000_000)] = 115200
    """Speed of a serial port."""
    pulse_s: Annotated[float, Field(ge=0.001, le=0.1)] = 0.01
    """How long a code stays on the port before 0 is sent. At least two samples of the amplifier."""
    codes: dict[str, Annotated[int, Field(ge=0, le=255)]] = {}
    """The lab's own code for a marker or a phase, as {"imagine/left" = 11, fixation = 0}. 0 sends nothing."""


def trigger_codes(plan: Plan, chosen: Mapping[str, int]) -> dict[str, int]:
    """By marker, or by phase where its markers share a code. The order of trials has no part in it."""
    phases = sorted({_phase_of(phase.tag) for phase in plan.phases})
    labelled = sorted({phase.tag for phase in plan.phases if phase.counts and phase.label})
    if unknown := [key for key in chosen if key not in (*phases, *labelled)]:
        raise EarlabError(
            f"rig.triggers.codes: there is no marker or phase '{unknown[0]}'. {suggest(unknown[0], phases + labelled)}"
        )
    free = [code for code in _CODES if code not in chosen.values()]
    analysed = [tag for tag in labelled if _phase_of(tag) in {epoch.phase for epoch in plan.epochs}]
    for tags in (labelled, analysed, []):  # as many as a byte has room for
        shared = {_phase_of(phase.tag) for phase in plan.phases if phase.tag not in tags}
        keys = [key for key in (*tags, *sorted(shared)) if key not in chosen and _phase_of(key) not in chosen]
        if len(keys) <= len(free):
            return {**dict(zip(keys, free, strict=False)), **chosen}
    raise EarlabError(f"The paradigm has {len(phases)} phases, and a trigger has 255 codes. Give some the code 0.")


def code_of(tag: str, codes: Mapping[str, int]) -> int:
    return codes.get(tag, codes.get(_phase_of(tag), 0))


def _phase_of(tag: str) -> str:
    return tag.partition("/")[0]
