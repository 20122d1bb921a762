"""`predict`: a model on other recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from earlab.formats.errors import EarlabError, suggest

from ..decoding.model import Decider, Facts
from ..decoding.model_file import load_model
from ..decoding.replay import TRAINED_ON, decidable, open_for, replayed
from ..decoding.sliding import Course, Detector, courses
from ..evaluation import measures
from ..report.files import write_csv
from ..running.scoring import working
from ..sessions.selection import SelectionOptions, select
from ..sessions.sources import Paths, find_sources, included, picked

_THRESHOLDS = 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99
_REST = "idle", "rest", "none", "nothing", "mute", "baseline"
_OF_THE_MODEL = "window", "band", "notch", "channels"
_TABLES = "scores", "predictions", "thresholds", "detections"


@dataclass(frozen=True)
class Predicted:
    """What `predict` returns. `thresholds` and `detections` are empty unless it was `continuous`."""

    scores: pd.DataFrame
    predictions: pd.DataFrame
    summary: str
    notes: list[str]
    thresholds: pd.DataFrame = field(default_factory=pd.DataFrame)
    detections: pd.DataFrame = field(default_factory=pd.DataFrame)


def predict(
    model: str | Path,
    paths: Paths,
    *,
    out: str | Path | None = None,
    participant: str | None = None,
    sessions: str | Sequence[int | str] | None = None,
    continuous: bool = False,
    threshold: float = 0.9,
    step: float = 0.1,
    rest: str | None = None,
    **selection: Unpack[SelectionOptions],
) -> Predicted:
    """Apply a model to recordings, as the live decoder would have. Trials that it was trained on are never scored.

    Args:
        model: A file from `train`.
        paths: A study's folder, a BIDS folder, or recordings.
        out: A folder for `scores.csv`, `predictions.csv` and, if continuous, `thresholds.csv` and `detections.csv`.
        participant: Only this one.
        sessions: Only these.
        continuous: Also slide the model over the whole recording, with no cues.
        threshold: The probability at which it then detects.
        step: Seconds from one window to the next.
        rest: The class that is no detection. By default one called idle, rest or the like.
        **selection: How to read the files, as for `analyze`. Window, filters and channels are the model's.

    Returns:
        `scores` for each session, `predictions` for each trial, a `summary` and `notes`.

    Example:
        >>> print(predict("P01.model", "study", sessions=[4]).summary)  # doctest: +SKIP
    """
    if fixed := [name for name in _OF_THE_MODEL if selection.get(name)]:
        raise EarlabError(f"--{fixed[0]} is the model's own. Give it to `earlab train`.")
    if not (0 < threshold <= 1 and 0.001 <= step <= 60):
        raise EarlabError("--threshold must be above 0 and at most 1, and --step from 0.001 to 60 s.")
    loaded, chosen = load_model(Path(model)), select(**selection)
    facts = loaded.facts
    if rest is not None and rest not in facts.classes:
        raise EarlabError(f"--rest: the model has no class '{rest}'. {suggest(rest, facts.classes)}")
    sources, exclusions = included(find_sources(paths))
    tables, slid, notes, simulated = [], list[Course](), [str(each) for each in exclusions], False
    with working():
        for source in picked(sources, participant, sessions):
            opened = open_for(loaded, source, chosen)
            events = decidable(loaded, opened)
            if known := int((events["dropped"] == TRAINED_ON).sum()):
                notes.append(f"{source.name}: {known} trials are not scored, since the model was trained on them.")
            if not (events["dropped"] == "").any():
                notes += [] if known else [f"{source.name}: no trial is whole. {' '.join(opened.session.notes)}"]
                continue
            events = replayed(Decider(loaded), opened, events)
            tables.append(
                events[events["dropped"] == ""].assign(participant=source.participant, session=source.session)
            )
            slid += courses(loaded, opened, tables[-1], step) if continuous else ()
            notes += [f"{source.name}: {note}" for note in opened.session.notes]
            simulated |= opened.session.simulated
    if not tables:
        raise EarlabError("\n".join(["There is no trial to score.", *notes]))
    scores = pd.DataFrame([_score(each, facts) for each in tables if each["label"].isin(facts.classes).any()])
    lines = [*(["These data are simulated."] if simulated else []), *(_words(row) for _, row in scores.iterrows())]
    more = {}
    if continuous and slid:
        idle = rest or next((name for name in facts.classes if name.casefold() in _REST), None)
        more = _detected(Detector(facts.classes, idle, facts.path.window_s, step), slid, threshold, lines)
    result = Predicted(scores, _predictions(tables, facts), "\n".join(lines), notes, **more)
    if out is not None:
        _write(result, Path(out))
    return result


def _score(table: pd.DataFrame, facts: Facts) -> dict[str, object]:
    own = table[table["label"].isin(facts.classes)]
    labels, codes = (np.searchsorted(facts.classes, own[name].to_numpy(str)) for name in ("label", "predicted"))
    balanced, correct = measures.balanced_accuracy(labels, codes), (labels == codes).astype(float)
    trials = measures.effective_trials(correct, measures.class_weights(labels), own["group"].to_numpy(), 1)
    low, high = measures.wilson(balanced, trials)
    return {
        "participant": own["participant"].iloc[0],
        "session": own["session"].iloc[0],
        "pipeline": facts.pipeline,
        "n_trials": len(own),
        "accuracy": correct.mean(),
        "balanced_accuracy": balanced,
        "chance": np.bincount(labels).max() / len(labels),
        "n_classes": len(set(labels)),
        "balanced_ci_low": low,
        "balanced_ci_high": high,
    }


def _words(row: pd.Series) -> str:
    return (
        f"{row['participant']} session {row['session']}: {row['accuracy']:.1%} of {row['n_trials']} trials are right. "
        f"Balanced: {row['balanced_accuracy']:.1%} (95% interval {row['balanced_ci_low']:.1%} to "
        f"{row['balanced_ci_high']:.1%}) against chance at {1 / row['n_classes']:.1%}."
    )


def _predictions(tables: list[pd.DataFrame], facts: Facts) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True)
    table = table.assign(run=table["run"] + 1, time_s=table["time_s"] + table["shift_s"])
    where = ["participant", "session", "run", "block", "trial", "time_s", "label", "predicted"]
    return table[[*where, *(f"probability_{name}" for name in facts.classes)]]


def _detected(detector: Detector, slid: list[Course], threshold: float, lines: list[str]) -> dict[str, pd.DataFrame]:
    """Adds its words to `lines`."""
    rows = {each: detector.at_threshold(slid, each) for each in sorted({*_THRESHOLDS, threshold})}
    own = rows[threshold]
    late = f", {own['median_latency_s']:.2f} s after their markers at the median" if own["detected"] else ""
    lines.append(
        f"With no cues, at a threshold of {threshold:g}: {own['detected']} of {own['events']} events are detected"
        f"{late}, with {own['false_alarms_per_minute']:.1f} false alarms a minute. As many detections at random times "
        f"would find {own['detected_by_chance']:.1f}. A threshold that is picked from this table flatters."
    )
    detections = pd.concat([detector.detections(course, threshold) for course in slid], ignore_index=True)
    return {"thresholds": pd.DataFrame(rows.values()), "detections": detections}


def _write(result: Predicted, folder: Path) -> None:
    if (folder / "record.json").exists():
        raise EarlabError(f"{folder} holds an analysis, whose scores would be overwritten. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name in _TABLES:
        (folder / f"{name}.csv").unlink(missing_ok=True)
        if len(getattr(result, name).columns):
            write_csv(getattr(result, name), folder / f"{name}.csv")
