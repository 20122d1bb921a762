"""BrainVision, EDF+, BDF and FIF, through MNE."""

import warnings
from pathlib import Path

import numpy as np

from earlab.formats.errors import EarlabError
from earlab.formats.limits import MAX_HEADER_BYTES, check_signal_size
from earlab.formats.streams import Channel, StreamHeader

from .recording import Recording, Stream
from .triggers import trigger_onsets
from .xdf import number_text

_BREAKS = ("new segment", "boundary", "bad boundary", "edge boundary", "bad_acq_skip")
_BLOCK = 200_000


def read_with_mne(path: Path) -> Recording:
    import mne

    if path.suffix.lower() == ".vhdr" and path.stat().st_size > MAX_HEADER_BYTES:
        raise EarlabError(f"{path} is larger than {MAX_HEADER_BYTES} bytes, the limit for a header.")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                raw = mne.io.read_raw(path, verbose="warning")
            except Exception as error:
                if "encoding" not in str(error) or path.suffix.lower() not in (".edf", ".bdf"):
                    raise
                raw = mne.io.read_raw(path, encoding="latin1", verbose="warning")
            if path.suffix.lower() in (".edf", ".bdf"):
                _refuse_pauses(path)
            check_signal_size(str(path), len(raw.ch_names), raw.info["sfreq"])
            types = [kind.upper() for kind in raw.get_channel_types()]
            scales = np.array([1e6 if kind in ("EEG", "EMG", "EOG", "ECG") else 1.0 for kind in types])
            values = np.empty((len(types), raw.n_times), np.float32)
            for start in range(0, raw.n_times, _BLOCK):
                values[:, start : start + _BLOCK] = (
                    raw.get_data(start=start, stop=min(start + _BLOCK, raw.n_times)) * scales[:, None]
                )
    except EarlabError:
        raise
    except FileNotFoundError as error:
        raise EarlabError(
            f"{path} refers to a file that is missing ({error}). "
            "Keep .vhdr, .vmrk and .eeg together under their first names."
        ) from error
    except Exception as error:  # MNE's readers raise all kinds on a damaged file
        raise EarlabError(
            f"{path} is damaged, or is not what its name says ({type(error).__name__}: {error})."
        ) from error
    rate_hz = float(raw.info["sfreq"])
    annotations = raw.annotations
    markers = [
        (float(onset_s) - raw.first_time, str(text))
        for onset_s, text in zip(annotations.onset, annotations.description, strict=True)
    ]
    for row in (row for row, kind in enumerate(types) if kind == "STIM"):
        # BioSemi keeps its own state above the lowest 16 bits.
        codes = np.nan_to_num(values[row]).astype(np.int64) & 0xFFFF
        markers += [(index / rate_hz, number_text(codes[index])) for index in trigger_onsets(codes) if index]
    breaks = sorted({round(time_s * rate_hz) for time_s, text in markers if text.lower().startswith(_BREAKS)} - {0})
    # MNE takes a channel with no unit to be in volts. Here that is left open, to be settled or said.
    stated = getattr(raw, "_orig_units", {})
    channels = []
    for row, (label, kind) in enumerate(zip(raw.ch_names, types, strict=True)):
        unknown = scales[row] != 1 and stated.get(label) in ("n/a", "")
        values[row] /= scales[row] if unknown else 1
        channels.append(Channel(label, kind, "" if unknown or scales[row] == 1 else "uV"))
    header = StreamHeader(path.stem, "EEG", rate_hz, "float32", tuple(channels))
    problems = [
        str(each.message)
        for each in caught
        if "does not match" in str(each.message) or "not found" in str(each.message)
    ]
    spans = zip(annotations.onset - raw.first_time, annotations.duration, annotations.description, strict=True)
    bad_s = tuple((onset_s, onset_s + length_s) for onset_s, length_s, text in spans if text.lower().startswith("bad"))
    stream = Stream(
        header,
        values.T,
        markers=sorted(markers),
        breaks=tuple(breaks),
        scaled=True,
        bad_labels=tuple(raw.info["bads"]),
        bad_spans_s=bad_s,
    )
    return Recording(path, [stream], problems)


def _refuse_pauses(path: Path) -> None:
    """MNE joins the records of a discontinuous EDF+ or BDF+ file, which misplaces every event after a pause."""
    with path.open("rb") as file:
        header = file.read(256)
        if header[193:197] != b"DF+D":
            return
        start, records, duration_s, count = (
            float(header[at:to]) for at, to in ((184, 192), (236, 244), (244, 252), (252, 256))
        )
        count = int(count)
        fields = file.read(256 * count)
        sizes = [
            int(fields[216 * count + 8 * row :][:8]) * (3 if header[192:193] == b"B" else 2) for row in range(count)
        ]
        row = next(row for row in range(count) if b"Annotations" in fields[16 * row :][:16])
        onsets_s = []
        for record in (0, int(records) - 1):
            file.seek(int(start) + record * sum(sizes) + sum(sizes[:row]))
            onsets_s.append(float(file.read(sizes[row]).split(b"\x14")[0]))
    if abs(onsets_s[1] - onsets_s[0] - (records - 1) * duration_s) > 1e-3:
        raise EarlabError(
            f"{path} is a discontinuous file with pauses in it. Split it at the pauses, with EDFbrowser say."
        )
