"""The session's status and controls in the terminal."""

import copy
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from earlab.formats.aliases import Json

from .status import Status

HELP = "Keys: p pause, r resume, s stop, b last trial was bad, n note (Enter ends it), space turns a page"
_COMMANDS = {"p": "pause", "r": "resume", "s": "stop", "b": "bad"}


class Terminal:
    """Prints from a thread of its own: Ctrl-S, or selecting text on Windows, blocks whoever prints."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._speak = say
        self._output: queue.Queue[Callable[[], None] | None] = queue.Queue()
        self._printer = threading.Thread(target=self._print, daemon=True)
        self._stack = ExitStack()
        self._live: Live | None = None
        self._shown: object = None
        self._note: bytearray | None = None
        self._input: int | None = None

    def __enter__(self) -> Self:
        with suppress(OSError, ValueError, AttributeError):  # no usable input, as in a notebook
            self._open_input(sys.stdin.fileno())
        console = Console()
        if console.is_terminal:
            self._live = self._stack.enter_context(Live(console=console, auto_refresh=False, transient=True))
        else:
            self.say(HELP)
        self._printer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._output.put(None)
        self._printer.join()
        with suppress(Exception):  # the terminal's window may have been closed
            self._stack.close()

    def _open_input(self, descriptor: int) -> None:
        if sys.platform != "win32" and os.isatty(descriptor):
            import termios
            import tty

            if os.tcgetpgrp(descriptor) != os.getpgrp():  # in the background, reading would suspend us
                return
            self._stack.callback(termios.tcsetattr, descriptor, termios.TCSAFLUSH, termios.tcgetattr(descriptor))
            tty.setcbreak(descriptor)
        self._input = descriptor

    def _typed(self) -> bytes:
        if sys.platform == "win32":
            import msvcrt

            return msvcrt.getwch().encode(errors="ignore") if msvcrt.kbhit() else b""
        import select

        with suppress(OSError):
            if self._input is not None and select.select([self._input], [], [], 0)[0]:
                if typed := os.read(self._input, 1024):
                    return typed
                self._input = None
        return b""

    def commands(self) -> Iterator[Json]:
        for byte in self._typed():
            key = chr(byte).lower()
            if self._note is None:
                if key == "n":
                    self._note = bytearray()
                elif key == " ":
                    yield {"command": "key", "key": "space"}
                elif key in _COMMANDS:
                    yield {"command": _COMMANDS[key]}
            elif key in "\r\n":
                yield {"command": "note", "text": self._note.decode(errors="ignore")}
                self._note = None
            elif key in "\b\x7f":
                self._note = bytearray(self._note.decode(errors="ignore")[:-1].encode())
            else:
                self._note.append(byte)

    def _print(self) -> None:
        while (job := self._output.get()) is not None:
            with suppress(OSError):  # a closed terminal must not end a recording
                job()

    def say(self, text: str) -> None:
        self._output.put(partial(self._speak, text))

    def show(self, status: Status) -> None:
        if self._output.qsize() < 50:
            self._output.put(partial(self._draw, copy.deepcopy(status)))

    def _draw(self, status: Status) -> None:
        if self._live:
            alarms = [Text(f" ALARM: {text} ", style="bold white on red") for text in status.alarms]
            prompt = HELP if self._note is None else f"Note: {self._note.decode(errors='ignore')}"
            lines = Text(status.line, style="bold"), Text(status.quality_line), Text(prompt, style="dim")
            self._live.update(Group(*alarms, *lines), refresh=True)
            if status.alarms and status.alarms != self._shown:
                self._live.console.bell()
            self._shown = status.alarms
        elif self._shown != (shown := [status.state, status.block, status.trial, status.practice]):
            self._shown = shown
            self._speak(f"{status.line} | {status.quality_line}")
