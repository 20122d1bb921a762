"""A Cyton and its dongle on a pseudo-terminal, for BrainFlow's real driver to read."""

import os
import re
import tty
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.rig import CYTON_GAINS

from .device import Device, Signal

_BANNER = "OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\nLIS3DH Device ID: 0x33\nFirmware: v3.1.2\n"
_COMMAND = re.compile(rb"x.{8}|z.{4}|/.|[^xz/]", re.DOTALL)
_FULL_COUNTS = 2**23 - 1


class CytonStandIn(Device):
    """`signal` gives 8 channels in µV and three analog pins from 0 to 1. `port` is a link that survives replugging."""

    def __init__(self, signal: Signal, port: Path, *, burst_s: float = 0.008, **faults: Any) -> None:
        super().__init__(signal, 250, burst_s=burst_s, **faults)
        self.port = port
        self.switched_on = True
        self.refuses_settings = False
        self.railed: set[int] = set()
        self.impedance_kohm = np.full(8, 8.0)
        self.received = bytearray()
        self.analog = False
        self._lose_a_byte = False
        self._unread = b""
        self._ends: tuple[int, int] | None = None
        self._reset_channels()

    def _reset_channels(self) -> None:
        self.channel_settings = ["060110"] * 8
        self.lead_off = [False] * 8

    def plug_in(self) -> None:
        with self._lock:
            # The far end stays open here too, or the line would hang up whenever BrainFlow closes it.
            near, far = self._ends = os.openpty()
            tty.setraw(far)
            os.set_blocking(near, False)
            self.port.symlink_to(os.ttyname(far))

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
                self._unread += data
        while command := _COMMAND.match(self._unread):
            self._unread = self._unread[command.end() :]
            reply = self._obey(command[0].decode("latin-1"))
            if reply and self.started_s is None:
                self._write(f"{reply}$$$".encode())

    def _obey(self, command: str) -> str:
        if not self.switched_on:
            return "Failure: Communications timeout - Device failed to poll Host"
        match command[0]:
            case "v":
                self.started_s = None
                self._reset_channels()
                return _BANNER
            case "V":
                return "v3.1.2 earlab stand-in"
            case "d":
                self._reset_channels()
                return "updating channel settings to default"
            case "b":
                self._start_sampling()
            case "s":
                self.started_s = None
            case "x":
                if self.refuses_settings or not re.fullmatch(r"x[1-8][01][0-6][0-7][01]{3}X", command):
                    return "Failure: 9th char not X"
                self.channel_settings[int(command[1]) - 1] = command[2:8]
                return f"Success: Channel set for {command[1]}"
            case "z":
                if not re.fullmatch(r"z[1-8][01]{2}Z", command):
                    return "Failure: 5th char not Z"
                self.lead_off[int(command[1]) - 1] = command[3] == "1"
                return f"Success: Lead off set for {command[1]}"
            case "/":
                self.analog = command[1] == "2"
                return f"Success: {'analog' if self.analog else 'default'}"
        return ""

    def _send(self, numbers: Array, values: Array) -> None:
        microvolts = values[:, :8].copy()
        for index in np.flatnonzero(self.lead_off):
            # Off the shared reference, the current has no way back and the reading is ten times too high.
            kohm = self.impedance_kohm[index] * (1 if self.channel_settings[index][4] == "1" else 10) + 2.2
            microvolts[:, index] += 6.0 * kohm * np.sin(2 * np.pi * 31.2 * numbers / 250)
        gains = np.array([CYTON_GAINS[int(each[1])] * (each[0] == "0") for each in self.channel_settings])
        counts = np.clip(np.round(microvolts * gains * _FULL_COUNTS / 4.5e6), -_FULL_COUNTS - 1, _FULL_COUNTS)
        counts[:, [number - 1 for number in self.railed]] = -_FULL_COUNTS - 1
        packets = np.zeros((len(numbers), 33), np.uint8)
        packets[:, 0], packets[:, 1], packets[:, 32] = 0xA0, numbers % 256, 0xC1 if self.analog else 0xC0
        packets[:, 2:26] = counts.astype(">i4", order="C").view(np.uint8).reshape(-1, 8, 4)[:, :, 1:].reshape(-1, 24)
        if self.analog:
            packets[:, 26:32] = np.clip(values[:, 8:11] * 1023, 0, 1023).astype(">u2", order="C").view(np.uint8)
        data = packets.tobytes()
        if self._lose_a_byte:
            data, self._lose_a_byte = data[:10] + data[11:], False
        self._write(data)
