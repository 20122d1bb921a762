"""The epochs of one task and channel set, cut from continuous signals that are filtered first."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.signal import butter, detrend, iirnotch, sosfilt, sosfiltfilt, tf2sos

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from .methods.riemann import covariances
from .session import Session, sample_column

Band = tuple[float, float]
Item = TypeVar("Item")
Result = TypeVar("Result")
_SETTLING_PERIODS = 3
"""Of a band's low edge: the time that its filter takes to forget how it started."""


def spread(work: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """Filters and linear algebra release the interpreter, so threads serve a session that has cores to spare."""
    if threads < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def check_band(band_hz: Band, rate_hz: float) -> None:
    if band_hz[1] >= rate_hz / 2:
        raise EarlabError(
            f"The band {band_hz[0]:g}-{band_hz[1]:g} Hz is not below the Nyquist rate of {rate_hz / 2:g} "
            "Hz. Lower it with --band."
        )


def band_pass(band_hz: Band, rate_hz: float, order: int = 4) -> Array:
    check_band(band_hz, rate_hz)
    return np.asarray(butter(order, band_hz, "bandpass", fs=rate_hz, output="sos"))


def mains_filter(mains_hz: float | None, rate_hz: float, *, band_stop: bool = False) -> list[Array]:
    """A notch of Q 30, or a Butterworth band-stop of ±1 Hz. None if there is no mains below the Nyquist rate."""
    if not mains_hz or not 1 < mains_hz < rate_hz / 2 - 1:
        return []
    if band_stop:
        return [butter(4, (mains_hz - 1, mains_hz + 1), "bandstop", fs=rate_hz, output="sos")]
    return [tf2sos(*iirnotch(mains_hz, 30, fs=rate_hz))]


def _filtered_from_the_past(values: Array, wanted: Array, breaks: Array, sos: Array, settling: int) -> Array:
    """The `wanted` samples with zero phase. The mirror image of what led up to the last stands in for what followed.

    A forward filter would need no such guess, but at 0.1 Hz its phase shift all but cancels a slow potential.
    """
    first = max(wanted[0] - settling, breaks[breaks <= wanted[-1]].max(initial=0))
    level = detrend(values[first : wanted[-1] + 1])  # mirrored, an electrode's drift would make a peak
    forwards = sosfilt(sos, np.concatenate([level, level[-2::-1]]))
    return np.asarray(sosfilt(sos, forwards[::-1])[::-1][np.maximum(wanted - first, 0)])


@dataclass(frozen=True)
class Trials:
    session: Session
    events: pd.DataFrame
    amplifier: str
    labels: Sequence[str]
    window_s: tuple[float, float]
    baseline_s: float = 0.0
    """The mean of this much time before the window is subtracted."""
    causal: bool = False
    """No sample after an epoch's end touches it."""
    filter_epochs: bool = False
    """Cut first and filter afterwards, edge effects and all. Only for a paper's procedure."""
    always: tuple[Band, ...] = ()
    """Bands that apply before any other."""
    threads: int = 1

    @property
    def rate_hz(self) -> float:
        return self.session.rate_hz(self.amplifier)

    def at_rate(self, rate_hz: float) -> "Trials":
        """Resampled, unless the rate is that low already or no later sample may be used."""
        if self.rate_hz <= rate_hz * 1.02 or self.causal:
            return self
        runs = [{self.amplifier: run[self.amplifier].resampled(self.labels, rate_hz)} for run in self.session.runs]
        column = sample_column(self.amplifier)
        pairs = zip(runs, self.session.runs, strict=True)
        ratios = np.array([new[self.amplifier].rate_hz / old[self.amplifier].rate_hz for new, old in pairs])
        samples = np.round(self.events[column] * ratios[self.events["run"].to_numpy()]).astype(np.int64)
        return replace(self, session=replace(self.session, runs=runs), events=self.events.assign(**{column: samples}))

    def covariances(self, band_hz: Band) -> Array:
        starts = self.session.starts(self.events, self.amplifier, self.window_s[0])
        epochs = (
            self.events["run"].to_numpy().tobytes(),
            starts.tobytes(),
            self.window_s,
            self.causal,
            self.filter_epochs,
        )
        key = epochs, self.amplifier, tuple(self.labels), self.rate_hz, self.always, band_hz
        if key not in self.session.covariances:
            # The one paper that filters its epochs does not shrink either.
            self.session.covariances[key] = covariances(self.cut(band_hz), shrink=not self.filter_epochs)
        return self.session.covariances[key]

    def cut(self, band_hz: Band | None, *, order: int = 4, band_stop: bool = False, margin_s: float = 0.0) -> Array:
        """Trials by channels by samples, in µV. `margin_s` adds that much on both sides."""
        rate_hz = self.rate_hz
        stages = mains_filter(self.session.mains_hz, rate_hz, band_stop=band_stop)
        stages += [band_pass(each, rate_hz) for each in self.always]
        band = [band_pass(band_hz, rate_hz, order)] if band_hz else []
        stages += [] if self.filter_epochs or self.causal else band
        sos = np.vstack(stages) if stages else None
        length = round((self.window_s[1] - self.window_s[0]) * rate_hz)
        if length < 2:
            raise EarlabError(f"The window holds {length} samples at {rate_hz:g} Hz. Widen --window.")
        margin, baseline = round(margin_s * rate_hz), round(self.baseline_s * rate_hz)
        starts = self.session.starts(self.events, self.amplifier, self.window_s[0])[:, None]
        before = max(margin, baseline)
        settling = round(_SETTLING_PERIODS * rate_hz / band_hz[0]) if band_hz else 0
        epochs = np.empty((len(starts), len(self.labels), before + length + margin))
        for index, run in enumerate(self.session.runs):
            own = np.flatnonzero(self.events["run"] == index)
            signal = run[self.amplifier]
            last = signal.microvolts.shape[1] - 1
            samples = np.clip(
                starts[own] + np.arange(-before, length + margin),
                0,
                np.minimum(starts[own] + length - 1, last) if self.causal else last,
            )
            for column, label in enumerate(self.labels if len(own) else ()):
                values = signal.filtered(label, sos, self.causal)
                epochs[own, column] = (
                    [_filtered_from_the_past(values, each, signal.breaks, band[0], settling) for each in samples]
                    if self.causal and band
                    else values[samples]
                )
        if baseline:
            epochs -= epochs[:, :, before - baseline : before].mean(axis=2, keepdims=True)
        epochs = epochs[:, :, before - margin :]
        if self.filter_epochs and band:
            return np.asarray(sosfiltfilt(band[0], epochs, padlen=min(27, epochs.shape[2] - 1)))
        return epochs
