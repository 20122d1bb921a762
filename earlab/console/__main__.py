"""The process of the operator's window."""

import os
from contextlib import suppress
from functools import partial
from typing import Any

from PyQt6 import QtCore, QtWidgets

from earlab.formats import lsl
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.link import Link, serve
from earlab.formats.markers import MARKERS, text_header
from earlab.formats.streams import StreamHeader

from ..session.feed import Feed
from ..session.status import Status
from .fitting_window import FittingWindow
from .rows import SETTLE_S, SHOWN_S
from .session_window import SessionWindow
from .window import Window

_NARROWEST_PX = 800
_LARGEST_PX = 1600, 1000
_TITLE_BAR_PX = 32


def _place(window: Window, application: QtWidgets.QApplication, job: Json) -> None:
    # By place and not by number: Qt and PsychoPy may count the monitors differently.
    screens, avoided = application.screens(), job.get("avoid_corner_px")
    room = min(screens, key=lambda each: [each.geometry().x(), each.geometry().y()] == avoided).availableGeometry()
    if len(screens) == 1 and room.width() - job.get("beside_px", 0) >= _NARROWEST_PX:
        room.setLeft(room.left() + job.get("beside_px", 0))
    if os.name == "nt":  # it would be above the screen's edge
        room.setTop(room.top() + _TITLE_BAR_PX)
    window.setGeometry(room.x(), room.y(), min(room.width(), _LARGEST_PX[0]), min(room.height(), _LARGEST_PX[1]))


class _Refresher:
    def __init__(self, link: Link, window: Window) -> None:
        self._link, self._window = link, window
        self._inlet: Any = None
        self._markers: list[tuple[float, str]] = []

    def __call__(self) -> None:
        if self._link.ended.is_set():
            QtWidgets.QApplication.quit()
        messages = list(self._link.messages())
        latest = {message["kind"]: message for message in messages}
        with suppress(EarlabError):  # its sender has died, and the next one is announced
            for header in (StreamHeader.from_xml(each["xml"]) for each in messages if each["kind"] == "stream"):
                self._window.scope.add(Feed(lsl.Finder().by_source_id(header.source_id), header, SHOWN_S + SETTLE_S))
            if "listen" in latest:
                self._inlet = lsl.subscribe(text_header(MARKERS, self._link.job["run_id"]).source_id)
        now_s = lsl.now()
        if "status" in latest:
            self._window.show_status(Status.from_json(latest["status"]["status"]), now_s)
        if "showing" in latest and isinstance(self._window, SessionWindow):
            self._window.show_picture(latest["showing"]["picture"])
        if self._inlet:
            tags, times_s = self._inlet.pull_chunk(0.0)
            self._markers += [(time_s, tag) for (tag,), time_s in zip(tags, times_s, strict=True)]
        self._markers = [marker for marker in self._markers if marker[0] > now_s - SHOWN_S]
        self._window.scope.redraw(now_s, self._markers)


def show_window(link: Link) -> None:
    job, command = link.job, partial(link.send, "command")
    if hasattr(os, "nice") and not job["fitting"]:
        os.nice(10)  # the participant's screen comes first
    lsl.configure(job["peers"])
    application = QtWidgets.QApplication(["earlab"])
    if job["fitting"]:
        window: Window = FittingWindow(job["mains_hz"], command, job["participants"], job["participant"])
    else:
        window = SessionWindow(job["mains_hz"], command)
    _place(window, application, job)
    window.show()
    link.send("ready")
    timer = QtCore.QTimer()
    timer.timeout.connect(_Refresher(link, window))
    timer.start(50 if job["fitting"] else 100)
    application.exec()


if __name__ == "__main__":
    serve(show_window)
