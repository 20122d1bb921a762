"""Events in a table beside a recording."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from .events import is_bad, is_break
from .recording import Marks, Rank
from .sidecars import inherited
from .tables import Row, read_table
from .timeline import Timeline

TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
_TIMES = {
    "onset": ("onset", "onset_s", "onset_sec", "onset_seconds", "time", "time_s", "seconds"),
    "sample": ("sample",),
    "duration": ("duration", "duration_s"),
}
_LABELS = ("label", "trial_type", "marker", "event", "description", "condition", "class", "type", "value")
_UNKNOWN = ("", "nan", "na", "n/a", "#n/a")


def events_table_beside(path: Path) -> Path | None:
    stems = dict.fromkeys([path.stem, path.stem.removesuffix("_eeg")])
    endings = ("_events", "-events", ".events")
    names = [f"{stem}{ending}{suffix}".casefold() for ending in endings for stem in stems for suffix in TEXT_SUFFIXES]
    if path.suffix.lower() not in (".csv", ".tsv"):
        names += [f"{path.stem}{suffix}".casefold() for suffix in (".csv", ".tsv")]
    beside = {each.name.casefold(): each for each in path.parent.iterdir()}
    found = [beside[name] for name in names if name in beside] + inherited(path, "events.tsv")[::-1]
    return found[0] if found else None


def marks_beside(path: Path, timeline: Timeline, given: Path | None) -> tuple[Path | None, list[Marks], list[str]]:
    """The table that is used, its columns, and notes. One that only shares the recording's name may be anything."""
    table = given or events_table_beside(path)
    if table is None:
        return None, [], []
    may_be_anything = not given and table.stem.casefold() == path.stem.casefold()
    try:
        marks, notes = read_events_table(table, timeline.nominal_hz, timeline.times_s)
        times_s = marks[0].times_s
        assert times_s is not None
        if may_be_anything and len(times_s) > 50 and np.median(np.diff(times_s)) * timeline.rate_hz < 3:
            raise EarlabError("It has a row for each sample.")
    except EarlabError as error:
        if not may_be_anything:
            raise
        cause = str(error).replace(str(table), "It").removesuffix(" Add one.")
        return None, [], [f"{table.name} is beside the recording, but is not used as its table of events. {cause}"]
    return table, marks, notes


def read_events_table(path: Path, rate_hz: float, stored_s: Array | None = None) -> tuple[list[Marks], list[str]]:
    """Each column but the times, the likeliest first, and notes. Labels that differ only in case are one.

    `stored_s` is the time of each stored sample. The marks are then on that clock, and else in seconds from 0.
    """
    first_s = 0.0 if stored_s is None else float(stored_s[0])

    def onset_s(row: Row) -> float:
        if row.cells.get("onset", "").casefold() not in _UNKNOWN:
            return first_s + row.number("onset")
        if row.cells.get("sample", "").casefold() in _UNKNOWN:
            return math.nan
        sample = int(row.number("sample", whole=True))
        return (
            float(stored_s[sample])
            if stored_s is not None and 0 <= sample < len(stored_s)
            else first_s + sample / rate_hz
        )

    timed = [(onset_s(row), row) for row in read_table(path, _TIMES, [("onset", "sample")], others=True)]
    notes = []
    if untimed := [row.where for time_s, row in timed if math.isnan(time_s)]:
        more = f", and so are {len(untimed) - 1} more" if len(untimed) > 1 else ""
        notes.append(f"{untimed[0].replace(str(path), path.name)} has no onset, and is left out{more}.")
    timed = sorted((pair for pair in timed if not math.isnan(pair[0])), key=lambda pair: pair[0])
    names = dict.fromkeys(name for _, row in timed for name, text in row.cells.items() if text and name not in _TIMES)
    labels = [name for name in _LABELS if name in names]
    columns = {name: _column(name, timed) for name in (*labels, *(name for name in names if name not in labels))}
    if not columns:
        raise EarlabError(f"{path} has no row with an onset and a label. Give it a column 'label'.")
    # A column that says the same of every trial is not the classes, if another tells them apart.
    usual = next((name for name in labels if len(classes_in(columns[name])) > 1), labels[0] if labels else "")
    ranks = dict.fromkeys(labels, Rank.FALLBACK) | {usual: Rank.USUAL}
    marks = [replace(own, rank=ranks.get(name, Rank.ON_REQUEST)) for name, own in columns.items()]
    return sorted(marks, key=lambda each: each.rank), notes


def classes_in(marks: Marks) -> set[str]:
    return {text for text in set(marks.texts) if not is_bad(text) and not is_break(text)}


def _column(name: str, timed: list[tuple[float, Row]]) -> Marks:
    own, spellings = [(time_s, row) for time_s, row in timed if row.cells.get(name)], dict[str, str]()
    texts = [spellings.setdefault(row.cells[name].casefold(), row.cells[name]) for _, row in own]
    durations_s = [
        row.number("duration") if is_bad(text) and row.cells.get("duration", "").casefold() not in _UNKNOWN else 0.0
        for (_, row), text in zip(own, texts, strict=True)
    ]
    return Marks(name, texts, np.array([time_s for time_s, _ in own]), None, np.array(durations_s), are_trials=True)
