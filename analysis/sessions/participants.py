"""A study's `participants.tsv`: who they are, and who is excluded and why."""

import re
from dataclasses import dataclass
from pathlib import Path

from earlab.formats.errors import EarlabError
from earlab.formats.layout import PARTICIPANTS_FILE
from earlab.formats.text import read_text

from ..reading.tables import Row, read_table

_COLUMNS = {
    "participant_id": ("participant_id", "participant", "id", "subject"),
    "age": ("age", "age_years"),
    "sex": ("sex",),
    "handedness": ("handedness", "hand"),
    "excluded": ("excluded", "exclude", "exclusion"),
    "reason": ("reason", "exclusion_reason", "reason_for_exclusion"),
}
SEXES = {"F": "female", "M": "male", "O": "other"}
HANDS = {"R": "right", "L": "left", "A": "ambidextrous"}
_YES = ("yes", "y", "true", "1", "x", "ja", "oui", "wahr", "vrai")
_NO = ("no", "n", "false", "0", "nein", "non", "falsch", "faux")
_EMPTY = ("", "-", "na", "n/a", "#n/a", "nan", "none", "null", "unknown")


@dataclass(frozen=True)
class Person:
    id: str
    age: float | None = None
    sex: str = ""
    handedness: str = ""
    excluded: str = ""
    """The reason."""
    others: tuple[tuple[str, str], ...] = ()
    """The lab's own columns."""


@dataclass(frozen=True)
class People:
    rows: tuple[Person, ...] = ()

    def find(self, participant: str) -> Person | None:
        """A spreadsheet turns 007 into 7."""
        exact = [each for each in self.rows if each.id.casefold() == participant.casefold()]
        return next(iter(exact or [each for each in self.rows if each.id == participant.lstrip("0")]), None)

    def exclusion_of(self, participant: str) -> str:
        return person.excluded if (person := self.find(participant)) else ""


def read_participants(folder: Path) -> People:
    path = folder / PARTICIPANTS_FILE
    if not path.is_file() or len(read_text(path).split()) < 2:
        return People()
    people: dict[str, Person] = {}
    for row in read_table(path, _COLUMNS, [("participant_id",)], others=True, may_be_alone=True):
        person = _person(row)
        if people.setdefault(person.id.casefold(), person) != person:
            raise EarlabError(f"{row.where}: {person.id} is listed twice. Keep one row.")
    return People(tuple(people.values()))


def _person(row: Row) -> Person:
    cells = {name: " ".join(text.split()) for name, text in row.cells.items() if text.casefold() not in _EMPTY}
    name = re.sub(r"^'?(sub-)?", "", cells.get("participant_id", ""), flags=re.IGNORECASE)
    if not re.fullmatch(r"[A-Za-z0-9]+", name):
        raise EarlabError(f"{row.where}: '{name}' is no participant's ID. Write it as it was given to `earlab run`.")
    age = row.number("age") if "age" in cells else None
    if age is not None and not 0 <= age < 130:
        raise EarlabError(f"{row.where}: age must be in years, not '{cells['age']}'.")
    sex, hand = _letter(row, cells, "sex", SEXES), _letter(row, cells, "handedness", HANDS)
    others = tuple((column, text) for column, text in cells.items() if column not in _COLUMNS)
    return Person(name, age, sex, hand, _exclusion(row, cells.get("excluded", ""), cells.get("reason", "")), others)


def _letter(row: Row, cells: dict[str, str], column: str, meanings: dict[str, str]) -> str:
    text = re.sub(r"[ -]?handed$", "", cells.get(column, "").casefold())
    found = [letter for letter, word in meanings.items() if text in (letter.casefold(), word)]
    if text and not found:
        raise EarlabError(f"{row.where}: {column} is {', '.join(meanings.values())} or empty, not '{cells[column]}'.")
    return found[0] if found else ""


def _exclusion(row: Row, excluded: str, reason: str) -> str:
    """The first may be yes, no, or the reason itself."""
    if excluded.casefold() in _YES and not reason:
        raise EarlabError(f"{row.where}: an exclusion needs a reason. Give it in a column 'reason'.")
    if reason and not excluded and "excluded" in row.cells:
        raise EarlabError(f"{row.where}: there is a reason, but 'excluded' is empty. Write yes or no.")
    if excluded.casefold() in _NO:
        return ""
    return reason if excluded.casefold() in _YES else "; ".join(filter(None, (excluded, reason)))
