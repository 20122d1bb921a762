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
    body = dict.fromkeys(settings.emg, "emg") | dict.fromkeys(settings.eog, "eog")
    return body | {settings.photodiode: "light", settings.microphone: "sound"}


def cyton_signal(participant: Participant, settings: Cyton, mains_hz: float, rate_hz: float) -> Signal:
    """The electrode on each input against the reference, then three analog pins."""
    labels = [settings.inputs.get(number, f"unused{number}") for number in range(1, settings.input_count + 1)]
    roles = dict.fromkeys(CYTON_PINS, "nothing") | _roles(settings)
    return Electrodes(participant, [*labels, *CYTON_PINS], roles, rate_hz, mains_hz)


def cyton_readings(participant: Participant, settings: Cyton, mains_hz: float) -> Signal:
    """What the board would read on the inputs in use and the pins, for where there is no stand-in board to do it."""
    signal = cyton_signal(participant, settings, mains_hz, settings.rate_hz)
    columns = [*(number - 1 for number in settings.inputs), -3, -2, -1]
    signs = [1 if label in settings.emg else -1 for label in settings.inputs.values()]  # the reference minus each
    return lambda times_s: np.asarray(signal(times_s)[:, columns] * [*signs, *[1023 * settings.has_sensors] * 3])


def actichamp_labels(settings: Connector | Rda) -> list[str]:
    """Of `actichamp_signal`. Recorder is set to the study's reference, and leaves it out."""
    kept = [label for label in settings.channels if isinstance(settings, Connector) or label != settings.reference]
    return [*kept, *aux_labels(settings)]


def actichamp_signal(participant: Participant, settings: Connector | Rda, mains_hz: float) -> Signal:
    """Electrodes, then sensors. From the connector they have no reference, so all share a large hum."""
    labels = [*settings.channels, *aux_labels(settings)]
    electrodes = Electrodes(participant, labels, _roles(settings), settings.rate_hz, mains_hz)
    count = len(settings.channels)
    eeg = [index for index, label in enumerate(settings.channels) if label not in settings.emg]
    sent = [labels.index(label) for label in actichamp_labels(settings)]

    def signal(times_s: Array) -> Array:
        values = electrodes(times_s)
        values[:, count:] *= _SENSOR_MICROVOLTS
        if isinstance(settings, Connector):
            values[:, eeg] += 300 * np.sin(2 * np.pi * mains_hz * times_s)[:, None]
            return values
        if settings.reference in settings.channels:
            values[:, eeg] -= values[:, [labels.index(settings.reference)]]
        return values[:, sent]

    return signal
