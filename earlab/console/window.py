"""What both windows have: a banner that shows alarms, a line of status, and the rig."""

from PyQt6 import QtWidgets

from ..session.status import Status
from .scope import NO_FOCUS, Scope, plain_label

_BANNER = "color: {}; background: {}; font-size: 20px; font-weight: bold; padding: 8px;"


def button(words: str) -> QtWidgets.QPushButton:
    made = QtWidgets.QPushButton(words)
    made.setMinimumHeight(44)
    made.setFocusPolicy(NO_FOCUS)
    return made


class Window(QtWidgets.QWidget):
    def __init__(self, title: str, scope: Scope) -> None:
        super().__init__()
        self.setWindowTitle(title)
        self.scope = scope
        self._alarmed = False
        self._banner, self._status = plain_label(), plain_label()
        self._status.setStyleSheet("font-size: 14px;")
        self._column = QtWidgets.QVBoxLayout(self)
        self._column.addWidget(self._banner)
        self._column.addWidget(self._status)
        self._column.addWidget(scope, stretch=1)

    def show_status(self, status: Status, now_s: float) -> None:
        raise NotImplementedError

    def _show(self, status: Status, now_s: float, calm: str, colours: tuple[str, str], line: str) -> None:
        if status.alarms:
            colours = ("white", "#d00000" if now_s % 1 < 0.5 else "#900000")
            if not self._alarmed:
                QtWidgets.QApplication.beep()
                QtWidgets.QApplication.alert(self)
        self._alarmed = bool(status.alarms)
        self._banner.setText("\n".join(f"ALARM: {text}" for text in status.alarms) or calm)
        if self._banner.styleSheet() != (style := _BANNER.format(*colours)):
            self._banner.setStyleSheet(style)
        self._status.setText("\n".join(filter(None, [line, status.quality_line])))
        self.scope.show_electrodes(status.electrodes)
