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

from ..reading.channels import KINDS
from ..reading.understanding import Hints
from .naming import parse_events


class SelectionOptions(TypedDict, total=False):
    events: str | Mapping[str, str] | None
    events_file: str | Path | None
    window: tuple[float, float] | None
    band: tuple[float, float] | None
    notch: float | None
    channels: str | Sequence[str | int] | None
    stream: str | None
    marker_stream: str | None
    marker_field: str | None
    channel_types: str | Mapping[str, str] | None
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
    marker_field: str | None = None
    channel_types: dict[str, str] = field(default_factory=dict)
    as_live: bool = False
    """As a live decoder has it: on the computer's own clock, with no hardware triggers, and with spoiled trials."""

    @property
    def hints(self) -> Hints:
        return Hints(self.units, self.channel_types, self.marker_field)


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
        events=parse_events(events)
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
        marker_field=options.get("marker_field"),
        channel_types=_channel_types(options.get("channel_types") or {}),
        units=options.get("units"),
        rate_hz=options.get("rate"),
        overrides=settings | {key: value for key, value in overrides.items() if value is not None},
    )


def _channel_types(given: str | Mapping[str, str]) -> dict[str, str]:
    pairs = (
        [each.rpartition("=")[::2] for each in given.split(",") if each.strip()]
        if isinstance(given, str)
        else given.items()
    )
    types = {str(name).strip(): str(kind).strip().upper() for name, kind in pairs}
    if wrong := [kind for name, kind in types.items() if not name or kind not in KINDS]:
        kinds = ", ".join(kind.lower() for kind in KINDS)
        raise EarlabError(f"--channel-types: cannot use '{wrong[0].lower()}'. Write NAME=TYPE, with a type of {kinds}.")
    return types
