"""The OpenBCI Cyton, with or without a Daisy, through BrainFlow."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from brainflow.board_shim import BoardIds, BoardShim
from brainflow.exit_codes import BrainFlowError
from filelock import BaseFileLock

from earlab.formats.aliases import Array, Json
from earlab.formats.errors import EarlabError
from earlab.formats.rig import CYTON_PINS, Cyton
from earlab.formats.streams import Channel

from . import cyton_commands as commands
from .boards import BoardReader
from .counters import counter_rule
from .cyton_port import claim_port, find_port, latency_timer_ms
from .cyton_reset import reset_board
from .source import Offer, SourceLost
from .timeline import Batch

_CONVERSIONS_HZ = 250
_LEAD_OFF_HZ, _LEAD_OFF_NANOAMPS, _SERIES_KOHM = 31.2, 6.0, 2.2


def _board(settings: Cyton) -> BoardIds:
    return BoardIds.CYTON_DAISY_BOARD if settings.daisy else BoardIds.CYTON_BOARD


def cyton_offer(settings: Cyton, simulated: bool = False, facts: Json | None = None) -> Offer:
    signals = [Channel(label, full_scale=4.5e6 / settings.gain_of(label)) for label in settings.inputs.values()]
    aux = (
        [Channel(pin, "AUX", "counts") for pin in CYTON_PINS]
        if settings.has_sensors
        else [Channel(f"Accel{axis}", "Misc", "g") for axis in "XYZ"]
    )
    channels = (*signals, *aux, Channel("Counter", "SampleCounter", ""))
    modulus = counter_rule(_board(settings).name).modulus
    return Offer(channels, settings.rate_hz, modulus, "double64", "OpenBCI", simulated=simulated, facts=facts or {})


def impedance_kohm(microvolts: Array, counts: Array, daisy: bool = False) -> float:
    """From the amplitude of the test current's sine. The board's counts keep its phase right across lost packets."""
    times_s = np.cumsum(np.diff(counts, prepend=counts[0]) % 256) / _CONVERSIONS_HZ
    angles = 2 * np.pi * _LEAD_OFF_HZ * times_s
    design = np.column_stack([np.sin(angles), np.cos(angles), np.ones_like(angles), times_s])
    weights = np.sqrt(np.hanning(len(angles)))  # keeps mains out of the fit
    amplitude = float(np.hypot(*np.linalg.lstsq(design * weights[:, None], microvolts * weights)[0][:2]))
    if daisy:  # each sample is the mean of two conversions, which takes 8 % off the sine
        amplitude /= np.cos(np.pi * _LEAD_OFF_HZ / _CONVERSIONS_HZ)
    return max(amplitude / _LEAD_OFF_NANOAMPS - _SERIES_KOHM, 0.0)


class CytonSource:
    def __init__(
        self, settings: Cyton, impedance_of: Sequence[str] = (), progress: Callable[[str], None] = lambda _: None
    ) -> None:
        """`impedance_of` names the electrodes to measure at the first opening."""
        self._settings, self._impedance_of, self._progress = settings, impedance_of, progress
        self._reader: BoardReader | None = None
        self._lock: BaseFileLock | None = None
        self._port = ""

    def open(self) -> Offer:
        settings = self._settings
        self._port = find_port(settings.port)
        self._lock = claim_port(self._port)
        board = reset_board(self._port, settings)
        facts: Json = {"latency_timer_ms": latency_timer_ms(self._port), "firmware": board.firmware}
        layout = BoardShim.get_board_descr(_board(settings).value)
        aux = layout["analog_channels" if settings.has_sensors else "accel_channels"]
        rows = [*settings.inputs, *aux, layout["package_num_channel"]]
        reader = self._reader = BoardReader(_board(settings), {"serial_port": self._port}, rows)
        try:
            reader.board.prepare_session()
            if board.has_daisy and not settings.daisy:
                self._send(commands.WITHOUT_DAISY)
            # Never again in this run: the participant may be in a trial when the board comes back.
            electrodes, self._impedance_of = self._impedance_of, ()
            if electrodes:
                facts["impedance_kohm"] = self._impedances(reader, electrodes)
            self._send(*commands.input_commands(settings))
            reader.start()
        except BrainFlowError as error:
            raise commands.no_answer(self._port, error) from error
        return cyton_offer(settings, board.simulated, facts)

    def _send(self, *wanted: commands.Command) -> None:
        """Through BrainFlow, which reads each input's gain from the commands, whether or not the board obeyed."""
        for command in wanted:
            commands.send_checked(command, self._exchange, self._port)

    def _exchange(self, text: str) -> str:
        assert self._reader
        try:
            return str(self._reader.board.config_board(text))
        except UnicodeDecodeError as error:  # packets left over from streaming
            return error.object.decode("latin-1")

    def _impedances(self, reader: BoardReader, electrodes: Sequence[str]) -> dict[str, float]:
        measured: dict[str, float] = {}
        for column, (number, label) in enumerate(self._settings.inputs.items()):
            if label not in electrodes:
                continue
            try:
                self._send(*commands.impedance_commands(number))
                batch = self._stream_briefly(reader)
            finally:
                self._send(commands.DEFAULTS)  # one letter, which cannot be cut, and it ends the test current
            settled = batch.values[len(batch) // 5 :]
            measured[label] = impedance_kohm(settled[:, column], settled[:, -1], self._settings.daisy)
            self._progress(f"Impedance {len(measured)} of {len(electrodes)}: {label} {measured[label]:.0f} kΩ")
        return measured

    def measure(self, electrodes: Sequence[str]) -> dict[str, float]:
        """Impedances in kΩ. Streaming stops for them, and then starts anew."""
        assert self._reader
        try:
            self._reader.board.stop_stream()
            time.sleep(commands.SETTLE_S)
            measured = self._impedances(self._reader, electrodes)
            self._send(*commands.input_commands(self._settings))
            self._reader.start()
        except BrainFlowError as error:
            raise commands.no_answer(self._port, error) from error
        return measured

    def _stream_briefly(self, reader: BoardReader) -> Batch:
        reader.start()
        try:
            reader.wait_for(self._settings.rate_hz)
            batch = reader.read()
        finally:
            reader.board.stop_stream()
            time.sleep(commands.SETTLE_S)
        if batch is None or len(batch) < self._settings.rate_hz / 2:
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
