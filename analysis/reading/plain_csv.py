"""A table of samples with a row of headings, as the tools of Muse and Emotiv write it."""

import math
import re
from array import array
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError
from earlab.formats.limits import check_signal_size
from earlab.formats.streams import Channel, StreamHeader

from .cells import Cells, number_in, time_of_day_s
from .channels import COUNTER, INTERPOLATED, OTHER, TRIGGER, kind_by_name
from .openbci import UNIX_S
from .recording import Marks, Rank, Recording, Stream, number_text
from .units import unit_of

_USUAL_RATES_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048)
_TIME = re.compile(
    r"(?:lsl|unix)?[ _]?(?:time[ _]?stamps?|times?|t|seconds|secs?)[ _]?[(\[]?(s|sec|ms|us)?[)\]]?", re.I
)
_LABELS = re.compile(r"labels?|class|condition|target|annotations?|elements|trial[ _]type|cue|task", re.I)
_NOT_THE_CODE = re.compile(r"marker_?(index|type)", re.I)
_RAW_EEG = re.compile(r"(?:EEG\.|RAW_)(.+)")
_NEAR_A_NUMBER = re.compile(r"[-+(]?\d[\d\s.,']*[-)]?\s*(\S?V)?")
"""A column of these is a channel with a fault, and no text."""
_EMPTY = ("", "n/a", "na", "nan", "null", "none")


@dataclass
class _Markers:
    """A value that is held over several samples is one event."""

    rows: list[int] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    last: str = ""
    has_blanks: bool = False

    def add(self, row: int, cell: str, is_sample: bool) -> None:
        self.has_blanks |= is_sample and not cell
        if cell != self.last or not is_sample:
            number = number_in(cell)
            if cell.casefold() not in _EMPTY:
                self.rows.append(row)
                self.texts.append(number_text(number) if number is not None and math.isfinite(number) else cell)
        self.last = cell if is_sample else self.last

    def marks(self, name: str, count: int, rank: Rank) -> Marks:
        """0 means no marker, unless empty cells do."""
        kept = [at for at, text in enumerate(self.texts) if (text != "0" or self.has_blanks) and self.rows[at] < count]
        return Marks(name, [self.texts[at] for at in kept], rows=np.array(self.rows, int)[kept], rank=rank)


def _is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return 2 * sum(number_in(cell) is not None or not math.isnan(time_of_day_s(cell)) for cell in filled) >= len(filled)


def _channel(heading: str, has_raw_prefix: bool, from_muse: bool) -> Channel:
    label, unit = heading, ""
    if (bracketed := re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]|(.+)_(.+)", heading)) and unit_of(
        bracketed[2] or bracketed[4]
    ):
        label, unit = bracketed[1] or bracketed[3], bracketed[2] or bracketed[4]
    if raw := _RAW_EEG.fullmatch(label):
        return Channel(raw[1], "", "uV")
    if not label:
        return Channel("index", COUNTER, "")
    if has_raw_prefix and kind_by_name(label) not in (COUNTER, INTERPOLATED):  # band powers, contact quality and so on
        return Channel(label, OTHER, "")
    return Channel(label, "", unit or "uV" * from_muse)


def _headings(above: list[list[str]]) -> list[str]:
    """The last row above the samples, unless that has their units."""
    last = [cell.strip("()[] ") for cell in above[-1]]
    is_units = any(map(unit_of, last)) or all(not cell or cell[0] in "([" for cell in above[-1])
    if len(above) < 2 or not is_units or not all(len(cell) <= 12 for cell in last):
        return above[-1]
    return [
        f"{name} ({unit})" if unit_of(unit) or unit == "ms" else name
        for name, unit in zip_longest(above[-2], last, fillvalue="")
    ]


