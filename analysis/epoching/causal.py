"""Epochs that owe nothing to any sample after their last. Training, `predict` and the live decoder all cut them here.

Each is filtered from itself and the seconds before it. No filter keeps a state, so a gap or a restart changes no other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from ..reading.signals import Signal
from .filters import Band, band_pass, filtered_from_the_past, mains_filter


@dataclass(frozen=True)
class CausalPath:
    rate_hz: float
    window_s: tuple[float, float]
    to_hz: float
    """Resampled to about this."""
    bands_hz: tuple[Band, ...] = ()
    is_bank: bool = False
    """The epochs get an axis of bands."""
    order: int = 4
    prefilters_hz: tuple[Band, ...] = ()
    mains_hz: float | None = None
    mains_band_stop: bool = False
    lead_s: float = 2.0
    baseline_s: float = 0.0
    margin_s: float = 0.0
    """Added at both ends. After the end it is a mirror image."""

    @property
    def length(self) -> int:
        return round((self.window_s[1] - self.window_s[0]) * self.rate_hz)

    @property
    def lead(self) -> int:
        return round(max(self.lead_s, self.baseline_s, self.margin_s) * self.rate_hz)

    @property
    def _ratio(self) -> Fraction:
        return Fraction(self.to_hz / self.rate_hz).limit_denominator(200)

    @property
    def final_hz(self) -> float:
        return self.rate_hz * float(self._ratio)

    def stretches(self, signal: Signal, labels: Sequence[str], starts: Array) -> Array:
        """Trials by channels by the lead and the epoch, in µV. Before a break or the start, the first value holds."""
        edges = np.array([0, *signal.breaks])
        earliest = edges[np.searchsorted(edges, starts, "right") - 1]
        samples = np.maximum(starts[:, None] + np.arange(-self.lead, self.length), earliest[:, None])
        return np.stack([signal.row(signal.labels.index(label))[samples] for label in labels], axis=1).astype(float)

    def epochs(self, stretches: Array) -> Array:
        rate_hz, ratio = self.final_hz, self._ratio
        length, margin, baseline = (
            round(self.length * ratio),
            round(self.margin_s * rate_hz),
            round(self.baseline_s * rate_hz),
        )
        if length < 2:
            raise EarlabError(f"The window holds {length} samples at {rate_hz:g} Hz. Widen --window.")
        rows = stretches.reshape(-1, stretches.shape[2])
        if ratio != 1:  # backwards, so that the last sample keeps its time
            level = (rows - rows[:, -1:])[:, ::-1]
            rows = resample_poly(level, ratio.numerator, ratio.denominator, axis=1, padtype="symmetric")[:, ::-1]
        stages = mains_filter(self.mains_hz, rate_hz, band_stop=self.mains_band_stop)
        forwards, wide = (
            np.vstack(stages) if stages else None,
            [band_pass(each, rate_hz) for each in self.prefilters_hz],
        )
        bands = []
        for band_hz in self.bands_hz:
            own = filtered_from_the_past(rows, forwards, np.vstack([*wide, band_pass(band_hz, rate_hz, self.order)]))
            if baseline:
                own = own - own[:, -length - baseline : -length].mean(axis=1, keepdims=True)
            own = np.pad(own[:, -length - margin :], [(0, 0), (0, margin)], "reflect")
            bands.append(own.reshape(*stretches.shape[:2], -1))
        return np.stack(bands, axis=1) if self.is_bank else bands[0]
