"""Any pipeline on epochs that were cut elsewhere."""

from typing import Any

import numpy as np
import pandas as pd

from earlab.formats.analysis_settings import Analysis
from earlab.formats.errors import EarlabError
from earlab.formats.plan import Epoch
from earlab.formats.settings import validate

from ..papers.plain import OTHER_FILES
from ..reading.signals import Signal
from ..report.results import Findings, results_of
from ..running.parts import Part, Request
from ..running.scoring import working
from ..running.within import quality_of, score_tasks
from ..sessions.loading import note_channels
from ..sessions.selection import Selection
from ..sessions.session import Session, sample_column
from .analyze import Pipeline, wanted_pipeline

_AMPLIFIER = "all"


def cross_validate(
    epochs: Any,
    pipeline: Pipeline = "ts-lr",
    *,
    band: tuple[float, float] | None = None,
    permutations: int | None = None,
) -> pd.DataFrame:
    """Score a pipeline on epochs that were cut elsewhere, with no shuffling.

    Blocks in the metadata are held out if there are any, and unbroken stretches if not. Epochs have to be filtered
    one by one, so for low bands `analyze` is better: it filters the continuous signal.

    Args:
        epochs: `mne.Epochs` in time order. Their good EEG channels are used.
        pipeline: A name, a `.py` file, or a scikit-learn estimator for trials by channels by samples in µV.
        band: Low and high edge in Hz. By default 1 to 40, for an estimator too.
        permutations: For the p-value. By default 200, or fewer for slow pipelines. 0 skips it.

    Returns:
        One row of scores as fractions, with the `notes` that `analyze` would give. `attrs["notes"]` lists them.

    Example:
        >>> cross_validate(earlab.epochs("study")["ear"], "ts-lda", band=(30, 70))["accuracy"]  # doctest: +SKIP
    """
    variant = wanted_pipeline(pipeline).variant(OTHER_FILES)
    session, findings = _session(epochs, band), Findings()
    with working():
        request = Request(Selection(), permutations=permutations)
        findings.add(score_tasks(session, OTHER_FILES, variant, OTHER_FILES.tasks(session), request, 1))
    if not findings.cells:
        raise EarlabError("\n".join(failure.text for failure in findings.failures))
    findings.add(Part(quality=quality_of(session)))
    results = results_of(findings)
    scores = results.scores.drop(columns=["participant", "session", "channels"]).assign(notes=" ".join(results.notes))
    scores.attrs["notes"] = results.notes
    return scores


def _session(epochs: Any, band: tuple[float, float] | None) -> Session:
    """The epochs end to end, with a break between each two."""
    if not hasattr(epochs, "event_id"):
        raise EarlabError(f"cross_validate takes mne.Epochs, not {type(epochs).__name__}. mne.EpochsArray makes them.")
    picked = epochs.copy().load_data().pick("eeg", exclude="bads")
    data, rate_hz = picked.get_data() * 1e6, picked.info["sfreq"]
    if not np.isfinite(data).all():
        raise EarlabError("The epochs hold values that are not numbers. Drop those epochs or channels first.")
    count, channels, length = data.shape
    events, has_blocks = _events(picked, length)
    joined = np.hstack(data).astype(np.float32)
    signal = Signal(picked.ch_names, ["EEG"] * channels, rate_hz, joined, breaks=np.arange(1, count) * length)
    settings = validate(Analysis, {"window_s": (0, length / rate_hz), "band_hz": band}, "band")
    described = (Epoch("", 0, length / rate_hz),) if has_blocks else ()
    session = Session("", "", "", settings, described, runs=[{_AMPLIFIER: signal}], events=events)
    session.bad_channels[_AMPLIFIER], session.order_unknown = {}, _groups_are_mere_runs(events)
    if epochs.info["bads"]:
        session.note(f"The channels marked as bad are left out: {', '.join(epochs.info['bads'])}.")
    note_channels(session)
    return session


def _groups_are_mere_runs(events: pd.DataFrame) -> bool:
    """As `epochs` gives them for other people's files. A plan's groups are single trials, or of one length."""
    changes = events[["block", "label"]].ne(events[["block", "label"]].shift()).any(axis=1)
    lengths = events["group"].value_counts()
    return bool(changes.equals(events["group"].diff().ne(0)) and not lengths.max() == lengths.min() > 1)


def _events(epochs: Any, length: int) -> tuple[pd.DataFrame, bool]:
    names, rate_hz = {code: name for name, code in epochs.event_id.items()}, epochs.info["sfreq"]
    table = pd.DataFrame({"label": [names[code] for code in epochs.events[:, 2]], "run": 0, "tag": "", "dropped": ""})
    table = table.assign(
        trial=np.arange(1, len(table) + 1),
        block=1,
        group=(table["label"] != table["label"].shift()).cumsum(),
        time_s=epochs.events[:, 0] / rate_hz,
    )
    has_blocks = epochs.metadata is not None and {"block", "group"} <= set(epochs.metadata)
    for column in ("block", "group") if has_blocks else ():
        keys = [each for each in ("participant", "session", column) if each in epochs.metadata]
        table[column] = epochs.metadata.groupby(keys, sort=False).ngroup().to_numpy()
    if np.median(np.diff(table["time_s"])) * rate_hz < 1.5:  # MNE's stand-in for unknown event times
        table["time_s"] = np.arange(len(table)) * length / rate_hz
    table[sample_column(_AMPLIFIER)] = np.arange(len(table)) * length
    return table, has_blocks
