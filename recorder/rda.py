"""An actiCHamp through BrainVision Recorder's RDA port."""

import re
import socket
from collections import deque

import numpy as np

from earlab.formats import lsl
from earlab.formats.errors import EarlabError
from earlab.formats.rig import Rda
from earlab.formats.streams import Channel

from .rda_protocol import Block, RdaParser, Start, Stop
from .source import Offer, SourceLost, check_montage
from .timeline import UNWRAPPED, Batch


def rda_offer(settings: Rda, found: list[str], rate_hz: float) -> Offer:
    """RDA gives no channel types, so whatever the study does not list as an electrode is auxiliary."""
    # Recorder has subtracted the reference, and usually leaves it out.
    wanted = [label for label in settings.channels if label != settings.reference or label in found]
    labels = check_montage(settings.name, found, wanted, rate_hz, settings.rate_hz)
    signals = [Channel(label, "EEG" if label in wanted else "AUX") for label in labels]
    extras = Channel("Markers", "Markers", ""), Channel("Block", "BlockCounter", "")
    return Offer((*signals, *extras), rate_hz, UNWRAPPED, "float32", "Brain Products")


class RdaSource:
    def __init__(self, settings: Rda) -> None:
        self._settings = settings
        self._socket: socket.socket | None = None
        self._parser = RdaParser()
        self._inbox: deque[tuple[Start | Block | Stop, float]] = deque()
        self._last_block: int | None = None
        self._next_number = 0

    def open(self) -> Offer:
        settings = self._settings
        address = f"{settings.host}:{settings.port}"
        try:
            self._socket = socket.create_connection((settings.host, settings.port), timeout=3.0)
        except OSError as error:
            raise SourceLost(
                f"Nothing answers at {address}. Start BrainVision Recorder and enable Remote Data Access in "
                "its preferences."
            ) from error
        self._socket.settimeout(0.05)
        self._parser, self._last_block = RdaParser(), None
        self._inbox.clear()
        deadline_s = lsl.now() + 4.0
        while lsl.now() < deadline_s:
            if self._receive() and isinstance(start := self._inbox.popleft()[0], Start):
                return rda_offer(settings, start.labels, start.rate_hz)
        raise EarlabError(f"Recorder at {address} sends no data. Start monitoring in it.")

    def _receive(self) -> bool:
        assert self._socket
        if not self._inbox:
            try:
                data = self._socket.recv(2**20)
            except TimeoutError:
                return False
            except OSError:
                data = b""
            if not data:
                raise SourceLost("BrainVision Recorder closed the connection. Start it and its monitoring again.")
            arrival_s = lsl.now()
            self._inbox.extend((message, arrival_s) for message in self._parser.feed(data))
        return bool(self._inbox)

    def read(self) -> Batch | None:
        if not self._receive():
            return None
        block, arrival_s = self._inbox.popleft()
        if not isinstance(block, Block) or (self._last_block is not None and block.number <= self._last_block):
            raise SourceLost("Monitoring was stopped in BrainVision Recorder. Start it again.")
        count = len(block.microvolts)
        if self._last_block is not None:
            self._next_number += (block.number - self._last_block - 1) * count
        numbers = self._next_number + np.arange(count)
        self._last_block, self._next_number = block.number, self._next_number + count
        triggers = np.full(count, -1.0)
        for position, description in block.markers:
            if position < count:
                code = re.search(r"\d{1,7}", description)
                triggers[position] = int(code[0]) if code else 0
        rows = np.column_stack([block.microvolts, triggers, np.full(count, block.number)])
        return Batch(rows, numbers, np.full(count, arrival_s)) if count else None

    def close(self) -> None:
        if self._socket:
            self._socket.close()
