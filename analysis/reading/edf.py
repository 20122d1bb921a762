"""EDF, BDF and GDF, through MNE. It does not keep units as they are written, so we read those from the header."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError
from earlab.formats.limits import check_signal_size
from earlab.formats.streams import Channel

from .channels import TRIGGER, kind_by_name, some_of
from .mne_files import explained, stream_of, values_of
from .recording import Recording, Stream
from .trigger_lines import is_analogue

_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_GDF_NEW_RUN, _GDF_REJECTED = "32766", "1023"


@dataclass(frozen=True)
class _Header:
    first: bytes
    labels: list[str]
    units: list[str]
    fields: bytes


def _text(field: bytes) -> str:
    field = field.split(b"\0")[0].strip().replace(b"\x83\xca", b"u")  # Shift JIS
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


def _header(path: Path) -> _Header:
    with path.open("rb") as file:
        first = file.read(256)
        is_gdf = first.startswith(b"GDF")
        count = int.from_bytes(first[252:254], "little") if is_gdf else int(first[252:256].strip(b"\0 "))
        check_signal_size(str(path), count, 0)
        fields = file.read(256 * count)
    width = 6 if is_gdf and float(first[4:8]) >= 1.9 else 8
    units = [_text(fields[96 * count + width * row :][:width]) for row in range(count)]
    if width == 6:
        codes = np.frombuffer(fields, "<u2", count, 102 * count).tolist()
        units = [_GDF_UNITS.get(code, unit) for code, unit in zip(codes, units, strict=True)]
    return _Header(first, [_text(fields[16 * row :][:16]) for row in range(count)], units, fields)


def _opened(path: Path, **options: Any) -> Any:
    import mne

    options |= {"stim_channel": False, "verbose": "warning"}
    if path.suffix.lower() == ".gdf":
        return mne.io.read_raw_gdf(path, **options)
    try:
        return mne.io.read_raw(path, exclude_after_unique=True, **options)
    except Exception as error:
        if "encoding" not in str(error):
            raise
        return mne.io.read_raw(path, exclude_after_unique=True, encoding="latin1", **options)


def read_edf(path: Path) -> Recording:
    with explained(path) as problems:
        header = _header(path)
        if all(label.endswith("Annotations") for label in header.labels):
            raise EarlabError(f"{path} holds only annotations, and no signal. Give the recording that they belong to.")
        _refuse_pauses(path, header)
        raw = _opened(path)
        extras = raw._raw_extras[0]
        shares = extras["n_samps"][extras["sel"]] / extras["max_samp"]
        slower = np.flatnonzero(shares < 1).tolist()
        values = values_of(path, raw, extras["units"], slower)
        for row in (row for row, label in enumerate(raw.ch_names) if kind_by_name(label) == TRIGGER):
            if row not in slower or not header.first.startswith(b"GDF"):
                values[row] = _trigger_row(path, raw, row, row in slower)
        if slower:
            rates = [f"{raw.ch_names[row]} ({shares[row] * raw.info['sfreq']:g} Hz)" for row in slower]
            problems.append(f"These channels are resampled to the file's {raw.info['sfreq']:g} Hz: {some_of(rates)}.")
        units = [header.units[stored] for stored in extras["sel"]]
        stream = stream_of(
            path, raw, [Channel(*each) for each in zip(raw.ch_names, [""] * len(units), units, strict=True)], values
        )
        return Recording(
            path, [_with_gdf_codes(path, stream, extras) if header.first.startswith(b"GDF") else stream], problems
        )


def _trigger_row(path: Path, raw: Any, row: int, is_slower: bool) -> Array:
    """Codes are held, not interpolated. Some writers store them as physical values, and some as digital ones."""
    source, own = (_opened(path, include=[raw.ch_names[row]]), 0) if is_slower else (raw, row)
    extras = source._raw_extras[0]
    physical, step = source.get_data([own])[0] / extras["units"][own], extras["cal"][own]
    digital, whole = np.round((physical - extras["offsets"][own]) / step), np.round(physical)
    if is_analogue(digital):
        codes = physical
    elif np.abs(physical - whole).max() <= 1.01 * abs(step) < 0.5 and len(np.unique(whole)) == len(np.unique(digital)):
        codes = whole
    else:
        codes = digital
    return np.asarray(codes[np.arange(raw.n_times) * len(codes) // raw.n_times])


def _with_gdf_codes(path: Path, stream: Stream, extras: Any) -> Stream:
    """The event table may have a rate of its own, which MNE does not heed."""
    (marks,), rate_hz = stream.marks, stream.header.rate_hz
    if extras["events"] is None:
        return stream
    _, places, codes, _, lengths = extras["events"]
    with path.open("rb") as file:
        version = float(file.read(8)[4:])
        file.seek(int(extras["data_offset"]) + int(extras["n_records"]) * int(extras["bytes_tot"]) + 1)
        stated_hz = int.from_bytes(file.read(3), "little") if version < 1.94 else extras.get("event_sfreq")
    events_hz, order = float(stated_hz or rate_hz), np.argsort(places, kind="stable")
    times_s, durations_s, texts = places[order] / events_hz, lengths[order] / events_hz, codes[order].astype(str)
    rejected = texts == _GDF_REJECTED
    return replace(
        stream,
        marks=[replace(marks, texts=texts.tolist(), times_s=times_s, durations_s=durations_s)],
        breaks=np.round(times_s[texts == _GDF_NEW_RUN] * rate_hz).astype(int).tolist(),
        bad_spans_s=list(zip(times_s[rejected], (times_s + durations_s)[rejected], strict=True)),
    )


def _refuse_pauses(path: Path, header: _Header) -> None:
    """MNE joins the records of a discontinuous EDF+ or BDF+ file, which misplaces every event after a pause."""
    if header.first[193:197] != b"DF+D" or header.first.startswith(b"GDF"):
        return
    start, duration_s, count = int(header.first[184:192]), float(header.first[244:252]), len(header.labels)
    width = 3 if header.first[192:193] == b"B" else 2
    sizes = [int(header.fields[216 * count + 8 * row :][:8]) * width for row in range(count)]
    row = next(row for row, label in enumerate(header.labels) if label.endswith("Annotations"))
    records, onsets_s = (path.stat().st_size - start) // sum(sizes), []
    with path.open("rb") as file:
        for record in (0, records - 1):
            file.seek(start + record * sum(sizes) + sum(sizes[:row]))
            onsets_s.append(float(file.read(sizes[row]).split(b"\x14")[0]))
    if abs(onsets_s[1] - onsets_s[0] - (records - 1) * duration_s) > 1e-3:
        raise EarlabError(
            f"{path} is a discontinuous file with pauses in it. Split it at the pauses, with EDFbrowser say."
        )
