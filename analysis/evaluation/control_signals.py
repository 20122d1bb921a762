"""The parts of a recording that the controls try to decode from, each as features that use no labels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array

from ..epoching.artefacts import Listeners, eyes, muscles
from ..epoching.filters import Band
from ..epoching.spectra import Spectra, bin_means, unfiltered
from ..epoching.tasks import Task
from ..methods import riemann
from ..sessions.session import Session

EARLY_S = 0.5
_BEFORE_S = 2.0
_MOST_MOMENTS = 20
_INNER_BANDS_HZ = ((4.0, 8.0), (8.0, 13.0), (13.0, 30.0), (30.0, 70.0))
_WINDOW_BANDS_HZ = ((8.0, 30.0), (30.0, 70.0))
_MOST_FOR_COVARIANCES = 32


class Kind(StrEnum):
    BEFORE = "before"
    EARLY = "early"
    LATE = "late"
    EYES = "eyes"
    MUSCLES = "muscles"
    SLOW = "slow"
    BAND = "band"
    FAST = "fast"
    TIME = "time"
    MOMENT = "moment"


@dataclass(frozen=True)
class Control:
    kind: Kind
    name: str
    basis: str
    """What it is made from, or why it cannot be had."""
    is_proxy: bool = False
    explained: bool = False
    """The task itself is reason for it to decode."""
    middle_s: float = 0.0


@dataclass(frozen=True)
class ControlSignal:
    control: Control
    features: Array | None = None
    """For each of the task's epochs, and NaN for one that it lacks."""


@dataclass(frozen=True)
class Cutter:
    session: Session
    task: Task
    amplifier: str
    labels: list[str]
    covariances: bool

    def cut(self, window_s: tuple[float, float], events: pd.DataFrame | None = None) -> "Cut":
        events = self.task.events if events is None else events
        numbered = events.assign(row=np.arange(len(events)))
        whole = replace(self.session, notes=[]).whole(numbered, window_s)[0]
        task = replace(self.task, events=whole, window_s=window_s)
        epochs = unfiltered(task.trials(self.session, self.amplifier, self.labels))
        return Cut(self, epochs, whole["row"].to_numpy(), window_s[0])


@dataclass(frozen=True)
class Cut:
    cutter: Cutter
    epochs: Array
    rows: Array
    start_s: float

    @property
    def rate_hz(self) -> float:
        return self.cutter.session.rate_hz(self.cutter.amplifier)

    def part(self, start_s: float, stop_s: float) -> "Cut":
        first, last = (round((each - self.start_s) * self.rate_hz) for each in (start_s, stop_s))
        return replace(self, epochs=self.epochs[:, :, first:last], start_s=start_s)

    def spectra(self) -> Spectra:
        return Spectra.of(self.epochs, self.rate_hz, self.cutter.session.mains_hz)

    def waveform(self) -> Array:
        bins = int(np.clip(8 * self.epochs.shape[2] / self.rate_hz, 4, 16))
        means = bin_means(self.epochs, bins)
        return np.asarray(means / (means.std(axis=(0, 2), keepdims=True) + 1e-12))

    def power(self, spectra: Spectra, band_hz: Band) -> Array | None:
        """The log of each covariance against their mean, or else of each channel's power. None if the band is empty."""
        parts = spectra.within((band_hz[0], min(band_hz[1], 0.45 * self.rate_hz))).astype(float)
        if not parts.shape[2]:
            return None
        if not self.cutter.covariances or parts.shape[1] > _MOST_FOR_COVARIANCES:
            return np.asarray(np.log(np.sum(parts**2, axis=2) + 1e-12))
        matrices = parts @ parts.swapaxes(1, 2)
        mean = matrices.mean(axis=0)
        whitener = riemann.power(mean + (1e-6 * np.trace(mean) + 1e-12) * np.eye(len(mean)), -0.5)
        # A short window holds fewer values than there are channels, so it leans on the mean.
        leaning = whitener @ matrices @ whitener + len(mean) / parts.shape[2] * np.eye(len(mean))
        return riemann.tangent_vectors(leaning, np.eye(len(mean)))

    def features(self, bands_hz: tuple[Band, ...], waveform: bool, spectra: Spectra | None = None) -> Array | None:
        """Each kind has the same total variance."""
        if len(self.rows) < 2 or self.epochs.shape[2] < 4:
            return None
        spectra = spectra or self.spectra()
        kinds = [self.power(spectra, band_hz) for band_hz in bands_hz] + ([self.waveform()] if waveform else [])
        centred = [(each - each.mean(axis=0)).reshape(len(each), -1) for each in kinds if each is not None]
        if not centred:
            return None
        joined = np.hstack([each / np.sqrt(each.var(axis=0).sum() * len(centred) + 1e-12) for each in centred])
        features = np.full((len(self.cutter.task.events), joined.shape[1]), np.nan, np.float32)
        features[self.rows] = joined
        return features

    def broadly(self) -> Array | None:
        return self.features(_WINDOW_BANDS_HZ, waveform=True)


