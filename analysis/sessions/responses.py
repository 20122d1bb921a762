"""A participant's keys and ratings, as columns of a session's events."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from ..reading.runs import Run, Take, ratings

_RESPONSE, _TIME, _RATING = "response", "response_time", "rating_"


def response_columns(columns: Iterable[str]) -> list[str]:
    return [name for name in columns if name.startswith((_RESPONSE, _RATING))]


def is_time(column: str) -> bool:
    return column.startswith(_TIME)


def meaning(column: str) -> str:
    if is_time(column):
        return "Seconds from the onset of the phase that took the response to the key."
    if column.startswith(_RATING):
        return "The key that rated the trial's block."
    return "The key that the participant pressed in this trial."


def with_responses(events: pd.DataFrame, runs: list[Run], takes: Mapping[int, Take]) -> pd.DataFrame:
    """Where several phases of a trial take keys, each column's name ends in its phase's."""
    plan, given, columns = runs[0].plan, ratings(runs), {}
    asking = list(dict.fromkeys(phase.name for phase in plan.phases if phase.counts and phase.keys))
    for name in asking:
        ending = "_" + "".join(each if each.isalnum() else "_" for each in name.lower()) if len(asking) > 1 else ""
        details = {
            trial: cue.detail
            for trial, take in takes.items()
            for cue in reversed(take.phases)
            if cue.detail.phase == name and cue.detail.response
        }
        own = [details.get(trial) for trial in events["trial"]]
        columns[_RESPONSE + ending] = np.array([each and each.response for each in own], object)
        columns[_TIME + ending] = np.array([each and each.response_s for each in own], float)
    for name in dict.fromkeys(phase.label for phase in plan.phases if phase.is_rating):
        columns[_RATING + name] = np.array([given.get((block, name)) for block in events["block"]], object)
    return typed(events.assign(**columns))


def typed(events: pd.DataFrame) -> pd.DataFrame:
    """Times, and ratings by digits, as numbers."""
    numbers = [
        name
        for name in response_columns(events)
        if is_time(name) or (name.startswith(_RATING) and all(map(str.isdigit, events[name].dropna())))
    ]
    return events.astype(dict.fromkeys(numbers, float))
