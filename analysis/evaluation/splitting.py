"""The folds of a task."""

from dataclasses import replace

import pandas as pd

from earlab.formats.errors import EarlabError

from ..epoching.tasks import Task
from ..sessions.session import Session
from . import folds
from .folds import Fold
from .permutations import Refold


def _has_one_class_in_each(events: pd.DataFrame, split: str) -> bool:
    if split not in ("block", "run") or events.groupby(split)["label"].nunique().max() > 1:
        return False
    return bool(events.groupby("label")[split].nunique().min() > 1)


def folds_of(task: Task, session: Session, cv: str | None) -> tuple[str, list[Fold]]:
    """The name of the scheme that could be used, and its folds."""
    events, settings = task.events, session.settings
    labels = events["label"].to_numpy(str)
    count, repeats = settings.folds or task.fold_count, settings.repeats or task.repeats
    split = task.split if cv is None or task.split_is_fixed else cv
    if split == "block" and not session.epochs:
        split = "stretch"  # other people's files have no blocks
    if split in ("block", "run") and events[split].nunique() < 2:
        if cv:
            raise EarlabError(f"--cv {split} needs at least two {split}s, and {session.name} has one. Leave --cv out.")
        split = "stretch"
    if split == "shuffled":
        return split, folds.shuffled_folds(labels, count, repeats, settings.seed)
    if split == "random-split":
        made = folds.random_splits(events[task.kept_together].to_numpy(), repeats, settings.seed)
    elif split == "stretch":
        made = folds.stretches(events["group"].to_numpy(), count, repeats)
        if any(set(labels[fold.train]) != set(labels) for fold in made) and not session.epochs:
            split = "class-stretch"
    elif _has_one_class_in_each(events, split):
        made = folds.units_of_each_class(labels, events[split].to_numpy(), settings.most_folds)
    elif split != "class-stretch":
        made = folds.stretches(events[split].to_numpy(), settings.most_folds)
    if split == "class-stretch":
        made = folds.stretches_of_each_class(labels, count)
    if not task.keeps_overlap:
        starts_s = events["time_s"].to_numpy(float) + (events["shift_s"].to_numpy() if "shift_s" in events else 0)
        made = folds.purged(made, events["run"].to_numpy(), starts_s, task.window_s[1] - task.window_s[0])
    if any(len(set(labels[fold.train])) < 2 for fold in made):
        raise EarlabError(
            f"Holding out by {split} leaves {task.name} with fewer than two classes to train on. "
            "It needs more blocks or files that each hold every class, or another --cv."
        )
    return split, made


def refolder(task: Task, session: Session, split: str) -> Refold | None:
    """If the folds were made from the labels: what makes them for other labels."""
    if split != "class-stretch" and not _has_one_class_in_each(task.events, split):
        return None
    return lambda events: folds_of(replace(task, events=events, split=split), session, None)[1]
