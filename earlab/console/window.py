"""The console's window: alarm, status, traces and buttons."""

from collections.abc import Callable
from functools import partial

import pyqtgraph
from PyQt6 import QtCore, QtGui, QtWidgets

from ..session.status import Status
from .traces import Traces

_BANNER = "color: {}; background: {}; font-size: 22px; font-weight: bold; padding: 12px;"


class ConsoleWindow(QtWidgets.QWidget):
    def __init__(self, traces: list[Traces], command: Callable[..., None]) -> None:
        super().__init__()
        self.setWindowTitle("earlab console")
        self._command = command
        self._alarmed = False
        self._banner, self._status, self._quality = labels = [QtWidgets.QLabel() for _ in range(3)]
        self._status.setStyleSheet("font-size: 15px;")
        column = QtWidgets.QVBoxLayout(self)
        for label in labels:
            label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
            label.setWordWrap(True)
            column.addWidget(label)
        plots = pyqtgraph.GraphicsLayoutWidget()
        plots.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        for place, each in enumerate(traces):
            plots.addItem(each.plot, 0, place)
        column.addWidget(plots, stretch=1)

        self._note = QtWidgets.QLineEdit()
        self._note.setPlaceholderText("A note, kept with its time. Enter adds it. No names, please.")
        self._note.setFocusPolicy(QtCore.Qt.FocusPolicy.ClickFocus)
        self._note.returnPressed.connect(self._add_note)
        column.addWidget(self._note)
        row = QtWidgets.QHBoxLayout()
        column.addLayout(row)
        self._buttons = {}
        for name, words in {
            "pause": "Pause",
            "resume": "Resume",
            "bad": "Trial was bad",
            "note": "Add note",
            "stop": "Stop",
        }.items():
            button = self._buttons[name] = QtWidgets.QPushButton(words)
            button.setMinimumHeight(44)
            # The participant's space bar reaches this window when it has the focus, and must not press a button.
            button.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
            button.clicked.connect(self._add_note if name == "note" else partial(self._press, name))
            row.addWidget(button, stretch=1)
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.StrongFocus)

    def _press(self, name: str, _checked: bool = False) -> None:
        self._command(command=name)

    def _add_note(self) -> None:
        self._command(command="note", text=self._note.text())
        self._note.clear()
        self.setFocus()

    def keyPressEvent(self, event: QtGui.QKeyEvent | None) -> None:
        if event and event.text().lower() in (" ", "r"):
            self._command(command="key", key="space" if event.text() == " " else "r")

    def show_status(self, status: Status, now_s: float) -> None:
        alarms, paused = status.alarms, status.state == "paused"
        if alarms:
            colours = ("white", "#d00000" if now_s % 1 < 0.5 else "#900000")
            if not self._alarmed:
                QtWidgets.QApplication.beep()
                QtWidgets.QApplication.alert(self)
        else:
            colours = ("black", "#ffc857") if paused else ("white", "#1d7a46")
        self._alarmed = bool(alarms)
        calm = "Paused. Still recording." if paused else "Recording"
        self._banner.setText("\n".join(f"ALARM: {text}" for text in alarms) or calm)
        self._banner.setStyleSheet(_BANNER.format(*colours))
        self._status.setText(status.line)
        self._quality.setText(status.quality_line)
        self._buttons["pause"].setEnabled(not paused)
        self._buttons["resume"].setEnabled(paused and not alarms)
        self._buttons["bad"].setEnabled(bool(status.bad_trial))
        self._buttons["bad"].setText(f"Trial {status.bad_trial} was bad" if status.bad_trial else "Trial was bad")
