"""Other people's files as the runs of one session."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from earlab.formats.analysis_settings import Analysis
from earlab.formats.errors import EarlabError, suggest
from earlab.formats.settings import validate

from ..reading.files import events_table_beside, read_events_table, read_recording
from ..reading.recording import Recording, Stream, load_signal, tidied
from ..reading.signals import NOWHERE
from .selection import Selection
from .session import EVENT_COLUMNS, Session, sample_column
from .sources import Source

AMPLIFIER = "all"
Markers = list[tuple[float, str]]


def listed(counts: Mapping[str, int], most: int = 30) -> str:
    shown = [f"{text[:40]!r} ({count})" for text, count in sorted(counts.items())[:most]]
    return ", ".join(shown + [f"and {len(counts) - most} more"] * (len(counts) > most)) or "none"


def _described(recording: Recording, streams: list[Stream]) -> str:
    numbered = [
        (number, each) for number, each in enumerate(recording.streams, 1) if any(each is other for other in streams)
    ]
    return (
        ", ".join(
            f"#{number} '{each.header.name}' ({each.header.type}, {len(each.values)} samples)"
            for number, each in numbered
        )
        or "none"
    )


def _named(recording: Recording, name: str | None, option: str) -> list[Stream]:
    named = [
        each
        for number, each in enumerate(recording.streams, 1)
        if name in (None, each.header.name, f"#{number}", str(number), each.header.amplifier)
    ]
    if not named and name is not None:
        raise EarlabError(
            f"{option}: {recording.path.name} has no stream '{name}'. It has: "
            f"{_described(recording, recording.streams)}."
        )
    return named


def _signal_stream(recording: Recording, name: str | None, session: Session) -> Stream:
    regular = [each for each in _named(recording, name, "--stream") if each.is_signal]
    filled = [each for each in regular if len(each.values)]
    candidates = [each for each in filled if each.header.type.upper() == "EEG"] or filled
    if not candidates:
        found = f"It has: {_described(recording, recording.streams)}. {' '.join(recording.problems)}"
        raise EarlabError(f"{recording.path.name} has no signal stream with samples in it. {found}".strip())
    if len(candidates) > 1:
        raise EarlabError(
            f"{recording.path.name} has several signals: {_described(recording, candidates)}. "
            "Choose one with --stream '#N'."
        )
    if len(regular) > 1:
        session.note(
            f"Of {len(regular)} signal streams, {_described(recording, candidates)} is used; "
            "the others are empty or not EEG."
        )
    return candidates[0]


def _plain(text: str) -> str:
    return re.sub(r"\s", "", text).casefold()


def _value(text: str) -> float | None:
    """BrainVision's 'Stimulus/S  1' has the value 1."""
    code = re.fullmatch(r"(?:stimulus/s?)?(-?\d+(?:\.\d*)?(?:e[+-]?\d+)?)", _plain(text))
    return float(code[1]) if code else None


def _matching(name: str, texts: set[str]) -> list[str]:
    """A number matches by value. Text matches as it is, else without case and spaces, else after its last slash."""
    if "/" not in name and (value := _value(name)) is not None:
        return [text for text in texts if _value(text) == value]
    loosely = [text for text in texts if _plain(text) == _plain(name)]
    return (
        [name]
        if name in texts
        else loosely
        or [
            text
            for text in texts
            if re.fullmatch(r"[A-Z]\w+/.*", text) and _plain(text).partition("/")[2] == _plain(name)
        ]
    )


def labels_of(texts: set[str], events: Mapping[str, str]) -> dict[str, str]:
    """The label of each marker text that `events` names."""
    return {text: label for name, label in events.items() for text in _matching(name, texts)}


def _markers(recording: Recording, selection: Selection, session: Session) -> Markers:
    named = _named(recording, selection.marker_stream, "--marker-stream")
    filled = [each for each in named if each.markers]
    candidates = [each for each in filled if labels_of({text for _, text in each.markers}, selection.events)]
    if len(candidates) > 1:
        raise EarlabError(
            f"{recording.path.name} has these markers in several streams: "
            f"{_described(recording, candidates)}. Choose one with --marker-stream '#N'."
        )
    if candidates and any(not len(each.values) and each.header.name == candidates[0].header.name for each in named):
        session.note(f"An empty twin of the marker stream '{candidates[0].header.name}' is ignored.")
    return [marker for each in candidates or filled for marker in each.markers]


