"""Sends trigger codes from a thread of its own, so that neither a pulse nor a stalled port delays a frame."""

import queue
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import serial
from serial.tools import list_ports

from earlab.formats import lsl
from earlab.formats.errors import EarlabError
from earlab.formats.triggers import TEST_CODES, Triggers, code_of

_STALE_S = 0.25


@dataclass
class Pulse:
    code: int = 0
    due_s: float = 0.0
    sent_s: float | None = None
    """On the LSL clock, once the port has taken it."""


class _Port:
    def __init__(self, settings: Triggers) -> None:
        self._serial = None
        if settings.kind == "serial":
            self._serial = serial.serial_for_url(settings.port, settings.baud, write_timeout=_STALE_S, exclusive=True)
        else:
            from psychopy import parallel

            if not hasattr(parallel.ParallelPort, "setPin"):  # PsychoPy's placeholder, which sends nothing
                raise OSError("this computer has no driver for it")
            self._parallel = parallel.ParallelPort(settings.port)

    def write(self, code: int) -> None:
        if self._serial:
            self._serial.write(bytes([code]))
        else:
            self._parallel.setData(code)

    def close(self) -> None:
        if self._serial:
            with suppress(OSError):
                self._serial.close()


def _open(settings: Triggers) -> _Port:
    try:
        port = _Port(settings)
        port.write(0)
    except Exception as error:  # parallel drivers raise plain Exception
        remedy = (
            f"Plug it in and close other programs that use it. Serial ports: "
            f"{', '.join(each.device for each in list_ports.comports()) or 'none'}."
            if settings.kind == "serial"
            else "Windows needs inpoutx64.dll, and Linux the module ppdev and the group lp."
        )
        raise EarlabError(f"The trigger port {settings.port} does not open ({error}). {remedy}") from error
    return port


def _lsl_ahead_s() -> float:
    """Of `perf_counter`, by the tightest of a few readings."""
    readings = [(time.perf_counter(), lsl.now(), time.perf_counter()) for _ in range(5)]
    before_s, lsl_s, after_s = min(readings, key=lambda reading: reading[2] - reading[0])
    return lsl_s - (before_s + after_s) / 2


class TriggerSender:
    def __init__(self, settings: Triggers, codes: Mapping[str, int], trouble: Callable[[str], None]) -> None:
        self._settings, self._codes, self._trouble = settings, codes, trouble
        self._port: _Port | None = _open(settings)
        self._pulses: queue.Queue[Pulse] = queue.Queue()
        threading.Thread(target=self._keep_sending, daemon=True).start()

    def send(self, tag: str, due_s: float) -> Pulse:
        """Returns at once. The code goes out at `due_s` on the LSL clock, or as soon after as it can."""
        pulse = Pulse(code_of(tag, self._codes), due_s)
        if pulse.code:
            self._pulses.put(pulse)
        return pulse

    def send_test_codes(self) -> None:
        for code in TEST_CODES:
            self._pulses.put(Pulse(code, lsl.now()))
            self.finish()

    def finish(self) -> None:
        """Waits until the port is back at 0."""
        self._pulses.join()

    def _keep_sending(self) -> None:
        while True:
            pulse = self._pulses.get()
            try:
                if lsl.now() < pulse.due_s + _STALE_S:  # later, it could pass for another marker's
                    self._send(pulse)
            except Exception as error:  # the session goes on with its LSL markers
                if self._port:
                    self._trouble(f"The trigger port failed ({error}). Check its cable. The LSL markers go on.")
                    self._port.close()
                    self._port = None
            finally:
                self._pulses.task_done()

    def _send(self, pulse: Pulse) -> None:
        port = self._port = self._port or _open(self._settings)
        if (wait_s := pulse.due_s - lsl.now()) > 0:
            time.sleep(wait_s)
        # Reading the LSL clock hands the interpreter to the drawing thread, which could keep it for milliseconds.
        sent_s = time.perf_counter()
        port.write(pulse.code)
        pulse.sent_s = sent_s + _lsl_ahead_s()
        time.sleep(self._settings.pulse_s)
        port.write(0)
        time.sleep(self._settings.pulse_s)  # the amplifier must see the 0 as well
