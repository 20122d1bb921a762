"""Small recordings, as other software would write them."""

import numpy as np

from earlab.formats import xdf_chunks
from earlab.formats.streams import Channel, StreamHeader


def signal(values, times_s=None, rate_hz=250, name="amp", kind="EEG", unit="microvolts"):
    times_s = 100 + np.arange(len(values)) / rate_hz if times_s is None else times_s
    channels = tuple(Channel(f"E{number + 1}", kind, unit) for number in range(values.shape[1]))
    return StreamHeader(name, kind, rate_hz, "double64", channels), times_s, values


def markers(times_s, values, name="markers", kind="Markers", rate_hz=0, format="string"):
    rows = [row if isinstance(row, list) else [row] for row in values]
    return (
        StreamHeader(name, kind, rate_hz, format, (Channel("", "", ""),) * len(rows[0] if rows else "x")),
        times_s,
        rows,
    )


def write_xdf(path, *streams):
    parts = [xdf_chunks.file_start()]
    encoders = [xdf_chunks.StreamEncoder(number, header) for number, (header, _, _) in enumerate(streams, 1)]
    parts += [encoder.start() + encoder.clock_offset(0, 0) for encoder in encoders]
    for encoder, (_, times_s, values) in zip(encoders, streams, strict=True):
        parts += [encoder.samples(times_s[at : at + 100], values[at : at + 100]) for at in range(0, len(times_s), 100)]
    path.write_bytes(b"".join([*parts, *(encoder.footer() for encoder in encoders)]))
    return path


def two_classes(trials=40, channels=4, seed=0, rate_hz=250):
    """Noise, with one channel three times as large for a second after each marker `a`."""
    random = np.random.default_rng(seed)
    labels = random.permutation(["a", "b"] * (trials // 2)).tolist()
    values = random.normal(0, 10, ((2 * trials + 4) * rate_hz, channels))
    starts = (2 + 2 * np.arange(trials)) * rate_hz
    for start in starts[np.array(labels) == "a"]:
        values[start : start + rate_hz, 0] *= 3
    return values, 100 + starts / rate_hz, labels
