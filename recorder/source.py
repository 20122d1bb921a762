"""What a bridge needs from an amplifier, and the stream that it makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, runtime_checkable

import numpy as np

from earlab.formats.aliases import Array, Json
from earlab.formats.errors import EarlabError, suggest
from earlab.formats.rig import Amplifier, Connector, Cyton, Rda
from earlab.formats.streams import Channel, StreamHeader

from .timeline import Batch

TIME = "Time"


class SourceLost(EarlabError):
    """The amplifier is gone for now."""


@dataclass(frozen=True)
class Offer:
    """What an opened amplifier delivers."""

    channels: tuple[Channel, ...]
    rate_hz: float
    modulus: int
    format: str
    manufacturer: str
    unreferenced: bool = False
    simulated: bool = False
    has_texts: bool = False
    """Its batches carry markers as text."""
    facts: Json = field(default_factory=dict)


class Source(Protocol):
    def open(self) -> Offer: ...

    def read(self) -> Batch | None:
        """Waits some hundredths of a second at most."""

    def close(self) -> None: ...


@runtime_checkable
class Measuring(Protocol):
    def measure(self, electrodes: Sequence[str]) -> dict[str, float]: ...


def bridged_header(settings: Amplifier, offer: Offer, run_id: str) -> StreamHeader:
    """The amplifier's channels, typed as the study says, and then the arrival time."""
    labels = [channel.label for channel in offer.channels]
    roles = dict.fromkeys(settings.emg, "EMG") | dict.fromkeys(settings.eog, "EOG")
    roles |= {settings.photodiode: "Photodiode", settings.microphone: "Microphone"}
    for label in roles:
        if label and label not in labels:
            raise EarlabError(f"Amplifier '{settings.name}' has no channel '{label}'. {suggest(label, labels)}")
    unit = "seconds" if offer.format == "double64" else "seconds after the timestamp"
    channels = [replace(channel, type=roles.get(channel.label, channel.type)) for channel in offer.channels]
    channels = [
        replace(each, unit=unit) if each.type == TIME else each for each in (*channels, Channel("Arrival", TIME))
    ]
    return StreamHeader(
        name=f"earlab-{settings.name}",
        type="EEG",
        rate_hz=offer.rate_hz,
        format=offer.format,
        channels=tuple(channels),
        source_id=f"earlab-{settings.name}-{run_id}",
        reference=settings.reference,
        unreferenced=offer.unreferenced or settings.reference in labels,
        manufacturer=offer.manufacturer,
        earlab={
            "amplifier": settings.name,
            "kind": settings.kind,
            "simulated": settings.simulated or offer.simulated,
            "polarity": -1 if isinstance(settings, Cyton) and settings.invert else 1,
        },
    )


def bridged_rows(header: StreamHeader, times_s: Array, values: Array, arrivals_s: Array) -> Array:
    rows = np.column_stack([values, arrivals_s])
    if header.format != "double64":  # float32 would resolve a clock's reading to milliseconds at best
        rows[:, [channel.type == TIME for channel in header.channels]] -= times_s[:, None]
    return rows


def check_montage(settings: Connector | Rda, found: Sequence[str], rate_hz: float, may_lack: str = "") -> list[str]:
    """The labels of an actiCHamp's channels. The number n is the study's nth electrode; other labels must agree."""
    name, wanted = settings.name, settings.channels
    if abs(rate_hz - settings.rate_hz) > 1e-3:
        raise EarlabError(
            f"Amplifier '{name}' runs at {rate_hz:g} Hz, but the study's rate_hz is {settings.rate_hz:g}. Change one."
        )
    spelling = {label.casefold(): label for label in wanted}
    labels = [spelling.get(label.casefold(), label) or str(number) for number, label in enumerate(found, 1)]
    numbered = {str(number): label for number, label in enumerate(wanted, 1) if label not in labels}
    labels = [label if label in wanted else numbered.get(label, label) for label in labels]
    missing = [label for label in wanted if label not in (*labels, may_lack)]
    if len(missing) == 1 and isinstance(settings, Rda) and may_lack in ("", *labels):
        raise EarlabError(
            f"Amplifier '{name}' lacks {missing[0]}; it sends {', '.join(found)}. If that is Recorder's reference, "
            f'which it leaves out, choose the study\'s there or set reference = "{missing[0]}".'
        )
    if missing:
        raise EarlabError(
            f"Amplifier '{name}' lacks {', '.join(missing)}; it sends {', '.join(found)}. "
            "Make its labels and the study's channels agree."
        )
    return labels
