"""The analysis of a lab's own paradigm, and of other people's files."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import welch

from earlab.formats.aliases import Array

from ..epoching.movement import is_idle
from ..epoching.tasks import Task, all_classes
from ..epoching.trials import Trials
from ..sessions.session import Session
from . import movement
from .maps import HERTZ, Map, map_of, of_each_amplifier
from .paper import Paper, Published, literally

_SHUFFLED = "Trials are shuffled into folds, so neighbours in time land on both sides and drift can pass for an effect."


def tasks(session: Session) -> list[Task]:
    return movement.tasks(session) if is_idle(session).any() else [all_classes(session)]


def _usual_tasks(session: Session) -> list[Task]:
    """As most tools would do it."""
    if is_idle(session).any():
        return movement.published_tasks(session)
    return literally(tasks(session)) if session.epochs else literally(tasks(session), split="shuffled")


def _spectra(trials: Trials, labels: Array) -> Iterator[Map]:
    epochs = trials.cut(None)
    hertz, density = welch(
        epochs, trials.rate_hz, nperseg=min(round(trials.rate_hz), epochs.shape[2]), detrend="linear"
    )
    classes, shown = np.unique(labels), (hertz > 0) & (hertz <= 120)
    powers_db = [10 * np.log10(density[labels == label][:, :, shown] + 1e-20).mean(axis=(0, 1)) for label in classes]
    axes = HERTZ, "", "Power (dB re 1 µV²/Hz)"
    yield map_of("lines", "Spectrum of each class", trials.amplifier, powers_db, classes, hertz[shown].round(2), axes)


def _maps(session: Session, tasks: list[Task]) -> Iterator[Map]:
    if is_idle(session).any():
        return movement.maps(session, tasks)
    return of_each_amplifier(_spectra)(session, tasks)


OTHER_FILES = Paper(("ts-lr", "fb-ts-lr", "fb-ts-mlelm"), (1.0, 40.0), tasks, Published(_usual_tasks, _SHUFFLED), _maps)
OWN_PARADIGM = replace(OTHER_FILES, compared=("fb-ts-lr", "ts-lr", "fb-ts-mlelm"))
