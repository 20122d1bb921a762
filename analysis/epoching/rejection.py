"""Drops epochs by their amplitude."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..sessions.session import Session
from .filters import Band
from .tasks import Task


def rejected(session: Session, task: Task, band_at: Callable[[float], Band], order: int = 4) -> Task:
    """Without the epochs that go beyond the limit in any amplifier. `band_at` gives the band for a rate."""
    limit, beyond = session.settings.reject_microvolts, np.zeros(len(task.events), bool)
    for name in session.amplifiers:
        for label in session.channels(name):
            epochs = task.trials(session, name, [label]).cut(band_at(session.rate_hz(name)), order=order)
            beyond |= np.abs(epochs).max(axis=(1, 2), initial=0) > limit
    dropped = task.dropped + Counter({f"beyond ±{limit:g} µV": int(beyond.sum())})
    return replace(task, events=task.events[~beyond].reset_index(drop=True), dropped=dropped)
