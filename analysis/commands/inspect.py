"""What a recording holds, what `analyze` would have to assume of it, and a command to start from."""

import os
import shlex
import subprocess
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError

from ..reading.event_tables import classes_in
from ..reading.events import bad_spans_s, fields_of
from ..reading.files import read_recording
from ..reading.recording import Marks, Rank, Stream
from ..reading.understanding import Hints, Understood, marks_in, understand
from ..sessions.loose_run import LooseRun, likely_signals, open_run
from ..sessions.naming import Offer, chosen_offers, listed, spelt_events, twin_notes, varying
from ..sessions.selection import select
from ..sessions.sources import find_sources

_MOST_CLASSES = 12


def inspect(
    path: str | Path,
    *,
    units: str | None = None,
    rate: float | None = None,
    channel_types: str | Mapping[str, str] | None = None,
) -> Json:
    """List what a recording holds.

    Args:
        path: A recording, or a folder of them.
        units: "V", "mV", "uV" or "nV", for a file that does not say or is wrong.
        rate: In Hz, for a text file that does not say.
        channel_types: Such as {"X1": "eog"}, in place of what the file or a channel's name says.

    Returns:
        A dictionary of `streams`, with their rates in Hz, markers, gaps and bad channels, of `problems` in words, and
        of a `command` to start an analysis from.

    Example:
        >>> inspect("run1.xdf")["problems"]  # doctest: +SKIP
    """
    path, selection = Path(path), select(units=units, rate=rate, channel_types=channel_types)
    sources = find_sources(path)
    streams, problems = [], []
    options: list[str] | None = None
    for source, file in [(each, path) for each in sources for path in each.files]:
        recording = read_recording(file, rate)
        found, likely = list(recording.problems), likely_signals(recording.streams)
        signals = {
            number: understand(stream, selection.hints if any(stream is each for each in likely) else Hints())
            for number, stream in enumerate(recording.streams, 1)
            if stream.is_signal and len(stream.values)
        }
        described = [
            {"file": file.name, "number": number} | _describe(stream, signals.get(number), found)
            for number, stream in enumerate(recording.streams, 1)
        ]
        if not likely:
            found.append("There is no signal stream with samples in it.")
        elif source.kind == "earlab" or source.paradigm:
            options = []
        else:
            number = next(number for number, each in signals.items() if each.stream is likely[0])
            own = ["--stream", f"#{number}"] if len(likely) > 1 else []
            try:
                run = open_run(recording, replace(selection, stream=f"#{number}"))
                signals[number] = run.signal
                own += _as_analysed(run, file, described[number - 1], found)
            except EarlabError as error:
                found.append(str(error))
            options = own if options is None else options
        for number, signal in signals.items():
            described[number - 1] |= _of_signal(signal, found)
        streams += described
        problems += [f"{file.name}: {problem}" if path.is_dir() else problem for problem in dict.fromkeys(found)]
    given = {"--units": units, "--rate": rate and f"{rate:g}", "--channel-types": spelt_events(selection.channel_types)}
    words = [
        "earlab",
        "analyze",
        str(path),
        *(options or ()),
        *(each for pair in given.items() if pair[1] for each in pair),
    ]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    command = "" if options is None else join([*map(str, words), "--out", "results"])
    return {"streams": streams, "problems": problems, "command": command}


def _describe(stream: Stream, signal: Understood | None, problems: list[str]) -> Json:
    header = stream.header
    described: Json = {
        "name": header.name,
        "type": header.type,
        "channels": len(header.channels),
        "samples": len(stream.values),
        "rate": header.rate_hz,
    }
    if stream.stamps_s is not None and len(stream.values) and not stream.counts_time:
        described["span_s"] = np.nan_to_num(stream.stamps_s[[0, -1]]).tolist()
    if stream.is_signal and not len(stream.values):
        problems.append(f"Stream '{header.name}' is empty.")
    problems += signal.assumed if signal else []
    return described | _markers(signal.marks if signal else marks_in(stream, Hints()))


def _markers(marks: list[Marks]) -> Json:
    usual = [each for each in marks if each.rank == Rank.USUAL and each.texts]
    fields = [each for each in marks if each.texts and (len(usual) > 1 or each.rank != Rank.USUAL)]
    fields += [field for each in usual for field in fields_of(each) if len(set(field.texts)) > 1]
    found: Json = {"markers": dict(Counter(text for each in usual for text in each.texts))} if usual else {}
    return found | ({"fields": {each.name: dict(Counter(each.texts)) for each in fields}} if fields else {})


