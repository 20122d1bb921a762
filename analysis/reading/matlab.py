"""MATLAB files in the Berlin layout, as of BCI Competition III IVa and IV 1: `cnt`, `mrk` and `nfo`."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from earlab.formats.errors import EarlabError
from earlab.formats.limits import MAX_STORED_VALUES, check_signal_size
from earlab.formats.streams import Channel, StreamHeader

from .recording import Marks, Rank, Recording, Stream, number_text

_MICROVOLTS_PER_STEP = np.float32(0.1)


def check_matlab_file(path: Path) -> None:
    """Before anything is unpacked."""
    from scipy.io import whosmat

    try:
        variables = whosmat(path)
    except NotImplementedError as error:
        raise EarlabError(
            f"{path} is in MATLAB's format 7.3, which earlab does not read. Save it as version 7."
        ) from error
    except Exception as error:  # SciPy raises all kinds on a damaged file
        raise EarlabError(f"{path} is damaged, or is no MATLAB file ({error}).") from error
    for name, shape, _ in variables:
        if math.prod(shape) > MAX_STORED_VALUES:
            raise EarlabError(f"{path}: '{name}' claims {math.prod(shape)} values; the limit is {MAX_STORED_VALUES}.")


def _loaded(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    check_matlab_file(path)
    try:
        return dict(loadmat(path, simplify_cells=True))
    except Exception as error:
        raise EarlabError(f"{path} is damaged ({error}).") from error


def true_labels_beside(path: Path) -> Path | None:
    """The competition published its test labels afterwards, as `true_labels_aa.mat` for `data_set_IVa_aa.mat`."""
    labels = path.with_name(f"true_labels_{path.stem.rpartition('_')[2]}.mat")
    return labels if labels.is_file() and labels != path else None


def read_matlab(path: Path) -> Recording:
    stored = _loaded(path)
    if not {"cnt", "nfo"} <= set(stored):
        found = ", ".join(name for name in stored if not name.startswith("__")) or "nothing"
        raise EarlabError(
            f"{path} holds {found}. Of MATLAB files earlab reads the BCI Competition's layout with cnt, mrk and nfo, "
            "and EEGLAB's .set."
        )
    try:
        return _recording(path, stored)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise EarlabError(
            f"{path}: its cnt, mrk and nfo do not fit together ({type(error).__name__}: {error})."
        ) from error


def _recording(path: Path, stored: dict[str, Any]) -> Recording:
    labels, rate_hz = [str(each).strip() for each in np.atleast_1d(stored["nfo"]["clab"])], float(stored["nfo"]["fs"])
    check_signal_size(str(path), len(labels), rate_hz)
    counts = stored["cnt"].reshape(len(stored["cnt"]), len(labels))
    header = StreamHeader(path.stem, "EEG", rate_hz, "float32", tuple(Channel(label, "", "uV") for label in labels))
    values, cues, problems = counts.astype(np.float32) * _MICROVOLTS_PER_STEP, stored.get("mrk", {}), []
    times_s = (np.atleast_1d(cues.get("pos", [])).astype(float) - 1) / rate_hz
    codes = np.atleast_1d(cues.get("y", np.full(len(times_s), np.nan))).astype(float).reshape(times_s.shape)
    if np.isnan(codes).any() and (truth := true_labels_beside(path)):
        true_codes = np.atleast_1d(_loaded(truth)["true_y"]).astype(float).reshape(codes.shape)
        if not np.all(np.isnan(codes) | (codes == true_codes)):
            raise EarlabError(f"{truth} disagrees with the labels in {path.name}, so it is another person's. Move it.")
        problems.append(f"The labels of its {np.isnan(codes).sum()} test trials come from {truth.name}.")
        codes = true_codes
    if not (known := np.isfinite(codes)).all():
        problems.append(f"{(~known).sum()} trials have no label, and are left out. true_labels_NAME.mat gives them.")
    names = [str(each) for each in np.atleast_1d(cues.get("className", stored["nfo"].get("classes", [])))]
    name_of = dict(zip((-1, 1) if -1 in codes else range(1, len(names) + 1), names, strict=False))
    numbers = [number_text(code) for code in codes[known]]
    classes = [name_of.get(code, number) for code, number in zip(codes[known], numbers, strict=True)]
    marks = [
        Marks("className", classes, times_s[known], are_trials=True),
        Marks("y", numbers, times_s[known], rank=Rank.FALLBACK),
    ]
    return Recording(path, [Stream(header, values, marks=marks)], problems)
