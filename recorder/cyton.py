"""The OpenBCI Cyton through BrainFlow: settings, checked replies and impedance."""

import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from brainflow.board_shim import BoardIds
from brainflow.exit_codes import BrainFlowError
from filelock import BaseFileLock

from earlab.formats.aliases import Array, Json
from earlab.formats.errors import EarlabError
from earlab.formats.rig import CYTON_GAINS, CYTON_PINS, Cyton
from earlab.formats.streams import Channel

from .boards import BoardReader
from .cyton_port import claim_port, find_port, latency_timer_ms
from .source import Offer, SourceLost
from .timeline import Batch

RATE_HZ = 250
_LEAD_OFF_HZ, _LEAD_OFF_NANOAMPS, _SERIES_KOHM = 31.2, 6.0, 2.2
_COUNTER_ROW, _ACCELEROMETER_ROWS, _ANALOG_ROWS = 0, [9, 10, 11], [19, 20, 21]


def _gain(settings: Cyton, label: str) -> int:
    return settings.gains.get(label, settings.gain)


def _analog(settings: Cyton) -> bool:
    return bool(settings.photodiode or settings.microphone)


def channel_command(settings: Cyton, number: int) -> str:
    """Channel, power-down, gain, input type, bias, SRB2, SRB1. A bipolar channel is off both bias and reference."""
    label = settings.inputs.get(number)
    if label is None:
        return f"x{number}161000X"
    shared = int(label not in settings.emg)
    return f"x{number}0{CYTON_GAINS.index(_gain(settings, label))}0{shared}{shared}0X"


def cyton_offer(settings: Cyton, simulated: bool = False, facts: Json | None = None) -> Offer:
    signals = [Channel(label, full_scale=4.5e6 / _gain(settings, label)) for label in settings.inputs.values()]
    aux = (
        [Channel(pin, "AUX", "counts") for pin in CYTON_PINS]
        if _analog(settings)
        else [Channel(f"Accel{axis}", "Misc", "g") for axis in "XYZ"]
    )
    channels = (*signals, *aux, Channel("Counter", "SampleCounter", ""))
    return Offer(channels, RATE_HZ, 256, "double64", "OpenBCI", simulated=simulated, facts=facts or {})


def impedance_kohm(microvolts: Array, counters: Array) -> float:
    """From the amplitude of the test current's sine. Sample numbers keep its phase right across lost packets."""
    times_s = np.cumsum(np.diff(counters, prepend=counters[0]) % 256) / RATE_HZ
    angles = 2 * np.pi * _LEAD_OFF_HZ * times_s
    design = np.column_stack([np.sin(angles), np.cos(angles), np.ones_like(angles), times_s])
    weights = np.sqrt(np.hanning(len(angles)))  # keeps mains out of the fit
    sine, cosine = np.linalg.lstsq(design * weights[:, None], microvolts * weights)[0][:2]
    return max(float(np.hypot(sine, cosine)) / _LEAD_OFF_NANOAMPS - _SERIES_KOHM, 0.0)


class CytonSource:
    def __init__(self, settings: Cyton, measure_impedance: bool = False) -> None:
        self._settings = settings
        self._measure_impedance = measure_impedance and settings.impedance_limit_kohm > 0
        self._reader: BoardReader | None = None
        self._lock: BaseFileLock | None = None
        self._port = ""

    def open(self) -> Offer:
        settings = self._settings
        self._port = find_port(settings.port)
        self._lock = claim_port(self._port)
        rows = [*settings.inputs, *(_ANALOG_ROWS if _analog(settings) else _ACCELEROMETER_ROWS), _COUNTER_ROW]
        reader = self._reader = BoardReader(BoardIds.CYTON_BOARD.value, {"serial_port": self._port}, rows)
        try:
            try:
                reader.board.prepare_session()
            except BrainFlowError:  # a board left streaming can bury its first answer
                reader.board.prepare_session()
            # `c` sets a Daisy aside. The mode is always sent, because a reset keeps the last one. `V` asks the version.
            channels = "".join(channel_command(settings, number) for number in range(1, 9))
            reply = self._send(f"c{channels}/{2 if _analog(settings) else 0}V", successes=9)
            facts: Json = {"latency_timer_ms": latency_timer_ms(self._port), "firmware": reply.split("$$$")[-2].strip()}
            if self._measure_impedance:
                self._measure_impedance = False  # never again in this run: the current would show in the EEG
                facts["impedance_kohm"] = self._impedances(reader)
            reader.board.start_stream()
        except BrainFlowError as error:
            raise EarlabError(
                f"The Cyton on {self._port} does not answer. Switch it to PC, check its battery, and bring it near "
                f"the dongle. ({error})"
            ) from error
        return cyton_offer(settings, "stand-in" in reply, facts)

    def _send(self, commands: str, successes: int) -> str:
        """BrainFlow raises nothing when the board refuses, and would then scale with the wrong gain."""
        assert self._reader
        reply = ""
        for _ in range(3):
            with suppress(UnicodeDecodeError):  # packets left over from streaming
                reply = str(self._reader.board.config_board(commands))
                if reply.count("Success") == successes and "Failure" not in reply and "Timeout" not in reply:
                    return reply
        complaint = next((part for part in reply.split("$$$") if "Success" not in part and part.strip()), "no answer")
        raise EarlabError(
            f"The Cyton did not accept its settings ({complaint.strip()}). Switch it off and on; "
            "it needs firmware 3 or later."
        )

    def _impedances(self, reader: BoardReader) -> dict[str, float]:
        measured = {}
        restore = ""
        try:
            for column, (number, label) in enumerate(self._settings.inputs.items()):
                if label in self._settings.emg:
                    continue
                commands = f"{restore}x{number}000010Xz{number}01Z"  # gain 1, bias off, reference on; drive the N input
                undo = f"z{number}00Z{channel_command(self._settings, number)}"
                restore += undo
                self._send(commands, commands.count("X") + commands.count("Z"))
                restore = undo
                batch = self._stream_briefly(reader)
                measured[label] = impedance_kohm(batch.values[RATE_HZ // 5 :, column], batch.counters[RATE_HZ // 5 :])
        finally:
            if restore:
                self._send(restore, restore.count("X") + restore.count("Z"))
        return measured

    def _stream_briefly(self, reader: BoardReader) -> Batch:
        reader.board.start_stream()
        try:
            deadline_s = time.monotonic() + 5.0
            while reader.board.get_board_data_count() < RATE_HZ and time.monotonic() < deadline_s:
                time.sleep(0.05)
            batch = reader.read()
        finally:
            reader.board.stop_stream()
        if batch is None or len(batch) < RATE_HZ:
            raise EarlabError("The Cyton stopped sending during the impedance test. Check its battery and try again.")
        return batch

    def read(self) -> Batch | None:
        assert self._reader
        batch = self._reader.read()
        # BrainFlow raises nothing when the dongle is pulled; its thread just spins.
        if batch is None and self._port.startswith("/") and not Path(self._port).exists():
            raise SourceLost("The dongle is unplugged. Plug it in again.")
        return batch

    def close(self) -> None:
        if self._reader:
            self._reader.close()
        if self._lock:
            self._lock.release()
