"""The stand-ins' process: a simulated participant who listens to the markers, wired to simulated amplifiers."""

import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from earlab.formats import lsl
from earlab.formats.link import Link, serve
from earlab.formats.markers import MARKERS, text_header
from earlab.formats.plan import Plan
from earlab.formats.rig import CYTON_PINS, Amplifier, BrainFlowBoard, Connector, Cyton, Rda, Rig
from earlab.formats.study import Study

from .actichamp import ConnectorStandIn, connector_header
from .cyton import CytonStandIn
from .device import has_pseudo_terminals
from .participant import Participant
from .rda import RdaStandIn
from .trigger_box import TriggerBoxStandIn
from .wiring import actichamp_labels, actichamp_signal, aux_labels, cyton_readings, cyton_signal


class StandIns:
    """Starts a rig's simulated devices. `routes` lead a bridge to each amplifier, and `trigger_port` to the box."""

    def __init__(self, stack: ExitStack, rig: Rig, participant: Participant, run_id: str) -> None:
        self._stack, self._participant, self._mains_hz, self._run_id = stack, participant, rig.mains_hz, run_id
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._box = None
        wired = [each for each in rig.amplifiers if isinstance(each, Connector | Rda)] or rig.amplifiers
        if rig.triggers and all(each.simulated for each in wired):
            self._box = stack.enter_context(TriggerBoxStandIn(self._folder / "trigger-box"))
        self.trigger_port = self._box.port if self._box else ""
        self.routes = [self._start(each) for each in rig.amplifiers]

    def _start(self, settings: Amplifier) -> Amplifier:
        if not settings.simulated or isinstance(settings, BrainFlowBoard):
            return settings
        if isinstance(settings, Cyton):
            return self._cyton(settings) if has_pseudo_terminals() else self._cyton_on_lsl(settings)
        signal = actichamp_signal(self._participant, settings, self._mains_hz)
        cable = self._box.cable() if self._box else None
        if isinstance(settings, Rda):
            server = self._stack.enter_context(RdaStandIn(signal, actichamp_labels(settings), settings.rate_hz, cable))
            return settings.model_copy(update={"host": "127.0.0.1", "port": server.port})
        serial, aux = f"{settings.name}{self._run_id}", aux_labels(settings)
        header = connector_header(serial, settings.channels, aux, settings.rate_hz, trigger_channel=bool(cable))
        self._stack.enter_context(ConnectorStandIn(signal, header, cable))
        return settings.model_copy(update={"stream": header.name})

    def _cyton(self, settings: Cyton) -> Cyton:
        signal, port = cyton_signal(self._participant, settings, self._mains_hz, 250), self._folder / settings.name
        self._stack.enter_context(CytonStandIn(signal, port, daisy=settings.daisy))
        return settings.model_copy(update={"port": str(port)})

    def _cyton_on_lsl(self, settings: Cyton) -> Connector:
        """Where there is no pseudo-terminal, the simulated Cyton publishes to LSL directly."""
        labels = list(settings.inputs.values())
        header = connector_header(f"{settings.name}{self._run_id}", labels, CYTON_PINS, settings.rate_hz)
        header = replace(header, name=header.name.replace("actiCHamp", "Cyton"), manufacturer="OpenBCI")
        device = ConnectorStandIn(cyton_readings(self._participant, settings, self._mains_hz), header)
        device.sends_text_triggers = False
        self._stack.enter_context(device)
        return Connector(
            name=settings.name, kind="actichamp", channels=labels, rate_hz=settings.rate_hz, stream=header.name
        )


def simulate_live(link: Link) -> None:
    job = link.job
    study = Study(**job["study"])
    lsl.configure(study.rig.peers)
    participant = Participant(
        Plan.from_json(job["plan"]),
        job["person"],
        study.simulation.effect,
        study.simulation.delay_s,
        job["run"],
        study.simulation.confounds,
    )
    with ExitStack() as stack:
        stand_ins = StandIns(stack, study.rig, participant, job["run_id"])
        link.send("ready", routes=[each.model_dump() for each in stand_ins.routes], trigger_port=stand_ins.trigger_port)
        inlet: Any = None
        while not link.ended.is_set():
            if any(message["kind"] == "listen" for message in link.messages()):
                inlet = lsl.subscribe(text_header(MARKERS, job["run_id"]).source_id)
                link.send("listening")
            if inlet is None:
                link.ended.wait(0.05)
            elif (pulled := inlet.pull_sample(0.1))[0]:
                participant.react(pulled[0][0], pulled[1])


if __name__ == "__main__":
    serve(simulate_live)
