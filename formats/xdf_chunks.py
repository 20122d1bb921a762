"""XDF 1.0 chunks as bytes."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .aliases import Array
from .streams import NUMBER_FORMATS, StreamHeader

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
BOUNDARY_MARK = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")


def sample_layout(header: StreamHeader) -> np.dtype[np.void]:
    """One numeric sample with its timestamp, as it lies in a file."""
    return np.dtype(
        [("flag", "u1"), ("time", "<f8"), ("values", NUMBER_FORMATS[header.format], (len(header.channels),))]
    )


def _varint(number: int) -> bytes:
    width = 1 if number < 2**8 else 4 if number < 2**32 else 8
    return bytes([width]) + number.to_bytes(width, "little")


def _chunk(tag: int, content: bytes) -> bytes:
    return _varint(len(content) + 2) + struct.pack("<H", tag) + content


def file_start(datetime: str = "") -> bytes:
    made = f"<datetime>{datetime}</datetime>" if datetime else ""
    return MAGIC + _chunk(FILE_HEADER, f'<?xml version="1.0"?><info><version>1.0</version>{made}</info>'.encode())


def boundary() -> bytes:
    return _chunk(BOUNDARY, BOUNDARY_MARK)


@dataclass
class StreamEncoder:
    """Makes one stream's chunks, and counts what it made so that the footer is exact."""

    stream_id: int
    header: StreamHeader
    count: int = 0
    first_s: float = 0.0
    last_s: float = 0.0

    def _chunk(self, tag: int, content: bytes) -> bytes:
        return _chunk(tag, struct.pack("<I", self.stream_id) + content)

    def start(self, xml: str | None = None) -> bytes:
        return self._chunk(STREAM_HEADER, (xml or self.header.to_xml()).encode())

    def samples(self, times_s: Sequence[float] | Array, values: Sequence[Sequence[str | bytes]] | Array) -> bytes:
        """`values` is samples by channels. Every sample gets its own timestamp."""
        if not len(times_s):
            return b""
        if self.header.format == "string":
            parts = []
            for time_s, row in zip(times_s, values, strict=True):
                texts = [text.encode() if isinstance(text, str) else text for text in row]
                parts += [struct.pack("<Bd", 8, time_s), *(_varint(len(text)) + text for text in texts)]
            body = b"".join(parts)
        else:
            rows = np.empty(len(times_s), sample_layout(self.header))
            rows["flag"], rows["time"], rows["values"] = 8, times_s, values
            body = rows.tobytes()
        if not self.count:
            self.first_s = float(times_s[0])
        self.count += len(times_s)
        self.last_s = float(times_s[-1])
        return self._chunk(SAMPLES, _varint(len(times_s)) + body)

    def clock_offset(self, collected_s: float, offset_s: float) -> bytes:
        """`collected_s` is on the stream's own clock."""
        return self._chunk(CLOCK_OFFSET, struct.pack("<dd", collected_s, offset_s))

    def footer(self) -> bytes:
        times = f"<first_timestamp>{self.first_s!r}</first_timestamp><last_timestamp>{self.last_s!r}</last_timestamp>"
        xml = f'<?xml version="1.0"?><info>{times}<sample_count>{self.count}</sample_count></info>'
        return self._chunk(STREAM_FOOTER, xml.encode())
