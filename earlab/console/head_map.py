"""The head and ears, with each electrode in the colour of its state."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations

from PyQt6 import QtCore, QtGui, QtWidgets

from ..session.status import Electrode
from .colours import CHOSEN, colour_of
from .places import EAR_X, Place, places_of

FIGURES: dict[str, Callable[[Electrode], float | None] | None] = {
    "Names": None,
    "Noise, µV": lambda each: each.noise_microvolts,
    "Mains, µV": lambda each: each.mains_microvolts,
    "Impedance, kΩ": lambda each: each.kohm,
}
_LARGEST_PX, _SPARE_PX = 19.0, 30
_CENTRED = QtCore.Qt.AlignmentFlag.AlignCenter


class HeadMap(QtWidgets.QWidget):
    def __init__(self, clicked: Callable[[Electrode], None]) -> None:
        super().__init__()
        self.setMinimumHeight(150)
        self.setMouseTracking(True)
        self._clicked = clicked
        self._electrodes: Sequence[Electrode] = ()
        self._places: list[Place | None] = []
        self._nearest = 1.0
        self._chosen: tuple[str, str] | None = None
        self._figure = FIGURES["Names"]

    def show_electrodes(self, electrodes: Sequence[Electrode], chosen: tuple[str, str] | None, figure: str) -> None:
        if [each.key for each in electrodes] != [each.key for each in self._electrodes]:
            self._places = places_of([each.label for each in electrodes])
            self._nearest = min((math.dist(*pair) for pair in combinations(filter(None, self._places), 2)), default=1)
        self._electrodes, self._chosen, self._figure = electrodes, chosen, FIGURES[figure]
        self.update()

    def _layout(self) -> tuple[QtCore.QPointF, float, list[tuple[QtCore.QPointF, float]]]:
        """The head's centre and radius, and each electrode's. Those without a place stand in rows below."""
        in_a_row, spare = max(self.width() // _SPARE_PX, 1), self._places.count(None)
        height = self.height() - math.ceil(spare / in_a_row) * _SPARE_PX
        half_width = max((abs(place[0]) + 0.2 for place in filter(None, self._places)), default=0)
        scale = max(min(self.width() / 2 / max(half_width, 1.3), height / 2.45), 1)
        centre, discs = QtCore.QPointF(self.width() / 2, height / 2 + 0.04 * scale), []
        radius, count = min(max(0.56 * self._nearest * scale, 9), _LARGEST_PX), 0
        for place in self._places:
            if place:
                discs.append((centre + QtCore.QPointF(place[0], -place[1]) * scale, radius))
            else:
                at = QtCore.QPointF(count % in_a_row + 0.5, count // in_a_row + 0.5) * _SPARE_PX
                discs.append((at + QtCore.QPointF(0, height), _SPARE_PX / 2 - 1))
                count += 1
        return centre, scale, discs

    def paintEvent(self, _: QtGui.QPaintEvent | None) -> None:
        centre, scale, discs = self._layout()
        with QtGui.QPainter(self) as painter:
            painter.fillRect(self.rect(), QtGui.QColor("black"))
            painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
            painter.setPen(QtGui.QPen(QtGui.QColor("#a0a0a0"), 1.5))
            painter.drawEllipse(centre, scale, scale)
            nose = [centre + QtCore.QPointF(x, y) * scale for x, y in ((-0.12, -0.99), (0, -1.17), (0.12, -0.99))]
            painter.drawPolyline(QtGui.QPolygonF(nose))
            has_ears = any(place and abs(place[0]) >= EAR_X for place in self._places)
            for side in (-1, 1):
                x, width = (EAR_X, 0.17) if has_ears else (1.06, 0.06)
                painter.drawEllipse(centre + QtCore.QPointF(side * x * scale, 0), width * scale, 0.28 * scale)
            for each, (at, radius) in zip(self._electrodes, discs, strict=True):
                self._paint_electrode(painter, each, at, radius)

    def _paint_electrode(self, painter: QtGui.QPainter, one: Electrode, at: QtCore.QPointF, radius: float) -> None:
        is_chosen = one.key == self._chosen
        painter.setPen(QtGui.QPen(QtGui.QColor(CHOSEN if is_chosen else "black"), 3 if is_chosen else 1))
        painter.setBrush(QtGui.QColor(colour_of(one.state)))
        box = QtCore.QRectF(at.x() - radius, at.y() - radius, 2 * radius, 2 * radius)
        if one.state == "ok":
            painter.drawEllipse(box)
        else:  # for those who cannot tell red from green
            painter.drawRect(box)
        value = self._figure(one) if self._figure else None
        text = one.label[:5] if not self._figure else "" if value is None else f"{value:.0f}"
        font = painter.font()
        font.setPixelSize(round(min(max(radius * 3.0 / max(len(text), 3), 7), 14)))
        painter.setFont(font)
        painter.setPen(QtGui.QColor("black"))
        painter.drawText(box.adjusted(-4, 0, 4, 0), _CENTRED, text)

    def _under(self, event: QtGui.QMouseEvent | None) -> Electrode | None:
        near = [
            (away, index)
            for index, (at, radius) in enumerate(self._layout()[2])
            if event and (away := QtCore.QLineF(at, event.position()).length()) <= 1.3 * radius
        ]
        return self._electrodes[min(near)[1]] if near else None

    def mouseMoveEvent(self, event: QtGui.QMouseEvent | None) -> None:
        self.setToolTip(one.line if (one := self._under(event)) else "")

    def mousePressEvent(self, event: QtGui.QMouseEvent | None) -> None:
        if one := self._under(event):
            self._clicked(one)
