"""The last few seconds of a stream, for looking at. Nothing here can slow a recording."""

from typing import Any

import numpy as np
import pylsl

from earlab.formats.aliases import Array
from earlab.formats.streams import StreamHeader

_PULL = 4096


class Feed:
    def __init__(self, info: Any, header: StreamHeader, keep_s: float) -> None:
        self.header = header
        self._keep = round(keep_s * header.rate_hz)
        # A short buffer: after a freeze the feed is back in the present at once.
        self._inlet: Any = pylsl.StreamInlet(info, max_buflen=int(keep_s) + 1, as_numpy=True)
        self.times_s: Array = np.empty(0)
        self.values: Array = np.empty((0, len(header.channels)))

    @property
    def full(self) -> bool:
        return len(self.times_s) >= self._keep

    def update(self) -> None:
        while True:
            values, times_s = self._inlet.pull_chunk(0.0, _PULL)
            self.times_s = np.concatenate([self.times_s, times_s])[-self._keep :]
            self.values = np.concatenate([self.values, values])[-self._keep :]
            if len(times_s) < _PULL:
                return

    def close(self) -> None:
        """Before the outlet goes, or liblsl complains on the terminal."""
        self._inlet = None
