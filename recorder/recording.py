"""The recorder's process: the streams asked for, and no others, into one XDF file."""

import json
import shutil
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from earlab.formats import lsl, xdf_chunks
from earlab.formats.aliases import Json
from earlab.formats.link import Link, serve
from earlab.formats.markers import LOG, text_header

from .durable_file import DurableFile
from .tap import Tap

_POLL_S = 0.025
_STATUS_EVERY_S = 0.25
_BOUNDARY_EVERY_S = 5.0
_DRAIN_S = 1.3
_LOW_DISK_BYTES = 100 * 2**20


class _Recorder:
    def __init__(self, link: Link, taps: list[Tap], path: Path) -> None:
        self._link, self._taps = link, taps
        self._log = xdf_chunks.StreamEncoder(len(taps) + 1, text_header(LOG, link.job["run_id"]))
        self._alarms: dict[str, str] = {}
        self._secured_at_bytes: int | None = None
        self._secured = False
        self._reported_s = self._boundary_s = 0.0
        self._file = DurableFile(path)
        start = xdf_chunks.file_start(datetime.now().astimezone().isoformat(timespec="seconds"))
        headers = [*(tap.start() for tap in taps), self._log.start(), self._log.clock_offset(lsl.now(), 0.0)]
        self._file.write(b"".join([start, *headers]))

    def run(self) -> None:
        try:
            stop = self._record()
            self._drain(stop)
        finally:
            self._file.write(b"".join([*(tap.close() for tap in self._taps), self._log.footer()]))
            self._file.close()
        self._link.send("closed", **self._status())

    def _record(self) -> Json:
        opened = False
        while not self._link.ended.is_set():
            for message in self._link.messages():
                if message["kind"] == "stop":
                    return message
                if message["kind"] == "log":
                    self._note(message["entry"], message["time_s"])
            self._step()
            if not opened and all(tap.offsets for tap in self._taps):
                opened = True
                self._link.send("opened")
            self._watch()
        return {}

    def _drain(self, stop: Json) -> None:
        """Goes on until the last marker, and the samples up to now, are in the file."""
        asked_s = lsl.now()
        counts = stop.get("counts", {})

        def caught_up(tap: Tap) -> bool:
            current = tap.silent or not tap.header.amplifier or tap.encoder.last_s >= asked_s
            return current and tap.encoder.count >= counts.get(tap.header.name, 0)

        while lsl.now() < asked_s + 0.3 or (lsl.now() < asked_s + _DRAIN_S and not all(map(caught_up, self._taps))):
            self._step()

    def _step(self) -> None:
        time.sleep(_POLL_S)
        parts = []
        for tap in self._taps:
            chunks, gaps = tap.pull()
            parts.append(chunks)
            for gap in gaps:
                self._note({"event": "gap", **gap})
        if lsl.now() - self._boundary_s > _BOUNDARY_EVERY_S:
            self._boundary_s = lsl.now()
            parts.append(xdf_chunks.boundary())
        self._file.write(b"".join(parts))

    def _note(self, entry: Json, time_s: float | None = None) -> None:
        self._file.write(self._log.samples([time_s or lsl.now()], [[json.dumps(entry)]]))

    def _watch(self) -> None:
        for tap in self._taps:
            self._alarm(tap.header.name, f"No data from '{tap.header.name}'." if tap.silent else "", tap.heard_s - 0.05)
        full = f"Cannot write to the disk ({self._file.error}). Data wait in memory: free some space now."
        self._alarm("disk", full if self._file.error else "")
        flowing = all(tap.offsets and (tap.encoder.count or not tap.header.rate_hz) for tap in self._taps)
        if self._secured_at_bytes is None and flowing:
            self._secured_at_bytes = self._file.accepted_bytes
        if not self._secured and self._secured_at_bytes and self._file.synced_bytes >= self._secured_at_bytes:
            self._secured = True
            self._link.send("secured")
        if lsl.now() - self._reported_s > _STATUS_EVERY_S:
            self._reported_s = lsl.now()
            with suppress(OSError):
                low = shutil.disk_usage(self._file.path.parent).free < _LOW_DISK_BYTES
                self._alarm("space", "The disk is nearly full. Free some space now." if low else "")
            self._link.send("status", **self._status())

    def _alarm(self, key: str, text: str, since_s: float | None = None) -> None:
        """Raises an alarm, or clears it if there is no text."""
        if bool(text) == (key in self._alarms):
            return
        if text:
            self._alarms[key] = text
            self._link.send("alarm", key=key, text=text, since_s=since_s or lsl.now())
        else:
            del self._alarms[key]
            self._link.send("cleared", key=key)
        self._note({"event": "alarm" if text else "cleared", "key": key, "text": text})

    def _status(self) -> Json:
        streams = {tap.header.name: {"samples": tap.encoder.count, "lost": tap.lost} for tap in self._taps}
        return {"streams": streams, "time_s": lsl.now(), "synced_bytes": self._file.synced_bytes}


def record(link: Link) -> None:
    job = link.job
    lsl.configure(job["peers"])
    finder = lsl.Finder()
    ours = [finder.by_source_id(source_id) for source_id in job["source_ids"]]
    others = [finder.by_name(name) for name in job["names"]]
    del finder  # it would go on asking for the whole run
    taps = [Tap(number, info, bridged=number <= len(ours)) for number, info in enumerate([*ours, *others], 1)]
    _Recorder(link, taps, Path(job["path"])).run()


if __name__ == "__main__":
    serve(record)
