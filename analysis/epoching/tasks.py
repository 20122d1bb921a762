"""What is classified: a set of epochs, how they are split, and how their labels may be permuted."""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import combinations

import pandas as pd

from earlab.formats.errors import EarlabError

from ..sessions.session import Session

_FEWEST_IN_A_CLASS = 2
_FEWEST_TRIALS = 6
_FIXED_ORDER = (
    "The classes always came in one order within a trial, so anything that follows the time since the trial began can "
    "pass for a difference between them. The p-value cannot rule that out."
)
_UNKNOWN_ORDER = (
    "Nothing says that these labels were randomised in time. If they were not, the p-value cannot tell the classes "
    "from slow drift or from effects of their order."
)


@dataclass(frozen=True)
class Task:
    name: str
    events: pd.DataFrame
    window_s: tuple[float, float]
    dropped: Counter[str] = field(default_factory=Counter)
    split: str = "block"
    """`block`, `run`, `stretch`, `class-stretch`, `random-split` or `shuffled`."""
    split_is_fixed: bool = False
    """`--cv` does not replace it."""
    kept_together: str = "group"
    """The column of `events` that a random split does not part."""
    keeps_overlap: bool = False
    """Training epochs that share samples with a test epoch stay in."""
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
    permuted = "labels were permuted within blocks" + (", with the trials of a group as one" if grouped else "")
    return Task(name, kept, window_s, dropped, baseline_s=baseline_s, permuted=permuted)


def all_classes(session: Session) -> Task:
    """Split and permuted as far as the recording says how its labels were dealt."""
    events = session.events
    task = task_of(session, versus(sorted(set(events["label"]))), events)
    if not session.epochs:
        permuted = "each run of equal labels was permuted as one, within its file"
        split = "run" if events["run"].nunique() > 1 else "stretch"
        return replace(task, split=split, permuted=permuted, notes=(_UNKNOWN_ORDER,))
    if any(epoch.class_is_phase for epoch in session.epochs):
        return paired(task)
    if task.events.groupby("block")["label"].nunique().max() == 1:
        events = task.events.assign(unit=task.events["block"], stratum=0)
        return replace(
            task, events=events, permuted="the labels of whole blocks were permuted", notes=(_UNKNOWN_ORDER,)
        )
    return task


def paired(task: Task) -> Task:
    """For classes that are phases of one trial."""
    events = task.events.assign(stratum=task.events["group"])
    return replace(task, events=events, permuted="the labels were swapped within trials", notes=(_FIXED_ORDER,))


def pairs_of(session: Session, order: list[str]) -> list[Task]:
    """A task for each two classes. Those that `order` lacks come last."""
    events = session.events
    labels = sorted(
        set(events["label"]), key=lambda label: (order.index(label) if label in order else len(order), label)
    )
    return [
        task_of(session, versus(list(pair)), events[events["label"].isin(pair)]) for pair in combinations(labels, 2)
    ]


def versus(labels: list[str]) -> str:
    return "-vs-".join(labels) if len(labels) <= 4 else "all-classes"


def checked(task: Task, expected: set[str]) -> Task:
    """Without the classes that have too few trials to be both learnt and tested."""
    counts = task.events["label"].value_counts()
    enough = counts[counts >= _FEWEST_IN_A_CLASS]
    if len(enough) < 2 or enough.sum() < _FEWEST_TRIALS:
        found = ", ".join(f"{count} {label}" for label, count in counts.items()) or "none"
        lost = "".join(f" {count} dropped: {reason}." for reason, count in task.dropped.items())
        remedy = " --bridge-gaps N keeps epochs that lack up to N samples." if "touches a gap" in task.dropped else ""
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
