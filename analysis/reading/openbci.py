"""Text files of the OpenBCI GUI, of every generation, and BrainFlow's CSV with no header."""

import math
import re
from array import array
from datetime import datetime

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError
from earlab.formats.limits import check_signal_size
from earlab.formats.streams import Channel, StreamHeader

from .cells import Cells, number_in, time_of_day_s
from .recording import Marks, Recording, Stream, number_text

# The signal channels among BrainFlow's columns, without and with its marker column. 25 is a Ganglion by WiFi.
_BOARDS = {14: 4, 15: 4, 23: 8, 24: 8, 25: 4, 31: 16, 32: 16}
_RATES_HZ = {4: [200 * 2**power for power in range(8)], 8: [125 * 2**power for power in range(8)]}
UNIX_S = (datetime(2010, 1, 1).timestamp(), datetime(2100, 1, 1).timestamp())
_DAY_S = 86_400


def _is_sample(cells: list[str]) -> bool:
    return len(cells) > 1 and all(number_in(cell) is not None for cell in cells[:2])


def _preamble(cells: Cells) -> tuple[int, str]:
    head = cells.head()
    start = next((index for index, row in enumerate(head) if _is_sample(row)), len(head))
    return start, "\n".join(line for _, line in cells.lines[:start])


def is_from_openbci(cells: Cells) -> bool:
    start, preamble = _preamble(cells)
    return not start or "%OpenBCI" in preamble or "EXG Channel" in preamble


def _fields(cells: list[str]) -> tuple[list[float], float]:
    """The leading numbers of a line, with NaN in place of the time of day, and that time."""
    numbers, time_s = [], math.nan
    for cell in cells:
        if ":" in cell:
            time_s = time_of_day_s(cell)
            numbers.append(math.nan)
        elif (number := number_in(cell)) is not None:
            numbers.append(number)
        else:
            break
    return numbers, time_s


def _channel_count(preamble: str, first: list[float]) -> int:
    """The oldest files do not say. After the channels they have up to five other columns, and then times."""
    if stated := re.search(r"Number of channels\s*=\s*(\d{1,9})", preamble):
        return int(stated[1])
    before_times = next((at for at, value in enumerate(first) if math.isnan(value) or value > UNIX_S[0]), len(first))
    return preamble.count("EXG Channel") or next(
        (count for count in (16, 8) if count < before_times), 4 if first else 8
    )


def read_openbci_text(cells: Cells, rate_hz: float | None) -> Recording:
    path, (start, preamble) = cells.path, _preamble(cells)
    firsts = [_fields(row)[0] for _, row in cells.rows(start, start + 9)]
    if firsts and not any(firsts[0]):  # GUI 5 begins with a row of zeros
        start, firsts = start + 1, firsts[1:]
    first = sorted(firsts, key=len)[len(firsts) // 2] if firsts else []
    if not preamble and len(first) not in _BOARDS:
        raise EarlabError(
            f"{path} has no header, so it must be BrainFlow's CSV of a Cyton, Daisy or Ganglion, which has "
            f"{', '.join(map(str, _BOARDS))} columns. Give other tables of samples a row of headings."
        )
    count = _channel_count(preamble, first) if preamble else _BOARDS[len(first)]
    stated = re.search(r"Sample Rate\s*=\s*(\d+(?:[.,]\d+)?)", preamble)
    stated_hz = rate_hz or (float(stated[1].replace(",", ".")) if stated else None)
    check_signal_size(str(path), count, stated_hz or 0)
    if stated_hz == 0:
        raise EarlabError(f"{path} gives a rate of 0 Hz. Give the true one with --rate.")
    table, times_of_day_s, problems = _table(cells, start, max(len(first), count + 1), count)
    stamps_s, stamp_column = _unix_stamps_s(table, count)
    if stamps_s is None and len(table) and np.isfinite(times_of_day_s).all():
        stamps_s = np.unwrap(times_of_day_s, period=_DAY_S)
    marks = []
    if stamp_column is not None and stamp_column + 1 < table.shape[1]:
        codes = np.nan_to_num(table[:, stamp_column + 1], posinf=0, neginf=0)
        rows = np.flatnonzero(codes)
        marks.append(Marks("marker", [number_text(code) for code in codes[rows]], rows=rows))
    channels = tuple(Channel(str(number), "EEG", "uV") for number in range(1, count + 1))
    stream = Stream(
        StreamHeader(path.stem, "EEG", stated_hz or {4: 200, 16: 125}.get(count, 250), "double64", channels),
        table[:, 1 : count + 1],
        stamps_s,
        table[:, 0],
        marks,
        usual_rates_hz=() if stated_hz else _RATES_HZ.get(count, _RATES_HZ[8]),
        counts_time=True,
    )
    return Recording(path, [stream], problems)


def _table(cells: Cells, start: int, width: int, count: int) -> tuple[Array, Array, list[str]]:
    stored, times_s, problems, padding = array("d"), array("d"), [], [math.nan] * width
    for number, row in cells.rows(start):
        numbers, time_s = _fields(row)
        if len(numbers) < width and number == cells.lines[-1][0] and (times_s or len(numbers) > count):
            problems.append(f"The last line, {number}, is cut off and is left out.")
            break
        if len(numbers) <= count:
            raise EarlabError(
                f"{cells.path}, line {number}: expected a sample number and {count} values, not "
                f"'{cells.separator.join(row)[:60]}'. Mend or delete the line."
            )
        stored.extend((numbers + padding)[:width])
        times_s.append(time_s)
    return np.array(stored).reshape(-1, width), np.array(times_s), problems


def _unix_stamps_s(table: Array, count: int) -> tuple[Array | None, int | None]:
    """The column of Unix times, in seconds or milliseconds."""
    for column in range(table.shape[1] - 1, count, -1) if len(table) else ():
        for stamps_s in (table[:, column], table[:, column] / 1000):
            if np.all((stamps_s > UNIX_S[0]) & (stamps_s < UNIX_S[1])):
                return stamps_s, column
    return None, None
