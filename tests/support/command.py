"""The installed `earlab` command, as a user runs it."""

import os
import re
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil

from .waiting import until

EARLAB = str(Path(sys.executable).with_name("earlab"))


def earlab(*arguments, status=0, **options):
    done = subprocess.run(
        [EARLAB, *map(str, arguments)], capture_output=True, text=True, stdin=subprocess.DEVNULL, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done.stdout + done.stderr


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Running:
    def __init__(self, *arguments):
        self.process = subprocess.Popen(
            [EARLAB, *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.output, self._seen, self._children = "", 0, set()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill_everything()
        self._reader.join()
        print(self.output)
        self.process.__exit__(None, None, None)

    def _read(self):
        for line in self.process.stdout:
            self.output += line

    def expect(self, pattern):
        """The next match in what the command prints."""

        def found():
            ended = not self._reader.is_alive()
            match = re.compile(pattern).search(self.output, self._seen)
            assert match or not ended, f"it ended without printing {pattern!r}"
            return match

        match = until(found, 180)
        self._seen = match.end()
        self.children()
        return match

    def turn_pages_to_the_end(self):
        self.expect("Recording to")
        return self.turn_pages()

    def turn_pages(self):
        while self.process.poll() is None:
            with suppress(BrokenPipeError, subprocess.TimeoutExpired):
                os.write(self.process.stdin.fileno(), b" ")
                self.process.wait(0.5)
        return self.finish()

    def type(self, keys):
        self.process.stdin.write(keys)
        self.process.stdin.flush()

    def children(self):
        with suppress(psutil.NoSuchProcess):
            self._children |= set(psutil.Process(self.process.pid).children(recursive=True))
        return [each for each in self._children if alive(each)]

    def child(self, module):
        return until(
            lambda: next((each for each in self.children() if each.cmdline()[-1:] == [f"earlab.{module}"]), None)
        )

    def kill_everything(self):
        for process in (self.process, *self.children()):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    def finish(self, status=0):
        """Waits for the end, and holds that no process is left."""
        assert self.process.wait(300) == status
        self._reader.join()
        until(lambda: not self.children(), 20)
        assert "Traceback" not in self.output
        return self.output
