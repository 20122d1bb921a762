"""The last seconds of each channel, filtered for looking at."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.signal import butter, iirnotch, sosfilt, sosfilt_zi, tf2sos

from earlab.formats.aliases import Array
from earlab.formats.streams import BODY_SIGNALS

from ..session.feed import Feed

SHOWN_S = 6.0
SETTLE_S = 2.0
_GAP_S = 0.2
_EMG_HZ = 20.0, 100.0


@dataclass(frozen=True)
class Look:
    """What the operator has set."""

    microvolts: float = 100.0
    """Between two traces of EEG."""
    band_hz: tuple[float, float] = (1.0, 40.0)
    notch: bool = True


@dataclass(frozen=True)
class Row:
    feed: Feed
    column: int

    @property
    def key(self) -> tuple[str, str]:
        return self.feed.header.amplifier, self.feed.header.channels[self.column].label

    @property
    def kind(self) -> str:
        return self.feed.header.channels[self.column].type


def rows_of(feeds: Sequence[Feed]) -> list[Row]:
    return [
        Row(feed, column)
        for feed in feeds
        for column, each in enumerate(feed.header.channels)
        if each.type in BODY_SIGNALS
    ]


@dataclass(frozen=True)
class Samples:
    """Since the last dropout."""

    times_s: Array
    microvolts: Array
    rate_hz: float


def latest(rows: Sequence[Row]) -> list[Samples]:
    """With the rig's polarity, and less what all electrodes share if they have no reference."""
    found = {}
    for feed in dict.fromkeys(row.feed for row in rows):
        header, gaps = feed.header, np.flatnonzero(np.diff(feed.times_s) > _GAP_S)
        start = gaps[-1] + 1 if len(gaps) else 0
        eeg = [column for column, each in enumerate(header.channels) if each.type == "EEG"]
        values = np.nan_to_num(feed.values[start:] - feed.values[start : start + 1])
        common = np.median(values[:, eeg[:: len(eeg) // 9 + 1]], axis=1) if header.unreferenced and len(eeg) > 2 else 0
        for row in (row for row in rows if row.feed is feed):
            own = values[:, row.column]
            own = own if row.kind == "EMG" else (own - common) * header.earlab.get("polarity", 1)
            found[row] = Samples(feed.times_s[start:], own, header.rate_hz)
    return [found[row] for row in rows]


@lru_cache(maxsize=32)
def _filter(rate_hz: float, band_hz: tuple[float, float], mains_hz: float) -> tuple[Array, Array]:
    edges_hz = min(band_hz[0], 0.2 * rate_hz), min(band_hz[1], 0.45 * rate_hz)
    sos = butter(2, edges_hz, "bandpass", fs=rate_hz, output="sos")
    if 0 < mains_hz < rate_hz / 2:
        sos = np.vstack([sos, tf2sos(*iirnotch(mains_hz, 10, fs=rate_hz))])
    return sos, sosfilt_zi(sos)


def filtered(samples: Samples, kind: str, look: Look, mains_hz: float) -> Samples:
    """Forwards only, so that the newest sample is as good as any. Thinned as far as the band allows."""
    band_hz = _EMG_HZ if kind == "EMG" else look.band_hz
    sos, state = _filter(samples.rate_hz, band_hz, mains_hz if look.notch else 0.0)
    values = sosfilt(sos, samples.microvolts, zi=state * samples.microvolts[0])[0]
    step = max(int(samples.rate_hz // max(3 * band_hz[1], 100)), 1)
    first = -round(samples.times_s[0] * samples.rate_hz) % step  # the same samples in each frame, or traces shimmer
    return Samples(samples.times_s[first::step], values[first::step], samples.rate_hz / step)
