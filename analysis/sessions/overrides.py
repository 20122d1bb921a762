"""What a researcher has decided by hand. The report lists all of it, applied or not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError

from ..reading.tables import Row, read_table
from .selection import Selection
from .session import Session
from .sources import Source

_COLUMNS = {name: (name,) for name in ("participant", "session", "block", "threshold", "trial", "onset")}


@dataclass(frozen=True)
class Override:
    participant: str
    session: str
    what: str
    applied: bool = False


def _rows(source: Source) -> Iterator[tuple[str, str, Json]]:
    for path in source.extras if source.kind == "earlab" else ():
        for row in read_table(path, _COLUMNS, [("participant",), ("session",), ("threshold", "onset")]):
            for values in _values(path, row):
                yield row.cells.get("participant", ""), f"{row.number('session', whole=True):.0f}", values


def _values(path: Path, row: Row) -> Iterator[Json]:
    if row.cells.get("onset"):
        yield {"trial": row.number("trial", whole=True), "onset": row.number("onset")}
    if row.cells.get("threshold") or not row.cells.get("onset"):
        if row.number("threshold") <= 0:
            raise EarlabError(f"{path.name}: a threshold must be above 0 µV/s, not {row.cells['threshold']}.")
        yield {"block": row.number("block", whole=True), "threshold": row.number("threshold")}


def _is_of(source: Source, participant: str, session: str) -> bool:
    return (participant.casefold(), session) == (source.participant.casefold(), source.session)


def emg_overrides(source: Source) -> list[Json]:
    return [values for participant, session, values in _rows(source) if _is_of(source, participant, session)]


def emg_words(values: Json) -> str:
    if "trial" in values:
        return f"EMG onset of trial {values['trial']:g} at {values['onset']:+g} s"
    return f"EMG threshold of block {values['block']:g} at {values['threshold']:g} µV/s"


def ica_words(components: Sequence[int]) -> str:
    return f"ICA components to remove: {', '.join(map(str, components)) or 'none'}"


def overrides_of(session: Session) -> list[Override]:
    given = [emg_words(each) for each in session.emg_overrides]
    if (components := session.settings.ica_exclude.get(f"{session.participant}/{session.session}")) is not None:
        given.append(ica_words(components))
    return [Override(session.participant, session.session, what, what in session.applied) for what in given]


def stray_overrides(sources: Sequence[Source], selection: Selection) -> list[Override]:
    """Those for a participant or session that is not among `sources`."""
    stray = []
    for source in {(each.folder, each.kind): each for each in sources}.values():
        stray += [
            Override(participant, session, emg_words(values))
            for participant, session, values in _rows(source)
            if not any(_is_of(each, participant, session) for each in sources)
        ]
        chosen = ((source.settings or {}) | selection.overrides).get("ica_exclude", {})
        stray += [
            Override(key.partition("/")[0], key.partition("/")[2], ica_words(components))
            for key, components in chosen.items()
            if key not in {f"{each.participant}/{each.session}" for each in sources}
        ]
    return list(dict.fromkeys(stray))
