"""An actiCHamp as the vendor's LSL connector shows it (LSL-actiCHamp, mainwindow.cpp)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from earlab.formats import lsl
from earlab.formats.aliases import Array
from earlab.formats.streams import Channel, StreamHeader

from .device import Device, Signal
from .trigger_box import TriggerInput

_CHUNK = 10


def connector_header(
    serial: str,
    electrodes: Sequence[str],
    aux: Sequence[str],
    rate_hz: float,
    counter: bool = True,
    trigger_channel: bool = False,
) -> StreamHeader:
    """The connector ships with its trigger channel off."""
    channels = [*map(Channel, electrodes), *(Channel(label, "AUX") for label in aux)]
    if trigger_channel:
        channels.append(Channel("Markers", "Markers", ""))
    if counter:
        channels.append(Channel("SampleCounter", "SampleCounter", ""))
    name, marks = f"actiCHamp-{serial}", {"simulated": True}
    return StreamHeader(
        name, "EEG", rate_hz, "float32", tuple(channels), serial, manufacturer="Brain Products", earlab=marks
    )


def older_connector_header(device: int, electrodes: Sequence[str], rate_hz: float) -> StreamHeader:
    """Its eight AUX channels follow the electrodes, and the header does not describe them."""
    header = connector_header(str(device), electrodes, [], rate_hz, counter=False)
    return replace(header, name=f"ActiChamp-{device}", channels=(*header.channels, *[Channel("", "", "")] * 8))


def connector_rows(header: StreamHeader, numbers: Array, values: Array, trigger_changes: Array) -> Array:
    extras = {"Markers": trigger_changes, "SampleCounter": numbers}
    return np.column_stack([values, *(extras[each.type] for each in header.channels if each.type in extras)])


class ConnectorStandIn(Device):
    """`signal` gives the header's electrodes and AUX channels."""

    def __init__(
        self, signal: Signal, header: StreamHeader, triggers: TriggerInput | None = None, **faults: Any
    ) -> None:
        super().__init__(signal, header.rate_hz, packet=_CHUNK, **faults)
        self.header, self.triggers = header, triggers or TriggerInput()
        self.sends_text_triggers = True
        self._outlets: list[Any] = []
        self._pushed_s = 0.0

    def plug_in(self) -> None:
        name = self.header.name.replace("-", "Markers-", 1)
        texts = replace(
            self.header, name=name, type="Markers", rate_hz=0, format="string", channels=(Channel("", "", ""),)
        )
        with self._lock:
            self._outlets = [lsl.open_outlet(self.header)]
            if self.sends_text_triggers:
                self._outlets.append(lsl.open_outlet(texts))
            self._start_sampling()
            self._pushed_s = lsl.now()

    def unplug(self) -> None:
        with self._lock:
            self._outlets, self.started_s = [], None

    def _send(self, numbers: Array, values: Array) -> None:
        changes = self.triggers.changes(numbers, self.times_s(numbers))
        rows = connector_rows(self.header, numbers, values, changes)
        for start in range(0, len(rows), _CHUNK):
            # A chunk, and each trigger in it, gets the time read after the chunk before it was pushed.
            for level in changes[start : start + _CHUNK]:
                if level >= 0 and self.sends_text_triggers:
                    self._outlets[1].push_sample([str(level)], self._pushed_s)
            self._outlets[0].push_chunk(rows[start : start + _CHUNK], self._pushed_s)
            self._pushed_s = lsl.now()
