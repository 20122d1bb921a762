"""The epochs of one task and channel set, cut from continuous signals that are filtered first."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from ..sessions.session import Session, sample_column
from .filters import Band, band_pass, filter_epochs, filtered_from_the_past, mains_filter, without_drift


@dataclass(frozen=True)
class Trials:
    session: Session
    events: pd.DataFrame
    amplifier: str
    labels: Sequence[str]
    window_s: tuple[float, float]
    baseline_s: float = 0.0
    """The mean of this much time before the window is subtracted."""
    lead_s: float | None = None
    """If given, an epoch is filtered from itself and this much time before it. No event's own time touches it."""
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
        if self.rate_hz <= rate_hz * 1.02 or self.lead_s is not None:
            return self
        runs = [{self.amplifier: run[self.amplifier].resampled(self.labels, rate_hz)} for run in self.session.runs]
        column = sample_column(self.amplifier)
        pairs = zip(runs, self.session.runs, strict=True)
        ratios = np.array([new[self.amplifier].rate_hz / old[self.amplifier].rate_hz for new, old in pairs])
        samples = np.round(self.events[column] * ratios[self.events["run"].to_numpy()]).astype(np.int64)
        return replace(self, session=replace(self.session, runs=runs), events=self.events.assign(**{column: samples}))

    def remembered(self, what: tuple[object, ...], compute: Callable[[], Array]) -> Array:
        """`compute`'s result, which the session keeps for these epochs, so that pipelines and maps share it."""
        starts = self.session.starts(self.events, self.amplifier, self.window_s[0])
        epochs = self.events["run"].to_numpy().tobytes(), starts.tobytes(), self.window_s, self.baseline_s
        filters = self.rate_hz, self.lead_s, self.filter_epochs, self.always
        key = epochs, self.amplifier, tuple(self.labels), filters, what
        if key not in self.session.kept:
            self.session.kept[key] = compute()
        return self.session.kept[key]

    def cut(
        self,
        band_hz: Band | None,
        *,
        order: int = 4,
        band_stop: bool = False,
        margin_s: float = 0.0,
        dtype: type = np.float64,
    ) -> Array:
        """Trials by channels by samples, in µV. `margin_s` adds that much on both sides."""
        if dtype is not np.float64:  # a channel at a time, so that all are never in double precision
            channels = (replace(self, labels=[label]) for label in self.labels)
            cut = (each.cut(band_hz, order=order, band_stop=band_stop, margin_s=margin_s) for each in channels)
            return np.concatenate([each.astype(dtype) for each in cut], axis=1)
        rate_hz = self.rate_hz
        stages = mains_filter(self.session.mains_hz, rate_hz, band_stop=band_stop)
        stages += [band_pass(each, rate_hz) for each in self.always]
        band = band_pass(band_hz, rate_hz, order) if band_hz and not self.filter_epochs else None
        length = round((self.window_s[1] - self.window_s[0]) * rate_hz)
        if length < 2:
            raise EarlabError(f"The window holds {length} samples at {rate_hz:g} Hz. Widen --window.")
        margin, baseline = round(margin_s * rate_hz), round(self.baseline_s * rate_hz)
        before = max(margin, baseline)
        if self.lead_s is None:
            stages += [] if band is None else [band]
            epochs = self._samples(-before, length + margin, np.vstack(stages) if stages else None)
        else:
            lead = max(round(self.lead_s * rate_hz), baseline)
            epochs = self._samples(-lead, length, None)
            places = self._places()
            for channel in epochs.swapaxes(0, 1) if len(epochs) else ():
                level = without_drift(channel, places, lead, rate_hz)
                channel[:] = filtered_from_the_past(level, np.vstack(stages) if stages else None, band)
            epochs = epochs[:, :, np.clip(np.arange(-before, length + margin), -lead, length - 1) + lead]
        if baseline:
            epochs -= epochs[:, :, before - baseline : before].mean(axis=2, keepdims=True)
        epochs = epochs[:, :, before - margin :]
        if self.filter_epochs and band_hz:
            return filter_epochs(epochs, band_hz, rate_hz, order)
        return epochs

    def _places(self) -> Array:
        """Each epoch's first sample, with a day put into each break and between runs."""
        starts = self.session.starts(self.events, self.amplifier, self.window_s[0])
        breaks = np.zeros(len(starts), np.int64)
        for index, run in enumerate(self.session.runs):
            own = (self.events["run"] == index).to_numpy()
            breaks[own] = np.searchsorted(run[self.amplifier].breaks, starts[own], "right")
        stretches = np.unique(np.column_stack([self.events["run"], breaks]), axis=0, return_inverse=True)[1]
        return np.asarray(starts + stretches.ravel() * round(86_400 * self.rate_hz))

    def _samples(self, start: int, stop: int, sos: Array | None) -> Array:
        """Counted from each epoch's first, behind a filter that runs both ways over the continuous signal."""
        firsts = self.session.starts(self.events, self.amplifier, self.window_s[0])[:, None]
        epochs = np.empty((len(firsts), len(self.labels), stop - start))
        for index, run in enumerate(self.session.runs):
            own, signal = np.flatnonzero(self.events["run"] == index), run[self.amplifier]
            edges = np.array([0, *signal.breaks, signal.microvolts.shape[1]])
            earliest = 0 if self.lead_s is None else edges[np.searchsorted(edges, firsts[own], "right") - 1]
            samples = np.clip(firsts[own] + np.arange(start, stop), earliest, edges[-1] - 1)
            for column, channel in enumerate(signal.filtered(self.labels if len(own) else (), sos)):
                epochs[own, column] = channel[samples]
        return epochs
