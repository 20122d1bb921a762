"""Text files of the OpenBCI GUI, of every generation, and BrainFlow's CSV with no header."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError
from earlab.formats.limits import check_signal_size
from earlab.formats.streams import Channel, StreamHeader
from earlab.formats.text import read_text

from .gaps import regularise
from .recording import Recording, Stream
from .xdf import number_text

# BrainFlow's columns, without and with its marker column: signal channels and rate.
_BOARDS = {14: (4, 200), 15: (4, 200), 23: (8, 250), 24: (8, 250), 31: (16, 125), 32: (16, 125)}
_UNIX_S = (datetime(2010, 1, 1).timestamp(), datetime(2100, 1, 1).timestamp())


def _splitter(line: str) -> tuple[str, bool]:
    """The separator, and whether decimals have commas."""
    for separator in ("\t", ";"):
        if separator in line:
            return separator, True
    # In some locales the old GUI wrote "0, 1,25, 3,50".
    return (", ", True) if re.match(r"\d+(, -?\d+,\d+){4}", line) else (",", False)


def _number(text: str, commas: bool) -> float:
    return float((text.replace(",", ".") if commas else text).strip(' "'))


def _fields(line: str, separator: str, commas: bool) -> list[float]:
    """The leading numbers of a line: the time of day may follow them."""
    numbers = []
    for field in line.split(separator):
        try:
            numbers.append(_number(field, commas))
        except ValueError:
            if ":" not in field:
                break
            numbers.append(np.nan)
    return numbers


def read_openbci_text(path: Path, rate_hz: float | None) -> Recording:
    lines = [
        (number, line.strip()) for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip(' \t,;"')
    ]
    start = next(
        (index for index, (_, line) in enumerate(lines) if re.match(r'"?-?\d[\d.,eE+-]*"?[ \t,;]+"?-?\d', line)),
        len(lines),
    )
    preamble = "\n".join(line for _, line in lines[:start])
    from_gui = "%OpenBCI" in preamble or "EXG Channel" in preamble
    separator, commas = _splitter(lines[start][1] if lines[start:] else "")
    rows = [_fields(line, separator, commas) for _, line in lines[start:]]
    if rows and not any(rows[0]):  # GUI 5 begins with a row of zeros
        del rows[0], lines[start]
    width = int(np.median([len(row) for row in rows])) if rows else 0
    if not from_gui and (start or width not in _BOARDS):
        raise EarlabError(
            f"{path} is neither an OpenBCI GUI file, which begins with '%OpenBCI', nor BrainFlow's CSV of a Cyton, "
            f"Daisy or Ganglion, which has no header and {', '.join(map(str, _BOARDS))} columns."
        )
    stated_hz = re.search(r"Sample Rate\s*=\s*(\d+(?:[.,]\d+)?)", preamble)
    stated_count = re.search(r"Number of channels\s*=\s*(\d{1,9})", preamble)
    count, usual_hz = _BOARDS[width] if not from_gui else (16, 125) if width >= 20 else (8, 250)
    nominal_hz = rate_hz or (_number(stated_hz[1], True) if stated_hz else usual_hz)
    count = (
        int(stated_count[1])
        if stated_count
        else preamble.count("EXG Channel") or (4 if nominal_hz == 200 and from_gui else count)
    )
    check_signal_size(str(path), count, nominal_hz)
    if not nominal_hz:
        raise EarlabError(f"{path} gives a rate of 0 Hz. Give the true one with --rate.")
    problems = []
    if rows and len(rows[-1]) < width:
        problems.append(f"The last line, {lines[-1][0]}, is cut off and is left out.")
        rows.pop()
    for (number, line), row in zip(lines[start:], rows, strict=False):
        if len(row) <= count:
            raise EarlabError(
                f"{path}, line {number}: expected a sample number and {count} values, not '{line[:60]}'. "
                "Mend or delete the line."
            )
    width = max(width, count + 1)
    table = np.array([(row + [np.nan] * width)[:width] for row in rows]).reshape(len(rows), width)
    stamps_s, stamp_column = _stamps_s(table, count)
    if not (rate_hz or stated_hz):
        if stamps_s is not None and count == 16 and len(table) > 0.75 * 250 * np.ptp(stamps_s):
            nominal_hz = 250  # BrainFlow's synthetic board has as many columns as a Daisy
        problems.append(f"The file gives no rate; {nominal_hz:g} Hz is assumed from its columns. --rate settles it.")
    numbers = _sample_numbers(table[:, 0], stamps_s, nominal_hz)
    markers = []
    if stamp_column is not None and stamp_column + 1 < width:
        codes = np.nan_to_num(table[:, stamp_column + 1], posinf=0, neginf=0)
        markers = [(float(numbers[row] / nominal_hz), number_text(codes[row])) for row in np.flatnonzero(codes)]
    channels = tuple(Channel(str(number), "EEG", "uV") for number in range(1, count + 1))
    stream = Stream(
        StreamHeader(path.stem, "EEG", nominal_hz, "double64", channels),
        table[:, 1 : count + 1],
        counters=numbers,
        markers=markers,
    )
    return Recording(path, [stream], problems)


def _stamps_s(table: Array, count: int) -> tuple[Array | None, int | None]:
    """The column of Unix times, in seconds or milliseconds."""
    for column in range(table.shape[1] - 1, count, -1) if len(table) else ():
        for stamps_s in (table[:, column], table[:, column] / 1000):
            if np.all((stamps_s > _UNIX_S[0]) & (stamps_s < _UNIX_S[1])):
                return stamps_s, column
    return None, None


def _sample_numbers(counters: Array, stamps_s: Array | None, rate_hz: float) -> Array:
    """A Cyton counts to 255, in twos with a Daisy. A counter that does anything else says nothing of losses."""
    steps = np.diff(np.nan_to_num(counters, posinf=0, neginf=0)) % 256
    step = np.median(steps) if len(steps) else 0
    if step not in (1, 2) or (len(counters) > 256 and counters.max() < 250):
        return np.arange(len(counters))
    wrap = int(256 // step)
    numbers = np.concatenate([[0], np.cumsum((steps // step - 1) % wrap + 1)]).astype(np.int64)
    if stamps_s is not None and len(numbers) > 10 * rate_hz and np.all(np.diff(stamps_s) > -1):
        return regularise(stamps_s, rate_hz, numbers, wrap)[0]
    return numbers
