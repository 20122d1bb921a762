"""Messages of BrainVision Recorder's Remote Data Access."""

import struct
from dataclasses import dataclass

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError
from earlab.formats.limits import MAX_RDA_MESSAGE_BYTES, check_signal_size

GUID = bytes.fromhex("8E45584396C9864CAF4A98BBF6C91450")
HEADER = struct.Struct("<16sII")
START, INT16_DATA, STOP, FLOAT_DATA = 1, 2, 3, 4


@dataclass(frozen=True)
class Start:
    labels: list[str]
    rate_hz: float
    microvolts_per_unit: Array


@dataclass(frozen=True)
class Block:
    number: int
    microvolts: Array
    markers: list[tuple[int, str]]
    """Position in the block, and description."""


@dataclass(frozen=True)
class Stop:
    pass


class RdaParser:
    """Takes bytes in any portions and returns whole messages."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._start: Start | None = None

    def feed(self, data: bytes) -> list[Start | Block | Stop]:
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

    def _parse(self, kind: int, body: bytes) -> Start | Block | Stop | None:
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
                size, position = struct.unpack_from("<II", body, at)
                markers.append((position, _text(body[at + 16 : at + size].split(b"\0")[1])))
                at += size
            return Block(number, units.reshape(samples, channels) * self._start.microvolts_per_unit, markers)
        return Stop() if kind == STOP else None


def _text(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")
