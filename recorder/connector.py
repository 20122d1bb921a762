"""An actiCHamp through the vendor's LSL connector.

The connector's stream is relayed, not recorded as it is: its timestamps are per chunk and jitter, and pyxdf would
smear any gap in it over the whole run.
"""

import time
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from earlab.formats import lsl
from earlab.formats.aliases import Array
from earlab.formats.rig import Connector
from earlab.formats.streams import Channel, StreamHeader

from .source import TIME, Offer, SourceLost, check_montage
from .timeline import NO_COUNTER, UNWRAPPED, Batch


def _described(theirs: StreamHeader) -> list[Channel]:
    """The older connector describes its electrodes, and says nothing of the AUX channels that follow them."""
    described = sum(bool(each.label or each.type) for each in theirs.channels)
    channels = []
    for number, each in enumerate(theirs.channels, 1):
        if number > described > 0 and not (each.label or each.type):
            channels.append(Channel(f"AUX_{number - described}", "AUX"))
        else:
            channels.append(replace(each, type="EEG") if each.type.upper() in ("EEG", "") else each)
    return channels


def _text_triggers(theirs: Any, visible: list[Any]) -> str:
    """The name of the stream on which the connector sends its triggers as text, if it does."""
    names = theirs.name().replace("-", "Markers-", 1), f"{theirs.name()}-Markers", f"{theirs.name()} Markers"
    found = [each.name() for each in visible if each.name() in names and not each.nominal_srate()]
    return str(found[0]) if len(found) == 1 else ""


def connector_offer(settings: Connector, theirs: StreamHeader) -> Offer:
    channels = _described(theirs)
    electrodes = [each.label for each in channels if each.type == "EEG"]
    labels = iter(check_montage(settings, electrodes, theirs.rate_hz))
    for index, channel in enumerate(channels):
        if channel.type == "EEG":
            label = next(labels)
            channels[index] = Channel(label, "EEG" if label in settings.channels else "Misc", channel.unit)
    counted = any(each.type == "SampleCounter" for each in channels)
    return Offer(
        channels=(*channels, Channel("ConnectorTime", TIME)),
        rate_hz=theirs.rate_hz,
        modulus=UNWRAPPED if counted else NO_COUNTER,
        format="float32",
        manufacturer="Brain Products",
        unreferenced=theirs.manufacturer == "Brain Products" and not theirs.name.startswith("BrainVision RDA"),
        simulated=bool(theirs.earlab.get("simulated")),
    )


class ConnectorSource:
    def __init__(self, settings: Connector) -> None:
        self._settings = settings
        self._inlet: Any = None
        self._counter_column: int | None = None
        self._counter_step = 0.0
        self._last: tuple[float, int] | None = None
        self._correction_s = 0.0

    def open(self) -> Offer:
        pattern = self._settings.stream.replace("[", "[[]").casefold()

        def matches(info: Any) -> bool:
            """Streams of triggers have a like name and the same source id."""
            sampled = info.nominal_srate() > 0 and info.channel_format() != pylsl.cf_string
            return sampled and fnmatchcase(info.name().casefold(), pattern)

        finder = lsl.Finder()
        info = finder.by_name(self._settings.stream, matches)
        facts = {"text_triggers": _text_triggers(info, finder.visible())}
        self._inlet = pylsl.StreamInlet(info, recover=False, as_numpy=True)
        try:
            theirs = StreamHeader.from_xml(self._inlet.info(5.0).as_xml())
            offer = connector_offer(self._settings, theirs)
            self._correction_s = self._inlet.time_correction(5.0)
            self._inlet.open_stream(5.0)
        except (LostError, LslTimeout) as error:
            raise SourceLost(
                f"Stream '{info.name()}' does not answer. Link the connector again; check the firewall."
            ) from error
        types = [each.type for each in theirs.channels]
        self._counter_column = types.index("SampleCounter") if "SampleCounter" in types else None
        self._counter_step, self._last = 0.0, None
        return replace(offer, facts=facts)

    def read(self) -> Batch | None:
        try:
            first, first_s = self._inlet.pull_chunk(0.05, 1)
            if not len(first_s):
                return None
            # The rest of the chunk is close behind. The very first read waits for enough to learn the counter's step.
            time.sleep(0.0002)
            rest, rest_s = self._inlet.pull_chunk(0.0 if self._last else 0.1, 1024)
            arrival_s = lsl.now()  # only now: one arrival stamped too early would bend the clock for minutes
            self._correction_s = self._inlet.time_correction(1.0)
        except (LostError, LslTimeout) as error:
            raise SourceLost("The connector's stream has ended. Press Link in the connector.") from error
        values, stamps_s = np.concatenate([first, rest]), np.concatenate([first_s, rest_s])
        counters = np.zeros(len(values)) if self._counter_column is None else values[:, self._counter_column]
        rows = np.column_stack([values, stamps_s + self._correction_s])
        return Batch(rows, self._numbers(counters), np.full(len(rows), arrival_s))

    def _numbers(self, counters: Array) -> Array:
        """The counter may step by more than 1 when the connector sub-samples, and as float32 it grows coarse."""
        if not self._counter_step and len(counters) > 1:
            self._counter_step = max(float(np.median(np.diff(counters))), 1.0)
        step = self._counter_step or 1.0
        counter, number = self._last or (float(counters[0]) - step, -1)
        moved = counters - np.concatenate([[counter], counters[:-1]])
        exact = np.abs(moved - step) > np.spacing(counters) * (np.spacing(counters) > 1)
        numbers = number + np.cumsum(np.where(exact, np.maximum(np.round(moved / step), 1), 1).astype(np.int64))
        self._last = float(counters[-1]), int(numbers[-1])
        return np.asarray(numbers)

    def close(self) -> None:
        self._inlet = None
