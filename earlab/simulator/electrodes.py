"""What electrodes on a simulated participant pick up."""

import zlib
from collections.abc import Callable, Sequence

import numpy as np
from scipy.signal import butter, sosfilt, sosfreqz, tf2sos

from earlab.formats.aliases import Array
from earlab.formats.montages import position_m

from .participant import SPEECH_SITES, Participant

_MOTOR_SITES = ("C3", "Cz", "C4", "C5", "C6")
_RHYTHMS = {  # band in Hz, RMS at the source in µV, sites
    "alpha": ((8.5, 11.5), 10.0, ("POz",)),
    "mu": ((9.5, 12.5), 6.0, _MOTOR_SITES),
    "beta": ((17.0, 25.0), 3.0, _MOTOR_SITES),
    "gamma": ((30.0, 70.0), 4.0, SPEECH_SITES),
}
_BACKGROUND_MICROVOLTS = 10.0
_SOURCE_REACH_M = 0.035
_DRIFT_PERIODS_S = (60.0, 900.0)
_EYES_M = np.array([(-0.05, 0.08, -0.035), (0.05, 0.08, -0.035)])
_GLANCE_MICROVOLTS, _JAW_MICROVOLTS, _DRIFT_SHARE = 150.0, 6.0, 0.1
"""At the eye, which gives about 60 µV at the forehead; RMS at the temples; of each electrode's gain."""
# Three poles and zeros that fall by 3 dB an octave (J. O. Smith, Spectral Audio Signal Processing).
_PINK = tf2sos([0.049922035, -0.095993537, 0.050612699, -0.004408786], [1, -2.494956002, 2.017265875, -0.522189400])


class _Noise:
    """Endless filtered noise of RMS 1, as rows by samples."""

    def __init__(self, random: np.random.Generator, rows: int, sos: Array) -> None:
        self._random, self._rows, self._sos = random, rows, sos
        self._gain = 1 / np.sqrt(np.mean(np.abs(sosfreqz(sos, 16384)[1]) ** 2))
        self._state = np.zeros((len(sos), rows, 2))
        self._ready = np.empty((rows, 0))
        self.take(1000)  # past the filter's start

    def take(self, count: int) -> Array:
        if self._ready.shape[1] < count:
            white = self._random.standard_normal((self._rows, max(count, 100)), dtype=np.float32)
            fresh, self._state = sosfilt(self._sos, white, zi=self._state)
            self._ready = np.concatenate([self._ready, fresh * self._gain], axis=1)
        taken, self._ready = self._ready[:, :count], self._ready[:, count:]
        return taken


def _wander(random: np.random.Generator, rows: int) -> Callable[[float], Array]:
    """A slow, smooth course of RMS 1 for each row."""
    periods_s = np.exp(random.uniform(np.log(_DRIFT_PERIODS_S[0]), np.log(_DRIFT_PERIODS_S[1]), (rows, 6)))
    phases = random.uniform(0, 2 * np.pi, (rows, 6))
    return lambda time_s: np.asarray(np.sin(2 * np.pi * time_s / periods_s + phases).sum(axis=1) / np.sqrt(3))


