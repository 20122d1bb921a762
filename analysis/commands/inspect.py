"""What a recording holds, so that an `analyze` command can be written from it."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from earlab.formats.aliases import Json

from ..reading.files import events_table_beside, read_events_table, read_recording
from ..reading.quality import bad_channels
from ..reading.recording import Stream, tidied
from ..sessions.loose_session import listed
from ..sessions.sources import find_sources


def inspect(path: str | Path, *, units: str | None = None, rate: float | None = None) -> Json:
    """List what a recording holds.

    Args:
        path: A recording, or a folder of them.
        units: "V", "mV", "uV" or "nV", for a file that does not say.
        rate: In Hz, for a text file that does not say.

    Returns:
        A dictionary of `streams`, with their rates in Hz, markers, gaps and bad channels, and of `problems` in words.

    Example:
        >>> inspect("run1.xdf")["problems"]  # doctest: +SKIP
    """
    path = Path(path)
    files = [file for source in find_sources(path) for file in source.files] if path.is_dir() else [path]
    streams, problems = [], []
    for file in files:
        recording = read_recording(file, rate)
        found = list(recording.problems)
        for number, stream in enumerate(recording.streams, 1):
            streams.append({"file": file.name, "number": number, **_describe(stream, units, found)})
        signals = [each for each in streams if each["file"] == file.name and "true_rate" in each]
        if not signals:
            found.append("There is no signal stream with samples in it.")
        elif table := events_table_beside(file):
            signals[0] |= {
                "events_table": table.name,
                "markers": dict(Counter(text for _, text in read_events_table(table, signals[0]["rate"]))),
            }
        problems += [f"{file.name}: {problem}" if path.is_dir() else problem for problem in found]
    return {"streams": streams, "problems": problems}


def _describe(stream: Stream, units: str | None, problems: list[str]) -> Json:
    header = stream.header
    described: Json = {
        "name": header.name,
        "type": header.type,
        "channels": len(header.channels),
        "samples": len(stream.values),
        "rate": header.rate_hz,
    }
    if stream.markers:
        described["markers"] = dict(Counter(text for _, text in stream.markers))
    if stream.stamps_s is not None and len(stream.values):
        described["span_s"] = np.nan_to_num(stream.stamps_s[[0, -1]]).tolist()
    if not stream.is_signal:
        return described
    if not len(stream.values):
        problems.append(f"Stream '{header.name}' is empty.")
        return described
    header, scales, notes = tidied(stream, units)
    numbers, times_s, rate_hz = stream.timeline
    steps = np.diff(numbers)
    gaps = [
        {"at_s": float(times_s[index] - times_s[0]), "lost": max(int(steps[index]) - 1, 0)}
        for index in np.flatnonzero(steps != 1)
    ]
    bad = bad_channels(replace(header, rate_hz=rate_hz), stream.values, times_s, None, scales)
    problems += notes
    if gaps:
        first = ", ".join(f"{gap['lost']} at {gap['at_s']:.2f} s" for gap in gaps[:5])
        problems.append(
            f"'{header.name}' has {len(gaps)} gaps with {sum(gap['lost'] for gap in gaps)} samples lost: "
            f"{first}{', ...' * (len(gaps) > 5)}."
        )
    if abs(rate_hz / header.rate_hz - 1) > 0.01:
        problems.append(f"'{header.name}' claims {header.rate_hz:g} Hz but runs at {rate_hz:.1f} Hz.")
    if bad:
        problems.append(
            f"'{header.name}' has bad channels: {', '.join(f'{label} ({state})' for label, state in bad.items())}."
        )
    return described | {
        "true_rate": rate_hz,
        "labels": [each.label for each in header.channels],
        "gaps": gaps,
        "bad_channels": bad,
    }


def as_text(found: Json) -> str:
    lines, file = [], None
    for stream in found["streams"]:
        if stream["file"] != file:
            lines.append(file := stream["file"])
        rate = f"{stream['rate']:g} Hz" if stream["rate"] else "irregular"
        span = ", from {:.2f} to {:.2f} s".format(*stream["span_s"]) if "span_s" in stream else ""
        lines.append(
            f"  #{stream['number']} '{stream['name']}' ({stream['type']}): "
            f"{stream['channels']} channels, {stream['samples']} samples, {rate}{span}"
        )
        if "labels" in stream:
            lines.append(f"     channels: {', '.join(stream['labels'])}")
        if "markers" in stream:
            lines.append(
                f"     markers{' in ' + stream['events_table'] if 'events_table' in stream else ''}: "
                f"{listed(stream['markers'], 60)}"
            )
    return "\n".join(
        [
            *lines,
            "Problems:" if found["problems"] else "No problems.",
            *(f"  {problem}" for problem in found["problems"]),
        ]
    )