def read_plain_csv(cells: Cells, rate_hz: float | None) -> Recording:
    path, head = cells.path, cells.head()
    start = next((at for at in range(1, len(head)) if _is_data(head[at]) and not _is_data(head[at - 1])), 0)
    if not start:
        raise EarlabError(f"{path} is no table of samples: it has no row of headings with numbers under it.")
    headings, shown = _headings(head[:start]), head[start:]
    while headings and not headings[-1]:
        headings = headings[:-1]
    headings[0] = headings[0].lstrip("#% ")
    check_signal_size(str(path), len(headings), 0)
    time_column = next((at for at, heading in enumerate(headings) if _TIME.fullmatch(heading)), None)
    markers = {
        at: _Markers() for at in range(len(headings)) if at != time_column and _holds_markers(headings, at, shown)
    }
    columns = [at for at in range(len(headings)) if at != time_column and at not in markers]
    prefixed = any(_RAW_EEG.fullmatch(heading) for heading in headings)
    from_muse = {"timestamps", "TP9", "TP10"} <= set(headings)
    channels = tuple(_channel(headings[at], prefixed, from_muse) for at in columns)
    if not channels:
        raise EarlabError(f"{path} has no column of samples. Its columns are {', '.join(headings)}.")
    values, times, problems = _table(cells, start, len(headings), columns, time_column, markers)
    stated = re.search(
        r"sampl\w+ (?:rate|frequency)\D{1,12}(\d+(?:\.\d+)?)", " ".join(map(" ".join, head[: start - 1])), re.I
    )
    stated_hz = rate_hz or (float(stated[1]) if stated else None)
    stamps_s = None if time_column is None else _seconds(times, headings[time_column], stated_hz)
    if not stated_hz and 0 < np.isfinite(times).sum() < len(times):
        raise EarlabError(
            f"{path}: sample {np.isfinite(times).argmin() + 1} has no usable time. Mend it, or give --rate."
        )
    if not stated_hz and (stamps_s is None or not 0 < np.ptp(stamps_s) < len(stamps_s) / 8):
        raise EarlabError(
            f"{path} has no column of times that gives a rate of EEG. Give it with --rate. "
            "(Mind Monitor writes every sample only with the recording interval 'Constant'.)"
        )
    check_signal_size(str(path), len(channels), stated_hz or 0)
    marks = [own.marks(headings[at], len(values), _rank(headings[at])) for at, own in markers.items()]
    header = StreamHeader(path.stem, "EEG", stated_hz or 250, "double64", channels)
    usual_hz = () if stated_hz else _USUAL_RATES_HZ
    return Recording(
        path, [Stream(header, values, stamps_s, None, marks, usual_rates_hz=usual_hz, counts_time=True)], problems
    )


def _rank(heading: str) -> Rank:
    usual = (kind_by_name(heading) == TRIGGER or _LABELS.fullmatch(heading)) and not _NOT_THE_CODE.fullmatch(heading)
    return Rank.USUAL if usual else Rank.ON_REQUEST


def _holds_markers(headings: list[str], column: int, rows: list[list[str]]) -> bool:
    filled = [row[column] for row in rows if column < len(row) and row[column].casefold() not in _EMPTY]
    named = (
        kind_by_name(headings[column]) == TRIGGER or _LABELS.fullmatch(headings[column]) or "arker" in headings[column]
    )
    return bool(named) or (
        bool(filled) and all(number_in(cell) is None and not _NEAR_A_NUMBER.fullmatch(cell) for cell in filled)
    )


def _table(
    cells: Cells, start: int, width: int, columns: list[int], time_column: int | None, markers: dict[int, _Markers]
) -> tuple[Array, Array, list[str]]:
    """Mind Monitor gives an event a row of its own, with no samples."""
    stored, times, problems, count, usual_width = array("d"), array("d"), [], 0, 0
    for number, row in cells.rows(start):
        if any(cell.strip() for cell in row[width:]):
            raise EarlabError(
                f"{cells.path}, line {number}: more cells than headings. With decimal commas, separate by semicolons."
            )
        if len(row) < usual_width and number == cells.lines[-1][0]:
            problems.append(f"The last line, {number}, is cut off and is left out.")
            break
        length, row = len(row), [cell.strip() for cell in row] + [""] * width
        is_sample = any(row[at] for at in columns)
        for at, own in markers.items():
            own.add(count, row[at], is_sample)
        if not is_sample:
            continue
        numbers = [math.nan if row[at].casefold() in _EMPTY else number_in(row[at]) for at in columns]
        if None in numbers:
            wrong = row[columns[numbers.index(None)]]
            raise EarlabError(f"{cells.path}, line {number}: '{wrong[:40]}' is no number. Mend or delete the line.")
        stored.extend(numbers)  # type: ignore[arg-type]
        count, usual_width = count + 1, min(usual_width or length, length)
        if time_column is not None:
            time = time_of_day_s(row[time_column]) if ":" in row[time_column] else number_in(row[time_column])
            times.append(math.nan if time is None else time)
    return np.array(stored).reshape(-1, len(columns)), np.array(times), problems


def _seconds(times: Array, heading: str, rate_hz: float | None) -> Array | None:
    """From times of day, or from numbers in the unit that the heading, their size or their steps show."""
    if len(times) < 2 or not np.isfinite(times).all():
        return None
    if np.diff(times).min() < -43_200 and times.max() < 86_400:
        times = np.unwrap(times, period=86_400)
    named, step = _TIME.fullmatch(heading), np.ptp(times) / (len(times) - 1)
    if named and named[1]:
        return times / {"ms": 1e3, "us": 1e6}.get(named[1].lower(), 1)
    if unix := [each for each in (1, 1e3, 1e6, 1e9) if UNIX_S[0] < times[0] / each < UNIX_S[1]]:
        return times / unix[0]
    if np.all(np.diff(times) == 1) and rate_hz != 1000:  # they may as well count samples
        return None
    return times / 1000 if step > 0.2 and np.median(np.diff(times)) > 0.2 else times
