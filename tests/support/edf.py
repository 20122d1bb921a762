"""EDF+, BDF and GDF, written from their specifications."""

import struct
from dataclasses import dataclass

import numpy as np


@dataclass
class Trace:
    label: str
    counts: np.ndarray
    rate_hz: int
    unit: str = "uV"
    step: float = 0.1
    """Of one count, in that unit."""


def _padded(width, *values):
    return b"".join(str(value).encode("latin-1").ljust(width) for value in values)


def _short(number):
    return f"{number:.7g}" if len(f"{number:.7g}") <= 8 else f"{number:.1e}"


def write_edf(path, traces, annotations=(), seconds=None):
    """In records of a second. `annotations` are onset, duration and text. The suffix .bdf gives 24 bits."""
    width, kind = (3, "BDF") if path.suffix == ".bdf" else (2, "EDF")
    seconds = seconds or len(traces[0].counts) // traces[0].rate_hz
    lists = [f"+{second}\x14\x14\0" for second in range(seconds)]
    for onset_s, duration_s, text in annotations:
        lists[min(int(onset_s), seconds - 1)] += f"+{onset_s:.6f}\x15{duration_s:.6f}\x14{text}\x14\0"
    room = max(len(each.encode()) for each in lists) // width + 1
    top, count = 8_000_000 if width == 3 else 30_000, len(traces) + 1
    tops = [8_388_607 if each.label == "Status" else top for each in traces]
    head = (b"\xffBIOSEMI" if width == 3 else _padded(8, 0)) + _padded(80, "X X X X", "Startdate X X X X")
    head += _padded(8, "01.01.20", "00.00.00", 256 * (count + 1)) + _padded(44, f"{kind}+C")
    head += _padded(8, seconds, 1) + _padded(4, count)
    head += _padded(16, *(each.label for each in traces), f"{kind} Annotations") + _padded(80, *[""] * count)
    head += _padded(8, *(each.unit for each in traces), "")
    for sign in (-1, 1):
        head += _padded(8, *(_short(sign * own * each.step) for each, own in zip(traces, tops, strict=True)), sign)
    for sign in (-1, 1):
        head += _padded(8, *(sign * own for own in tops), sign * top)
    head += _padded(80, *[""] * count) + _padded(8, *(each.rate_hz for each in traces), room)
    columns = [
        np.asarray(each.counts, "<i4").view(np.uint8).reshape(-1, 4)[:, :width].reshape(seconds, -1) for each in traces
    ]
    notes = np.frombuffer(b"".join(each.encode().ljust(room * width, b"\0") for each in lists), np.uint8)
    path.write_bytes(head + _padded(32, *[""] * count) + np.hstack([*columns, notes.reshape(seconds, -1)]).tobytes())
    return path


def write_gdf(path, traces, events=(), version=2, events_hz=None):
    """`events` are a sample from 0, a length and a code."""
    count, seconds = len(traces), len(traces[0].counts) // traces[0].rate_hz

    def each(kind, values):
        return np.broadcast_to(np.asarray(values, kind), count).tobytes()

    head, ranges = bytearray(256), np.array([30_000 * own.step for own in traces])
    head[:8], head[236:256] = b"GDF 2.10" if version == 2 else b"GDF 1.25", struct.pack("<q3I", seconds, 1, 1, count)
    fields = _padded(16, *(own.label for own in traces)) + _padded(80, *[""] * count)
    if version == 2:
        head[184:186] = struct.pack("<H", count + 1)
        codes = [{"v": 4256, "mv": 4274, "uv": 4275, "nv": 4276}.get(own.unit.lower(), 0) for own in traces]
        fields += bytes(6 * count) + each("<u2", codes)
    else:
        head[8:184] = _padded(80, "X X", "X") + b"2020010100000000"
        head[184:192] = struct.pack("<q", 256 * (count + 1))
        fields += _padded(8, *(own.unit for own in traces))
    digital = "<f8" if version == 2 else "<i8"
    fields += each("<f8", -ranges) + each("<f8", ranges) + each(digital, -30_000) + each(digital, 30_000)
    fields += bytes(80 * count) + each("<u4", [own.rate_hz for own in traces]) + each("<u4", 3) + bytes(32 * count)
    samples = np.hstack([np.asarray(own.counts, "<i2").reshape(seconds, -1) for own in traces]).tobytes()
    places, lengths, codes = np.array(events, int).reshape(-1, 3).T
    events_hz = events_hz or traces[0].rate_hz
    if version == 2:
        table = b"\3" + len(codes).to_bytes(3, "little") + struct.pack("<f", events_hz)
    else:
        table = b"\3" + events_hz.to_bytes(3, "little") + struct.pack("<I", len(codes))
    table += (places + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes() + bytes(2 * len(codes))
    path.write_bytes(head + fields + samples + table + lengths.astype("<u4").tobytes())
    return path