def control_signals(cutter: Cutter) -> Iterator[ControlSignal]:
    task = cutter.task
    start_s, stop_s = task.window_s
    onset_s = 0.0 if 0 <= start_s <= EARLY_S else start_s
    yield _before(cutter)
    cut = cutter.cut((onset_s, stop_s))
    if stop_s - onset_s >= 1.5 * EARLY_S:
        split_s = onset_s + EARLY_S
        early = Control(Kind.EARLY, "first 0.5 s", f"{onset_s:g} to {split_s:g} s", explained=split_s <= start_s)
        yield ControlSignal(early, cut.part(onset_s, split_s).broadly())
        late = Control(Kind.LATE, "after the first 0.5 s", f"{split_s:g} to {stop_s:g} s")
        yield ControlSignal(late, cut.part(split_s, stop_s).broadly())
    yield _heard(cutter, Kind.EYES, eyes(cutter.session, cutter.amplifier), (onset_s, stop_s))
    yield _heard(
        cutter, Kind.MUSCLES, muscles(cutter.session, cutter.amplifier, with_emg=not task.moves), task.window_s
    )
    yield from _bands(cut.part(start_s, stop_s))
    order = np.arange(len(task.events), dtype=np.float32)[:, None]
    yield ControlSignal(Control(Kind.TIME, "time in the session", "the classes of the nearest training trials"), order)
    yield from _moments(cutter, onset_s - EARLY_S, stop_s)


def _before(cutter: Cutter) -> ControlSignal:
    events, name = cutter.task.events, "before the class is revealed"
    if cutter.task.dealing.known_ahead:
        return ControlSignal(Control(Kind.BEFORE, name, "none: the participant knew each class long before"))
    if cutter.session.epochs and "revealed_s" not in events:
        return ControlSignal(Control(Kind.BEFORE, name, "none: these files do not say when that was"))
    revealed_s = (
        events["revealed_s"] if cutter.session.epochs else pd.Series(min(cutter.task.window_s[0], 0.0), events.index)
    )
    first = ~events["unit"].duplicated() & revealed_s.notna()
    moved = events.assign(shift_s=revealed_s.fillna(0.0), dropped=np.where(first, events["dropped"], "revealed before"))
    length_s = min(_BEFORE_S, float(np.ptp(cutter.task.window_s)))
    what = "the cue" if cutter.session.epochs else "the marker and the window"
    return ControlSignal(
        Control(Kind.BEFORE, name, f"the {length_s:g} s before {what}"), cutter.cut((-length_s, 0.0), moved).broadly()
    )


def _heard(cutter: Cutter, kind: Kind, near: Listeners | None, window_s: tuple[float, float]) -> ControlSignal:
    if near is None:
        why = "no electrode is known to be near the eyes" if kind == Kind.EYES else "the rate is too low"
        return ControlSignal(Control(kind, kind.value, f"none: {why}"))
    cut = replace(cutter, amplifier=near.amplifier, labels=near.labels, covariances=False).cut(window_s)
    named = ", ".join(near.labels) if len(near.labels) <= 8 else f"{len(near.labels)} channels"
    basis = f"{'proxy: ' * near.is_proxy}{near.band_hz[0]:.3g}-{near.band_hz[1]:.3g} Hz at {named}"
    return ControlSignal(
        Control(kind, kind.value, basis, near.is_proxy), cut.features((near.band_hz,), kind == Kind.EYES)
    )


def _bands(cut: Cut) -> Iterator[ControlSignal]:
    spectra, top_hz = cut.spectra(), 0.45 * cut.rate_hz
    # Movement has a slow potential of its own.
    slow = Control(Kind.SLOW, "below 4 Hz", "power and waveform", explained=cut.cutter.task.moves)
    yield ControlSignal(slow, cut.features(((0.5, 4.0),), True, spectra))
    for low, high in _INNER_BANDS_HZ:
        if low + 4 <= top_hz:
            band = Control(Kind.BAND, f"{low:g}-{min(high, top_hz):.3g} Hz", "power")
            yield ControlSignal(band, cut.features(((low, high),), False, spectra))
    if top_hz >= 80:
        yield ControlSignal(Control(Kind.FAST, "above 70 Hz", "power"), cut.features(((70.0, 200.0),), False, spectra))


def _moments(cutter: Cutter, start_s: float, stop_s: float) -> Iterator[ControlSignal]:
    cut = cutter.cut((start_s, stop_s))
    step_s = EARLY_S / 2 * np.ceil((stop_s - start_s) / (EARLY_S / 2) / _MOST_MOMENTS)
    for from_s in np.arange(start_s, stop_s - EARLY_S + 1e-6, step_s):
        moment = Control(Kind.MOMENT, "moment", "", middle_s=round(float(from_s) + EARLY_S / 2, 3))
        yield ControlSignal(moment, cut.part(from_s, from_s + EARLY_S).broadly())
