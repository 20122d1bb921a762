"""XDF from any recorder."""

from pathlib import Path

import numpy as np

from earlab.formats.markers import DETAILS, LOG
from earlab.formats.xdf_scan import XdfStream

from .clocks import read_synchronised
from .recording import Recording, Stream, is_marker_type
from .triggers import trigger_onsets


def number_text(value: float) -> str:
    return f"{value:.7g}" if value != round(value) else str(round(value))


def _markers(stream: XdfStream) -> list[tuple[float, str]]:
    """A marker keeps its own timestamp, whatever rate its stream declares."""
    header, times_s = stream.header, stream.times_s.tolist()
    if header.name in (DETAILS, LOG):
        return []
    if header.format == "string":
        return [
            (time_s, text.decode(errors="replace"))
            for time_s, row in zip(times_s, stream.values, strict=True)
            for text in row
            if text
        ]
    if not header.rate_hz and (is_marker_type(header.type) or len(header.channels) == 1):
        return [
            (time_s, number_text(float(row[0])))
            for time_s, row in zip(times_s, stream.values, strict=True)
            if np.isfinite(row[0])
        ]
    lines = [
        index for index, each in enumerate(header.channels) if is_marker_type(each.type) or is_marker_type(header.type)
    ]
    # Many marker streams declare a rate that they do not keep. Each of their samples is then an event.
    sampled = len(times_s) > 1 and np.median(np.diff(times_s)) * header.rate_hz < 2
    found = [
        (row, column)
        for column in lines
        for row in (
            trigger_onsets(stream.values[:, column])
            if sampled
            else np.flatnonzero(np.isfinite(stream.values[:, column]))
        )
    ]
    return [(times_s[row], number_text(float(stream.values[row, column]))) for row, column in sorted(found)]


def as_stream(stream: XdfStream) -> Stream:
    counters = None
    for column, channel in enumerate(stream.header.channels):
        if channel.type == "SampleCounter" and not stream.header.amplifier and len(stream.times_s) > 1:
            steps = np.diff(stream.values[:, column].astype(float))
            if np.all(steps > 0):
                counters = np.concatenate([[0], np.cumsum(np.maximum(np.round(steps / np.median(steps)), 1))])
    # A counter that never wraps misses nothing short of a restart.
    wrap = 1 if counters is None else max(round(stream.header.rate_hz), 1)
    return Stream(stream.header, stream.values, stream.times_s, counters, wrap, _markers(stream))


def read_xdf(path: Path) -> Recording:
    file = read_synchronised(path)
    for stream in file.streams:
        if len(stream.times_s) > 1 and (step_s := np.nanmin(np.diff(stream.times_s))) < -1:
            file.problems.append(f"The timestamps of '{stream.header.name}' step back by {-step_s:.1f} s.")
    return Recording(
        path, [as_stream(stream) for stream in sorted(file.streams, key=lambda each: each.stream_id)], file.problems
    )
