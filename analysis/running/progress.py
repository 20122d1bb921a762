"""How far a long analysis has come."""

import sys
import time

_QUIET_S = 5.0


class Progress:
    def __init__(self, total: int, show: bool) -> None:
        self._total, self._show, self._done = total, show, 0
        self._started_s = self._shown_s = time.monotonic()

    def advance(self) -> None:
        self._done += 1
        if self._total > 1:
            self._print(f"{self._done} of {self._total}", self._done / self._total)

    def within(self, share: float) -> None:
        """For an analysis of one session, which says nothing unless it takes a while."""
        if share and time.monotonic() - self._shown_s > _QUIET_S:
            self._print(f"{share:.0%}", share)

    def _print(self, where: str, share: float) -> None:
        self._shown_s = time.monotonic()
        minutes, seconds = divmod(round((self._shown_s - self._started_s) * (1 - share) / share), 60)
        if self._show:
            print(f"Analysing: {where}, about {minutes}:{seconds:02d} left", file=sys.stderr, flush=True)
