"""What the user asks of a recording."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict, Unpack

from earlab.formats.aliases import Json
from earlab.formats.analysis_settings import Analysis
from earlab.formats.errors import EarlabError, suggest
from earlab.formats.settings import validate


class SelectionOptions(TypedDict, total=False):
    events: str | Mapping[str, str] | None
    events_file: str | Path | None
    window: tuple[float, float] | None
    band: tuple[float, float] | None
    notch: float | None
    channels: str | Sequence[str | int] | None
    stream: str | None
    marker_stream: str | None
    units: str | None
    rate: float | None
    bridge_gaps: int | None
    settings: Mapping[str, Any] | None


@dataclass(frozen=True)
class Selection:
    events: dict[str, str] = field(default_factory=dict)
    events_file: Path | None = None
    notch_hz: float | None = None
    channels: tuple[str, ...] = ()
    stream: str | None = None
    marker_stream: str | None = None
    units: str | None = None
    rate_hz: float | None = None
    overrides: Json = field(default_factory=dict)
    """Settings of the `[analysis]` table that the options replace."""


def select(**options: Unpack[SelectionOptions]) -> Selection:
    for name in options:
        if name not in SelectionOptions.__annotations__:
            raise TypeError(f"unknown argument '{name}'. {suggest(name, SelectionOptions.__annotations__)}")
    events, events_file, channels = (
        options.get("events") or {},
        options.get("events_file"),
        options.get("channels") or (),
    )
    if isinstance(events, str) and events.lower().endswith((".csv", ".tsv", ".txt")) and "=" not in events:
        events_file = events
        events = {}
    window, band = options.get("window"), options.get("band")
    if window and not -3600 <= window[0] < window[1] <= 3600:
        raise EarlabError(
            f"--window {window[0]:g} {window[1]:g}: give seconds from the marker, the start before the stop."
        )
    if band and not 0.01 <= band[0] < band[1] < math.inf:
        raise EarlabError(f"--band {band[0]:g} {band[1]:g}: give two frequencies of at least 0.01 Hz, the lower first.")
    for flag, value in (("--notch", options.get("notch")), ("--rate", options.get("rate"))):
        if value is not None and not 1 <= value < math.inf:
            raise EarlabError(f"{flag} must be at least 1 Hz, not {value:g}.")
    settings = dict(options.get("settings") or {})
    validate(Analysis, settings, "--set")
    if "reject_microvolts" in settings:
        settings.setdefault("reject_epochs", True)
    overrides = {"window_s": window, "band_hz": band, "bridge_gaps": options.get("bridge_gaps")}
    return Selection(
        events=_parse_events(events)
        if isinstance(events, str)
        else {str(marker): str(label) for marker, label in events.items()},
        events_file=Path(events_file) if events_file else None,
        notch_hz=options.get("notch"),
        channels=tuple(
            filter(
                None, (str(each).strip() for each in (channels.split(",") if isinstance(channels, str) else channels))
            )
        ),
        stream=options.get("stream"),
        marker_stream=options.get("marker_stream"),
        units=options.get("units"),
        rate_hz=options.get("rate"),
        overrides=settings | {key: value for key, value in overrides.items() if value is not None},
    )


def _parse_events(text: str) -> dict[str, str]:
    events: dict[str, str] = {}
    for pair in filter(str.strip, text.split(",")):
        marker, label = (part.strip() for part in pair.rsplit("=", 1)) if "=" in pair else (pair.strip(), pair.strip())
        if not marker or not label or events.setdefault(marker, label) != label:
            raise EarlabError(f"--events: cannot use '{pair}'. Write MARKER=LABEL,MARKER=LABEL, with each marker once.")
    return events
