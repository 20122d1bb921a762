"""XDF from any recorder."""

from pathlib import Path

import numpy as np

from earlab.formats.markers import DETAILS, LOG
from earlab.formats.xdf_scan import XdfStream

from .clocks import read_synchronised
from .recording import Marks, Recording, Stream, is_marker_type, number_text


def _marks(stream: XdfStream) -> list[Marks]:
    """Of a stream in which each sample is an event. A marker keeps its own timestamp, whatever rate is declared."""
    header, times_s = stream.header, stream.times_s
    sampled = len(times_s) > 1 and header.rate_hz > 0 and np.median(np.diff(times_s)) * header.rate_hz < 2
    of_numbers = not sampled and (is_marker_type(header.type) or (not header.rate_hz and len(header.channels) == 1))
    if header.name in (DETAILS, LOG) or not len(times_s) or not (header.format == "string" or of_numbers):
        return []
    marks = []
    for number, (channel, values) in enumerate(zip(header.channels, stream.values.T, strict=True), 1):
        if header.format == "string":
            texts = [text.decode(errors="replace") for text in values]
        else:
            texts = [number_text(value) if np.isfinite(value) else "" for value in values.astype(float).tolist()]
        own = np.flatnonzero([bool(text) for text in texts])
        marks.append(Marks(channel.label or str(number), [texts[index] for index in own], times_s[own]))
    return marks


def read_xdf(path: Path) -> Recording:
    file = read_synchronised(path)
    for stream in file.streams:
        if len(stream.times_s) > 1 and (step_s := np.nanmin(np.diff(stream.times_s))) < -1:
            file.problems.append(f"The timestamps of '{stream.header.name}' step back by {-step_s:.1f} s.")
    ordered = sorted(file.streams, key=lambda each: each.stream_id)
    return Recording(
        path, [Stream(each.header, each.values, each.times_s, marks=_marks(each)) for each in ordered], file.problems
    )
