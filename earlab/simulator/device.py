"""What all stand-in amplifiers share: a crystal of their own, bursts, and faults on demand."""

import os
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

import numpy as np

from earlab.formats import lsl
from earlab.formats.aliases import Array

Signal = Callable[[Array], Array]
"""Samples by channels, for consecutive sample times on the LSL clock."""

_HEAD_START_S = 0.003
"""The signal is computed this long before it is due, so that computing it is no delay of the device's."""


def has_pseudo_terminals() -> bool:
    return hasattr(os, "openpty")


def open_pseudo_terminal(link: Path) -> tuple[int, int]:
    """The device's end and the port's, which `link` then names. Both stay open, or closing the port would hang up."""
    if sys.platform == "win32":
        raise OSError("Windows has no pseudo-terminals")
    import tty

    near, far = os.openpty()
    tty.setraw(far)
    link.symlink_to(os.ttyname(far))
    return near, far


class Device:
    def __init__(
        self,
        signal: Signal,
        rate_hz: float,
        *,
        packet: int = 1,
        burst_s: float = 0.0,
        rate_error: float = 0.0,
        loss: float = 0.0,
    ) -> None:
        """Sends packets of `packet` samples as they are complete, or saved up for `burst_s`.

        `loss` is a share of them.
        """
        self._signal, self._packet, self._burst_s, self._loss = signal, packet, burst_s, loss
        self.true_rate_hz = rate_hz * (1 + rate_error)
        self.silent = False
        self.bursts_by_host_timer = False
        """A burst leaves at fixed times of the computer's clock, and not when its last packet is complete."""
        self.transport_s = 0.0
        """How long a sample takes from the electrodes to the computer at the least."""
        self.started_s: float | None = None
        self.dropped = 0
        self._next = 0
        self._to_lose = range(0)
        self._random = np.random.default_rng(0)
        self._lock = threading.RLock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self.plug_in()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self.unplug()

    def lose(self, packets: int, after: int = 0) -> None:
        """So many in a row, from the next packet or `after` more."""
        with self._lock:
            first = self._next // self._packet + after
            self._to_lose = range(first, first + packets)

    def times_s(self, numbers: Array) -> Array:
        """When these samples of the running stream were taken, on the LSL clock."""
        assert self.started_s is not None
        return np.asarray(self.started_s - self.transport_s + numbers / self.true_rate_hz)

    def plug_in(self) -> None:
        raise NotImplementedError

    def unplug(self) -> None:
        raise NotImplementedError

    def _send(self, numbers: Array, values: Array) -> None:
        raise NotImplementedError

    def _listen(self) -> None:
        """Takes commands or connections."""

    def _start_sampling(self) -> None:
        self.started_s, self._next, self._to_lose = lsl.now(), 0, range(0)

    def _run(self) -> None:
        wake_s = lsl.now()
        while not self._closing.wait(max(wake_s - _HEAD_START_S - lsl.now(), 0)):
            with self._lock:
                self._listen()
                if self.started_s is None:
                    wake_s = lsl.now() + 0.01
                    continue
                self._sample(self.started_s, max(wake_s, lsl.now()))
                packets = max(round(self._burst_s * self.true_rate_hz / self._packet), 1)
                full_s = self.started_s + (self._next + packets * self._packet - 1) / self.true_rate_hz
                wake_s = max(wake_s + self._burst_s, lsl.now()) if self.bursts_by_host_timer else full_s

    def _sample(self, started_s: float, due_s: float) -> None:
        packets = (int((due_s - started_s) * self.true_rate_hz + 1e-6) + 1 - self._next) // self._packet
        if packets <= 0:
            return
        numbers = self._next + np.arange(packets * self._packet)
        self._next += len(numbers)
        values = self._signal(self.times_s(numbers))
        chosen = np.isin(numbers[:: self._packet] // self._packet, self._to_lose)
        kept = (self._random.random(packets) >= self._loss) & ~chosen & (not self.silent)
        kept = np.repeat(kept, self._packet)
        self.dropped += int((~kept).sum())
        time.sleep(max(due_s - lsl.now(), 0))
        if kept.any():
            self._send(numbers[kept], values[kept])
