"""Other people's files as the runs of one session."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from earlab.formats.analysis_settings import Analysis
from earlab.formats.errors import EarlabError
from earlab.formats.settings import validate
from earlab.formats.streams import StreamHeader
from earlab.formats.threads import spread

from ..reading.channels import TRIGGER, lacking_members, pick_channels, some_of
from ..reading.event_tables import classes_in
from ..reading.events import bad_spans_s
from ..reading.files import read_recording
from ..reading.recording import Precut, Rank, Recording
from ..reading.signals import NOWHERE, Placed
from ..reading.understanding import Loaded, load_signal
from .loose_run import LooseRun, open_run
from .naming import Offer, chosen_offers, described, listed, twin_notes, varying
from .selection import Selection
from .session import EVENT_COLUMNS, Session, sample_column
from .sources import Source

AMPLIFIER = "all"
_SAMPLE = sample_column(AMPLIFIER)
_MOST_AT_ONCE = 2
"""Each file that is being loaded is in memory twice over."""


def _loaded(files: Sequence[Path], selection: Selection, threads: int) -> Iterator[tuple[Recording, LooseRun, Loaded]]:
    def load(recording: Recording) -> tuple[Recording, LooseRun, Loaded]:
        run = open_run(recording, selection)
        chosen = pick_channels([each.label for each in run.signal.header.channels], selection.channels)
        return recording, run, load_signal(run.signal, selection.notch_hz, chosen, selection.as_live)

    together = min(threads, _MOST_AT_ONCE, len(files))
    for first in range(0, len(files), together):
        # Reading stays in this thread, alone: MNE's warnings are caught for the whole process.
        recordings = (read_recording(path, selection.rate_hz) for path in files[first : first + together])
        yield from spread(load, list(recordings), together)


def load_loose(source: Source, selection: Selection, threads: int = 1) -> Session:
    settings = validate(Analysis, (source.settings or {}) | selection.overrides, "options")
    session = Session(source.participant, source.session, "", settings, mains_hz=selection.notch_hz)
    if selection.events_file and len(source.files) > 1:
        raise EarlabError("--events-file serves one recording. For several, put NAME_events.csv beside each.")
    tables, offered, used, fingerprints = list[pd.DataFrame](), list[Offer](), list[Offer](), dict[bytes, Path]()
    for path, (recording, run, loaded) in zip(source.files, _loaded(source.files, selection, threads), strict=True):
        session.note(*(f"{path.name}: {problem}" for problem in recording.problems))
        stream, header = run.signal.stream, run.signal.header
        if (twin := fingerprints.setdefault(stream.values[:: len(stream.values) // 1000 + 1].tobytes(), path)) != path:
            raise EarlabError(
                f"{twin.name} and {path.name} hold the same signal, and would be tested on each other. Give one."
            )
        session.simulated |= bool(header.earlab.get("simulated"))
        chosen = _chosen_channels(session, header, selection, run.signal.assumed)
        if gone := [label for label in chosen if label not in loaded.placed.signal.labels]:
            raise EarlabError(f"--channels: {gone[0]} is the reference, and holds no signal of its own.")
        if stream.precut:
            _confine_to_epochs(session, stream.precut, header.rate_hz, path)
        events = selection.events or _every_class(run.offers, bool(selection.marker_field))
        offers = chosen_offers(run.offers, events, path.name)
        session.note(*run.notes, *_origin(run, offers, path, source), *twin_notes(run.offers, offers, events))
        frame = _trials(run, offers, events, loaded.placed, session.settings.window_s or (0, 0), path)
        session.add_run({AMPLIFIER: loaded})
        tables.append(frame.assign(run=len(tables)))
        offered, used = offered + run.offers, used + offers
    _check_found(selection.events, offered, used, source.files[0])
    if session.settings.window_s is None:
        raise EarlabError("Say what to cut around each marker, in seconds: --window START STOP.")
    session.events = _numbered(pd.concat([each for each in tables if len(each)], ignore_index=True))
    return session


def _chosen_channels(session: Session, header: StreamHeader, selection: Selection, assumed: list[str]) -> list[str]:
    kinds = {each.label: each.type for each in header.channels}
    chosen = pick_channels(list(kinds), selection.channels)
    if chosen:
        session.chosen_channels = {AMPLIFIER: chosen}
        session.note(*lacking_members(list(kinds), selection.channels))
        if others := [label for label in chosen if kinds[label] != "EEG"]:
            session.note(f"--channels takes in {some_of(others)}, though not EEG.")
    elif "EEG" not in kinds.values():
        session.note(f"'{header.name}' has no EEG channel, so its other signals are analysed.")
    else:
        said = " ".join(assumed)
        others = [f"{label} ({kind})" for label, kind in kinds.items() if kind not in ("EEG", TRIGGER)]
        if others := [each for each in others if each.casefold() not in said.casefold()]:
            session.note(f"These are not EEG, and are left out of it: {some_of(others)}.")
    return chosen


def _confine_to_epochs(session: Session, precut: Precut, rate_hz: float, path: Path) -> None:
    start_s, stop_s = precut.window_s
    window_s = session.settings.window_s or precut.window_s
    first = round(window_s[0] * rate_hz)
    if first < round(start_s * rate_hz) or first + round(np.ptp(window_s) * rate_hz) > round(stop_s * rate_hz):
        raise EarlabError(f"{path.name} holds epochs from {start_s:g} to {stop_s:g} s. Keep --window within them.")
    session.settings = session.settings.model_copy(update={"window_s": window_s})
    session.stored_s = max(session.stored_s[0], start_s), min(session.stored_s[1], stop_s)
    session.note("The epochs were cut before, so each is filtered alone, with edge effects in the low bands.")


def _every_class(offers: list[Offer], field_is_named: bool) -> dict[str, str]:
    usual = [each.marks for each in offers if each.marks.rank == Rank.USUAL]
    return {text: text for marks in usual if marks.are_trials or field_is_named for text in sorted(classes_in(marks))}


def _origin(run: LooseRun, offers: list[Offer], path: Path, source: Source) -> list[str]:
    if run.table and offers and not offers[0].stream:
        column = f", column '{offers[0].marks.name}'" if offers[0].marks.name not in ("label", "trial_type") else ""
        where = f"of {path.name} come from {run.table.name}" if source.kind == "loose" else "come from events.tsv"
        return [f"The events {where}{column}."]
    return [f"The events come from '{each.marks.name}'." for each in offers if each.marks.rank != Rank.USUAL]


def _trials(
    run: LooseRun,
    offers: list[Offer],
    events: Mapping[str, str],
    placed: Placed,
    window_s: tuple[float, float],
    path: Path,
) -> pd.DataFrame:
    found = sorted(marker for each in offers for marker in each.labelled(events))
    frame = pd.DataFrame([(0, *marker, 0, 0, 0, 0.0, "") for marker in found], columns=EVENT_COLUMNS)
    times_s, rate_hz, precut = frame["time_s"].to_numpy(float), placed.signal.rate_hz, run.signal.stream.precut
    if precut:
        frame[_SAMPLE] = np.round(times_s * rate_hz).astype(np.int64)
        places = np.round((times_s + precut.window_s[0]) / np.ptp(precut.window_s)).astype(int)
        return frame.assign(time_s=precut.times_s[np.clip(places, 0, len(precut.times_s) - 1)])
    frame[_SAMPLE] = placed.samples_at(times_s)
    if len(frame) and np.all(frame[_SAMPLE] == NOWHERE):
        raise EarlabError(
            f"{path.name}: the markers ({times_s.min():.1f} to {times_s.max():.1f} s) lie outside "
            f"the signal ({placed.times_s.min():.1f} to {placed.times_s.max():.1f} s). "
            "They are on different clocks, or in other units than seconds."
        )
    spans_s = run.signal.bad_spans_s + bad_spans_s([each.marks for each in run.bad_marks], set(frame["tag"]))
    if spans_s:
        starts_s, stops_s = np.array(sorted(spans_s)).T
        slack_s = 0.25 / rate_hz  # a span that ends where an epoch begins does not touch it
        begun = np.searchsorted(starts_s, times_s + window_s[1] - slack_s)
        latest_s = np.append(-np.inf, np.maximum.accumulate(np.maximum(stops_s, starts_s + 2 * slack_s)))[begun]
        frame.loc[latest_s > times_s + window_s[0] + slack_s, "dropped"] = "marked bad in the file"
    return frame


def _check_found(events: Mapping[str, str], offered: list[Offer], used: list[Offer], path: Path) -> None:
    if not offered:
        raise EarlabError(
            f"{path.name} has no markers. Put a table with the columns onset and label beside it, as "
            f"{path.stem}_events.csv. If a channel or stream holds them, use --marker-field or --marker-stream."
        )
    found = set().union(*(each.names_among(events) for each in used))
    absent = [name for name in events if name not in found]
    if absent or not used:
        seen = Counter(text for each in offered if each.marks.rank == Rank.USUAL for text in each.marks.texts)
        cause = f"No marker is '{absent[0]}'" if absent else "Say which markers are trials"
        others = {each.marks.name: each for each in offered if each.marks.rank != Rank.USUAL}
        hint = f" --marker-field NAME takes others: {text}" if (text := described(varying([*others.values()]))) else ""
        raise EarlabError(f"{cause}: use --events MARKER=LABEL,MARKER=LABEL. Found: {listed(seen)}.{hint}")


def _numbered(events: pd.DataFrame) -> pd.DataFrame:
    """Each run of equal labels is a group: nothing says that its trials were randomised one by one."""
    place, inside = ["run", _SAMPLE], events[_SAMPLE] != NOWHERE
    events.loc[inside & events.duplicated(place), "dropped"] = "on the same sample as another"
    events.loc[inside & (events.groupby(place)["label"].transform("nunique") > 1), "dropped"] = (
        "on the same sample as another label"
    )
    changes = (events["label"] != events["label"].shift()) | (events["run"] != events["run"].shift())
    return events.assign(trial=np.arange(1, len(events) + 1), block=events["run"] + 1, group=changes.cumsum())
