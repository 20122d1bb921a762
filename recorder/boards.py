"""Any board that BrainFlow knows."""

import time
from contextlib import suppress
from importlib.resources import files
from typing import Any

from brainflow import board_shim
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError

from earlab.formats import lsl
from earlab.formats.errors import EarlabError, suggest
from earlab.formats.rig import BrainFlowBoard
from earlab.formats.streams import Channel

from .clock import WallClock
from .counters import UNCOUNTED, Numbering, counter_rule, follows
from .source import Offer
from .timeline import Batch

_POLL_S = 0.025
_DATA_WITHIN_S = 5.0

# On Python 3.11 BrainFlow fails to find its library this way and falls back on pkg_resources, which setuptools dropped.
board_shim.files = lambda _: files("brainflow")


class BoardReader:
    """A BrainFlow session. `rows` are the rows of its data to keep."""

    def __init__(self, board: BoardIds, params: dict[str, Any], rows: list[int]) -> None:
        BoardShim.disable_board_logger()
        inputs = BrainFlowInputParams()
        for key, value in params.items():
            if key not in vars(inputs):
                raise EarlabError(f"BrainFlow has no parameter '{key}'. {suggest(key, vars(inputs))}")
            setattr(inputs, key, value)
        self.board = BoardShim(board.value, inputs)
        self._rows = rows
        self._counter_row = BoardShim.get_package_num_channel(board.value)
        self._stamp_row = BoardShim.get_timestamp_channel(board.value)
        self._wall = WallClock()
        self.rule = counter_rule(board.name)
        self._numbering = Numbering(self.rule)

    def start(self) -> None:
        self._numbering = Numbering(self.rule)
        self.board.start_stream()

    def wait_for(self, samples: int) -> None:
        deadline_s = time.monotonic() + _DATA_WITHIN_S
        while self.board.get_board_data_count() < samples and time.monotonic() < deadline_s:
            time.sleep(_POLL_S)

    def verify_counter(self) -> None:
        """Sets the counter aside unless the first samples bear out what we know of it."""
        samples = 20 * self.rule.samples
        self.wait_for(samples)
        if not follows(self.rule, self.board.get_current_board_data(samples)[self._counter_row]):
            self.rule, self._numbering = UNCOUNTED, Numbering(UNCOUNTED)

    def read(self) -> Batch | None:
        time.sleep(_POLL_S)
        data = self.board.get_board_data()
        arrivals_s = self._wall.to_lsl(data[self._stamp_row], time.time(), lsl.now())
        if not data.size:
            return None
        numbers, whole = self._numbering.number(data[self._counter_row])
        return Batch(data[self._rows].T, numbers, arrivals_s)[whole] or None

    def close(self) -> None:
        with suppress(BrainFlowError):  # an unplugged board cannot be told to stop
            self.board.release_session()


class BoardSource:
    def __init__(self, settings: BrainFlowBoard) -> None:
        self._settings = settings
        self._reader: BoardReader | None = None

    def open(self) -> Offer:
        settings = self._settings
        names = {
            each.name.removesuffix("_BOARD").lower().replace("_", "-"): each for each in BoardIds if each.value >= -1
        }
        name = settings.board.lower().replace("_", "-").removesuffix("-board")
        if name not in names:
            raise EarlabError(f"BrainFlow has no board '{settings.board}'. {suggest(name, names)}")
        board = names[name]
        layout = BoardShim.get_board_descr(board.value)
        signals = layout.get("eeg_channels") or layout.get("emg_channels") or []
        if not signals or len(settings.channels) > len(signals):
            raise EarlabError(f"Board '{name}' has {len(signals)} signal channels, too few for the study's channels.")
        labels = settings.channels or [str(number) for number in range(1, len(signals) + 1)]
        channels = {row: Channel(label) for row, label in zip(signals, labels, strict=False)}
        channels[layout["package_num_channel"]] = Channel("Counter", "SampleCounter", "")
        for row in range(layout["num_rows"]):
            if row not in (*channels, *signals, layout["timestamp_channel"], layout["marker_channel"]):
                channels[row] = Channel(f"Row{row}", "Misc", "")
        self._reader = BoardReader(board, settings.params, list(channels))
        try:
            self._reader.board.prepare_session()
            self._reader.start()
            self._reader.verify_counter()
        except BrainFlowError as error:
            raise EarlabError(
                f"BrainFlow could not start '{name}' ({error}). "
                "Switch the board on, and check params in the study file."
            ) from error
        modulus = self._reader.rule.modulus
        simulated = board is BoardIds.SYNTHETIC_BOARD
        return Offer(
            tuple(channels.values()), layout["sampling_rate"], modulus, "double64", layout["name"], simulated=simulated
        )

    def read(self) -> Batch | None:
        assert self._reader
        return self._reader.read()

    def close(self) -> None:
        if self._reader:
            self._reader.close()
