"""A screen for simulated sessions on a machine that has none."""

import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from earlab.formats.errors import EarlabError

_X11_HELLO = b"l\0\x0b\0" + bytes(8)


@contextmanager
def xvfb(size: str = "960x540") -> Iterator[str]:
    """Starts Xvfb and yields its name for DISPLAY."""
    if sys.platform == "win32" or not shutil.which("Xvfb"):
        raise EarlabError("There is no display, and Xvfb is not installed. Install the package xvfb.")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{size}x24", "-nolisten", "tcp", "-terminate"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True) as server:
        assert server.stdout
        try:
            number = server.stdout.readline().decode().strip()
            if not number:
                raise EarlabError("Xvfb did not start. Run `Xvfb :99` to see why.")
            # Xvfb ends with its last client. Being one keeps it up now, and ends it even if we are killed.
            with socket.socket(socket.AF_UNIX) as client:
                client.connect(f"/tmp/.X11-unix/X{number}")
                client.sendall(_X11_HELLO)
                client.recv(1)
                yield f":{number}"
        finally:
            server.terminate()


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY"))


@contextmanager
def display_for(simulated: bool, say: Callable[[str], None]) -> Iterator[None]:
    if has_display():
        yield
        return
    if not simulated:
        raise EarlabError("There is no display for the participant. Run earlab on the lab computer's desktop.")
    say("There is no display, so the window opens on a virtual one (Xvfb).")
    with xvfb() as name:
        os.environ["DISPLAY"] = name
        try:
            yield
        finally:
            del os.environ["DISPLAY"]
