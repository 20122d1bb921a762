"""The console's process."""

import os
from functools import partial

import pylsl
from PyQt6 import QtCore, QtWidgets

from earlab.formats import lsl
from earlab.formats.link import Link, serve
from earlab.formats.markers import MARKERS, text_header
from earlab.formats.streams import BODY_SIGNALS, StreamHeader

from ..session.feed import Feed
from ..session.status import Status
from .traces import SETTLE_S, SHOWN_S, Traces
from .window import ConsoleWindow

_NARROWEST_PX = 800


def show_console(link: Link) -> None:
    job = link.job
    if hasattr(os, "nice"):
        os.nice(10)  # the participant's screen comes first
    lsl.configure(job["peers"])
    finder = lsl.Finder()
    feeds = [
        Feed(finder.by_source_id(header.source_id), header, SHOWN_S + SETTLE_S)
        for header in map(StreamHeader.from_xml, job["streams"])
    ]
    inlet = pylsl.StreamInlet(finder.by_source_id(text_header(MARKERS, job["run_id"]).source_id))
    del finder
    application = QtWidgets.QApplication(["earlab"])
    traces = [each for feed in feeds for kind in BODY_SIGNALS if (each := Traces(feed, kind, job["mains_hz"])).columns]
    window = ConsoleWindow(traces, partial(link.send, "command"))
    # By place and not by number: Qt and PsychoPy may count the monitors differently.
    screen = min(
        application.screens(), key=lambda each: [each.geometry().x(), each.geometry().y()] == job["avoid_corner_px"]
    )
    room = screen.availableGeometry()
    if len(application.screens()) == 1 and room.width() - job["beside_px"] >= _NARROWEST_PX:
        room.setLeft(room.left() + job["beside_px"])
    window.setGeometry(room.x(), room.y(), min(room.width(), 1280), min(room.height(), 900))
    window.show()
    markers: list[tuple[float, str]] = []

    def refresh() -> None:
        if link.ended.is_set():
            application.quit()
        now_s = lsl.now()
        tags, times_s = inlet.pull_chunk(0.0)
        markers.extend((time_s, tag) for (tag,), time_s in zip(tags, times_s, strict=True))
        markers[:] = [marker for marker in markers if marker[0] > now_s - SHOWN_S]
        for feed in feeds:
            feed.update()
        for latest in [message for message in link.messages() if message["kind"] == "status"][-1:]:
            status = Status(**latest["status"])
            window.show_status(status, now_s)
            for each in traces:
                each.show_quality(status.quality.get(each.feed.header.amplifier, {}))
        for each in traces:
            each.redraw(now_s, markers)

    timer = QtCore.QTimer()
    timer.timeout.connect(refresh)
    timer.start(125)
    application.exec()


if __name__ == "__main__":
    serve(show_console)
