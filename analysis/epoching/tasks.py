"""What is classified: a set of epochs, how they are split, and how their labels may be permuted."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import pandas as pd

from earlab.formats.errors import EarlabError

from ..sessions.session import Session, sample_column
from .dealing import Dealing, dealt_by_order, dealt_by_plan
from .trials import Trials

_FEWEST_IN_A_CLASS = 2
_FEWEST_TRIALS = 6
_LEAD_S = 2.0
_CALM_S = 1.0
"""After a movement has ended, before a filter may start."""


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
    lead_s: float | None = None
    """If given, an epoch is filtered from itself and this much time before it. No event's own time touches it."""
    dealing: Dealing = field(default_factory=Dealing)
    moves: bool = False
    """The task is a real movement, so the rig's EMG is no artefact."""
    trial_s: float = 1.0
    """The time that the session took for each epoch."""
    notes: tuple[str, ...] = ()

    def trials(self, session: Session, amplifier: str, labels: Sequence[str], threads: int = 1) -> Trials:
        window = self.window_s, self.baseline_s, self.lead_s
        return Trials(session, self.events, amplifier, labels, *window, threads=threads)


def task_of(
    session: Session,
    name: str,
    events: pd.DataFrame,
    window_s: tuple[float, float] | None = None,
    baseline_s: float = 0.0,
) -> Task:
    """Whole epochs only."""
    window_s = session.settings.window_s or window_s or (session.epochs[0].start_s, session.epochs[0].stop_s)
    kept, dropped = session.whole(events, (window_s[0] - baseline_s, window_s[1]))
    kept, dealing = dealt_by_plan(kept) if session.epochs and not session.order_unknown else dealt_by_order(kept)
    return Task(
        name,
        kept,
        window_s,
        dropped,
        baseline_s=baseline_s,
        lead_s=_lead_s(session, window_s[0]) if window_s[1] <= 0 else None,
        dealing=dealing,
        trial_s=max(window_s[1] - window_s[0], _apart_s(session)),
        notes=dealing.notes,
    )


def _apart_s(session: Session) -> float:
    """The mean time from one event of a block to the next. By samples, which an export keeps exactly."""
    amplifier = session.amplifiers[0]
    placed = session.events[session.events[sample_column(amplifier)] >= 0]
    apart = placed.groupby(["run", "block"])[sample_column(amplifier)].diff().mean()
    return 0.0 if pd.isna(apart) else float(apart / session.rate_hz(amplifier))


def _lead_s(session: Session, start_s: float) -> float:
    """For epochs that end before their event: as much as stays clear of the event before, the same for every class."""
    events = session.events
    ended_s = (events["time_s"] + events["duration_s"]).groupby([events["run"], events["block"]]).shift()
    clear_s = (events["time_s"] + start_s - ended_s).min() - _CALM_S
    return _LEAD_S if pd.isna(clear_s) or not session.epochs else float(min(max(clear_s, 0), _LEAD_S))


def all_classes(session: Session) -> Task:
    events = session.events
    task = task_of(session, versus(sorted(set(events["label"]))), events)
    if session.epochs:
        return task
    return replace(task, split="run" if events["run"].nunique() > 1 else "stretch")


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
