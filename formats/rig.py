"""The `[rig]` table of the study file: amplifiers and what is wired to them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .errors import suggest
from .settings import Labels, Names, Section
from .triggers import Triggers

CYTON_GAINS = (1, 2, 4, 6, 8, 12, 24)
CYTON_PINS = ("D11", "D12", "D13")
UNUSED = "-"
Gain = Literal[1, 2, 4, 6, 8, 12, 24]


class _Amplifier(Section):
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9]{1,32}$")]
    """Letters and digits. Names the stream, the channel set in scores and the BIDS acquisition."""
    emg: Names = []
    """Channels that carry EMG, not EEG."""
    eog: Names = []
    """Electrodes beside the eyes, wired as the EEG's are. Only the controls read them."""
    reference: str = ""
    """The reference electrode. If it is one of the channels, it is subtracted on reading."""
    photodiode: str = ""
    """The input that carries a photodiode."""
    microphone: str = ""
    """The input that carries the sound."""
    simulated: bool = False
    """Start a stand-in for this amplifier."""

    @model_validator(mode="after")
    def _check_roles(self) -> Self:
        if both := [label for label in self.eog if label in (*self.emg, self.reference)]:
            raise ValueError(f"'{both[0]}' is in eog, so it cannot also be in emg or be the reference")
        return self


class Cyton(_Amplifier):
    kind: Literal["cyton"]
    channels: Annotated[list[str], Field(min_length=1, max_length=16)]
    """Electrode on each input, from 1. "-" powers an input down."""
    daisy: bool = False
    """Use a Daisy module: 16 inputs at 125 Hz, and not 8 at 250 Hz."""
    port: str = "auto"
    """Serial port of the dongle, or "auto"."""
    gain: Gain = 24
    """Gain of all channels."""
    gains: dict[str, Gain] = {}
    """Gain of single channels."""
    invert: bool = False
    """Flip the sign of the EEG on reading. A Cyton records the reference minus each electrode."""
    impedance_limit_kohm: Annotated[float, Field(ge=0)] = 15
    """Highest impedance that passes the check. 0 skips the measurement."""

    @property
    def inputs(self) -> dict[int, str]:
        """Label of each powered input, by its number from 1."""
        return {number: label for number, label in enumerate(self.channels, 1) if label not in (UNUSED, "")}

    @property
    def input_count(self) -> int:
        return 16 if self.daisy else 8

    @property
    def rate_hz(self) -> int:
        return 125 if self.daisy else 250

    @property
    def has_sensors(self) -> bool:
        return bool(self.photodiode or self.microphone)

    def gain_of(self, label: str) -> int:
        return self.gains.get(label, self.gain)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if len(self.channels) > self.input_count:
            raise ValueError(f"a Cyton has 8 inputs, not {len(self.channels)}; with a Daisy, set daisy = true")
        labels = list(self.inputs.values())
        if not labels or len(set(labels)) < len(labels):
            raise ValueError("channels must name at least one electrode, and none twice")
        for label in (*self.emg, *self.eog, *self.gains):
            if label not in labels:
                raise ValueError(f"'{label}' is not one of the channels. {suggest(label, labels)}")
        for pin in (self.photodiode, self.microphone):
            if pin and pin not in CYTON_PINS:
                raise ValueError(f"a sensor goes on {', '.join(CYTON_PINS)}, not on '{pin}'")
        return self


class BrainFlowBoard(_Amplifier):
    kind: Literal["brainflow"]
    board: str
    """BrainFlow's name of the board, such as "ganglion" or "synthetic"."""
    channels: Names = []
    """Labels of its first signal channels. Empty keeps them all, numbered."""
    params: dict[str, str | int] = {}
    """Fields of BrainFlowInputParams, such as serial_port."""


class _ActiChamp(_Amplifier):
    channels: Labels
    """Electrodes in the amplifier's order."""
    rate_hz: Annotated[float, Field(gt=0, le=100_000)] = 500
    """The rate that the amplifier must be set to."""


class Connector(_ActiChamp):
    kind: Literal["actichamp"]
    stream: str = "actiCHamp*"
    """Name of the connector's LSL stream. * stands for any text, and case is ignored."""


class Rda(_ActiChamp):
    kind: Literal["rda"]
    host: str = "127.0.0.1"
    """The computer that runs BrainVision Recorder."""
    port: Annotated[int, Field(ge=1, le=65535)] = 51244
    """Recorder's RDA port."""


Amplifier = Annotated[Cyton | BrainFlowBoard | Connector | Rda, Field(discriminator="kind")]


class Rig(Section):
    mains_hz: Literal[50, 60] = 50
    """Frequency of the power line."""
    extra_streams: Names = []
    """Other LSL streams to record, by name."""
    peers: list[Annotated[str, Field(pattern=r"^[\w.:-]+$")]] = []
    """Other computers to look for LSL streams on. Empty keeps discovery on this one."""
    amplifiers: Annotated[list[Amplifier], Field(min_length=1)]
    triggers: Triggers | None = None
    """A port that gets a byte at each marker."""

    @property
    def simulated(self) -> bool:
        return all(amplifier.simulated for amplifier in self.amplifiers)

    @model_validator(mode="after")
    def _check_amplifiers(self) -> Self:
        names = [amplifier.name.casefold() for amplifier in self.amplifiers]
        if len(set(names)) < len(names):
            raise ValueError("two amplifiers have the same name")
        if {"markers", "details", "log"} & set(names):
            raise ValueError("'markers', 'details' and 'log' name earlab's own streams; call the amplifier otherwise")
        if any(each.simulated and each.kind == "brainflow" for each in self.amplifiers):
            raise ValueError('kind = "brainflow" has no stand-in; use board = "synthetic" without simulated')
        for each in self.amplifiers:
            if self.triggers and isinstance(each, _ActiChamp) and self.triggers.pulse_s * each.rate_hz < 2:
                raise ValueError(
                    f"'{each.name}' needs a triggers.pulse_s of at least {2 / each.rate_hz:g}, two samples"
                )
        return self
