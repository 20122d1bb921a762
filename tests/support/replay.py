"""A real day of EEG, played through a stand-in amplifier to a live decoder."""

import threading
from contextlib import ExitStack

import numpy as np
import pylsl

import earlab
from earlab.formats import lsl
from earlab.simulator.rda import RdaStandIn

from .command import Running
from .studies import by_name, entries, make_study, recordings
from .waiting import in_background

PARADIGM = """
from earlab.paradigms import CROSS, Epoch, Script, Section, text

class Settings(Section):
    labels: list[str]

def plan(settings, seed):
    script = Script(seed)
    script.instructions("welcome", "Imagine.")
    script.block()
    for label in settings.labels:
        script.trial(label)
        script.phase("wait", 2.0, CROSS)
        script.phase("imagine", 3.6, text(label))
    return script.plan(Epoch("imagine", 0.5, 3.5))
"""


class Day:
    """At each trial's cross it begins the next real trial of that class, from 2 s before its cue."""

    def __init__(self, epochs):
        self._waiting = list(zip(epochs.metadata["label"], epochs.get_data() * 1e6, strict=True))
        self._playing = lsl.now(), self._waiting[0][1]

    def react(self, tag, time_s):
        if tag.startswith("wait/"):
            own = next((at for at, (label, _) in enumerate(self._waiting) if tag == f"wait/{label}"), None)
            self._playing = time_s, self._playing[1] if own is None else self._waiting.pop(own)[1]

    def __call__(self, times_s):
        start_s, microvolts = self._playing
        return microvolts[:, np.round((times_s - start_s) * 125).astype(int) % microvolts.shape[1]].T


def decoded_live(folder, days, trials, *options):
    """Trains on two days and plays the third. Returns the study, the model, and what a lab's own program heard."""
    model = earlab.train(days, folder / "days.model", sessions=[1, 2], window=(0.5, 3.5))
    epochs = earlab.epochs(sorted(days.glob("sub-01/ses-3/eeg/*.vhdr")), window=(-2, 3.7))["all"][:trials]
    day, heard, done = Day(epochs), [], threading.Event()
    (folder / "replay.py").write_text(PARADIGM)

    def listen(markers, decisions):
        while not done.is_set():
            tag, time_s = markers.pull_sample(0.02)
            if tag:
                day.react(tag[0], time_s)
            heard.extend(text for (text,) in decisions.pull_chunk(0.0)[0])

    with RdaStandIn(day, epochs.ch_names, 125) as amplifier, ExitStack() as stack:
        rig = {"name": "cap", "kind": "rda", "port": amplifier.port, "channels": epochs.ch_names, "rate_hz": 125}
        settings, display = {"labels": epochs.metadata["label"].tolist()}, {"allow_no_vsync": True}
        study = make_study(folder / "study", str(folder / "replay.py"), settings, [rig], display=display)
        session = stack.enter_context(
            Running("run", study, "--participant", "P01", "--force", "--model", model, *options)
        )
        session.expect("Recording to")
        inlets = [pylsl.StreamInlet(lsl.Finder().by_name(name)) for name in ("earlab-markers", "earlab-decisions")]
        for inlet in inlets:
            inlet.open_stream(10)
        stack.enter_context(in_background(lambda: listen(*inlets), done))
        session.turn_pages()
    return study, model, heard


def recorded_decisions(study):
    """By the time of their marker."""
    streams = [by_name(path, synchronize_clocks=False) for path in recordings(study)]
    return {
        each["marker_s"]: each
        for own in streams
        if "earlab-decisions" in own
        for each in entries(own["earlab-decisions"])
    }
