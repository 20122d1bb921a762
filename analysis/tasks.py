"""What is classified: a set of epochs, how they are split, and how their labels may be permuted."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from earlab.formats.errors import EarlabError

from . import folds
from .folds import Fold
from .session import Session

_FEWEST_IN_A_CLASS = 2
_FEWEST_TRIALS = 6


@dataclass(frozen=True)
class Task:
    name: str
    events: pd.DataFrame
    window_s: tuple[float, float]
    dropped: Counter[str] = field(default_factory=Counter)
    split: str = "block"
    """`block`, `run`, `stretch`, `class-stretch`, `random-split` or `shuffled`."""
    fold_count: int = 5
    repeats: int = 1
    baseline_s: float = 0.0
    causal: bool = False
    permuted: str = ""
    """In words, for the methods paragraph."""
    notes: tuple[str, ...] = ()


def task_of(
    session: Session,
    name: str,
    events: pd.DataFrame,
    window_s: tuple[float, float] | None = None,
    baseline_s: float = 0.0,
) -> Task:
    """Whole epochs only. By default each group's label was drawn within its block."""
    window_s = session.settings.window_s or window_s or (session.epochs[0].start_s, session.epochs[0].stop_s)
    kept, dropped = session.whole(events, (window_s[0] - baseline_s, window_s[1]))
    kept = kept.assign(unit=kept.groupby(["group", "label"], sort=False).ngroup(), stratum=kept["block"])
    grouped = kept["unit"].duplicated().any()
    permuted = f"labels were permuted within blocks{', with the trials of a group as one' * bool(grouped)}"
    return Task(name, kept, window_s, dropped, baseline_s=baseline_s, permuted=permuted)


def versus(labels: list[str]) -> str:
    return "-vs-".join(labels) if len(labels) <= 4 else "all-classes"


def checked(task: Task, expected: set[str]) -> Task:
    """Without the classes that have too few trials to be both learnt and tested."""
    counts = task.events["label"].value_counts()
    enough = counts[counts >= _FEWEST_IN_A_CLASS]
    if len(enough) < 2 or enough.sum() < _FEWEST_TRIALS:
        found = ", ".join(f"{count} {label}" for label, count in counts.items()) or "none"
        lost = "".join(f" {count} dropped: {reason}." for reason, count in task.dropped.items())
        remedy = " --bridge-gaps N keeps epochs that lack up to N samples." * ("touches a gap" in task.dropped)
        raise EarlabError(
            f"Too few trials for {task.name}: {found}. It needs two classes and {_FEWEST_TRIALS} trials.{lost}{remedy}"
        )
    if missing := sorted((expected | set(counts.index)) - set(enough.index)):
        events = task.events[task.events["label"].isin(enough.index)].reset_index(drop=True)
        dropped = task.dropped + Counter({"its class has too few trials": len(task.events) - len(events)})
        note = (
            f"Too few trials of {', '.join(missing)}: {task.name} is scored without, and against the chance "
            "level of the rest."
        )
        return replace(task, events=events, dropped=dropped, notes=(*task.notes, note))
    return task


def folds_of(task: Task, session: Session, cv: str | None, published: bool) -> tuple[str, list[Fold]]:
    """The name of the scheme that could be used, and its folds."""
    events, settings = task.events, session.settings
    labels, groups = events["label"].to_numpy(str), events["group"].to_numpy()
    count, repeats = settings.folds or task.fold_count, settings.repeats or task.repeats
    split = task.split if cv is None or published else cv
    if split == "block" and not session.epochs:
        split = "stretch"  # other people's files have no blocks
    if split in ("block", "run") and events[split].nunique() < 2:
        if cv:
            raise EarlabError(f"--cv {split} needs at least two {split}s, and {session.name} has one. Leave --cv out.")
        split = "stretch"
    if split == "shuffled":
        return split, folds.shuffled_folds(labels, count, repeats, settings.seed)
    if split == "random-split":
        made = folds.random_splits(np.arange(len(events)) if published else groups, repeats, settings.seed)
    elif split == "stretch":
        made = folds.stretches(groups, count, repeats)
        if any(set(labels[fold.train]) != set(labels) for fold in made) and not session.epochs:
            split = "class-stretch"
    elif split != "class-stretch":
        made = folds.stretches(events[split].to_numpy(), folds.MOST_FOLDS)
    if split == "class-stretch":
        made = folds.stretches_of_each_class(labels, count)
    if not published:
        starts_s = events["time_s"].to_numpy(float) + (events["shift_s"].to_numpy() if "shift_s" in events else 0)
        made = folds.purged(made, events["run"].to_numpy(), starts_s, task.window_s[1] - task.window_s[0])
    if any(len(set(labels[fold.train])) < 2 for fold in made):
        raise EarlabError(
            f"Holding out by {split} leaves {task.name} with fewer than two classes to train on. "
            "It needs more blocks or files that each hold every class, or another --cv."
        )
    return split, made
