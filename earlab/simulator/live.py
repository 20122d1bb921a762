"""The stand-ins' process: a simulated participant who listens to the markers, wired to simulated amplifiers."""

import os
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pylsl

from earlab.formats import lsl
from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError
from earlab.formats.link import Link, serve
from earlab.formats.markers import MARKERS, text_header
from earlab.formats.plan import Plan
from earlab.formats.rig import CYTON_PINS, Amplifier, BrainFlowBoard, Connector, Cyton, Rda
from earlab.formats.study import Study

from .actichamp import ConnectorStandIn, RdaStandIn, connector_header
from .device import Signal
from .participant import Participant
from .wiring import actichamp_signal, aux_labels, cyton_signal


def start_stand_in(
    stack: ExitStack, settings: Amplifier, participant: Participant, mains_hz: float, run_id: str
) -> Amplifier:
    """Starts a stand-in, and returns the settings that lead a bridge to it."""
    if not settings.simulated or isinstance(settings, BrainFlowBoard):
        return settings
    serial = f"{settings.name}{run_id}"
    if isinstance(settings, Cyton):
        signal = cyton_signal(participant, settings, mains_hz)
        if not hasattr(os, "openpty"):
            return cyton_on_lsl(stack, settings, signal, serial)
        from .cyton import CytonStandIn

        port = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "cyton"
        stack.enter_context(CytonStandIn(signal, port))
        return settings.model_copy(update={"port": str(port)})
    signal = actichamp_signal(participant, settings, mains_hz)
    if isinstance(settings, Rda):
        server = stack.enter_context(RdaStandIn(signal, [*settings.channels, *aux_labels(settings)], settings.rate_hz))
        return settings.model_copy(update={"host": "127.0.0.1", "port": server.port})
    header = connector_header(serial, settings.channels, aux_labels(settings), settings.rate_hz)
    stack.enter_context(ConnectorStandIn(signal, header))
    return settings.model_copy(update={"stream": header.name})


def cyton_on_lsl(stack: ExitStack, settings: Cyton, signal: Signal, serial: str) -> Connector:
    """Where there is no pseudo-terminal, the simulated Cyton publishes to LSL directly."""
    labels = list(settings.inputs.values())
    header = replace(connector_header(serial, labels, CYTON_PINS, 250), manufacturer="OpenBCI")

    def used(times_s: Array) -> Array:
        return np.asarray(signal(times_s)[:, [*(number - 1 for number in settings.inputs), 8, 9, 10]])

    stack.enter_context(ConnectorStandIn(used, header))
    shared = settings.model_dump(include={"name", "emg", "reference", "photodiode", "microphone", "simulated"})
    return Connector(kind="actichamp", channels=labels, rate_hz=250, stream=header.name, **shared)


def simulate_live(link: Link) -> None:
    job = link.job
    study = Study(**job["study"])
    lsl.configure(study.rig.peers)
    participant = Participant(
        Plan.from_json(job["plan"]), job["person"], study.simulation.effect, study.simulation.delay_s, job["run"]
    )
    with ExitStack() as stack:
        amplifiers = [
            start_stand_in(stack, each, participant, study.rig.mains_hz, job["run_id"]) for each in study.rig.amplifiers
        ]
        link.send("ready", amplifiers=[each.model_dump() for each in amplifiers])
        finder, inlet = lsl.Finder(), None
        while inlet is None and not link.ended.is_set():
            with suppress(EarlabError):
                inlet = pylsl.StreamInlet(finder.by_source_id(text_header(MARKERS, job["run_id"]).source_id, 0.2))
                inlet.open_stream(10.0)
                link.send("listening")
        del finder
        while inlet is not None and not link.ended.is_set():
            sample, time_s = inlet.pull_sample(0.1)
            if sample:
                participant.react(sample[0], time_s)


if __name__ == "__main__":
    serve(simulate_live)
