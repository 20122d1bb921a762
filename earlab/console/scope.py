"""What both windows show of the rig: traces with their controls, the map, and spectra."""

from collections.abc import Callable, Iterable, Sequence

from PyQt6 import QtCore, QtWidgets

from ..session.feed import Feed
from ..session.status import Electrode
from .head_map import FIGURES, HeadMap
from .rows import Look, Row, latest, rows_of
from .traces import Key, Spectra, Traces

_SCALES = {f"{microvolts} µV": microvolts for microvolts in (20, 50, 100, 200, 500, 2000)}
_BANDS_HZ = {f"{low:g}-{high:g} Hz": (low, high) for low, high in ((1, 40), (0.1, 15), (8, 13), (1, 100), (20, 100))}
_ROW_PX = 24
_SPECTRA_EVERY_S = 0.5
NO_FOCUS = QtCore.Qt.FocusPolicy.NoFocus
"""The participant's keys reach the console when it has the focus, and must work no control."""


def plain_label(text: str = "") -> QtWidgets.QLabel:
    label = QtWidgets.QLabel(text)
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def _choice(options: Iterable[str], first: str = "") -> QtWidgets.QComboBox:
    box = QtWidgets.QComboBox()
    box.addItems(options)
    box.setCurrentText(first)
    box.setFocusPolicy(NO_FOCUS)
    return box


class Scope(QtWidgets.QWidget):
    def __init__(self, mains_hz: float, hint: str, clicked: Callable[[Electrode], None] = lambda _: None) -> None:
        super().__init__()
        self._hint, self._clicked = hint, clicked
        self._feeds: dict[str, Feed] = {}
        self._electrodes: dict[Key, Electrode] = {}
        self._chosen: Key | None = None
        self._dressed: object = None
        self._spectra_s = 0.0
        self._traces, self._spectra, self._map = Traces(mains_hz), Spectra(), HeadMap(self._choose)
        self._scale, self._band, self._figure = _choice(_SCALES, "100 µV"), _choice(_BANDS_HZ), _choice(FIGURES)
        self._notch, self._detail = QtWidgets.QCheckBox(f"Notch {mains_hz:g} Hz"), plain_label(hint)
        self._notch.setChecked(True)
        self._scroll = QtWidgets.QScrollBar()
        for widget in (self._notch, self._scroll, self._traces.widget, self._spectra.widget):
            widget.setFocusPolicy(NO_FOCUS)
        self._traces.widget.wheelEvent = self._scroll.event
        controls, self.beside_spectra = QtWidgets.QHBoxLayout(), QtWidgets.QHBoxLayout()
        for words, control in (
            ("Scale", self._scale),
            ("Filter", self._band),
            ("", self._notch),
            ("Map", self._figure),
        ):
            controls.addWidget(QtWidgets.QLabel(words))
            controls.addWidget(control)
        controls.addStretch()
        self._spectra.widget.setMinimumSize(120, 110)
        self._spectra.widget.setMaximumHeight(200)
        self.beside_spectra.addWidget(self._spectra.widget, stretch=1)
        left, right, both = QtWidgets.QGridLayout(), QtWidgets.QVBoxLayout(), QtWidgets.QHBoxLayout(self)
        left.addLayout(controls, 0, 0, 1, 2)
        left.addWidget(self._traces.widget, 1, 0)
        left.addWidget(self._scroll, 1, 1)
        right.addWidget(self._map, stretch=3)
        right.addWidget(self._detail)
        right.addLayout(self.beside_spectra, stretch=1)
        both.setContentsMargins(0, 0, 0, 0)
        both.addLayout(left, stretch=3)
        both.addLayout(right, stretch=2)

    def add(self, feed: Feed) -> None:
        self._feeds[feed.header.amplifier] = feed

    def show_electrodes(self, electrodes: Sequence[Electrode]) -> None:
        self._electrodes = {each.key: each for each in electrodes}

    def _rows(self) -> list[Row]:
        order = list(dict.fromkeys(amplifier for amplifier, _ in self._electrodes))
        return rows_of([self._feeds[name] for name in order if name in self._feeds])

    def _choose(self, electrode: Electrode) -> None:
        self._chosen, keys = electrode.key, [row.key for row in self._rows()]
        if (
            electrode.key in keys
            and not 0 <= keys.index(electrode.key) - self._scroll.value() < self._scroll.pageStep()
        ):
            self._scroll.setValue(keys.index(electrode.key) - self._scroll.pageStep() // 2)
        self._clicked(electrode)

    def _in_sight(self) -> list[Row]:
        rows, room = self._rows(), max((self._traces.widget.height() - 60) // _ROW_PX, 4)
        self._scroll.setRange(0, max(len(rows) - room, 0))
        self._scroll.setPageStep(room)
        self._scroll.setVisible(len(rows) > room)
        return rows[self._scroll.value() :][:room]

    def redraw(self, now_s: float, markers: Sequence[tuple[float, str]] = ()) -> None:
        for feed in self._feeds.values():
            feed.update()
        rows, figure = self._in_sight(), self._figure.currentText()
        if (dressed := (rows, self._electrodes, self._chosen, figure)) != self._dressed:
            self._dressed = dressed
            self._traces.name(rows, self._electrodes)
            for curves in (self._traces, self._spectra):
                curves.colour(rows, self._electrodes, self._chosen)
            self._map.show_electrodes(list(self._electrodes.values()), self._chosen, figure)
            self._detail.setText(
                self._electrodes[self._chosen].line if self._chosen in self._electrodes else self._hint
            )
        look = Look(_SCALES[self._scale.currentText()], _BANDS_HZ[self._band.currentText()], self._notch.isChecked())
        samples = latest(rows)
        self._traces.redraw(rows, samples, look, now_s)
        self._traces.mark(markers, now_s)
        if now_s - self._spectra_s > _SPECTRA_EVERY_S:
            self._spectra_s = now_s
            self._spectra.redraw(samples)
