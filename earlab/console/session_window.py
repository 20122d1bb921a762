"""The console of a running session."""

import base64
from collections.abc import Callable
from functools import partial

from PyQt6 import QtCore, QtGui, QtWidgets

from earlab.formats import lsl

from ..session.status import Status
from .scope import Scope
from .window import Window, button

_BUTTONS = {"pause": "Pause", "resume": "Resume", "bad": "Trial was bad", "note": "Add note", "stop": "Stop"}
_NAMED_KEYS = {
    getattr(QtCore.Qt.Key, f"Key_{name}").value: name.lower()
    for name in ("Space", "Return", "Left", "Right", "Up", "Down")
}
_SEEN_PX = 200, 113


class SessionWindow(Window):
    def __init__(self, mains_hz: float, command: Callable[..., None]) -> None:
        super().__init__("earlab console", Scope(mains_hz, "Click an electrode for its figures."))
        self._command = command
        self._has_noted = False
        self._seen = QtWidgets.QLabel()
        self._seen.setFixedSize(*_SEEN_PX)
        self._seen.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        beside = QtWidgets.QVBoxLayout()
        beside.addWidget(QtWidgets.QLabel("The participant sees"))
        beside.addWidget(self._seen)
        beside.addStretch()
        self.scope.beside_spectra.addLayout(beside)
        self._note = QtWidgets.QLineEdit()
        self._note.setPlaceholderText("A note, kept with its time. Enter adds it. No names, please.")
        self._note.setFocusPolicy(QtCore.Qt.FocusPolicy.ClickFocus)
        self._note.returnPressed.connect(self._add_note)
        self._column.addWidget(self._note)
        row = QtWidgets.QHBoxLayout()
        self._column.addLayout(row)
        self._buttons = {name: button(words) for name, words in _BUTTONS.items()}
        for name, own in self._buttons.items():
            own.clicked.connect(self._add_note if name == "note" else partial(self._press, name))
            row.addWidget(own, stretch=1)
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.StrongFocus)

    def _press(self, name: str, _checked: bool = False) -> None:
        self._command(command=name)

    def _add_note(self) -> None:
        self._command(command="note", text=self._note.text())
        self._note.clear()
        self._has_noted = True
        self.setFocus()

    def keyPressEvent(self, event: QtGui.QKeyEvent | None) -> None:
        """The participant's, while this window has the focus."""
        if event and not event.isAutoRepeat() and (key := _NAMED_KEYS.get(event.key(), event.text().lower())):
            if not (key == "return" and self._has_noted):  # the note's own Enter comes here too
                self._command(command="key", key=key, time_s=lsl.now())
            self._has_noted = False

    def show_picture(self, png: str) -> None:
        picture = QtGui.QPixmap()
        picture.loadFromData(base64.b64decode(png))
        keep, smooth = QtCore.Qt.AspectRatioMode.KeepAspectRatio, QtCore.Qt.TransformationMode.SmoothTransformation
        self._seen.setPixmap(picture.scaled(*_SEEN_PX, keep, smooth))

    def show_status(self, status: Status, now_s: float) -> None:
        paused = status.state == "paused"
        if paused:
            self._show(status, now_s, "Paused. Still recording.", ("black", "#ffc857"), status.line)
        else:
            self._show(status, now_s, "Recording", ("white", "#1d7a46"), status.line)
        self._buttons["pause"].setEnabled(not paused)
        self._buttons["resume"].setEnabled(paused and not status.alarms)
        self._buttons["bad"].setEnabled(bool(status.bad_trial))
        self._buttons["bad"].setText(f"Trial {status.bad_trial} was bad" if status.bad_trial else "Trial was bad")
