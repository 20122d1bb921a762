"""Reads every whole chunk of an XDF file, however the file was cut or damaged.

pyxdf raises on some cuts, passes stale values on others, skips up to 10 s after damage and decodes sample by sample.
"""

import mmap
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from . import scratch
from . import xdf_chunks as chunks
from .aliases import Array
from .errors import EarlabError
from .limits import MAX_CHUNK_BYTES, MAX_HEADER_BYTES
from .streams import StreamHeader

_LIKE_A_CHUNK = re.compile(rb"(?=(?:\x01.|\x04.{4}|\x08.{8})[\x02-\x06]\x00)", re.DOTALL)
_TIME = struct.Struct("<d")
_STRIDE_BYTES = 2**25
_NOT_CLOSED, _CUT_OFF = "The recording was not closed properly", "The file is cut off"


def is_of_a_sudden_end(problem: str) -> bool:
    return _NOT_CLOSED in problem or _CUT_OFF in problem


@dataclass
class XdfStream:
    """One stream as stored: times on its own clock, values as samples by channels."""

    stream_id: int
    xml: str
    header: StreamHeader
    offsets: list[tuple[float, float]] = field(default_factory=list)
    closed: bool = False
    times_s: Array = field(default_factory=lambda: np.empty(0))
    values: Array = field(default_factory=lambda: np.empty((0, 0)))

    def texts(self) -> list[str]:
        return [row[0].decode(errors="replace") for row in self.values]


@dataclass
class XdfFile:
    streams: list[XdfStream]
    problems: list[str]


