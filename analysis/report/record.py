"""All that it takes to repeat an analysis."""

import json
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from earlab.formats.aliases import Json

from ..running.parts import Quality, Request
from ..running.versions import versions
from ..sessions.naming import spelt_events

RECORD_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Record:
    command: str
    settings: list[Json]
    """Each distinct `[analysis]` table that was in force."""
    sha256: dict[str, str]
    versions: dict[str, str]
    format_version: int = RECORD_FORMAT_VERSION


def record_of(words: Sequence[str], qualities: Sequence[Quality], digests: Mapping[Path, str]) -> Record:
    settings = {json.dumps(each.settings): each.settings for each in qualities}
    hashes = {path.as_posix(): digest for path, digest in digests.items()}
    return Record(shlex.join(["earlab", "analyze", *words]), list(settings.values()), hashes, versions())


def options_of(request: Request) -> Iterator[str]:
    """As the command takes them."""
    chosen = request.selection
    single = {
        "--events": spelt_events(chosen.events),
        "--events-file": chosen.events_file,
        "--notch": chosen.notch_hz,
        "--channels": ",".join(chosen.channels),
        "--stream": chosen.stream,
        "--marker-stream": chosen.marker_stream,
        "--marker-field": chosen.marker_field,
        "--channel-types": spelt_events(chosen.channel_types),
        "--units": chosen.units,
        "--rate": chosen.rate_hz,
        "--cv": request.cv,
        "--permutations": request.permutations,
    }
    for flag, value in single.items():
        if value not in (None, ""):
            yield from (flag, str(value))
    for key, value in chosen.overrides.items():
        if flag := {"window_s": "--window", "band_hz": "--band"}.get(key, ""):
            yield from (flag, *(f"{each:g}" for each in value)) if value else ()
        else:
            yield from ("--set", f"{key}={_toml(value)}")
    if request.permute_search:
        yield "--permute-search"
    if not request.recenter:
        yield "--no-recenter"


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False, default=str)
