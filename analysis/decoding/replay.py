"""A model's decisions on a recorded session, as the live decoder makes them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError
from earlab.formats.plan import Plan

from ..reading.quality import UNUSABLE
from ..reading.runs import read_description
from ..sessions.loading import load_session
from ..sessions.selection import Selection
from ..sessions.session import Session
from ..sessions.sources import Source
from .cues import classes_by_marker, with_tiles
from .features import stretches_of
from .model import Decider, Model
from .signatures import overlaps, trained_starts

TRAINED_ON = "the model was trained on it"


@dataclass(frozen=True)
class Opened:
    """A session that a model fits."""

    session: Session
    amplifier: str
    labels: list[str]
    trained: list[Array]
    """For each run, the first samples of the model's training epochs in it."""


def _plan_of(source: Source) -> Plan:
    for path in source.files[:-1]:
        try:
            return Plan.from_json(read_description(path)["plan"])
        except EarlabError:  # a run that never began
            continue
    return Plan.from_json(read_description(source.files[-1])["plan"])


def open_for(model: Model, source: Source, selection: Selection) -> Opened:
    facts, events = model.facts, selection.events
    if not events and source.kind == "earlab" and not (events := classes_by_marker(_plan_of(source), facts)):
        raise EarlabError(
            f"{source.name} has no trial of the model's classes: {', '.join(facts.classes)}. Use --events."
        )
    overrides = {"bridge_gaps": facts.bridge_gaps} | selection.overrides | {"window_s": facts.path.window_s}
    session = load_session(source, replace(selection, events=events or facts.events, overrides=overrides, as_live=True))
    if not events:
        session.events = session.events[session.events["label"].isin(facts.classes)].reset_index(drop=True)
    if not len(session.events):
        raise EarlabError(
            f"{source.name} has no trial of the model's classes: {', '.join(facts.classes)}. Use --events."
        )

    def likeness(name: str) -> tuple[int, bool]:
        own = {label.casefold() for label in session.runs[0][name].labels}
        return sum(label.casefold() in own for label in facts.channels), name == facts.amplifier

    amplifier = max(session.amplifiers, key=likeness)
    session.runs, trained = [{amplifier: run[amplifier]} for run in session.runs], []
    for run in session.runs:
        signal = run[amplifier]
        labels = model.check(source.name, signal.labels, signal.rate_hz, session.references.get(amplifier, ""))
        marked = signal.row(signal.labels.index(labels[facts.channels.index(facts.signature_channel)]))
        trained.append(trained_starts(model.signatures, marked, facts.path.length))
    session.notes = [note for note in session.notes if not note.startswith("Unusable channels")]
    if bad := [label for label in labels if session.bad_channels[amplifier].get(label) in UNUSABLE]:
        session.note(f"The model needs {', '.join(bad)}, which it gets although they are unusable here.")
    return Opened(session, amplifier, labels, trained)


def decidable(model: Model, opened: Opened) -> pd.DataFrame:
    """The events with whole epochs, in order. `dropped` says why one is not to be scored."""
    session, path = opened.session, model.facts.path
    events = with_tiles(session, path.window_s)
    whole, dropped = session.whole(events.assign(reason=events["dropped"], dropped=""), path.window_s)
    session.note(*(f"{count} epochs got no decision: {reason}." for reason, count in dropped.items()))
    starts, is_known = session.starts(whole, opened.amplifier, path.window_s[0]), np.zeros(len(whole), bool)
    for run, trained in enumerate(opened.trained):
        is_known |= (whole["run"] == run).to_numpy() & overlaps(starts, trained, path.length)
    return whole.assign(dropped=whole["reason"].mask(is_known, TRAINED_ON)).drop(columns="reason")


def replayed(decider: Decider, opened: Opened, events: pd.DataFrame) -> pd.DataFrame:
    """Every epoch is decided on, also one that is not scored: live, nobody knew that yet."""
    chunks = stretches_of(opened.session, events, decider.model.facts.path, (opened.amplifier, opened.labels))
    decisions = [decider.decide(stretch) for chunk in chunks for stretch in chunk]
    shares = {
        f"probability_{name}": [each.probabilities[name] for each in decisions] for name in decider.model.facts.classes
    }
    return events.assign(predicted=[each.name for each in decisions], **shares)
