"""What a stream's events are, and which of them mark a break or a bad span."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.streams import StreamHeader

from . import trigger_lines
from .channels import TRIGGER
from .recording import Marks, Rank, Stream, number_text

_BREAK = re.compile(
    r"(comment/)?(new segment|boundary|(bad|edge)[ _]boundary|bad_acq_skip|dc correction|buffer overflow)", re.I
)
_BAD = re.compile(r"(Comment/)?(BAD|[Bb]ad[_ ])")
_MOST_FIELDS = 64


def is_break(text: str) -> bool:
    return _BREAK.match(text) is not None


def is_bad(text: str) -> bool:
    return _BAD.match(text) is not None


def breaks_s(marks: Sequence[Marks]) -> Array:
    return np.array([time_s for each in marks for time_s, _, text in _usual(each) if is_break(text)], float)


def bad_spans_s(marks: Sequence[Marks], named: Collection[str] = ()) -> list[tuple[float, float]]:
    """A marker that the user `named` is a trial, whatever it is called."""
    return [
        (time_s, time_s + duration_s)
        for each in marks
        for time_s, duration_s, text in _usual(each)
        if is_bad(text) and text not in named and (duration_s or not is_break(text))
    ]


def _usual(marks: Marks) -> Iterator[tuple[float, float, str]]:
    if marks.rank < Rank.ON_REQUEST and marks.times_s is not None:
        durations_s = np.zeros(len(marks.texts)) if marks.durations_s is None else np.nan_to_num(marks.durations_s)
        yield from zip(marks.times_s.tolist(), durations_s.tolist(), marks.texts, strict=True)


def line_marks(stream: Stream, header: StreamHeader, also: Collection[str] = ()) -> tuple[list[Marks], list[str]]:
    """From the channels that carry codes, and those named in `also`. And what was assumed."""
    marks, notes = [], []
    for column, channel in enumerate(header.channels):
        if channel.type != TRIGGER and channel.label not in also:
            continue
        values = np.ascontiguousarray(stream.values[:, column])
        if trigger_lines.is_analogue(values):
            rows = trigger_lines.pulses_of(values)
            if channel.label in also:
                marks.append(Marks(channel.label, ["1"] * len(rows), rows=rows))
            else:
                notes.append(
                    f"'{channel.label}' has a trigger's name but varies all the time, so no events are taken from it. "
                    f"--marker-field '{channel.label}' takes its rises as the marker 1."
                )
            continue
        cleaned, stored = trigger_lines.codes_of(values), trigger_lines.onsets_as_stored(values)
        marks.append(_coded(channel.label, *cleaned))
        if len(cleaned[1]) and not np.array_equal(cleaned[1], stored[1]):
            marks.append(replace(_coded(f"{channel.label} as stored", *stored), rank=Rank.FALLBACK))
    return marks, notes


def _coded(name: str, rows: Array, codes: Array) -> Marks:
    return Marks(name, [number_text(code) for code in codes.tolist()], rows=rows)


def fields_of(marks: Marks) -> list[Marks]:
    """What varies within the texts: the fields of JSON, or the parts between commas, semicolons or bars."""
    parsed = {text: _fields(text) for text in set(marks.texts)}
    found = []
    for name in list(dict.fromkeys(name for text in dict.fromkeys(marks.texts) for name in parsed[text]))[
        :_MOST_FIELDS
    ]:
        own = [index for index, text in enumerate(marks.texts) if name in parsed[text]]
        times_s = None if marks.times_s is None else marks.times_s[own]
        found.append(Marks(name, [parsed[marks.texts[index]][name] for index in own], times_s, rank=Rank.ON_REQUEST))
    return found


def _fields(text: str) -> dict[str, str]:
    with suppress(ValueError, RecursionError):
        if text.lstrip().startswith("{"):
            return dict(_flattened(json.loads(text), ""))
    parts = re.split(r"[,;|]", text)
    return {f"part{number}": part.strip() for number, part in enumerate(parts, 1)} if len(parts) > 1 else {}


def _flattened(value: object, name: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(inner, f"{name}.{key}" if name else key)
    elif value is not None:
        yield name, value if isinstance(value, str) else json.dumps(value)
