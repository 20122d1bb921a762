"""Connects a simulated participant to an amplifier as the study file describes it."""

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.rig import CYTON_PINS, Connector, Cyton, Rda

from .device import Signal
from .electrodes import Electrodes
from .participant import Participant

_SENSOR_MICROVOLTS = 1e6


def aux_labels(settings: Connector | Rda) -> list[str]:
    return [
        label
        for label in dict.fromkeys((settings.photodiode, settings.microphone))
        if label and label not in settings.channels
    ]


def _roles(settings: Cyton | Connector | Rda) -> dict[str, str]:
    return {**dict.fromkeys(settings.emg, "emg"), settings.photodiode: "light", settings.microphone: "sound"}


def cyton_signal(participant: Participant, settings: Cyton, mains_hz: float) -> Signal:
    """Eight inputs and three analog pins."""
    labels = [settings.inputs.get(number, f"unused{number}") for number in range(1, 9)]
    electrodes = Electrodes(
        participant, [*labels, *CYTON_PINS], dict.fromkeys(CYTON_PINS, "nothing") | _roles(settings), 250, mains_hz
    )
    polarity = np.array([-1 if settings.invert and label not in settings.emg else 1 for label in labels] + [1] * 3)
    return lambda times_s: np.asarray(electrodes(times_s) * polarity)


def actichamp_signal(participant: Participant, settings: Connector | Rda, mains_hz: float) -> Signal:
    """Electrodes, then sensors. From the connector they have no reference, so all share a large hum."""
    labels = [*settings.channels, *aux_labels(settings)]
    electrodes = Electrodes(participant, labels, _roles(settings), settings.rate_hz, mains_hz)
    count = len(settings.channels)
    eeg = [index for index, label in enumerate(settings.channels) if label not in settings.emg]

    def signal(times_s: Array) -> Array:
        values = electrodes(times_s)
        values[:, count:] *= _SENSOR_MICROVOLTS
        if isinstance(settings, Connector):
            values[:, eeg] += 300 * np.sin(2 * np.pi * mains_hz * times_s)[:, None]
        return values

    return signal
