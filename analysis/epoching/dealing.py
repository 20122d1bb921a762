"""How a task's labels were dealt, which is how a permutation may deal them again.

It adds two columns to the events: the epochs of a `unit` got their label together, and units are exchanged only
within a `stratum`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_LIKE_LENGTH = 1.5
"""Blocks whose numbers of trials differ by more than this factor do not stand in for one another."""
_FIXED_ORDER = (
    "The classes always came in one order within a trial, so anything that follows the time since the trial began can "
    "pass for a difference between them. The p-value cannot rule that out."
)
_UNKNOWN_ORDER = (
    "Nothing says that these labels were randomised in time. If they were not, the p-value cannot tell the classes "
    "from slow drift or from effects of their order."
)


@dataclass(frozen=True)
class Dealing:
    words: str = ""
    """For the methods paragraph."""
    reorders: bool = False
    """Each unit keeps its length and moves in time. Swapping labels would change how common each class is."""
    within_folds: bool = False
    """Nothing is known of blocks, so each held-out stretch keeps its own labels."""
    known_ahead: bool = False
    """The participant knew each class long before its epoch."""
    notes: tuple[str, ...] = ()


def dealt_by_plan(events: pd.DataFrame) -> tuple[pd.DataFrame, Dealing]:
    """At the lowest level at which the labels differ: the phases of a trial, the groups of a block, or blocks."""
    events = events.assign(unit=events.groupby(["group", "label"], sort=False).ngroup())
    reorders = _length_follows_class(events)
    if _varies_within(events, "group"):
        words = "the order of the classes was permuted within trials"
        return events.assign(stratum=events["group"]), Dealing(words, reorders, known_ahead=True, notes=(_FIXED_ORDER,))
    if _varies_within(events, "block"):
        grouped = ", with the trials of a group as one" if events["unit"].duplicated().any() else ""
        return events.assign(stratum=events["block"]), Dealing(f"labels were permuted within blocks{grouped}", reorders)
    return _as_wholes(events, "blocks")


def dealt_by_order(events: pd.DataFrame) -> tuple[pd.DataFrame, Dealing]:
    """For other people's files, where only the order of the labels tells."""
    if not _varies_within(events, "block"):
        return _as_wholes(events, "files")
    if _comes_in_runs(events):
        words = "the runs of equal labels were put in another order within each held-out part"
        events = events.assign(unit=events["group"], stratum=events["block"])
        return events, Dealing(words, reorders=True, within_folds=True, notes=(_UNKNOWN_ORDER,))
    words = "the trials' labels were permuted within each held-out part"
    events = events.assign(unit=np.arange(len(events)), stratum=events["block"])
    return events, Dealing(words, within_folds=True, notes=(_UNKNOWN_ORDER,))


def _varies_within(events: pd.DataFrame, column: str) -> bool:
    return bool((events.groupby(column)["label"].nunique() > 1).any())


def _length_follows_class(events: pd.DataFrame) -> bool:
    """By the longest unit of each class, since dropped epochs shorten others by chance."""
    longest = events.groupby(["label", "unit"]).size().groupby("label").max()
    return bool(longest.max() > 1.25 * longest.min())


def _comes_in_runs(events: pd.DataFrame) -> bool:
    """Whether the label changes less often than in 19 of 20 random orders (a runs test)."""
    random, observed, shuffled = np.random.default_rng(0), 0, np.zeros(999)
    for _, labels in events.groupby("block")["label"]:
        codes = pd.factorize(labels)[0]
        observed += int(np.count_nonzero(np.diff(codes)))
        shuffled += np.count_nonzero(np.diff(random.permuted(np.tile(codes, (len(shuffled), 1)), axis=1)), axis=1)
    return bool(np.mean(shuffled <= observed) < 0.05)


def _as_wholes(events: pd.DataFrame, what: str) -> tuple[pd.DataFrame, Dealing]:
    shortest, strata = 0, {}
    for block, length in events.groupby("block").size().sort_values().items():
        if length > _LIKE_LENGTH * shortest:
            shortest = length
        strata[block] = shortest
    words = f"the labels of whole {what} of like length were permuted"
    events = events.assign(unit=events["block"], stratum=events["block"].map(strata))
    return events, Dealing(words, known_ahead=True, notes=(_UNKNOWN_ORDER,))
