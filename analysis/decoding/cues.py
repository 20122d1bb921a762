"""Which epochs a model decides on. The live decoder and `predict` must agree on that."""

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array
from earlab.formats.plan import Plan

from ..epoching.movement import is_idle
from ..sessions.session import Session
from .model import Facts


def classes_by_marker(plan: Plan, facts: Facts) -> dict[str, str]:
    """As training named them, or else by a label that is one of the classes."""
    epochs, named, plain = {epoch.phase: epoch for epoch in plan.epochs}, {}, {}
    for phase in (phase for phase in plan.phases if phase.counts):
        label = ""
        if epoch := epochs.get(phase.name):
            label = phase.name if epoch.class_is_phase else phase.label
        if name := facts.events.get(phase.tag, facts.events.get(label)):
            named[phase.tag] = name
        if label in facts.classes:
            plain[phase.tag] = label
    return {tag: name for tag, name in (named or plain).items() if name in facts.classes}


def tile_shifts_s(duration_s: float, window_s: tuple[float, float]) -> Array:
    """One long phase, such as idling, is cut into epochs end to end."""
    length_s = window_s[1] - window_s[0]
    return np.arange(int(duration_s / length_s + 1e-9)) * length_s - window_s[0]


def with_tiles(session: Session, window_s: tuple[float, float]) -> pd.DataFrame:
    """The events, in the order in which their epochs end."""
    events = session.events
    shifts_s = [
        tile_shifts_s(duration_s, window_s) if idle else np.zeros(1)
        for idle, duration_s in zip(is_idle(session), events["duration_s"], strict=True)
    ]
    tiled = events.loc[events.index.repeat(list(map(len, shifts_s)))].assign(shift_s=np.concatenate(shifts_s))
    tiled = tiled.assign(at_s=tiled["time_s"] + tiled["shift_s"]).sort_values(["run", "at_s"], kind="stable")
    return tiled.drop(columns="at_s").reset_index(drop=True)
