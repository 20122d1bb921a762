"""Any pipeline on epochs that were cut elsewhere."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from earlab.formats.analysis_settings import Analysis
from earlab.formats.errors import EarlabError
from earlab.formats.plan import Epoch
from earlab.formats.settings import validate

from .methods.pipelines import pipeline_named
from .recipes import recipe_for
from .results import score_table
from .scoring import Request, problem_of, scored, working
from .selection import Selection
from .session import Session, sample_column
from .signals import Signal
from .tasks import checked, folds_of


def cross_validate(
    epochs: Any, pipeline: str = "ts-lr", *, band: tuple[float, float] | None = None, permutations: int | None = None
) -> pd.DataFrame:
    """One row of scores for `mne.Epochs` in time order, on their good EEG channels.

    Blocks in the metadata are held out if there are any, and unbroken stretches if not. Epochs have to be filtered
    one by one, so for low bands `analyze` is better: it filters the continuous signal.
    """
    pipeline_named(pipeline)
    picked = epochs.copy().load_data().pick("eeg", exclude="bads")
    data, rate_hz = picked.get_data() * 1e6, picked.info["sfreq"]
    if not np.isfinite(data).all():
        raise EarlabError("The epochs hold values that are not numbers. Drop those epochs or channels first.")
    count, channels, length = data.shape
    names = {code: name for name, code in picked.event_id.items()}
    table = pd.DataFrame(
        {"label": [names[code] for code in picked.events[:, 2]], "run": 0, "tag": "", "dropped": "", "block": 1}
    )
    table = table.assign(
        trial=np.arange(1, count + 1),
        group=(table["label"] != table["label"].shift()).cumsum(),
        time_s=picked.events[:, 0] / rate_hz,
    )
    known = picked.metadata is not None and {"block", "group"} <= set(picked.metadata)
    for column in ("block", "group") if known else ():
        table[column] = (
            picked.metadata.groupby(
                [each for each in ("participant", "session", column) if each in picked.metadata], sort=False
            )
            .ngroup()
            .to_numpy()
        )
    if np.median(np.diff(table["time_s"])) * rate_hz <= 1:  # MNE's stand-in for unknown event times
        table["time_s"] = np.arange(count) * length / rate_hz
    table[sample_column("all")] = np.arange(count) * length
    signal = Signal(
        picked.ch_names,
        ["EEG"] * channels,
        rate_hz,
        np.hstack(data).astype(np.float32),
        breaks=np.arange(1, count) * length,
    )
    settings = validate(Analysis, {"window_s": (0, length / rate_hz), "band_hz": band}, "band")
    session = Session(
        "", "", "", settings, (Epoch("", 0, length / rate_hz),) * known, runs=[{"all": signal}], events=table
    )
    with working():
        task = checked(recipe_for("").tasks(session, False)[0], set())
        cv, folds = folds_of(task, session, None, False)
        problem = replace(problem_of(session, task, pipeline, ("all", picked.ch_names), False, 1), folds=folds)
        return score_table(
            [
                scored(
                    problem,
                    task,
                    {"task": task.name, "pipeline": pipeline, "cv": cv},
                    Request(Selection(), permutations=permutations),
                    1,
                )
            ]
        )
