"""The window of `earlab view`."""

from collections.abc import Callable, Mapping
from functools import partial

from PyQt6 import QtWidgets

from ..session.status import Electrode, Status
from .scope import Scope, plain_label
from .window import Window, button

_HINT = "Click an electrode for its figures. On a Cyton that measures its impedance."


class FittingWindow(Window):
    def __init__(self, mains_hz: float, command: Callable[..., None], people: Mapping[str, str], first: str) -> None:
        """`people` says how far each participant has come."""
        super().__init__("earlab view", Scope(mains_hz, _HINT, self._measure))
        self._command, self._people = command, people
        self._measurable: list[Electrode] = []
        self._who, self._progress = QtWidgets.QComboBox(), plain_label()
        self._who.setEditable(True)
        self._who.setMinimumSize(130, 44)
        self._who.addItems(people)
        self._who.setCurrentText(first)
        self._who.currentTextChanged.connect(self._note_participant)
        self._all, check, self._start = button("Measure all"), button("Signal check"), button("Start the session")
        self._all.clicked.connect(self._measure_all)
        check.clicked.connect(partial(self._leave_for, "signal-check"))
        self._start.clicked.connect(partial(self._leave_for, "start"))
        row = QtWidgets.QHBoxLayout()
        self._column.addLayout(row)
        for widget in (self._all, check, QtWidgets.QLabel("Participant"), self._who, self._progress, self._start):
            row.addWidget(widget, stretch=0 if isinstance(widget, QtWidgets.QLabel) and widget.text() else 1)
        self._note_participant(first)

    def _note_participant(self, name: str) -> None:
        self._progress.setText(self._people.get(name.strip(), "New") if name.strip() else "Pick one, or type an ID")
        self._start.setEnabled(bool(name.strip()))

    def _measure(self, electrode: Electrode) -> None:
        if electrode.measurable:
            self._command(command="measure", amplifier=electrode.amplifier, label=electrode.label)

    def _measure_all(self) -> None:
        for electrode in self._measurable:
            self._measure(electrode)

    def _leave_for(self, command: str, _checked: bool = False) -> None:
        self._command(command=command, participant=self._who.currentText())

    def show_status(self, status: Status, now_s: float) -> None:
        self._measurable = [each for each in status.electrodes if each.measurable]
        self._all.setEnabled(bool(self._measurable))
        calm = f"{status.title}: {status.state or 'fitting electrodes'}. Nothing is recorded."
        self._show(status, now_s, calm, ("white", "#2b5c8a"), "\n".join(status.remark.split("\n")[:5]))
