"""The Cyton's latest impedances, so that `run` need not repeat what `check` has just measured."""

import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from earlab.formats.rig import Cyton

_FILE = Path("logs") / "impedances.json"
_FORMAT_VERSION = 1
_FRESH_S = 600.0


@dataclass(frozen=True)
class Reading:
    amplifier: str
    input: int
    label: str
    kohm: float
    unix_s: float
    participant: str
    """Empty after `check`, which is not told who wears the electrodes."""


def _stored(folder: Path) -> list[Reading]:
    with suppress(OSError, ValueError, KeyError, TypeError):  # they are simply measured again
        stored = json.loads((folder / _FILE).read_text(encoding="utf-8"))
        if stored["format_version"] == _FORMAT_VERSION:
            readings = [Reading(**each) for each in stored["readings"]]
            return [each for each in readings if each.kohm >= 0 and 0 <= time.time() - each.unix_s < _FRESH_S]
    return []


def recent_readings(folder: Path, settings: Cyton, participant: str) -> list[Reading]:
    """Those that can stand. An electrode that failed has probably been renewed since."""
    return [
        replace(each, participant=participant)
        for each in _stored(folder)
        if (each.amplifier, each.label) == (settings.name, settings.inputs.get(each.input))
        and each.label not in settings.emg
        and each.kohm <= settings.impedance_limit_kohm
        and participant
        and each.participant in ("", participant)
    ]


def new_readings(settings: Cyton, kohm: dict[str, float], participant: str) -> list[Reading]:
    return [
        Reading(settings.name, number, label, kohm[label], time.time(), participant)
        for number, label in settings.inputs.items()
        if label in kohm
    ]


def add_readings(folder: Path, readings: list[Reading]) -> None:
    latest = {(each.amplifier, each.input): each for each in (*_stored(folder), *readings)}
    keep_readings(folder, list(latest.values()))


def keep_readings(folder: Path, readings: list[Reading]) -> None:
    stored = {"format_version": _FORMAT_VERSION, "readings": [asdict(each) for each in readings]}
    with suppress(OSError):
        (folder / _FILE).write_text(json.dumps(stored, indent=2), encoding="utf-8")
