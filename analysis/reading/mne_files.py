"""What the formats that MNE reads have in common, and its own: FIF and EEGLAB, continuous or in epochs."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from earlab.formats import scratch
from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError
from earlab.formats.limits import MAX_STORED_VALUES, check_signal_size
from earlab.formats.streams import Channel, StreamHeader

from .events import is_bad
from .matlab import check_matlab_file
from .recording import Marks, Precut, Rank, Recording, Stream

_BLOCK_VALUES = 2**22
_OF_NO_CONSEQUENCE = re.compile(
    r"naming conventions|(high|low)-?pass|filter setting|measurement date|patient information|birthday|positions? of"
    r"|montage|coordinate|head radius|fiducial|Unknown types found|'boundary' events|physical dimension|not unique"
    r"|preload=True|Missing header|unparsable",
    re.IGNORECASE,
)
"""MNE's warnings on what we do not use, and on what we act on ourselves."""
_IN_VOLTS = ("eeg", "emg", "eog", "ecg", "ecog", "seeg", "dbs")


@contextmanager
def explained(path: Path) -> Iterator[list[str]]:
    """Turns MNE's errors into ours. The list gets each of its warnings that may bear on values or events."""
    problems: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield problems
    except (EarlabError, MemoryError):
        raise
    except FileNotFoundError as error:
        raise EarlabError(f"{path} refers to a file that is missing ({error}). Keep its files together.") from error
    except Exception as error:  # MNE's readers raise all kinds on a damaged file
        cause = f"{type(error).__name__}: {error}"
        raise EarlabError(f"{path} is damaged, or is not what its name says ({cause}).") from error
    texts = (" ".join(str(each.message).split()) for each in caught if issubclass(each.category, RuntimeWarning))
    problems += [f"MNE warns: {text}" for text in dict.fromkeys(texts) if not _OF_NO_CONSEQUENCE.search(text)]


def check_size(path: Path, channels: int, rate_hz: float, samples: int) -> None:
    check_signal_size(str(path), channels, rate_hz)
    if channels * samples > MAX_STORED_VALUES:
        raise EarlabError(f"{path} claims {channels * samples} values; the limit is {MAX_STORED_VALUES}.")


