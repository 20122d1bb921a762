"""One amplifier's live traces."""

from typing import Any

import numpy as np
import pyqtgraph
from scipy.signal import butter, iirnotch, sosfilt, sosfilt_zi, tf2sos

from earlab.formats.aliases import Array

from ..session.feed import Feed

SHOWN_S = 6.0
SETTLE_S = 2.0
# The band in Hz, and the µV between traces.
_KINDS = {"EEG": ((1.0, 40.0), 100.0), "EMG": ((20.0, 100.0), 1000.0), "EOG": ((0.5, 15.0), 500.0)}
_GOOD, _DOUBTFUL, _BAD = "#8fd3a7", "#ffc857", "#ff5c5c"


def filtered(values: Array, rate_hz: float, band_hz: tuple[float, float], mains_hz: float) -> Array:
    """Channels by samples, filtered forwards only, so that the newest sample is as good as any."""
    sos = butter(
        2, (min(band_hz[0], 0.2 * rate_hz), min(band_hz[1], 0.45 * rate_hz)), "bandpass", fs=rate_hz, output="sos"
    )
    if mains_hz < rate_hz / 2:
        sos = np.vstack([sos, tf2sos(*iirnotch(mains_hz, 10, fs=rate_hz))])
    values = np.nan_to_num(values)
    return np.asarray(sosfilt(sos, values, zi=sosfilt_zi(sos)[:, None, :] * values[None, :, :1])[0])


class Traces:
    def __init__(self, feed: Feed, kind: str, mains_hz: float) -> None:
        self.feed, self._kind, self._mains_hz = feed, kind, mains_hz
        channels = feed.header.channels
        self.columns = [index for index, channel in enumerate(channels) if channel.type == kind]
        self._labels = [channels[index].label for index in self.columns]
        (low_hz, high_hz), self._spacing = _KINDS[kind]
        title = f"{feed.header.amplifier} {kind}: {low_hz:g}-{high_hz:g} Hz, {self._spacing:g} µV between traces"
        self.plot = pyqtgraph.PlotItem(title=title, enableMenu=False)
        self.plot.setLabel("bottom", "Seconds from now")
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.setRange(xRange=(-SHOWN_S, 0), yRange=(-len(self.columns), 1 + 0.3 * len(self.columns)), padding=0)
        self.plot.getAxis("left").setWidth(95)
        self._curves = [self.plot.plot(skipFiniteCheck=True) for _ in self.columns]
        self._lines: list[Any] = []
        self._states: dict[str, str] | None = None

    def show_quality(self, states: dict[str, str]) -> None:
        if states == self._states:
            return
        self._states, ticks = states, []
        for row, (label, curve) in enumerate(zip(self._labels, self._curves, strict=True)):
            state = states.get(label, "ok")
            curve.setPen(_GOOD if state == "ok" else _BAD if state in ("railed", "flat") else _DOUBTFUL)
            ticks.append((-row, label if state == "ok" else f"{label} {state}"))
        self.plot.getAxis("left").setTicks([ticks])

    def redraw(self, now_s: float, markers: list[tuple[float, str]]) -> None:
        header = self.feed.header
        if len(self.feed.times_s) > 1:
            values = filtered(
                self.feed.values[:, self.columns].T, header.rate_hz, _KINDS[self._kind][0], self._mains_hz
            )
            if header.unreferenced and self._kind == "EEG" and len(values) > 2:
                values -= np.median(values, axis=0)
            step = max(int(header.rate_hz // (100 if self._kind == "EEG" else 250)), 1)
            for row, curve in enumerate(self._curves):
                curve.setData(
                    self.feed.times_s[::step] - now_s, np.clip(values[row, ::step] / self._spacing, -2, 2) - row
                )
        while len(self._lines) < len(markers):
            style = {
                "position": 1.0,
                "rotateAxis": (1, 0),
                "anchors": [(1, 0), (1, 0)],
                "color": "#ffffff",
                "fill": "#000000b0",
            }
            self._lines.append(self.plot.addLine(x=0, pen="#6fa8ff", label=" ", labelOpts=style))
        for index, line in enumerate(self._lines):
            line.setVisible(index < len(markers))
            if index < len(markers):
                line.setPos(markers[index][0] - now_s)
                line.label.setFormat(markers[index][1].replace("{", "{{").replace("}", "}}"))
