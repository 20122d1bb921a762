"""The live decoder's process. It only reads the amplifier and the markers, so its faults cost the recording nothing."""

import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pylsl

from earlab.analysis.decoding.live import Decided, LiveDecoder
from earlab.analysis.decoding.model import Decider, Model
from earlab.analysis.decoding.model_file import load_model
from earlab.analysis.decoding.replay import decidable, open_for, replayed
from earlab.analysis.sessions.own_session import inverted, is_upside_down
from earlab.analysis.sessions.selection import Selection
from earlab.analysis.sessions.sources import Source
from earlab.formats import lsl
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.link import Link, serve
from earlab.formats.markers import DECISIONS, MARKERS, text_header
from earlab.formats.plan import Plan
from earlab.formats.streams import StreamHeader

_PULL_S = 0.5
_SOON_S = 0.05


def _caught_up(model: Model, files: list[str], job: Json) -> tuple[Decider, float]:
    """A decider that has seen the session's earlier runs, as `predict` will. And the last marker of the last file."""
    decider, last_s = Decider(model), -np.inf
    with suppress(EarlabError):  # none has a trial yet
        if files:
            source = Source("earlab", "", "", tuple(map(Path, files)), settings={"invert_cyton": job["invert_cyton"]})
            opened = open_for(model, source, Selection(stream=StreamHeader.from_xml(job["xml"]).amplifier))
            events = replayed(decider, opened, decidable(model, opened))
            last_s = float(events["time_s"].iloc[-1]) if len(events) else last_s
    return decider, last_s


def _entry(decided: Decided) -> Json:
    due, decision = decided.due, decided.decision
    return {
        "decision": decision and decision.name,
        "probabilities": decision and decision.probabilities,
        "label": due.label,
        "marker": due.tag,
        "marker_s": due.marker_s,
        "last_sample_s": decided.last_sample_s,
        "arrival_s": decided.arrival_s,
    }


class _Listener:
    def __init__(self, link: Link, model: Model, outlet: Any, message: Json) -> None:
        job, self._link, self._outlet = link.job, link, outlet
        header = StreamHeader.from_xml(job["xml"])
        self._markers = lsl.subscribe(text_header(MARKERS, job["run_id"]).source_id)
        self._samples = pylsl.StreamInlet(lsl.Finder().by_source_id(header.source_id), as_numpy=True)
        self._samples.open_stream(10.0)
        self._most, self._channels = max(round(_PULL_S * header.rate_hz), 1), len(header.channels)
        link.send("listening")
        # What comes meanwhile waits in the inlets.
        decider, last_s = _caught_up(model, message["files"], job)
        # A time in the future is from before the computer was restarted.
        self._known_until_s = last_s + 1e-3 if message["has_open_file"] and last_s < lsl.now() else -np.inf
        header = inverted(header) if job["invert_cyton"] and is_upside_down(header) else header
        self._decoder = LiveDecoder(decider, header, Plan.from_json(job["plan"]), job["delays_s"])

    def step(self) -> None:
        for (tag,), marker_s in zip(*self._markers.pull_chunk(0.0), strict=True):
            if marker_s > self._known_until_s:
                self._decoder.mark(tag, marker_s)
        values, times_s = self._samples.pull_chunk(0.0, self._most)
        for decided in self._decoder.add(np.asarray(times_s), np.asarray(values).reshape(-1, self._channels)):
            entry = _entry(decided)
            self._outlet.push_sample([json.dumps(entry)], lsl.now())
            self._link.send("decision", **entry)
        if len(times_s) < self._most:
            self._link.ended.wait(0.001 if self._decoder.next_due_s - lsl.now() < _SOON_S else 0.02)


def decode(link: Link) -> None:
    lsl.configure(link.job["peers"])
    model = load_model(Path(link.job["model"]))
    header = text_header(DECISIONS, link.job["run_id"])
    outlet = lsl.open_outlet(replace(header, earlab={"classes": model.facts.classes}))
    if hasattr(os, "nice"):
        os.nice(2)  # the participant's screen comes first
    listener = None
    while not link.ended.is_set():
        for message in link.messages():
            if message["kind"] == "listen":
                listener = _Listener(link, model, outlet, message)
        if listener:
            listener.step()
        else:
            link.ended.wait(0.02)


if __name__ == "__main__":
    serve(decode)
