"""An actiCHamp through BrainVision Recorder's RDA port."""

import re
import socket
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from earlab.formats import lsl
from earlab.formats.errors import EarlabError
from earlab.formats.rig import Rda
from earlab.formats.streams import Channel
from earlab.formats.triggers import TRIGGER_CHANNEL

from .rda_protocol import Block, Impedances, Message, RdaParser, Start
from .source import Offer, SourceLost, check_montage
from .timeline import UNWRAPPED, Batch

_START_WITHIN_S = 4.0
_IMPEDANCE_VIEW_S = 60.0


def rda_offer(settings: Rda, found: list[str], rate_hz: float) -> Offer:
    """RDA gives no channel types, so whatever the study does not list as an electrode is auxiliary."""
    # Recorder has subtracted its reference, and leaves it out.
    labels = check_montage(settings, found, rate_hz, may_lack=settings.reference)
    signals = [Channel(label, "EEG" if label in settings.channels else "AUX") for label in labels]
    extras = Channel("Markers", TRIGGER_CHANNEL, ""), Channel("Block", "BlockCounter", "")
    return Offer((*signals, *extras), rate_hz, UNWRAPPED, "float32", "Brain Products", has_texts=True)


class RdaSource:
    def __init__(
        self,
        settings: Rda,
        progress: Callable[[str], None] = lambda _: None,
        on_impedances: Callable[[dict[str, float | None]], None] = lambda _: None,
    ) -> None:
        self._settings, self._progress, self._on_impedances = settings, progress, on_impedances
        self._socket: socket.socket | None = None
        self._parser = RdaParser()
        self._inbox: deque[tuple[Message, float]] = deque()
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
        impedances: Impedances | None = None
        deadline_s = lsl.now() + _START_WITHIN_S
        while lsl.now() < deadline_s:
            message = self._inbox.popleft()[0] if self._receive() else None
            if isinstance(message, Start):
                facts = {"impedance_kohm": impedances.kohm} if impedances else {}
                return replace(rda_offer(settings, message.labels, message.rate_hz), facts=facts)
            if isinstance(message, Impedances):
                if not impedances and not self._next_number:
                    self._progress("Recorder is measuring impedances. Start monitoring in it, and they are kept.")
                    deadline_s += _IMPEDANCE_VIEW_S
                if message != impedances:
                    self._on_impedances(dict(message.kohm))
                impedances = message
        doing = "is measuring impedances" if impedances else "sends no data"
        raise EarlabError(f"Recorder at {address} {doing}. Start monitoring in it.")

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
        if not count:
            return None
        triggers, texts = np.full(count, -1.0), np.empty(count, object)
        texts.fill(())
        for marker in block.markers:
            row = min(max(marker.position, 0), count - 1)
            texts[row] += (f"{marker.type}/{marker.description}",)
            code = re.fullmatch(r"S\s*(\d{1,7})", marker.description)
            if code and marker.type == "Stimulus" and row == marker.position:
                triggers[row] = int(code[1])
        rows = np.column_stack([block.microvolts, triggers, np.full(count, block.number)])
        return Batch(rows, numbers, np.full(count, arrival_s), texts)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
