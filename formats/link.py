"""The line between a supervisor and its processes: one JSON message a line, over standard input and output."""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from .aliases import Json
from .errors import EarlabError

ENDED = "ended"
"""The message that stands for the other side having gone."""


def _read_into(lines: IO[bytes], inbox: "queue.Queue[Json]", sender: str) -> None:
    with suppress(OSError, ValueError):
        for line in lines:
            with suppress(ValueError):  # a library's start-up banner, or the half line of a killed process
                inbox.put({**json.loads(line), "from": sender})
    inbox.put({"kind": ENDED, "from": sender})


class _Outbox:
    """Sends from a thread of its own, so that a frozen reader never blocks the sender."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._lines: queue.Queue[bytes | None] = queue.Queue()
        self._thread = threading.Thread(target=self._write, args=(pipe,), daemon=True)
        self._thread.start()

    def send(self, kind: str, fields: Json) -> None:
        if kind != "status" or self._lines.qsize() < 20:  # a newer status will follow
            self._lines.put(json.dumps({**fields, "kind": kind}).encode() + b"\n")

    def close(self, wait_s: float) -> None:
        self._lines.put(None)
        self._thread.join(wait_s)

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while (line := self._lines.get()) is not None:
                pipe.write(line)
                pipe.flush()


class Child:
    """The supervisor's end. The process gets `job` first, and ends when its input closes."""

    def __init__(self, name: str, module: str, job: Json, inbox: "queue.Queue[Json]", log: Path) -> None:
        self.name = name
        # Out of the terminal's reach, so that Ctrl-C goes to the supervisor alone and it can stop things in order.
        flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        with log.open("ab") as errors:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", module],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env={**os.environ, **threads, "PYTHONIOENCODING": "utf-8"},
                start_new_session=True,
                creationflags=flags,
            )
        assert self.process.stdin and self.process.stdout
        self._outbox = _Outbox(self.process.stdin)
        self.send("job", **job)
        self._reader = threading.Thread(target=_read_into, args=(self.process.stdout, inbox, name), daemon=True)
        self._reader.start()

    def send(self, kind: str, /, **fields: Any) -> None:
        self._outbox.send(kind, fields)

    def close(self, wait_s: float = 6.0) -> None:
        self._outbox.close(0.0)
        try:
            self.process.wait(wait_s)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._reader.join(2.0)


class Link:
    """A supervised process's end."""

    def __init__(self) -> None:
        # Libraries print freely, so the messages get standard output to themselves.
        self._outbox = _Outbox(os.fdopen(os.dup(1), "wb"))
        os.dup2(2, 1)
        self._inbox: queue.Queue[Json] = queue.Queue()
        self.ended = threading.Event()
        # On Windows, loading a DLL can hang while another thread waits on standard input (numpy issue 24290).
        pipe = os.fdopen(os.dup(0), "rb")
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        threading.Thread(target=self._listen, args=(pipe,), daemon=True).start()
        signal.signal(signal.SIGTERM, lambda *_: self.ended.set())
        self.job = self._inbox.get()

    def _listen(self, pipe: IO[bytes]) -> None:
        _read_into(pipe, self._inbox, "supervisor")
        self.ended.set()
        # The last resort, should the main thread hang in a driver: no process outlives its supervisor.
        threading.Event().wait(10.0)
        os._exit(1)

    def send(self, kind: str, /, **fields: Any) -> None:
        self._outbox.send(kind, fields)

    def messages(self) -> Iterator[Json]:
        while not self._inbox.empty():
            yield self._inbox.get()

    def close(self) -> None:
        self._outbox.close(2.0)


def serve(work: Callable[[Link], None]) -> None:
    """The main function of a supervised process. A failure goes to the supervisor as an `error` message."""
    link = Link()
    status = 0
    try:
        if link.job["kind"] != ENDED:
            work(link)
    except EarlabError as error:
        link.send("error", text=str(error))
        status = 2
    except Exception as error:
        traceback.print_exc()
        link.send("error", text=f"Unexpected {type(error).__name__}: {error}")
        status = 1
    link.close()
    sys.stderr.flush()
    os._exit(status)  # audio and LSL threads can hang an orderly interpreter exit
