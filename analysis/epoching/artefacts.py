"""Where eyes and muscles are heard best, and how often they are heard in each class."""

from dataclasses import dataclass, replace

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.montages import position_m

from ..reading.quality import UNUSABLE
from ..sessions.session import Session
from .filters import Band, without_trend
from .spectra import Spectra, bin_means, unfiltered
from .tasks import Task

_LEFT_EYE_M, _LEFT_JAW_M = (-0.033, 0.085, -0.035), (-0.08, 0.0, -0.03)
_EYE_REACH_M, _JAW_REACH_M = 0.11, 0.07
_LOWEST_MUSCLE_HZ = 40.0
_OUTLYING = 4.0
"""In robust standard deviations above the session's median."""


@dataclass(frozen=True)
class Listeners:
    amplifier: str
    labels: list[str]
    is_proxy: bool
    """They are EEG electrodes, which hear the brain too."""
    band_hz: Band = (0.5, 8.0)


def _usable_eeg(session: Session, amplifier: str) -> list[str]:
    return replace(session, chosen_channels={}).channels(amplifier)


def _nearest(labels: list[str], left_m: tuple[float, float, float], reach_m: float, count: int) -> list[str]:
    """To a place on the left of the head, and to its mirror image."""
    places = {label: place for label in labels if (place := position_m(label)) is not None}
    found = []
    for target in (np.array(left_m), np.array(left_m) * (-1, 1, 1)):
        distances_m = {label: float(np.linalg.norm(place - target)) for label, place in places.items()}
        found += [
            label for label in sorted(places, key=distances_m.__getitem__)[:count] if distances_m[label] < reach_m
        ]
    return list(dict.fromkeys(found))


def _named(session: Session, kind: str) -> tuple[str, list[str]] | None:
    for amplifier in session.amplifiers:
        states = session.bad_channels.get(amplifier, {})
        if labels := [label for label in session.channels(amplifier, kind) if states.get(label) not in UNUSABLE]:
            return amplifier, labels
    return None


def eyes(session: Session, amplifier: str) -> Listeners | None:
    if named := _named(session, "EOG"):
        return Listeners(*named, is_proxy=False)
    labels = _nearest(_usable_eeg(session, amplifier), _LEFT_EYE_M, _EYE_REACH_M, 2)
    return Listeners(amplifier, labels, is_proxy=True) if labels else None


def muscles(session: Session, amplifier: str, *, with_emg: bool = True) -> Listeners | None:
    if with_emg and (named := _named(session, "EMG")):
        return Listeners(*named, False, (20.0, min(200.0, 0.45 * session.rate_hz(named[0]))))
    rate_hz, usable = session.rate_hz(amplifier), _usable_eeg(session, amplifier)
    band_hz = min(90.0, 0.36 * rate_hz), min(200.0, 0.45 * rate_hz)
    labels = _nearest(usable, _LEFT_JAW_M, _JAW_REACH_M, 3) or usable
    return Listeners(amplifier, labels, True, band_hz) if labels and band_hz[0] >= _LOWEST_MUSCLE_HZ else None


@dataclass(frozen=True)
class Artefacts:
    participant: str
    session: str
    task: str
    amplifier: str
    label: str
    epochs: int
    beyond_limit: int
    eye: int | None
    muscle: int | None


def _outlying(values: Array) -> Array:
    """Trials by channels to whether any channel stands out."""
    excess = values - np.median(values, axis=0)
    return np.asarray((excess > _OUTLYING * 1.4826 * np.median(np.abs(excess), axis=0)).any(axis=1))


def count_artefacts(session: Session, task: Task, amplifier: str) -> list[Artefacts]:
    def epochs(name: str, labels: list[str]) -> Array:
        return unfiltered(task.trials(session, name, labels))

    limit, beyond = session.settings.reject_microvolts, np.zeros(len(task.events), bool)
    for label in session.channels(amplifier):
        beyond |= np.abs(without_trend(epochs(amplifier, [label]))).max(axis=(1, 2)) > limit
    eye = muscle = None
    if near := eyes(session, amplifier):
        bins = max(round(10 * np.ptp(task.window_s)), 2)
        eye = _outlying(np.ptp(bin_means(without_trend(epochs(near.amplifier, near.labels)), bins), axis=2))
    if near := muscles(session, amplifier, with_emg=not task.moves):
        spectra = Spectra.of(epochs(near.amplifier, near.labels), session.rate_hz(near.amplifier), session.mains_hz)
        muscle = _outlying(spectra.log_power(near.band_hz))
    rows = []
    for label, own in task.events.groupby("label").indices.items():
        eye_count, muscle_count = (None if each is None else int(each[own].sum()) for each in (eye, muscle))
        where = session.participant, session.session, task.name, amplifier
        rows.append(Artefacts(*where, label, len(own), int(beyond[own].sum()), eye_count, muscle_count))
    return rows
