"""A TriggerBox: each byte that is written to its port stays on the amplifier's trigger input until the next."""

import os
import select
import socket
import threading
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from earlab.formats import lsl
from earlab.formats.aliases import Array

from .device import has_pseudo_terminals, open_pseudo_terminal


class TriggerInput:
    """An amplifier's end of the cable."""

    def __init__(self) -> None:
        self.waiting: deque[tuple[float, int]] = deque()
        self.latched: list[tuple[int, int]] = []
        """The sample number and the code of each pulse."""
        self._level = 0

    def changes(self, numbers: Array, times_s: Array) -> Array:
        """The new level on each sample where it changes, and -1 on the others."""
        changes = np.full(len(numbers), -1)
        row = 0
        while self.waiting and (row := max(row, int(np.searchsorted(times_s, self.waiting[0][0])))) < len(numbers):
            level = self.waiting.popleft()[1]
            if level != self._level:
                changes[row] = self._level = level
                if level:
                    self.latched.append((int(numbers[row]), level))
            row += 1  # bytes that this thread saw late were still a pulse apart
        return changes


class TriggerBoxStandIn:
    """`port` is a pseudo-terminal at `link`, or a socket on loopback where there are none."""

    def __init__(self, link: Path) -> None:
        self.port, self._link = str(link), link
        self.working_wires = 0xFF
        self.received: list[tuple[float, int]] = []
        self._inputs: list[TriggerInput] = []
        self._closing = threading.Event()
        self._stack = ExitStack()

    def cable(self) -> TriggerInput:
        self._inputs.append(TriggerInput())
        return self._inputs[-1]

    def __enter__(self) -> Self:
        self._closing.clear()
        if has_pseudo_terminals():
            ends = open_pseudo_terminal(self._link)
            self._stack.callback(self._link.unlink)
            for end in ends:
                self._stack.callback(os.close, end)
            thread = threading.Thread(target=self._read_terminal, args=(ends[0],), daemon=True)
        else:
            server = self._stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            self.port = f"socket://127.0.0.1:{server.getsockname()[1]}"
            thread = threading.Thread(target=self._read_socket, args=(server,), daemon=True)
        thread.start()
        self._stack.callback(thread.join)
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._stack.close()

    def _readable(self, end: int | socket.socket) -> bool:
        while not self._closing.is_set():
            if select.select([end], [], [], 0.05)[0]:
                return True
        return False

    def _read_terminal(self, end: int) -> None:
        while self._readable(end):
            self._take(os.read(end, 64))

    def _read_socket(self, server: socket.socket) -> None:
        while self._readable(server):
            with server.accept()[0] as client:
                while self._readable(client) and (data := client.recv(64)):
                    self._take(data)

    def _take(self, data: bytes) -> None:
        now_s = lsl.now()
        for byte in data:
            self.received.append((now_s, byte))
            for each in self._inputs:
                each.waiting.append((now_s, byte & self.working_wires))
