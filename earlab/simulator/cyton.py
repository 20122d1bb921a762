"""A Cyton, its radio link and its dongle on a pseudo-terminal, for BrainFlow's real driver to read."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from earlab.formats import lsl
from earlab.formats.aliases import Array

from .cyton_firmware import Firmware
from .device import Device, Signal, open_pseudo_terminal

_FULL_COUNTS = 2**23 - 1
_RADIO_PACKET_BYTES = 31
_AFTER_STOP_S = 0.008
_NO_BOARD = "Failure: Communications timeout - Device failed to poll Host$$$"


class CytonStandIn(Device):
    """`signal` gives the 8 or 16 electrodes against the reference in µV, then three analog pins from 0 to 1.

    `port` is a link that survives replugging.
    """

    def __init__(
        self, signal: Signal, port: Path, *, daisy: bool = False, burst_s: float = 0.008, **faults: Any
    ) -> None:
        super().__init__(self._convert, 250, burst_s=burst_s, **faults)
        self.port = port
        self.firmware = Firmware(daisy)
        self.switched_on = True
        self.damages_replies = True
        """As OpenBCI's radios do to a reply that follows another before that one is acknowledged."""
        self.garbles = b""
        """The radio turns this character into another."""
        self.railed: set[int] = set()
        self.impedance_kohm = np.full(16 if daisy else 8, 8.0)
        self.received = bytearray()
        self._electrodes = signal
        self._last_counts = np.zeros((1, len(self.impedance_kohm)))
        self._lose_a_byte = False
        self._unread, self._unsent = b"", ""
        self._stopped_s = 0.0
        self._ends: tuple[int, int] | None = None

    def plug_in(self) -> None:
        with self._lock:
            self._ends = open_pseudo_terminal(self.port)
            if sys.platform != "win32":
                os.set_blocking(self._ends[0], False)

    def unplug(self) -> None:
        with self._lock:
            self.port.unlink(missing_ok=True)
            for end in self._ends or ():
                os.close(end)
            self._ends = self.started_s = None

    def lose_a_byte(self) -> None:
        self._lose_a_byte = True

    def _write(self, data: bytes) -> None:
        if self._ends:
            with suppress(BlockingIOError):  # nobody reads, and the dongle's buffer overflows
                os.write(self._ends[0], data)

    def _listen(self) -> None:
        if self._ends:
            with suppress(BlockingIOError):
                data = os.read(self._ends[0], 4096)
                self.received += data
                self._unread += data.replace(self.garbles, b"?") if self.garbles else data
        if self._unread and not self.switched_on:
            self._unread, self._unsent = b"", _NO_BOARD
        while self._unread and lsl.now() >= self.firmware.busy_until_s:
            character, self._unread = chr(self._unread[0]), self._unread[1:]
            self._take(character)
        if self._unsent and lsl.now() >= self.firmware.busy_until_s:
            self._write(self._unsent.encode())
            self._unsent = ""

    def _take(self, character: str) -> None:
        firmware, now_s = self.firmware, lsl.now()
        if now_s < self._stopped_s + _AFTER_STOP_S:  # the dongle's acknowledgement of `s` wipes what has joined it
            self._stopped_s = 0.0
            return
        starts = firmware.stream_starts
        reply = firmware.take(character, now_s)
        if self.damages_replies:  # what fits into the packet already sent is wiped with it
            reply = reply[-len(self._unsent) % _RADIO_PACKET_BYTES :]
        self._unsent += reply
        if firmware.stream_starts > starts:
            self._start_sampling()
            self._last_counts[:] = 0
        elif self.started_s is not None and not firmware.streaming:
            self._sample(self.started_s, now_s)  # packets that were on their way
            self.started_s, self._stopped_s = None, lsl.now() if character == "s" else 0.0

    def _convert(self, times_s: Array) -> Array:
        """The converters' counts, and the analog pins. With a Daisy each is the mean of two conversions."""
        values = self._electrodes(times_s)
        counts = np.zeros((len(times_s), len(self.impedance_kohm)))
        for index, each in enumerate(self.firmware.inputs[: counts.shape[1]]):
            microvolts = -values[:, index] if each.on_reference else values[:, index]
            if each.test_current and self.firmware.test_current_alternates:
                # Off the shared reference, the current has no way back and the reading is ten times too high.
                kohm = self.impedance_kohm[index] * (1 if each.on_reference else 10) + 2.2
                microvolts = microvolts + 6.0 * kohm * np.sin(2 * np.pi * 31.2 / 250 * self.true_rate_hz * times_s)
            if each.powered and not each.shorted:
                counts[:, index] = microvolts * each.gain * _FULL_COUNTS / 4.5e6
        counts = np.clip(np.round(counts), -_FULL_COUNTS - 1, _FULL_COUNTS)
        counts[:, [number - 1 for number in self.railed]] = -_FULL_COUNTS - 1
        before, self._last_counts = np.vstack([self._last_counts, counts[:-1]]), counts[-1:].copy()
        return np.column_stack([np.trunc((before + counts) / 2) if self.firmware.daisy else counts, values[:, -3:]])

    def _send(self, numbers: Array, values: Array) -> None:
        firmware, counts = self.firmware, values[:, :8]
        if firmware.daisy:
            counts = np.where(numbers[:, None] % 2 == 0, values[:, 8:16], counts)
        analog = firmware.mode == "analog"
        stop_byte = (0xC6 if analog else 0xC4) if firmware.time_stamps else (0xC1 if analog else 0xC0)
        packets = np.zeros((len(numbers), 33), np.uint8)
        packets[:, 0], packets[:, 1], packets[:, 32] = 0xA0, numbers % 256, stop_byte
        packets[:, 2:26] = counts.astype(">i4", order="C").view(np.uint8).reshape(-1, 8, 4)[:, :, 1:].reshape(-1, 24)
        if analog:
            packets[:, 26:32] = np.clip(values[:, -3:] * 1023, 0, 1023).astype(">u2", order="C").view(np.uint8)
        data = packets.tobytes()
        if self._lose_a_byte:
            data, self._lose_a_byte = data[:10] + data[11:], False
        self._write(data)
