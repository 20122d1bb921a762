"""Messages of BrainVision Recorder's Remote Data Access."""

import struct
from dataclasses import dataclass

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError
from earlab.formats.limits import MAX_RDA_MESSAGE_BYTES, check_signal_size

GUID = bytes.fromhex("8E45584396C9864CAF4A98BBF6C91450")
HEADER = struct.Struct("<16sII")
START, INT16_DATA, STOP, FLOAT_DATA, IMPEDANCE_DATA = 1, 2, 3, 4, 7


@dataclass(frozen=True)
class Start:
    labels: list[str]
    rate_hz: float
    microvolts_per_unit: Array


@dataclass(frozen=True)
class Marker:
    position: int
    """In its block."""
    type: str
    description: str


@dataclass(frozen=True)
class Block:
    number: int
    microvolts: Array
    markers: list[Marker]


@dataclass(frozen=True)
class Impedances:
    kohm: dict[str, int | None]
    """None for an electrode with no reading."""


@dataclass(frozen=True)
class Stop:
    pass


Message = Start | Block | Impedances | Stop


class RdaParser:
    """Takes bytes in any portions and returns whole messages."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._start: Start | None = None

    def feed(self, data: bytes) -> list[Message]:
        self._buffer += data
        messages = []
        while len(self._buffer) >= HEADER.size:
            guid, size, kind = HEADER.unpack_from(self._buffer)
            if guid != GUID:
                raise EarlabError("The port does not speak RDA. Use BrainVision Recorder's port, 51244.")
            if not HEADER.size <= size <= MAX_RDA_MESSAGE_BYTES:
                raise EarlabError(f"An RDA message claims {size} bytes; the limit is {MAX_RDA_MESSAGE_BYTES}.")
            if len(self._buffer) < size:
                break
            body = bytes(self._buffer[HEADER.size : size])
            del self._buffer[:size]
            try:
                if (message := self._parse(kind, body)) is not None:
                    messages.append(message)
            except (struct.error, ValueError, IndexError, ZeroDivisionError) as error:
                raise EarlabError(
                    f"An RDA message of type {kind} is malformed. Restart monitoring in Recorder."
                ) from error
        return messages

    def _parse(self, kind: int, body: bytes) -> Message | None:
        if kind == START:
            count, interval_us = struct.unpack_from("<Id", body)
            check_signal_size("The RDA server", count, 1e6 / interval_us)
            resolutions = np.frombuffer(body, "<f8", count, 12)
            labels = [_text(name) for name in body[12 + 8 * count :].split(b"\0")[:count]]
            if len(labels) < count:
                raise ValueError("too few names")
            self._start = Start(labels, 1e6 / interval_us, resolutions)
            return self._start
        if kind in (INT16_DATA, FLOAT_DATA) and self._start:
            number, samples, marker_count = struct.unpack_from("<III", body)
            channels = len(self._start.labels)
            units = np.frombuffer(body, "<i2" if kind == INT16_DATA else "<f4", samples * channels, 12)
            at, markers = 12 + units.nbytes, []
            for _ in range(marker_count):
                size, position = struct.unpack_from("<Ii", body, at)
                type_, description = body[at + 16 : at + size].split(b"\0")[:2]
                markers.append(Marker(position, _text(type_), _text(description)))
                at += size
            return Block(number, units.reshape(samples, channels) * self._start.microvolts_per_unit, markers)
        if kind == IMPEDANCE_DATA:
            return _impedances(body)
        return Stop() if kind == STOP else None


def _impedances(body: bytes) -> Impedances:
    """After their count, each electrode has two coordinates, kΩ, and a name in UTF-16 that ends in a zero."""
    kohm, at = {}, 4
    for _ in range(struct.unpack_from("<I", body)[0]):
        value, end = struct.unpack_from("<i", body, at + 8)[0], at + 12
        while struct.unpack_from("<H", body, end)[0]:
            end += 2
        kohm[body[at + 12 : end].decode("utf-16-le")] = value if value >= 0 else None
        at = end + 2
    return Impedances(kohm)


def _text(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")
