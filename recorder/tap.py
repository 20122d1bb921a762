"""One LSL stream on its way into a file."""

import queue
import sys
import threading
from typing import Any

import numpy as np
import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from earlab.formats import lsl
from earlab.formats.aliases import Array, Json
from earlab.formats.errors import EarlabError
from earlab.formats.streams import StreamHeader
from earlab.formats.xdf_chunks import StreamEncoder

_OFFSET_EVERY_S = 5.0
_SILENT_AFTER_S = 1.2
_PULL = 512


class Tap:
    def __init__(self, stream_id: int, info: Any, bridged: bool) -> None:
        # Without a limit of ours, an outlet with a large chunk size would keep the end of the recording to itself.
        chunk = 0 if bridged else max(int(info.nominal_srate() / 500), 1)
        self._inlet = pylsl.StreamInlet(info, max_chunklen=chunk, as_numpy=True)
        try:
            self._xml = self._inlet.info(10.0).as_xml()
            self.header = StreamHeader.from_xml(self._xml)
            self._inlet.open_stream(10.0)
        except (LostError, LslTimeout) as error:
            raise EarlabError(
                f"Stream '{info.name()}' is visible but does not connect. Check its computer's firewall."
            ) from error
        self.encoder = StreamEncoder(stream_id, self.header)
        self.heard_s = lsl.now()
        self.offsets = 0
        self.lost = 0
        self._gone = False
        self._measured: queue.SimpleQueue[tuple[float, float]] = queue.SimpleQueue()
        self._closing = threading.Event()
        threading.Thread(target=self._keep_measuring, daemon=True).start()

    @property
    def silent(self) -> bool:
        rate_hz = self.header.rate_hz
        return self._gone or (rate_hz > 0 and lsl.now() - self.heard_s > max(_SILENT_AFTER_S, 3 / rate_hz))

    def start(self) -> bytes:
        return self.encoder.start(self._xml)

    def pull(self) -> tuple[bytes, list[Json]]:
        """Chunks of all that has arrived, and the gaps in it."""
        chunks, gaps = [], []
        while not self._measured.empty():
            chunks.append(self.encoder.clock_offset(*self._measured.get()))
            self.offsets += 1
        while not self._gone:
            try:
                values, times_s = self._inlet.pull_chunk(0.0, _PULL)
            except LostError:  # it has no source id, so LSL cannot find it again
                self._gone = True
                break
            if len(times_s):
                gaps += self._gaps(times_s)
                chunks.append(self.encoder.samples(times_s, values))
                self.heard_s = lsl.now()
            if len(times_s) < _PULL:
                break
        return b"".join(chunks), gaps

    def _gaps(self, times_s: Array) -> list[Json]:
        """Our bridges' times show every lost sample. Other streams jitter, so only a long silence counts."""
        rate_hz = self.header.rate_hz
        if not rate_hz:
            return []
        edges_s = np.concatenate([[self.encoder.last_s if self.encoder.count else times_s[0]], times_s])
        longest_s = 1.5 / rate_hz if self.header.amplifier else max(_SILENT_AFTER_S, 3 / rate_hz)
        gaps = []
        for index in np.flatnonzero(np.diff(edges_s) > longest_s):
            start_s, stop_s = map(float, edges_s[index : index + 2])
            lost = round((stop_s - start_s) * rate_hz) - 1
            self.lost += lost
            gaps.append({"stream": self.header.name, "start_s": start_s, "stop_s": stop_s, "lost": lost})
        return gaps

    def _keep_measuring(self) -> None:
        while True:
            try:
                offset_s = self._inlet.time_correction(2.0)
            except LslTimeout:
                print(f"No clock offset from '{self.header.name}'", file=sys.stderr)
            except LostError:
                return
            else:
                self._measured.put((lsl.now() - offset_s, offset_s))
            if self._closing.wait(_OFFSET_EVERY_S if self.offsets or not self._measured.empty() else 0.1):
                return

    def close(self) -> bytes:
        self._closing.set()
        return self.encoder.footer()
