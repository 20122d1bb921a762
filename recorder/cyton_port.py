"""Finding the Cyton's dongle, and saying what is wrong with it."""

import errno
import hashlib
import os
import tempfile
from pathlib import Path

import serial
from filelock import BaseFileLock, FileLock, Timeout
from serial.tools import list_ports

from earlab.formats.errors import EarlabError

_DONGLE_USB_IDS = (0x0403, 0x6015)
LATENCY_REMEDY = (
    "Set the dongle's latency timer to 1 ms. Linux: echo 1 | sudo tee "
    "/sys/bus/usb-serial/devices/ttyUSB0/latency_timer. "
    "Windows: Device Manager, the COM port, Port Settings, Advanced; then replug."
)


def find_port(port: str) -> str:
    if port != "auto":
        return port
    ports = list_ports.comports()
    dongles = sorted(str(each.device) for each in ports if (each.vid, each.pid) == _DONGLE_USB_IDS)
    if len(dongles) > 1:
        raise EarlabError(f"Several dongles are plugged in: {', '.join(dongles)}. Name one as port in the study file.")
    if not dongles:
        others = ", ".join(each.device for each in ports) or "none"
        raise EarlabError(
            f"No OpenBCI dongle was found (serial ports: {others}). Plug it in, with its switch at GPIO 6."
        )
    return dongles[0]


def claim_port(port: str) -> BaseFileLock:
    """On Linux and macOS two programs can open one port, and each would get half of the packets."""
    busy = EarlabError(f"Port {port} is in use. Close the OpenBCI GUI, or the other earlab that has it open.")
    digest = hashlib.sha256(os.path.realpath(port).encode()).hexdigest()[:16]
    lock = FileLock(Path(tempfile.gettempdir()) / f"earlab-port-{digest}.lock", timeout=0, mode=0o666)
    try:
        lock.acquire()
        if _open_elsewhere(port):
            raise Timeout(port)
        serial.Serial(port, 115200, exclusive=True).close()
    except (Timeout, serial.SerialException) as error:
        lock.release()
        if isinstance(error, Timeout) or error.errno in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
            raise busy from error
        if error.errno == errno.EACCES:
            raise EarlabError(
                f"You may not open {port}. Run `sudo usermod -aG dialout $USER` and log in again."
            ) from error
        raise EarlabError(f'Port {port} cannot be opened. Plug the dongle in, or set port = "auto".') from error
    return lock


def _open_elsewhere(port: str) -> bool:
    """Linux shows who has a port open. A pseudo-terminal is always open in the program that provides it."""
    device = os.path.realpath(port)
    if not device.startswith("/dev/tty"):
        return False
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if any(str(link.readlink()) == device for link in (process / "fd").iterdir()):
                return True
        except OSError:  # another user's, or just ended
            continue
    return False


def latency_timer_ms(port: str) -> int | None:
    try:
        return int((Path("/sys/bus/usb-serial/devices") / Path(port).resolve().name / "latency_timer").read_text())
    except (OSError, ValueError):
        return None
