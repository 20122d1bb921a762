"""A session from a BIDS folder. Our own export comes back with its paradigm, blocks, gaps and bad trials."""

from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from earlab.formats.analysis_settings import Analysis
from earlab.formats.errors import EarlabError
from earlab.formats.plan import Epoch
from earlab.formats.settings import validate
from earlab.formats.streams import Channel

from ..reading.brainvision import read_brainvision
from ..reading.sidecars import beside, channel_rows, earlab_sidecar, sidecar_of
from ..reading.signals import NOWHERE, Placed
from ..reading.tables import Row, read_table
from ..reading.understanding import Hints, Loaded, load_signal, understand
from .loose_session import load_loose
from .own_session import amplifiers_asked
from .responses import response_columns, typed
from .selection import Selection
from .session import EVENT_COLUMNS, Session, sample_column
from .sources import Source, entity

GAP, BREAK = "BAD_gap", "boundary"
_EVENT_COLUMNS = ("onset", "duration", "trial_type", "sample", "label", "trial", "block", "group", "dropped")


def load_foreign_bids(source: Source, selection: Selection) -> Session:
    acquisitions = list(dict.fromkeys(entity(path, "acq") for path in source.files))
    if len(acquisitions) > 1 and selection.stream is None:
        raise EarlabError(
            f"{source.name} has several acquisitions: {', '.join(acquisitions)}. Choose one with --stream."
        )
    chosen = amplifiers_asked(acquisitions, selection.stream)
    files = tuple(path for path in source.files if entity(path, "acq") in chosen)
    mains_hz = sidecar_of(files[0]).get("PowerLineFrequency")
    notch_hz = selection.notch_hz or (mains_hz if isinstance(mains_hz, int | float) else None)
    return load_loose(replace(source, files=files), replace(selection, stream=None, notch_hz=notch_hz))


def _trial(row: Row) -> tuple[object, ...]:
    texts = (row.cells[name].removeprefix("'") for name in ("trial_type", "label"))
    place = (int(row.number(name)) for name in ("trial", "block", "group"))
    sample = int(row.number("sample"))
    return row.number("onset"), *texts, *place, row.number("duration"), row.cells.get("dropped", ""), sample


def _load_acquisition(path: Path, session: Session) -> tuple[Loaded, pd.DataFrame]:
    stream, channels = read_brainvision(path).streams[0], channel_rows(path)
    typed = tuple(Channel(row.cells["name"], row.cells["type"], "uV") for row in channels)
    if len(typed) != len(stream.header.channels):
        raise EarlabError(f"{beside(path, 'channels.tsv')} does not list the channels of {path.name}.")
    as_exported = Hints(channel_types={each.label: each.type for each in typed})
    loaded = load_signal(
        understand(replace(stream, header=replace(stream.header, channels=typed)), as_exported), session.mains_hz
    )
    rows = read_table(
        beside(path, "events.tsv"),
        {name: (name,) for name in _EVENT_COLUMNS},
        [("sample",), ("trial_type",)],
        others=True,
        may_be_alone=True,
    )
    rate_hz = stream.header.rate_hz
    spans = {
        kind: [
            (int(row.number("sample")), round(row.number("duration") * rate_hz))
            for row in rows
            if row.cells["trial_type"] == kind
        ]
        for kind in (GAP, BREAK)
    }
    filled = np.array([sample for start, length in spans[GAP] for sample in range(start, start + length)], int)
    signal = replace(loaded.placed.signal, filled=filled, breaks=np.array([start for start, _ in spans[BREAK]], int))
    bad = {
        row.cells["name"]: row.cells.get("status_description", "marked bad")
        for row in channels
        if row.cells.get("status") == "bad"
    }
    trials = [(len(session.runs), *_trial(row)) for row in rows if row.cells.get("label")]
    events = pd.DataFrame(trials, columns=[*EVENT_COLUMNS, sample_column(entity(path, "acq"))])
    for name in response_columns(dict.fromkeys(name for row in rows for name in row.cells)):
        events[name] = np.array([row.cells.get(name) for row in rows if row.cells.get("label")], object)
    return Loaded(Placed(signal, loaded.placed.times_s), bad, sidecar_of(path).get("EEGReference", ""), []), events


def load_exported(source: Source, selection: Selection) -> Session:
    ours = earlab_sidecar(source.files[0])
    session = Session(
        source.participant,
        source.session,
        ours["Paradigm"],
        validate(Analysis, ours["Analysis"] | selection.overrides, str(beside(source.files[0], "eeg.json"))),
        tuple(Epoch(**each) for each in ours["Epochs"]),
        selection.notch_hz or sidecar_of(source.files[0])["PowerLineFrequency"],
        ours["Simulated"],
        unfinished_trials=ours["UnfinishedTrials"],
        emg_overrides=ours["EmgOverrides"],
        notes=list(ours["Notes"]),
    )
    tables = []
    for _, group in groupby(
        sorted(source.files, key=lambda path: entity(path, "run")), key=lambda path: entity(path, "run")
    ):
        files = {entity(path, "acq"): path for path in group}
        names = amplifiers_asked([name for name in ours["Amplifiers"] if name in files], selection.stream)
        loaded, frames = zip(*(_load_acquisition(files[name], session) for name in names), strict=True)
        events = frames[0]
        for name, other in zip(names[1:], frames[1:], strict=True):
            events = events.merge(other[["trial", "tag", sample_column(name)]], how="left", on=["trial", "tag"])
            events[sample_column(name)] = events[sample_column(name)].fillna(NOWHERE).astype(np.int64)
        session.add_run(dict(zip(names, loaded, strict=True)))
        tables.append(events)
    session.events = typed(pd.concat(tables, ignore_index=True))
    return session
