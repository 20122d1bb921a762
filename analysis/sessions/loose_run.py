"""One of other people's files: its signal, and all the markers that go with it."""

from dataclasses import dataclass, replace
from pathlib import Path

from earlab.formats.errors import EarlabError

from ..reading import events
from ..reading.channels import decided_header
from ..reading.event_tables import marks_beside
from ..reading.recording import Rank, Recording, Stream
from ..reading.understanding import Understood, marks_in, understand
from .naming import Offer, described
from .selection import Selection


@dataclass(frozen=True)
class LooseRun:
    signal: Understood
    offers: list[Offer]
    """What `--events` is looked for in."""
    bad_marks: list[Offer]
    """What may mark a bad span, whichever markers were asked for."""
    table: Path | None
    notes: list[str]


def _described(recording: Recording, streams: list[Stream]) -> str:
    numbered = (
        (number, each) for number, each in enumerate(recording.streams, 1) if any(each is one for one in streams)
    )
    words = (
        f"#{number} '{each.header.name}' ({each.header.type}, {len(each.values)} samples)" for number, each in numbered
    )
    return ", ".join(words) or "none"


def _named(recording: Recording, name: str | None, option: str) -> list[Stream]:
    named = [
        each
        for number, each in enumerate(recording.streams, 1)
        if name in (None, each.header.name, f"#{number}", str(number), each.header.amplifier)
    ]
    if not named and name is not None:
        found = _described(recording, recording.streams)
        raise EarlabError(f"{option}: {recording.path.name} has no stream '{name}'. It has: {found}.")
    return named


def likely_signals(streams: list[Stream]) -> list[Stream]:
    filled = [each for each in streams if each.is_signal and len(each.values)]
    typed = [each for each in filled if each.header.type.upper() == "EEG"] or filled
    if len(typed) < 2:
        return typed
    return [each for each in typed if any(own.type == "EEG" for own in decided_header(each, {})[0].channels)] or typed


def _signal_stream(recording: Recording, name: str | None) -> tuple[Stream, list[str]]:
    named = _named(recording, name, "--stream")
    candidates, regular = likely_signals(named), sum(each.is_signal for each in named)
    if not candidates:
        found = f"It has: {_described(recording, recording.streams)}. {' '.join(recording.problems)}"
        raise EarlabError(f"{recording.path.name} has no signal stream with samples in it. {found}".strip())
    words = _described(recording, candidates)
    if len(candidates) > 1:
        raise EarlabError(f"{recording.path.name} has several signals: {words}. Choose one with --stream '#N'.")
    if regular > 1:
        return candidates[0], [f"Of {regular} signal streams, {words} is used; the others are empty or not EEG."]
    return candidates[0], []


def open_run(recording: Recording, selection: Selection) -> LooseRun:
    stream, notes = _signal_stream(recording, selection.stream)
    signal, named = understand(stream, selection.hints), _named(recording, selection.marker_stream, "--marker-stream")
    offers, bad_marks = list[Offer](), list[Offer]()
    for each in recording.streams:
        is_named = any(each is one for one in named)
        marks = signal.marks if each is stream else marks_in(each, selection.hints, is_named and len(named) == 1)
        own = [Offer(one, _described(recording, [each])) for one in marks if one.texts]
        offers += own if is_named else []
        bad_marks += own
        if own and is_named and any(not len(one.values) and one.header.name == each.header.name for one in named):
            notes.append(f"An empty twin of the marker stream '{each.header.name}' is ignored.")
    table = None
    if selection.events_file or not selection.marker_stream:
        table, columns, on_table = marks_beside(recording.path, signal.timeline, selection.events_file)
        notes += on_table
        if table:  # it takes the place of the file's own markers, which serve only for what it lacks
            tabled = [Offer(each, "") for each in columns]
            offers = tabled + [replace(each, marks=replace(each.marks, rank=Rank.ON_REQUEST)) for each in offers]
            bad_marks += tabled
    offers += [replace(each, marks=field) for each in offers for field in events.fields_of(each.marks)]
    if selection.marker_field:
        offers = _only(offers, selection.marker_field, recording.path)
    signal = signal.broken_at(events.breaks_s([each.marks for each in bad_marks]))
    return LooseRun(signal, offers, bad_marks, table, notes)


def _only(offers: list[Offer], name: str, path: Path) -> list[Offer]:
    def plain(text: str) -> str:
        return "".join(filter(str.isalnum, text.casefold()))

    own = [each for each in offers if plain(each.marks.name) == plain(name)]
    if not own and name.isdigit():
        own = [each for each in offers if each.marks.rank == Rank.USUAL][int(name) - 1 : int(name)]
    if not own:
        raise EarlabError(f"--marker-field: {path.name} has no markers in a '{name}'. {described(offers)}".strip())
    return [replace(each, marks=replace(each.marks, rank=Rank.USUAL)) for each in own]
