"""The facts that every reader hands over, as the file states them. `understanding` decides what they mean."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path

from earlab.formats.aliases import Array
from earlab.formats.streams import StreamHeader


class Rank(IntEnum):
    USUAL = 0
    FALLBACK = 1
    """Looked at if the usual markers lack what the user names."""
    ON_REQUEST = 2


@dataclass(frozen=True)
class Marks:
    """One series of markers: a file's annotations, a column, a channel, or a field of their text."""

    name: str
    texts: Sequence[str]
    times_s: Array | None = None
    """On the stream's clock, or else from its first sample."""
    rows: Array | None = None
    """In place of times: the stored sample of each."""
    durations_s: Array | None = None
    rank: Rank = Rank.USUAL
    are_trials: bool = False
    """Without `--events`, each text is a class."""


@dataclass(frozen=True)
class Precut:
    """The samples are epochs, end to end."""

    window_s: tuple[float, float]
    times_s: Array
    """Of their events in the recording that they were cut from."""


@dataclass(frozen=True)
class Stream:
    header: StreamHeader
    """With each channel's declared type, if any, and its unit as written."""
    values: Array
    """Samples by channels, in those units."""
    stamps_s: Array | None = None
    """The file's own clock."""
    counter: Array | None = None
    """The amplifier's, as stored."""
    marks: Sequence[Marks] = ()
    breaks: Sequence[int] = ()
    """Samples that begin a new segment."""
    bad_labels: Sequence[str] = ()
    bad_spans_s: Sequence[tuple[float, float]] = ()
    usual_rates_hz: Sequence[float] = ()
    """If the header's rate is only a guess: those that the device may have."""
    counts_time: bool = False
    """Times are in samples at the nominal rate. The clock only shows what is missing."""
    precut: Precut | None = None

    @property
    def is_signal(self) -> bool:
        return self.header.rate_hz > 0 and self.header.format != "string" and not is_marker_type(self.header.type)


@dataclass(frozen=True)
class Recording:
    path: Path
    streams: list[Stream]
    problems: list[str] = field(default_factory=list)


def is_marker_type(kind: str) -> bool:
    return any(word in kind.lower() for word in ("marker", "event", "trigger", "stim"))


def number_text(value: float) -> str:
    return f"{value:.7g}" if value != round(value) else str(round(value))
