"""An actiCHamp as the vendor's LSL connector shows it, and as BrainVision Recorder's RDA port does."""

import socket
import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from earlab.formats import lsl
from earlab.formats.aliases import Array
from earlab.formats.streams import Channel, StreamHeader
from earlab.recorder import rda_protocol as rda

from .device import Device, Signal

_CHUNK = 10
_KEEP_ALIVE = 10000
_MICROVOLTS_PER_UNIT = 0.0488281


def connector_header(
    serial: str, electrodes: Sequence[str], aux: Sequence[str], rate_hz: float, counter: bool = True
) -> StreamHeader:
    channels = [*map(Channel, electrodes), *(Channel(label, "AUX") for label in aux), Channel("Markers", "Markers", "")]
    channels += [Channel("SampleCounter", "SampleCounter", "")] * counter
    name, marks = f"actiCHamp-{serial}", {"simulated": True}
    return StreamHeader(
        name, "EEG", rate_hz, "float32", tuple(channels), serial, manufacturer="Brain Products", earlab=marks
    )


def connector_rows(numbers: Array, values: Array) -> Array:
    """The signal, a trigger channel with no cable in it, and the counter."""
    return np.column_stack([values, np.full(len(numbers), -1), numbers])


class ConnectorStandIn(Device):
    """`signal` gives the header's electrodes and AUX channels."""

    def __init__(self, signal: Signal, header: StreamHeader, **faults: Any) -> None:
        super().__init__(signal, header.rate_hz, packet=_CHUNK, **faults)
        self.header = header
        self._outlets: list[Any] = []
        self._pushed_s = 0.0

    def plug_in(self) -> None:
        name = self.header.name.replace("-", "Markers-", 1)
        triggers = replace(
            self.header, name=name, type="Markers", rate_hz=0, format="string", channels=(Channel("", "", ""),)
        )
        with self._lock:
            self._outlets = [lsl.open_outlet(self.header), lsl.open_outlet(triggers)]
            self._start_sampling()
            self._pushed_s = lsl.now()

    def unplug(self) -> None:
        with self._lock:
            self._outlets, self.started_s = [], None

    def _send(self, numbers: Array, values: Array) -> None:
        rows = connector_rows(numbers, values)[:, : len(self.header.channels)]
        for start in range(0, len(rows), _CHUNK):
            # As in the vendor's connector, a chunk gets the time read after the chunk before it was pushed.
            self._outlets[0].push_chunk(rows[start : start + _CHUNK], self._pushed_s)
            self._pushed_s = lsl.now()


def rda_message(kind: int, body: bytes = b"") -> bytes:
    return rda.HEADER.pack(rda.GUID, rda.HEADER.size + len(body), kind) + body


class RdaStandIn(Device):
    """Listens on loopback only. `signal` gives the channels `labels`."""

    def __init__(self, signal: Signal, labels: Sequence[str], rate_hz: float, **faults: Any) -> None:
        super().__init__(signal, rate_hz, packet=_CHUNK, **faults)
        self.port = 0
        self.markers: list[str] = []
        """Descriptions to send with the next block."""
        sizes = struct.pack(f"<Id{len(labels)}d", len(labels), 1e6 / rate_hz, *[_MICROVOLTS_PER_UNIT] * len(labels))
        self._greeting = rda_message(_KEEP_ALIVE) + rda_message(rda.START, sizes + "\0".join([*labels, ""]).encode())
        self._server: socket.socket | None = None
        self._clients: list[socket.socket] = []

    def plug_in(self) -> None:
        with self._lock:
            self._server = socket.create_server(("127.0.0.1", self.port))
            self._server.setblocking(False)
            self.port = self._server.getsockname()[1]
            self._start_sampling()

    def unplug(self) -> None:
        with self._lock:
            self._broadcast(rda_message(rda.STOP))
            for each in filter(None, [*self._clients, self._server]):
                each.close()
            self._clients, self._server, self.started_s = [], None, None

    def _listen(self) -> None:
        if self._server:
            with suppress(OSError):
                client = self._server.accept()[0]
                client.settimeout(1.0)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                client.sendall(self._greeting)
                self._clients.append(client)

    def _broadcast(self, message: bytes) -> None:
        for client in list(self._clients):
            try:
                client.sendall(message)
            except OSError:
                self._clients.remove(client)
                client.close()

    def _send(self, numbers: Array, values: Array) -> None:
        for start in range(0, len(numbers), _CHUNK):
            texts, self.markers = [f"Stimulus\0{each}\0".encode() for each in self.markers], []
            markers = b"".join(struct.pack("<IIIi", 16 + len(text), 3, 1, -1) + text for text in texts)
            units = (values[start : start + _CHUNK] / _MICROVOLTS_PER_UNIT).astype("<f4").tobytes()
            sizes = struct.pack("<III", numbers[start] // _CHUNK, _CHUNK, len(texts))
            self._broadcast(rda_message(rda.FLOAT_DATA, sizes + units + markers))