def values_of(path: Path, raw: Any, gains: Array, in_one_piece: Sequence[int] = ()) -> Array:
    """Channels by samples, less the `gains` that MNE applied. It resamples the rows `in_one_piece` rightly only so."""
    check_size(path, len(raw.ch_names), raw.info["sfreq"], raw.n_times)
    others = [row for row in range(len(raw.ch_names)) if row not in in_one_piece]
    if raw.n_times:
        raw.get_data(others[:1], start=raw.n_times - 1)  # a header that claims too much fails before room is made
    values, step = scratch.empty((len(gains), raw.n_times), np.float32), max(_BLOCK_VALUES // len(gains), 1)
    for start in range(0, raw.n_times, step):
        stop = min(start + step, raw.n_times)
        values[others, start:stop] = raw.get_data(others, start=start, stop=stop) / gains[others, None]
        scratch.settle()
    for row in in_one_piece:
        values[row] = raw.get_data([row])[0] / gains[row]
    return values


def stream_of(path: Path, raw: Any, channels: Sequence[Channel], values: Array, annotations: Any = None) -> Stream:
    annotations = raw.annotations if annotations is None else annotations
    onsets_s, durations_s = annotations.onset - raw.first_time, np.nan_to_num(annotations.duration)
    texts = [str(text) for text in annotations.description]
    spans = zip(onsets_s, durations_s, texts, strict=True)
    return Stream(
        StreamHeader(path.stem, "EEG", float(raw.info["sfreq"]), "float32", tuple(channels)),
        values.T,
        marks=[Marks("annotations", texts, onsets_s, durations_s=durations_s)],
        bad_labels=tuple(raw.info["bads"]),
        # To MNE any stretch is bad whose text begins so.
        bad_spans_s=[
            (at, at + own) for at, own, text in spans if own and text[:3].lower() == "bad" and not is_bad(text)
        ],
    )


def _typed(instance: Any, unit: str) -> list[Channel]:
    pairs = zip(instance.ch_names, instance.get_channel_types(), strict=True)
    return [Channel(label, kind, unit if kind in _IN_VOLTS else "") for label, kind in pairs]


def read_fif(path: Path) -> Recording:
    import mne

    with explained(path) as problems:
        holds = mne.what(path) if not re.search(r"(raw|eeg|meg)\.fif(\.gz)?$", path.name, re.IGNORECASE) else "raw"
        if holds == "epochs":
            epochs = mne.read_epochs(path, preload=False, proj=False, verbose="warning")
            return Recording(path, [_end_to_end(path, epochs, _typed(epochs, "V"), 1.0)], problems)
        if holds not in ("raw", "unknown"):
            raise EarlabError(f"{path} holds MNE's {holds}, and neither a recording nor epochs.")
        raw = mne.io.read_raw_fif(path, verbose="warning")
        values = values_of(path, raw, np.ones(len(raw.ch_names)))
        if any(not each["active"] for each in raw.info["projs"]):
            problems.append("It has projections that were not applied, such as a reference, and they are not here.")
        return Recording(path, [stream_of(path, raw, _typed(raw, "V"), values)], problems)


def read_eeglab(path: Path) -> Recording:
    import mne

    with explained(path) as problems:
        check_matlab_file(path)
        try:
            raw = mne.io.read_raw_eeglab(path, verbose="warning")
        except TypeError as error:
            if "number of trials" not in str(error):
                raise
            epochs = mne.read_epochs_eeglab(path, verbose="warning")
            return Recording(path, [_end_to_end(path, epochs, _typed(epochs, "uV"), 1e-6)], problems)
        values = values_of(path, raw, np.array([each["cal"] for each in raw.info["chs"]]))
        return Recording(path, [stream_of(path, raw, _typed(raw, "uV"), values)], problems)


def _end_to_end(path: Path, epochs: Any, channels: list[Channel], gain: float) -> Stream:
    rate_hz, length, count = float(epochs.info["sfreq"]), len(epochs.times), len(epochs.events)
    check_size(path, len(channels), rate_hz, count * length)
    values, starts = scratch.empty((len(channels), count * length), np.float32), np.arange(count) * length
    for first in range(0, count, step := max(_BLOCK_VALUES // (length * len(channels)), 1)):
        some = epochs.get_data(item=slice(first, first + step), verbose="warning")
        values[:, first * length : (first + step) * length] = np.hstack(some) / gain
    times_s, names = (
        (starts - round(epochs.tmin * rate_hz)) / rate_hz,
        {code: name for name, code in epochs.event_id.items()},
    )
    marks = [Marks("events", [names[code] for code in epochs.events[:, 2]], times_s, are_trials=True)]
    marks.append(Marks("codes", [str(code) for code in epochs.events[:, 2]], times_s, rank=Rank.FALLBACK))
    for name, column in epochs.metadata.items() if epochs.metadata is not None else ():
        known = column.notna().to_numpy()
        marks.append(Marks(str(name), column[known].astype(str).tolist(), times_s[known], rank=Rank.ON_REQUEST))
    apart = np.diff(epochs.events[:, 0])
    # MNE numbers the events of epochs whose times it does not know.
    known_s = epochs.events[:, 0] / float(epochs._raw_sfreq) if len(apart) and np.median(apart) > 1 else times_s
    return Stream(
        StreamHeader(path.stem, "EEG", rate_hz, "float32", tuple(channels)),
        values.T,
        marks=marks,
        breaks=starts[1:].tolist(),
        bad_labels=tuple(epochs.info["bads"]),
        precut=Precut((float(epochs.tmin), float(epochs.tmin) + length / rate_hz), known_s),
    )
