"""Long tables of numbers in text, as programs write them and as spreadsheets save them again."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from earlab.formats.errors import EarlabError
from earlab.formats.text import read_text

_HEAD_LINES = 60
_GROUPED = re.compile(
    r"-?\d{1,3}(?:([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+|([ '\xa0\u202f])\d{3}(?:\2\d{3})*(?:[.,]\d+)?)"
)
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)")


@dataclass(frozen=True)
class Cells:
    path: Path
    lines: list[tuple[int, str]]
    """Those that hold anything, each with its number."""
    separator: str

    @classmethod
    def of(cls, path: Path) -> "Cells":
        numbered = enumerate(read_text(path).replace("\0", "").split("\n"), 1)
        lines = [(number, _unwrapped(line)) for number, line in numbered if line.strip(' \t,;"')]
        return cls(path, lines, _separator([line for _, line in lines[:_HEAD_LINES]][-3:]))

    def rows(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, list[str]]]:
        for number, line in self.lines[start:stop]:
            try:
                quoted = '"' in line and len(self.separator) == 1
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True)) if quoted else None
            except csv.Error as error:
                raise EarlabError(f"{self.path}, line {number}: {error}. Mend or delete the line.") from error
            yield number, cells or line.split(self.separator)

    def head(self) -> list[list[str]]:
        return [[cell.strip() for cell in cells] for _, cells in self.rows(0, _HEAD_LINES)]


def _unwrapped(line: str) -> str:
    """A spreadsheet that expected another separator keeps each line in one cell."""
    whole = re.fullmatch(r'"([^"]*)"[,;\t]*', line) if line.startswith('"') else None
    return whole[1] if whole else line.rstrip(";\t") if ", " in line else line


def _separator(lines: list[str]) -> str:
    plain = re.sub(r'"[^"]*"', "", "\n".join(lines))
    for separator in ("\t", ";"):
        if separator in plain and (plain.count(separator) >= plain.count(",") / 2):
            return separator
    # In some locales the old GUI wrote "0, 1,25, 3,50".
    return ", " if re.search(r"^\d+(, -?\d+,\d+){4}", plain, re.MULTILINE) else ","


def number_in(cell: str) -> float | None:
    """With a decimal point or comma. Separators of thousands count only where they cannot be that."""
    try:
        return float(cell)
    except ValueError:
        text = cell.replace("\u2212", "-").strip(" '\"")
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1] or grouped[2], "")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return None


def time_of_day_s(cell: str) -> float:
    found = _TIME_OF_DAY.search(cell)
    return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3].replace(",", ".")) if found else math.nan