def _of_signal(signal: Understood, problems: list[str]) -> Json:
    name, timeline, precut = signal.header.name, signal.timeline, signal.stream.precut
    steps, after_s = np.diff(timeline.numbers), timeline.times_s - timeline.times_s[0]
    gaps = [
        {"at_s": float(after_s[index + (steps[index] < 1)]), "lost": max(int(steps[index]) - 1, 0)}
        for index in np.flatnonzero(steps != 1)
        if not precut
    ]
    if gaps:
        first = ", ".join(f"{gap['lost'] or 'a break'} at {gap['at_s']:.2f} s" for gap in gaps[:5])
        lost = sum(gap["lost"] for gap in gaps)
        problems.append(f"'{name}' has {len(gaps)} gaps with {lost} samples lost: {first}{', ...' * (len(gaps) > 5)}.")
    if bad := signal.bad_channels(None):
        problems.append(
            f"'{name}' has bad channels: {', '.join(f'{label} ({state})' for label, state in bad.items())}."
        )
    return {
        "rate": timeline.nominal_hz,
        "true_rate": timeline.true_hz,
        "labels": [each.label for each in signal.header.channels],
        "types": [each.type for each in signal.header.channels],
        "gaps": gaps,
        "bad_channels": bad,
    } | ({"epochs": len(precut.times_s), "window_s": list(precut.window_s)} if precut else {})


def _as_analysed(run: LooseRun, path: Path, own: Json, problems: list[str]) -> list[str]:
    """Adds what markers and tables say to the signal's description. Returns the options to analyse it with."""
    problems += run.notes
    if run.table:
        own.pop("fields", None)
        own |= {"events_table": run.table.name} | _markers([each.marks for each in run.offers if not each.stream])
    if spans_s := run.signal.bad_spans_s + bad_spans_s([each.marks for each in run.bad_marks]):
        own["bad_spans_s"] = [[float(edge_s) for edge_s in span_s] for span_s in sorted(set(spans_s))]
        problems.append(f"{len(own['bad_spans_s'])} spans are marked bad, and epochs that touch them are left out.")
    if not (offers := [each for each in run.offers if classes_in(each.marks)]):
        problems.append(f"There are no markers. A table {path.stem}_events.csv of onset and label gives some.")
        return ["--window", "0", "1"]
    return _event_options(run, offers, problems)


def _event_options(run: LooseRun, offers: list[Offer], problems: list[str]) -> list[str]:
    """For the markers that look most like classes: a few, each many times."""
    few = [each for each in varying(offers) if 1 < len(classes_in(each.marks)) <= _MOST_CLASSES]
    offer = min(few or offers, key=lambda each: (each.marks.rank, each.marks.rows is not None))
    counts = Counter(text for text in offer.marks.texts if text in classes_in(offer.marks))
    common = [text for text, count in counts.most_common(_MOST_CLASSES) if count > 1]
    if len(common) < 2:
        common = [text for text, _ in counts.most_common(2)]
    events, options = {text: text for text in sorted(common)}, []
    try:
        is_found = [each is offer for each in chosen_offers(run.offers, events, "")] == [True]
    except EarlabError:
        is_found = False
    if not is_found:
        options += ["--marker-field", offer.marks.name]
        if offer.stream and len({each.stream for each in offers}) > 1:
            options += ["--marker-stream", offer.stream.split()[0]]
    options += ["--events", spelt_events(events)]
    if run.signal.stream.precut:
        return options
    problems += twin_notes(run.offers, [offer], events)
    times_s, stored_s = np.sort([time_s for time_s, _, _ in offer.labelled(events)]), run.signal.timeline.times_s
    if outside := int(np.sum((times_s < stored_s.min() - 0.1) | (times_s > stored_s.max() + 0.1))):
        problems.append(f"{outside} of {len(times_s)} markers lie outside the signal.")
    apart_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else 1.0
    return [*options, "--window", "0", f"{min(max(np.floor(5 * apart_s) / 10, 0.5), 2):g}"]


def as_text(found: Json) -> str:
    lines, file = [], None
    for stream in found["streams"]:
        if stream["file"] != file:
            lines.append(file := stream["file"])
        rate = f"{stream['rate']:g} Hz" if stream["rate"] else "irregular"
        span = ", from {:.2f} to {:.2f} s".format(*stream["span_s"]) if "span_s" in stream else ""
        if "epochs" in stream:
            span = "; it holds {} epochs from {:g} to {:g} s".format(stream["epochs"], *stream["window_s"])
        lines.append(
            f"  #{stream['number']} '{stream['name']}' ({stream['type']}): "
            f"{stream['channels']} channels, {stream['samples']} samples, {rate}{span}"
        )
        if "labels" in stream:
            pairs = zip(stream["labels"], stream["types"], strict=True)
            lines.append(
                f"     channels: {', '.join(label if kind == 'EEG' else f'{label} ({kind})' for label, kind in pairs)}"
            )
        if "markers" in stream:
            where = f" in {stream['events_table']}" if "events_table" in stream else ""
            lines.append(f"     markers{where}: {listed(stream['markers'], 8 if 'fields' in stream else 60)}")
        lines += [f"     --marker-field {name}: {listed(own, 8)}" for name, own in stream.get("fields", {}).items()]
    lines += ["Problems:" if found["problems"] else "No problems.", *(f"  {each}" for each in found["problems"])]
    return "\n".join([*lines, "Start from:", f"  {found['command']}"] if found["command"] else lines)