class Electrodes:
    """Called with consecutive sample times, it returns samples by channels: µV, or 0 to 1 for a sensor."""

    def __init__(
        self, participant: Participant, labels: Sequence[str], roles: dict[str, str], rate_hz: float, mains_hz: float
    ) -> None:
        """`roles` gives "emg", "eog", "light" or "sound" for the labels that are not EEG."""
        self._participant, self._mains_hz = participant, mains_hz
        self._roles = [(row, roles[label]) for row, label in enumerate(labels) if roles.get(label, "eog") != "eog"]
        key = zlib.crc32(" ".join(labels).encode())
        person = np.random.default_rng([participant.person, key])
        session = np.random.default_rng([participant.person, participant.session, key])
        random = self._random = np.random.default_rng([participant.person, participant.session, participant.run, key])
        count = len(labels)
        self._places = np.array([_place(label, person) for label in labels]) + session.normal(0, 0.002, (count, 3))
        for number, row in enumerate(row for row, label in enumerate(labels) if roles.get(label) == "eog"):
            self._places[row] = _EYES_M[number % 2] + (0, 0, 0.005 * (number // 2))

        distances_m = np.linalg.norm(self._places[:, None] - self._places, axis=2)
        self._spread = np.linalg.cholesky(np.exp(-distances_m / 0.08) + 1e-6 * np.eye(count)) * _BACKGROUND_MICROVOLTS
        self._background = _Noise(random, count, _PINK)
        self._sources, self._rhythms, fields = [], [], []
        for rhythm, (band_hz, microvolts, sites) in _RHYTHMS.items():
            band = butter(3, np.minimum(band_hz, (0.4 * rate_hz, 0.45 * rate_hz)), "bandpass", fs=rate_hz, output="sos")
            self._rhythms.append(_Noise(random, len(sites), band))
            self._sources += [f"{rhythm}-{site}" for site in sites]
            fields += [
                self._field(site) * microvolts * person.lognormal(0, 0.15) * session.lognormal(0, 0.1) for site in sites
            ]
        self._fields = np.array(fields).T
        self._slow = {f"slow-{site}": self._field(site, 0.06) for site in ("Cz", "T7")}
        left, right = (np.exp(-np.linalg.norm(self._places - eye, axis=1) / 0.045) for eye in _EYES_M)
        self._slow["glance"] = _GLANCE_MICROVOLTS * (right - left)
        # With their own generator, so that a confound changes nothing else in a recording.
        self._confounding = np.random.default_rng([participant.person, participant.session, key, 2])
        self._jaw = _JAW_MICROVOLTS * (self._field("T7") + self._field("T8"))
        self._drift = _DRIFT_SHARE * self._confounding.choice([-1, 1], count)
        self._blink = 150 * np.exp(-np.linalg.norm(self._places - position_m("Fpz"), axis=1) / 0.045)
        self._heart = 80 * self._places[:, 0] - 40 * self._places[:, 2]
        self._muscle = _Noise(
            random,
            1,
            butter(2, (0.08 * min(rate_hz, 250), 0.4 * min(rate_hz, 250)), "bandpass", fs=rate_hz, output="sos"),
        )

        self._gains = session.lognormal(0, 0.1, count)
        self._offsets = session.normal(0, 15_000, count)
        self._mains = session.uniform(2, 10, count)
        self._gain_drift, self._offset_drift = _wander(random, count), _wander(random, count)
        self._source_drift = _wander(random, len(self._sources))

    def _field(self, site: str, reach_m: float = _SOURCE_REACH_M) -> Array:
        return np.asarray(1 / (1 + (np.linalg.norm(self._places - position_m(site), axis=1) / reach_m) ** 2))

    def __call__(self, times_s: Array) -> Array:
        count = len(times_s)
        activity = self._participant.activity(times_s)

        def slowly(course: Callable[[float], Array]) -> Array:
            return np.linspace(course(times_s[0]), course(times_s[-1]), count, axis=1)

        log_gains = 0.15 * slowly(self._source_drift)
        for row, source in enumerate(self._sources):
            log_gains[row] += activity.get(source, 0)
        rhythms = np.concatenate([noise.take(count) for noise in self._rhythms]) * np.exp(log_gains)
        signal = self._spread @ self._background.take(count) + self._fields @ rhythms
        shapes = [self._participant.blinks(times_s), np.exp(-(((times_s % 0.9 - 0.45) / 0.015) ** 2))]
        fields = [self._blink, self._heart]
        for source in sorted(self._slow.keys() & activity.keys()):
            shapes.append(activity[source])
            fields.append(self._slow[source])
        if "blinking" in activity:
            shapes[0] = np.maximum(shapes[0], activity["blinking"] * np.exp(-(((times_s % 1 - 0.5) / 0.1) ** 2)))
        if "steady-state" in activity:
            shapes.append(activity["steady-state"] * np.sin(2 * np.pi * 40 * times_s))
            fields.append(self._field("FCz", 0.08) - self._field("TP9") - self._field("TP10"))
        signal += np.array(fields).T @ np.array(shapes)
        if "jaw" in activity:
            signal += self._jaw[:, None] * activity["jaw"] * self._confounding.standard_normal(signal.shape)
        if "drift" in activity:
            signal *= 1 + self._drift[:, None] * activity["drift"]
        signal *= self._gains[:, None] * (1 + 0.1 * slowly(self._gain_drift))
        for row, role in self._roles:
            if role == "emg":
                signal[row] = self._muscle.take(count)[0] * (4 + activity.get("emg", 0))
        signal += 0.5 * self._random.standard_normal(signal.shape, dtype=np.float32)
        signal += self._offsets[:, None] + 60 * slowly(self._offset_drift)
        signal += self._mains[:, None] * np.sin(2 * np.pi * self._mains_hz * times_s)
        for row, role in self._roles:
            if role != "emg":
                signal[row] = 0.1 + 0.7 * activity.get(role, 0) + self._random.normal(0, 0.003, count)
        return np.asarray(signal.T)


def _place(label: str, random: np.random.Generator) -> Array:
    """An electrode that no standard names goes somewhere near the left ear."""
    known = position_m(label)
    return known if known is not None else random.normal(np.asarray(position_m("T7")), 0.015)
