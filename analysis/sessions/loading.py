"""Loads a session from its files, whichever kind they are."""

import numpy as np

from earlab.formats.errors import EarlabError

from ..reading.channels import lacking_members, pick_channels
from ..reading.quality import UNUSABLE
from .bids import load_exported, load_foreign_bids
from .loose_session import load_loose
from .naming import listed
from .own_session import load_own
from .selection import Selection
from .session import Session
from .sources import Source


def load_session(source: Source, selection: Selection, threads: int = 1) -> Session:
    if source.kind == "loose":
        session = load_loose(source, selection, threads)
    elif source.kind == "bids" and not source.paradigm:
        session = load_foreign_bids(source, selection)
    else:
        session = load_own(source, selection) if source.kind == "earlab" else load_exported(source, selection)
        _narrow(session, selection)
    session.advice = source.advice
    note_channels(session)
    return session


def _narrow(session: Session, selection: Selection) -> None:
    options: dict[str, object] = {"--events-file": selection.events_file, "--marker-stream": selection.marker_stream}
    options |= {"--marker-field": selection.marker_field, "--channel-types": selection.channel_types}
    for flag in (flag for flag, value in (options | {"--rate": selection.rate_hz}).items() if value):
        session.note(f"{flag} is for other people's files, and is not used: this recording has its own.")
    if selection.events:
        events = session.events
        unknown = [name for name in selection.events if name not in {*events["label"], *events["tag"]}]
        if unknown and not (selection.as_live and len(unknown) < len(selection.events)):  # it may be unfinished
            found = listed(events["tag"].value_counts().to_dict())
            raise EarlabError(f"--events: no label or marker is '{unknown[0]}'. The analysed markers are {found}.")
        labels = events["tag"].map(selection.events).fillna(events["label"].map(selection.events))
        session.events = events.assign(label=labels).dropna(subset="label").reset_index(drop=True)
    if selection.channels:
        labels = [label for signal in session.runs[0].values() for label in signal.labels]
        chosen = pick_channels(labels, selection.channels)
        session.note(*lacking_members(labels, selection.channels))
        session.chosen_channels = {
            name: [label for label in chosen if label in signal.labels] for name, signal in session.runs[0].items()
        }


def note_channels(session: Session) -> None:
    known = {label.casefold() for signal in session.runs[0].values() for label in signal.labels}
    if unknown := [label for label in session.settings.bad_channels if label.casefold() not in known]:
        session.note(f"analysis.bad_channels names {', '.join(unknown)}, which the analysed signals do not have.")
    for amplifier in session.amplifiers:
        wanted = session.channels(amplifier, usable_only=False)
        if unusable := [
            f"{label} ({state})"
            for label, state in session.bad_channels[amplifier].items()
            if state in UNUSABLE and label in wanted
        ]:
            session.note(f"Unusable channels: {', '.join(unusable)}. They are left out within a session.")
        signal, labels = session.runs[0][amplifier], session.channels(amplifier)
        changes = np.diff(signal.microvolts[[signal.labels.index(label) for label in labels], :5000].astype(float))
        if 1 < len(labels) < changes.shape[1] / 2:
            spectrum = np.linalg.eigvalsh(changes @ changes.T)
            if (rank := int((spectrum > 1e-5 * np.median(spectrum) + 1e-12 * spectrum[-1]).sum())) < len(labels):
                session.note(
                    f"{len(labels)} channels hold only {rank} independent signals, as after an average "
                    "reference or a duplicate. Covariances are shrunk."
                )