class _Samples:
    """Collects one stream's samples. A chunk that does not parse to its last byte raises and adds nothing."""

    def __init__(self, header: StreamHeader, file_bytes: int) -> None:
        self._channels = len(header.channels)
        self._layout = None if header.format == "string" else chunks.sample_layout(header)
        self._period_s = 1 / header.rate_hz if header.rate_hz else 0.0
        self._rows = scratch.Growing(file_bytes)
        self._texts: list[tuple[float, list[bytes]]] = []
        self.last_s = 0.0

    def add(self, content: bytes) -> None:
        count, at = _varint(content, 4)
        if count > len(content):
            raise ValueError("more samples than bytes")
        size = self._layout.itemsize if self._layout else 0
        if size and count and len(content) - at == count * size and content[at::size] == b"\x08" * count:
            self._rows.add(memoryview(content)[at:])
            (self.last_s,) = _TIME.unpack_from(content, len(content) - size + 1)
            return
        time_s, rows, texts = self.last_s, [], []
        for _ in range(count):
            if content[at] not in (0, 8):
                raise ValueError("bad timestamp flag")
            time_s = _TIME.unpack_from(content, at + 1)[0] if content[at] else time_s + self._period_s
            at += 1 + content[at]
            if size:
                rows += [b"\x08", _TIME.pack(time_s), content[at : at + size - 9]]
                at += size - 9
            else:
                row = []
                for _ in range(self._channels):
                    length, at = _varint(content, at)
                    row.append(content[at : at + length])
                    at += length
                texts.append((time_s, row))
        if at != len(content):
            raise ValueError("samples do not fill the chunk")
        self._rows.add(b"".join(rows))
        self._texts += texts
        self.last_s = time_s

    def drop_last_number(self) -> None:
        if self._layout:
            del self._rows.tail[-self._layout.itemsize :]

    def arrays(self) -> tuple[Array, Array]:
        if self._layout:
            rows = np.frombuffer(self._rows.finished(), self._layout)
            times_s, step = np.empty(len(rows)), max(_STRIDE_BYTES // self._layout.itemsize, 1)
            for start in range(0, len(rows), step):
                times_s[start : start + step] = rows["time"][start : start + step]
                scratch.settle()
            return times_s, rows["values"]
        values = np.array([row for _, row in self._texts], dtype=object).reshape(len(self._texts), self._channels)
        return np.array([time_s for time_s, _ in self._texts]), values


def _varint(data: bytes | mmap.mmap, at: int) -> tuple[int, int]:
    width = data[at]
    if width not in (1, 4, 8) or at + 1 + width > len(data):
        raise ValueError("bad length field")
    return int.from_bytes(data[at + 1 : at + 1 + width], "little"), at + 1 + width


class _Scanner:
    def __init__(self, data: mmap.mmap) -> None:
        self._data = data
        self._streams: dict[int, XdfStream] = {}
        self._samples: dict[int, _Samples] = {}
        self._just_read: _Samples | None = None
        self._problems: list[str] = []

    def scan(self, headers_only: bool) -> XdfFile:
        at, size, settled = len(chunks.MAGIC), len(self._data), 0
        while at < size and not (headers_only and self._just_read):
            at = self._read_chunk(at) or self._skip_damage(at)
            if at > settled + _STRIDE_BYTES:
                scratch.let_go(self._data)
                settled = at
        for stream_id, stream in self._streams.items():
            stream.times_s, stream.values = self._samples[stream_id].arrays()
        if unclosed := [f"'{each.header.name}'" for each in self._streams.values() if not each.closed]:
            self._problems.append(f"{_NOT_CLOSED}: no footer for {', '.join(unclosed)}.")
        return XdfFile(list(self._streams.values()), self._problems)

    def _read_chunk(self, at: int) -> int | None:
        """Takes in the chunk at `at` and returns its end, or None if no whole chunk starts there."""
        try:
            length, start = _varint(self._data, at)
            end = start + length
            if not 2 <= length <= MAX_CHUNK_BYTES or end > len(self._data):
                return None
            tag = self._data[start] | self._data[start + 1] << 8
            if not 1 <= tag <= 6:
                return None
            if tag in (chunks.STREAM_HEADER, chunks.FILE_HEADER) and length > MAX_HEADER_BYTES:
                raise EarlabError(f"A header has {length} bytes; the limit is {MAX_HEADER_BYTES}.")
            self._take(tag, self._data[start + 2 : end])
        except (ValueError, IndexError, KeyError, struct.error):
            return None
        return end

    def _take(self, tag: int, content: bytes) -> None:
        stream_id = int.from_bytes(content[:4], "little")
        if tag == chunks.SAMPLES:
            self._samples[stream_id].add(content)
        elif tag == chunks.CLOCK_OFFSET:
            offset = struct.unpack("<dd", content[4:])
            if np.isfinite(offset).all():
                self._streams[stream_id].offsets.append(offset)
        elif tag == chunks.STREAM_HEADER and stream_id not in self._streams:
            xml = content[4:].decode(errors="replace")
            header = StreamHeader.from_xml(xml)
            self._streams[stream_id] = XdfStream(stream_id, xml, header)
            self._samples[stream_id] = _Samples(header, len(self._data))
        elif tag == chunks.STREAM_FOOTER and b"</info>" in content[-20:]:
            self._streams[stream_id].closed = True
        elif not (content == chunks.BOUNDARY_MARK or (tag == chunks.FILE_HEADER and b"<info" in content[:100])):
            raise ValueError("not what its tag says")
        self._just_read = self._samples[stream_id] if tag == chunks.SAMPLES else None

    def _skip_damage(self, at: int) -> int:
        size = len(self._data)
        if self._just_read and size - at > 10 and not _LIKE_A_CHUNK.match(self._data, at):
            # XDF has no checksums, and this damage may have begun in the values just before it.
            self._just_read.drop_last_number()
        self._just_read = None
        times_s = [each.last_s for each in self._samples.values() if each.last_s]
        when = f" after {max(times_s):.2f} s on the recording's clock" if times_s else ""
        for candidate in _LIKE_A_CHUNK.finditer(self._data, at + 1):
            if end := self._read_chunk(candidate.start()):
                lost = candidate.start() - at
                self._problems.append(f"The file is damaged at byte {at}: {lost} bytes{when} are unreadable.")
                return end
        try:
            claimed = _varint(self._data, at)[0]
        except ValueError:
            claimed = 0
        cause = (
            f" (a chunk claims {claimed} bytes; the limit is {MAX_CHUNK_BYTES})" if claimed > MAX_CHUNK_BYTES else ""
        )
        self._problems.append(f"{_CUT_OFF} at byte {at}{cause}: its last {size - at} bytes{when} are gone.")
        return size


def scan_xdf(path: Path, *, headers_only: bool = False) -> XdfFile:
    """`headers_only` stops at the first samples."""
    try:
        with path.open("rb") as file:
            if file.read(4) != chunks.MAGIC:
                raise EarlabError("It is empty or not an XDF file: it does not begin with 'XDF:'.")
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                return _Scanner(data).scan(headers_only)
    except OSError as error:
        raise EarlabError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from error
    except EarlabError as error:
        raise EarlabError(f"{path}: {error}") from error
