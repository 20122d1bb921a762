"""Any file's streams, in one shape."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError, suggest
from earlab.formats.streams import BODY_SIGNALS, Channel, StreamHeader

from .gaps import regularise
from .quality import UNUSABLE, bad_channels
from .signals import Placed, place, referenced

MICROVOLTS_PER = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_SPELLINGS = {"volt": "V", "millivolt": "mV", "microvolt": "uV", "nanovolt": "nV", "µv": "uV", "μv": "uV"} | {
    each.lower(): each for each in MICROVOLTS_PER
}
_NOT_SIGNALS = ("aux", "marker", "trigger", "stim", "counter", "time", "misc", "photodiode", "microphone", "trg")


@dataclass(frozen=True)
class Stream:
    header: StreamHeader
    values: Array
    """Samples by channels, as stored."""
    stamps_s: Array | None = None
    """None if the file has no timestamps, and the rate is all there is."""
    counters: Array | None = None
    """Sample numbers, where the format has them."""
    wrap: int = 1
    markers: list[tuple[float, str]] = field(default_factory=list)
    breaks: tuple[int, ...] = ()
    scaled: bool = False
    """The reader has converted the channels that state a unit, so `--units` cannot apply to them."""
    bad_labels: tuple[str, ...] = ()
    bad_spans_s: tuple[tuple[float, float], ...] = ()

    @property
    def is_signal(self) -> bool:
        return self.header.rate_hz > 0 and self.header.format != "string" and not is_marker_type(self.header.type)

    @cached_property
    def timeline(self) -> tuple[Array, Array, float]:
        """Sample numbers that skip losses, each sample's time, and the true rate."""
        rate_hz = self.header.rate_hz
        if self.stamps_s is None:
            numbers = np.arange(len(self.values)) if self.counters is None else self.counters
            return numbers - np.searchsorted(self.breaks, numbers, "right"), numbers / rate_hz, rate_hz
        stamps_s = np.nan_to_num(self.stamps_s, posinf=0, neginf=0)
        if not self.header.amplifier:
            return regularise(stamps_s, rate_hz, self.counters, self.wrap)
        steps = np.clip(np.round(np.diff(stamps_s, prepend=stamps_s[0]) * rate_hz), 0, 2**31)
        return np.cumsum(steps.astype(np.int64)), stamps_s, rate_hz


@dataclass(frozen=True)
class Recording:
    path: Path
    streams: list[Stream]
    problems: list[str] = field(default_factory=list)


def is_marker_type(kind: str) -> bool:
    return any(word in kind.lower() for word in ("marker", "event", "trigger"))


def unit_of(spelling: str) -> str | None:
    return _SPELLINGS.get(spelling.strip().lower().removesuffix("s"))


def tidied(stream: Stream, units: str | None) -> tuple[StreamHeader, Array, list[str]]:
    """The header with distinct labels and plain types, µV per stored unit for each channel, and what was assumed."""
    if units is not None and unit_of(units) is None:
        raise EarlabError(f"--units: '{units}' is unknown. {suggest(units, MICROVOLTS_PER)}")
    header, notes = stream.header, []
    channels: list[Channel] = []
    for number, channel in enumerate(header.channels, 1):
        label = channel.label if header.amplifier else channel.label.strip().rstrip(".") or str(number)
        while label in (each.label for each in channels):
            label += f"-{number}"
        kind = (
            channel.type
            if any(word in channel.type.lower() for word in _NOT_SIGNALS)
            else channel.type.upper() or "EEG"
        )
        channels.append(replace(channel, label=label, type="EEG" if kind == "EXG" else kind))
    if not any(each.label for each in header.channels):
        notes.append(
            f"'{header.name}' has no channel labels, so its channels are numbered from 1. --channels picks some."
        )
    known = [unit_of(each.unit or units or "" if stream.scaled else units or each.unit) for each in channels]
    if units and stream.scaled and any(each.unit for each in channels):
        notes.append(f"'{header.name}' states its units, so --units applies only to channels that have none.")
    if unknown := [index for index, each in enumerate(channels) if each.type in BODY_SIGNALS and not known[index]]:
        with np.errstate(all="ignore"):
            tiny = len(stream.values) > 1 and 0 < np.nanmax(np.abs(np.nan_to_num(stream.values[:5000, unknown]))) < 0.2
        for index in unknown:
            known[index] = "V" if tiny else "uV"
        notes.append(
            f"'{header.name}' gives no usable unit; {'volts' if tiny else 'microvolts'} are assumed. "
            "--units settles it."
        )
    vendor = header.manufacturer == "Brain Products" and header.name.lower().startswith("actichamp")
    header = replace(header, channels=tuple(channels), unreferenced=header.unreferenced or vendor)
    return header, np.array([MICROVOLTS_PER[unit] if unit else 1.0 for unit in known]), notes


@dataclass(frozen=True)
class Loaded:
    placed: Placed
    bad_channels: dict[str, str]
    reference: str
    notes: list[str]


def load_signal(stream: Stream, units: str | None, mains_hz: float | None, also: list[str]) -> Loaded:
    """EEG, EMG and EOG in µV, with polarity and reference applied. `also` names other channels, by label or number."""
    header, scales, notes = tidied(stream, units)
    wanted = {name.casefold() for name in also}
    asked = [each.label.casefold() in wanted or str(number) in wanted for number, each in enumerate(header.channels, 1)]
    columns = [index for index, each in enumerate(header.channels) if each.type in BODY_SIGNALS or asked[index]]
    columns = columns or list(range(len(header.channels)))
    numbers, times_s, rate_hz = stream.timeline
    if abs(rate_hz / header.rate_hz - 1) > 0.01:
        notes.append(f"'{header.name}' claims {header.rate_hz:g} Hz but runs at {rate_hz:.1f} Hz, which is used.")
    else:
        rate_hz = header.rate_hz
    placed = place(header, columns, stream.values, numbers, times_s, rate_hz)
    signal, polarity = placed.signal, header.earlab.get("polarity", 1)
    for row, column in enumerate(columns):
        if (factor := scales[column] * (polarity if signal.types[row] in ("EEG", "EOG") else 1)) != 1:
            signal.row(row)[:] *= factor
    bad = bad_channels(replace(header, rate_hz=rate_hz), stream.values, times_s, mains_hz, scales)
    pairs = zip(stream.header.channels, header.channels, strict=True)
    bad |= {tidy.label: "marked bad" for stored, tidy in pairs if stored.label in stream.bad_labels}
    reference = header.reference
    if header.unreferenced:
        signal, reference = referenced(
            signal, header.reference, [label for label, state in bad.items() if state in UNUSABLE]
        )
        if reference == "average":
            notes.append(f"'{header.name}' has no usable reference electrode, so its average is the reference.")
    return Loaded(Placed(signal, placed.times_s), bad, reference, notes)
