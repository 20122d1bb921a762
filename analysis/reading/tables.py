"""Small tables as a spreadsheet saves them."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from earlab.formats.errors import EarlabError
from earlab.formats.limits import MAX_HEADER_BYTES
from earlab.formats.text import read_text


@dataclass(frozen=True)
class Row:
    where: str
    cells: dict[str, str]

    def number(self, column: str, *, whole: bool = False) -> float:
        """A decimal may have a point or a comma. Only a whole number may have separators of thousands."""
        text = self.cells.get(column, "").replace("\u2212", "-").lstrip("'")
        if whole and re.fullmatch(r"\d{1,3}([.,' \xa0\u202f]\d{3})+", text):
            text = re.sub(r"\D", "", text)
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or (whole and number != round(number)):
            raise EarlabError(
                f"{self.where}: {column} must be a plain {'whole ' * whole}number, not '{self.cells.get(column, '')}'."
            )
        return number


def read_table(
    path: Path,
    names: Mapping[str, Sequence[str]],
    needed: Sequence[Sequence[str]],
    *,
    others: bool = False,
    may_be_alone: bool = False,
) -> list[Row]:
    """`names` gives each column's accepted headings, best first. Of each group in `needed`, one must be there.

    With `others`, the remaining columns are kept under their own headings, and unless the named ones `may_be_alone`
    there must be one.
    """
    text = read_text(path, MAX_HEADER_BYTES).replace("\0", "")
    for separator in "\t;,|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error:
            continue
        for index, (_, cells) in enumerate(lines[:50]):
            headings = [re.sub(r"[\W_]+", "_", cell.casefold()).strip("_") for cell in cells]
            columns = {
                name: headings.index(found[0])
                for name, accepted in names.items()
                if (found := [each for each in accepted if each in headings])
            }
            rest = {
                each: headings.index(each) for each in headings if each and headings.index(each) not in columns.values()
            }
            if all(any(name in columns for name in group) for group in needed) and (rest or not others or may_be_alone):
                columns = rest | columns if others else columns
                return [
                    _row(path, line, row, columns, len(cells))
                    for line, row in lines[index + 1 :]
                    if any(row) and row != cells and not row[0].startswith("# ")
                ]
    wanted = " and ".join(" or ".join(f"'{names[name][0]}'" for name in group) for group in needed)
    wanted += ", and 'label'" if others and not may_be_alone else ""
    raise EarlabError(f"{path} has no row of headings with {wanted}. Add one.")


def _row(path: Path, line: int, cells: list[str], columns: Mapping[str, int], width: int) -> Row:
    if any(cells[width:]):
        raise EarlabError(
            f"{path}, line {line}: more cells than headings. With decimal commas, separate by semicolons."
        )
    return Row(
        f"{path}, line {line}",
        {name: cells[index] for name, index in columns.items() if index < len(cells) and cells[index] != "n/a"},
    )