def load_loose(source: Source, selection: Selection) -> Session:
    session = Session(
        source.participant,
        source.session,
        "",
        validate(Analysis, (source.settings or {}) | selection.overrides, "options"),
        mains_hz=selection.notch_hz,
    )
    if selection.events_file and len(source.files) > 1:
        raise EarlabError("--events-file serves one recording. For several, put NAME_events.csv beside each.")
    tables: list[pd.DataFrame] = []
    seen, fingerprints = Counter[str](), dict[bytes, Path]()
    for path in source.files:
        recording = read_recording(path, selection.rate_hz)
        session.note(*(f"{path.name}: {problem}" for problem in recording.problems))
        stream = _signal_stream(recording, selection.stream, session)
        if (twin := fingerprints.setdefault(stream.values[:: len(stream.values) // 1000 + 1].tobytes(), path)) != path:
            raise EarlabError(
                f"{twin.name} and {path.name} hold the same signal, and would be tested on each other. Give one."
            )
        session.simulated |= bool(stream.header.earlab.get("simulated"))
        loaded = load_signal(stream, selection.units, session.mains_hz, list(selection.channels))
        times_s, events = loaded.placed.times_s, selection.events
        if table := selection.events_file or (None if selection.marker_stream else events_table_beside(path)):
            listed_s = read_events_table(table, stream.header.rate_hz, stream.timeline[1])
            markers = [(times_s[0] + onset_s, text) for onset_s, text in listed_s]
            events = events or {text: text for _, text in markers}
            session.note(
                f"The events of {path.name} come from {table.name}."
                if source.kind == "loose"
                else "The events come from events.tsv."
            )
        else:
            markers = _markers(recording, selection, session)
        seen.update(text for _, text in markers)
        labels = labels_of({text for _, text in markers}, events)
        rows = [
            (len(tables), time_s, text, labels[text], 0, 0, 0, 0.0, "")
            for time_s, text in sorted(markers)
            if text in labels
        ]
        frame = pd.DataFrame(rows, columns=EVENT_COLUMNS)
        samples = frame[sample_column(AMPLIFIER)] = loaded.placed.samples_at(frame["time_s"].to_numpy(float))
        if len(frame) and np.all(samples == NOWHERE):
            raise EarlabError(
                f"{path.name}: the markers ({frame['time_s'].min():.1f} to {frame['time_s'].max():.1f} s) lie outside "
                f"the signal ({times_s.min():.1f} to {times_s.max():.1f} s). "
                "They are on different clocks, or in other units than seconds."
            )
        start_s, stop_s = session.settings.window_s or (0, 0)
        for from_s, to_s in stream.bad_spans_s:
            frame.loc[(frame["time_s"] + stop_s > from_s) & (frame["time_s"] + start_s < to_s), "dropped"] = (
                "marked bad in the file"
            )
        if selection.channels:
            session.chosen_channels = {AMPLIFIER: _chosen(stream, loaded.placed.signal.labels, selection.channels)}
        session.add_run({AMPLIFIER: loaded})
        tables.append(frame)
    absent = [name for name in selection.events if not _matching(name, set(seen))]
    if not seen:
        raise EarlabError(
            f"{source.files[0].name} has no markers. Put a table with the columns onset and label beside "
            f"it, as {source.files[0].stem}_events.csv."
        )
    if absent or not any(map(len, tables)):
        cause = f"No marker is '{absent[0]}'" if absent else "Say which markers are trials"
        raise EarlabError(f"{cause}: use --events MARKER=LABEL,MARKER=LABEL. Found: {listed(seen)}.")
    if session.settings.window_s is None:
        raise EarlabError("Say what to cut around each marker, in seconds: --window START STOP.")
    session.events = _numbered(pd.concat([each for each in tables if len(each)], ignore_index=True))
    return session


def _numbered(events: pd.DataFrame) -> pd.DataFrame:
    """Each run of equal labels is a group: nothing says that its trials were randomised one by one."""
    place = ["run", sample_column(AMPLIFIER)]
    inside = events[place[1]] != NOWHERE
    events.loc[inside & events.duplicated(place), "dropped"] = "on the same sample as another"
    events.loc[inside & (events.groupby(place)["label"].transform("nunique") > 1), "dropped"] = (
        "on the same sample as another label"
    )
    changes = (events["label"] != events["label"].shift()) | (events["run"] != events["run"].shift())
    return events.assign(trial=np.arange(1, len(events) + 1), block=events["run"] + 1, group=changes.cumsum())


def _chosen(stream: Stream, labels: list[str], names: tuple[str, ...]) -> list[str]:
    return pick_channels([each.label for each in tidied(stream, None)[0].channels], names, labels)


def pick_channels(stored: list[str], names: tuple[str, ...], available: list[str]) -> list[str]:
    """Names match whatever their case and trailing dots. A number that is no label counts from 1 in `stored`."""
    by_name = {str(number): label for number, label in enumerate(stored, 1)} | {
        label.casefold(): label for label in stored
    }
    chosen = []
    for name in names:
        label = by_name.get(name.casefold(), by_name.get(name.casefold().rstrip(".")))
        if label is None or label not in available:
            raise EarlabError(
                f"--channels: there is no channel '{name}' among the {len(stored)}. {suggest(name, available)}"
            )
        chosen.append(label)
    return list(dict.fromkeys(chosen))
