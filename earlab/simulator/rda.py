"""An actiCHamp as BrainVision Recorder's RDA port shows it, after the RDA server of the vendor's PyCorder."""

import socket
import struct
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from earlab.formats.aliases import Array

from .device import Device, Signal
from .trigger_box import TriggerInput

_GUID = bytes.fromhex("8E45584396C9864CAF4A98BBF6C91450")
_START, _STOP, _DATA, _NEW_STATE, _IMPEDANCE_START, _IMPEDANCE_DATA, _IMPEDANCE_STOP = 1, 3, 4, 5, 6, 7, 8
_KEEP_ALIVE = 10000
_BLOCK = 10
_MICROVOLTS_PER_UNIT = 0.0488281


def _message(kind: int, body: bytes = b"") -> bytes:
    return _GUID + struct.pack("<II", 24 + len(body), kind) + body


def _marker(position: int, kind: str, description: str) -> bytes:
    text = f"{kind}\0{description}\0".encode()
    return struct.pack("<IiIi", 16 + len(text), position, 1, -1) + text


class RdaStandIn(Device):
    """Listens on loopback only. `signal` gives the channels `labels`, which lack Recorder's own reference."""

    def __init__(
        self, signal: Signal, labels: Sequence[str], rate_hz: float, triggers: TriggerInput | None = None, **faults: Any
    ) -> None:
        super().__init__(signal, rate_hz, packet=_BLOCK, **faults)
        self.port = 0
        self.triggers = triggers or TriggerInput()
        self.markers: list[tuple[int, str, str]] = []
        """Position, type and description of each marker to send with the next block."""
        sizes = struct.pack(f"<Id{len(labels)}d", len(labels), 1e6 / rate_hz, *[_MICROVOLTS_PER_UNIT] * len(labels))
        names = "\0".join([*labels, ""]).encode("cp1252", errors="replace")
        self._start = _message(_NEW_STATE, struct.pack("<i", 1)) + _message(_START, sizes + names)
        self._impedances = b""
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
            self._broadcast(_message(_STOP))
            for each in filter(None, [*self._clients, self._server]):
                each.close()
            self._clients, self._server, self.started_s = [], None, None

    def measure_impedances(self, kohm: Mapping[str, int]) -> None:
        """The operator leaves monitoring for the impedance view. -1 is an electrode with no reading."""
        electrodes = [struct.pack("<ffi", 0.5, 0.5, kohm[name]) + f"{name}\0".encode("utf-16-le") for name in kohm]
        with self._lock:
            self._impedances = _message(_IMPEDANCE_DATA, struct.pack("<I", len(kohm)) + b"".join(electrodes))
            self._broadcast(_message(_STOP) + _message(_IMPEDANCE_START))
            self.started_s = None

    def monitor(self) -> None:
        with self._lock:
            self._impedances = b""
            self._broadcast(_message(_IMPEDANCE_STOP) + self._start)
            self._start_sampling()

    def _listen(self) -> None:
        if self._server:
            with suppress(OSError):
                client = self._server.accept()[0]
                client.settimeout(1.0)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                client.sendall(
                    _message(_KEEP_ALIVE) + (_message(_IMPEDANCE_START) if self._impedances else self._start)
                )
                self._clients.append(client)
        if self._impedances:
            self._broadcast(self._impedances)

    def _broadcast(self, message: bytes) -> None:
        for client in list(self._clients):
            try:
                client.sendall(message)
            except OSError:
                self._clients.remove(client)
                client.close()

    def _send(self, numbers: Array, values: Array) -> None:
        changes = self.triggers.changes(numbers, self.times_s(numbers))
        for start in range(0, len(numbers), _BLOCK):
            markers, self.markers = self.markers, []
            levels = changes[start : start + _BLOCK]
            markers += [(position, "Stimulus", f"S{level:3d}") for position, level in enumerate(levels) if level > 0]
            units = (values[start : start + _BLOCK] / _MICROVOLTS_PER_UNIT).astype("<f4").tobytes()
            sizes = struct.pack("<III", numbers[start] // _BLOCK, _BLOCK, len(markers))
            self._broadcast(_message(_DATA, sizes + units + b"".join(_marker(*each) for each in markers)))
