"""What a stream means, decided in one way for every format, for `inspect` and for `analyze`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.streams import BODY_SIGNALS, StreamHeader

from . import events
from .channels import COUNTER, INTERPOLATED, TRIGGER, decided_header
from .quality import UNUSABLE, bad_channels
from .recording import Marks, Stream
from .signals import Placed, place, referenced
from .timeline import Timeline, timeline_of
from .trigger_lines import biosemi_status
from .units import scales_of


@dataclass(frozen=True)
class Hints:
    """What the user says of a file."""

    units: str | None = None
    channel_types: Mapping[str, str] = field(default_factory=dict)
    marker_field: str | None = None


@dataclass(frozen=True)
class Understood:
    stream: Stream
    header: StreamHeader
    """With distinct labels, our types, and the rate to use."""
    scales: Array
    """µV per stored unit, for each channel."""
    timeline: Timeline
    marks: list[Marks]
    """The stream's own, each with its times."""
    bad_spans_s: list[tuple[float, float]]
    assumed: list[str]

    def broken_at(self, times_s: Array) -> "Understood":
        return replace(self, timeline=self.timeline.broken_before(self.timeline.rows_from(times_s)))

    def bad_channels(self, mains_hz: float | None) -> dict[str, str]:
        bad = bad_channels(self.header, self.stream.values, self.timeline.times_s, mains_hz, self.scales)
        pairs = zip(self.stream.header.channels, self.header.channels, strict=True)
        return bad | {tidy.label: "marked bad" for stored, tidy in pairs if stored.label in self.stream.bad_labels}


def understand(stream: Stream, hints: Hints = Hints()) -> Understood:
    """Of a signal that has samples."""
    header, assumed = decided_header(stream, hints.channel_types)
    columns = {kind: [at for at, each in enumerate(header.channels) if each.type == kind] for kind in _ABOUT_TIME}
    counter = next((stream.values[:, column] for column in columns[COUNTER]), stream.counter)
    timeline, on_time = timeline_of(stream, counter)
    header = replace(header, rate_hz=timeline.rate_hz)
    scales, on_units = scales_of(header, stream.values, hints.units)
    spoilt = [stream.values[:, column] > 0 for column in columns[INTERPOLATED]]
    for column in columns[TRIGGER]:
        after_pause, out_of_range = biosemi_status(header.channels[column].label, stream.values[:, column])
        timeline = timeline.broken_before(after_pause)
        spoilt.append(out_of_range)
    marks, on_lines = _marks(stream, header, timeline.times_s, hints)
    spans_s = [*stream.bad_spans_s, *(span for each in spoilt for span in _spans_s(each, timeline))]
    return Understood(stream, header, scales, timeline, marks, spans_s, [*assumed, *on_units, *on_time, *on_lines])


_ABOUT_TIME = COUNTER, INTERPOLATED, TRIGGER


def marks_in(stream: Stream, hints: Hints, every_channel: bool = False) -> list[Marks]:
    """Of a stream that is not the signal. With `every_channel`, the user has said that it holds markers."""
    if not _is_sampled(stream):
        return list(stream.marks)
    header = decided_header(stream, {})[0]
    if every_channel and all(each.type != TRIGGER for each in header.channels):
        header = replace(header, channels=tuple(replace(each, type=TRIGGER) for each in header.channels))
    assert stream.stamps_s is not None
    return _marks(stream, header, stream.stamps_s, hints)[0]


def _is_sampled(stream: Stream) -> bool:
    """Many marker streams declare a rate that they do not keep."""
    return (
        stream.stamps_s is not None and stream.header.format != "string" and not stream.marks and len(stream.values) > 1
    )


def _marks(stream: Stream, header: StreamHeader, times_s: Array, hints: Hints) -> tuple[list[Marks], list[str]]:
    asked = [each.label for each in header.channels if each.label.casefold() == (hints.marker_field or "").casefold()]
    from_lines, notes = events.line_marks(stream, header, asked)
    every = (*stream.marks, *from_lines)
    return [each if each.rows is None else replace(each, times_s=times_s[each.rows]) for each in every], notes


def _spans_s(spoilt: Array, timeline: Timeline) -> list[tuple[float, float]]:
    edges, half_s = np.flatnonzero(np.diff(spoilt, prepend=False, append=False)), 0.5 / timeline.rate_hz
    return [(timeline.times_s[start], timeline.times_s[stop - 1] + half_s) for start, stop in edges.reshape(-1, 2)]


@dataclass(frozen=True)
class Loaded:
    placed: Placed
    bad_channels: dict[str, str]
    reference: str
    notes: list[str]


def load_signal(
    understood: Understood, mains_hz: float | None, also: Sequence[str] = (), as_live: bool = False
) -> Loaded:
    """`as_live` lets no channel's quality bear on the reference, since that is known only at the end."""
    bad, notes = understood.bad_channels(mains_hz), list(understood.assumed)
    unusable = [] if as_live else [label for label, state in bad.items() if state in UNUSABLE]
    placed, reference = placed_signal(understood, also, unusable)
    if understood.header.unreferenced and reference == "average":
        notes.append(f"'{understood.header.name}' has no usable reference electrode, so its average is the reference.")
    return Loaded(placed, bad, reference, notes)


def placed_signal(understood: Understood, also: Sequence[str] = (), unusable: Sequence[str] = ()) -> tuple[Placed, str]:
    """EEG, EMG and EOG in µV, with polarity and reference applied, and that reference. `also` has other channels."""
    header, timeline = understood.header, understood.timeline
    columns = [index for index, each in enumerate(header.channels) if each.type in BODY_SIGNALS or each.label in also]
    columns = columns or list(range(len(header.channels)))
    placed = place(header, columns, understood.stream.values, timeline.numbers, timeline.times_s, header.rate_hz)
    signal, polarity = placed.signal, header.earlab.get("polarity", 1)
    for row, column in enumerate(columns):
        if (factor := understood.scales[column] * (polarity if signal.types[row] in ("EEG", "EOG") else 1)) != 1:
            signal.row(row)[:] *= factor
    signal, reference = (
        referenced(signal, header.reference, unusable) if header.unreferenced else (signal, header.reference)
    )
    return Placed(signal, placed.times_s), reference
