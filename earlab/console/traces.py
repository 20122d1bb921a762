"""Live traces, and their spectra."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyqtgraph
from scipy.signal import welch

from ..session.status import Electrode
from .colours import CHOSEN, colour_of
from .rows import SHOWN_S, Look, Row, Samples, filtered

Key = tuple[str, str]
_LARGER = {"EEG": 1, "EOG": 5, "EMG": 10}
_MARKER_STYLE = {
    "position": 1.0,
    "rotateAxis": (1, 0),
    "anchors": [(1, 0)] * 2,
    "color": "#ffffff",
    "fill": "#000000b0",
}


class _Curves:
    """One for each row in sight."""

    def __init__(self, bottom: str) -> None:
        self.widget = pyqtgraph.PlotWidget(enableMenu=False)
        self._plot = self.widget.getPlotItem()
        self._plot.setLabel("bottom", bottom)
        self._plot.setMouseEnabled(False, False)
        self._plot.hideButtons()
        self._curves: list[Any] = []

    def colour(self, rows: Sequence[Row], electrodes: Mapping[Key, Electrode], chosen: Key | None) -> None:
        while len(self._curves) < len(rows):
            self._curves.append(pyqtgraph.PlotCurveItem(skipFiniteCheck=True))
            self._plot.addItem(self._curves[-1])
        for curve in self._curves[len(rows) :]:
            curve.clear()
        for row, curve in zip(rows, self._curves, strict=False):
            curve.setPen(CHOSEN if row.key == chosen else colour_of(electrodes.get(row.key, Electrode("", "")).state))
            curve.setZValue(row.key == chosen)


class Traces(_Curves):
    def __init__(self, mains_hz: float) -> None:
        super().__init__("Seconds from now")
        self._mains_hz = mains_hz
        self._plot.getAxis("left").setWidth(170)
        self._plot.getAxis("left").setTextPen("#d0d0d0")
        self._lines: list[Any] = []

    def name(self, rows: Sequence[Row], electrodes: Mapping[Key, Electrode]) -> None:
        ticks = []
        for place, row in enumerate(rows):
            one = electrodes.get(row.key, Electrode(*row.key))
            name = one.label if row.kind == "EEG" else f"{one.label} ÷{_LARGER[row.kind]}"
            has_figures = one.state == "ok" and one.noise_microvolts is not None
            words = f"{one.noise_microvolts:.0f} µV, mains {one.mains_microvolts:.0f}" if has_figures else one.state
            ticks.append((-place, f"{words}   {name}"))
        self._plot.getAxis("left").setTicks([ticks])
        self._plot.setRange(xRange=(-SHOWN_S, 0), yRange=(-len(rows), 1 + 0.05 * len(rows)), padding=0)

    def redraw(self, rows: Sequence[Row], samples: Sequence[Samples], look: Look, now_s: float) -> None:
        for place, (row, raw, curve) in enumerate(zip(rows, samples, self._curves, strict=False)):
            if len(raw.times_s) < 2:
                curve.clear()
                continue
            own = filtered(raw, row.kind, look, self._mains_hz)
            heights = np.clip(own.microvolts / (look.microvolts * _LARGER[row.kind]), -2, 2) - place
            shown = own.times_s > now_s - SHOWN_S
            curve.setData(own.times_s[shown] - now_s, heights[shown])

    def mark(self, markers: Sequence[tuple[float, str]], now_s: float) -> None:
        while len(self._lines) < len(markers):
            self._lines.append(self._plot.addLine(x=0, pen="#6fa8ff", label=" ", labelOpts=_MARKER_STYLE))
        for index, line in enumerate(self._lines):
            line.setVisible(index < len(markers))
            if index < len(markers):
                line.setPos(markers[index][0] - now_s)
                line.label.setFormat(markers[index][1].replace("{", "{{").replace("}", "}}"))


class Spectra(_Curves):
    """Unfiltered, so that mains shows."""

    def __init__(self) -> None:
        super().__init__("Hz")
        self._plot.setLabel("left", "dB µV²/Hz")
        self._plot.setRange(xRange=(0, 70), yRange=(-25, 45), padding=0)

    def redraw(self, samples: Sequence[Samples]) -> None:
        for own, curve in zip(samples, self._curves, strict=False):
            if len(own.times_s) < own.rate_hz:
                curve.clear()
                continue
            recent = own.microvolts[-round(4 * own.rate_hz) :]
            hertz, power = welch(recent, own.rate_hz, nperseg=int(own.rate_hz), detrend="linear")
            shown = (hertz > 0) & (hertz <= 70)
            curve.setData(hertz[shown], 10 * np.log10(power[shown] + 1e-9))
