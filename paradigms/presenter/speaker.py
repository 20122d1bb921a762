"""Sounds at scheduled times, through PsychoPy's audio engine, Psychtoolbox.

`psychopy.sound` is bypassed because it opens every channel of a device and fills two, which fails on PulseAudio's 32.
"""

import sys
import time
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import resample_poly

from earlab.formats import lsl
from earlab.formats.aliases import Array, Json
from earlab.formats.errors import EarlabError
from earlab.formats.study import Audio

from ..cues import SHIPPED, read_sound

_VOICES = 4
"""Copies of each sound, so that the next can be scheduled while the last still plays."""
_WASAPI = 13
_PLAYBACK_MASTER = 9


class NoSound(EarlabError):
    pass


class Speaker:
    def __init__(self, settings: Audio, files: Mapping[str, Path]) -> None:
        try:
            import psychtoolbox
            from psychtoolbox import audio
        except ImportError as error:
            raise NoSound(
                f"The audio engine did not load ({error}). Run `python run.py demo` to install what it needs."
            ) from error
        self._audio_clock = psychtoolbox.GetSecs
        if sys.platform == "linux" and "hw:" not in settings.device:
            # Psychtoolbox would suspend PulseAudio to get at the card, and sound sent through it would never play.
            audio.tune_engine([], [], [], 0)
        try:
            devices = audio.get_devices(_WASAPI if sys.platform == "win32" else None)
        except Exception:  # Psychtoolbox raises plain Exception when there is none
            devices = []
        device = _choose(devices, settings.device, lambda: _system_default(audio))
        rate_hz, channels = int(device["DefaultSampleRate"]), min(int(device["NrOutputChannels"]), 2)
        try:
            self._stream = audio.Stream(
                device_id=device["DeviceIndex"], mode=_PLAYBACK_MASTER, latency_class=1, freq=rate_hz, channels=channels
            )
            self._stream.start(0, 0, 1)
        except Exception as error:
            raise NoSound(
                f"The sound device '{device['DeviceName']}' did not open. Close other programs that use it, "
                "or choose another in audio.device."
            ) from error
        self._voices: dict[str, deque[Any]] = {}
        for name, path in {**files, "": SHIPPED / "long-beep.flac"}.items():
            samples = _fitted(*read_sound(path), rate_hz, channels) * np.float32(settings.volume)
            self._voices[name] = deque(audio.Slave(self._stream.handle, mode=1, data=samples) for _ in range(_VOICES))
        self._scheduled: deque[Any] = deque(maxlen=4 * _VOICES)
        self.facts: Json = {"device": device["DeviceName"], "system": device["HostAudioAPIName"], "rate_hz": rate_hz}

    def _ahead_of_lsl_s(self) -> float:
        """Measured each time: on Linux the audio clock is the wall clock, which can be stepped."""
        readings = [(lsl.now(), self._audio_clock(), lsl.now()) for _ in range(3)]
        before_s, audio_s, after_s = min(readings, key=lambda reading: reading[2] - reading[0])
        return float(audio_s - (before_s + after_s) / 2)

    def play(self, name: str, onset_s: float) -> Any:
        """Schedules a sound for an LSL time, and returns what `started_s` takes."""
        self._voices[name].rotate()
        voice = self._voices[name][0]
        if voice.status["State"]:
            voice.stop(block_until_stopped=0)
        voice.start(1, onset_s + self._ahead_of_lsl_s())
        self._scheduled.append(voice)
        return voice

    def started_s(self, voice: Any) -> float | None:
        """The LSL time at which the audio system began the sound, if it did."""
        start_s = voice.status["StartTime"]
        return float(start_s - self._ahead_of_lsl_s()) if start_s else None

    def silence(self) -> None:
        while self._scheduled:
            self._scheduled.pop().stop(block_until_stopped=0)

    def play_test_tone(self) -> None:
        voice = self.play("", lsl.now() + 0.1)
        deadline_s = lsl.now() + 5.0
        while not (voice.status["StartTime"] and not voice.status["Active"]):
            if lsl.now() > deadline_s:
                raise NoSound(f"The test tone did not play on '{self.facts['device']}'. Choose another audio.device.")
            time.sleep(0.02)


def _system_default(audio: Any) -> int | None:
    """The index of the device that the system plays on. Psychtoolbox tells it only by opening device -1."""
    try:
        stream = audio.Stream(device_id=-1, mode=1, latency_class=1, freq=[], channels=[])
    except Exception:
        return None
    index = int(stream.status["OutDeviceIndex"])
    stream.close()
    return index


def _choose(devices: list[Json], wanted: str, system_default: Callable[[], int | None]) -> Json:
    outputs = [device for device in devices if device["NrOutputChannels"]]
    if not outputs:
        raise NoSound("No sound device was found. Plug in the speakers or earphones and start again.")
    # On Linux, device -1 is a card itself. The desktop's choice is behind ALSA's names.
    for name in [wanted] if wanted else ["default", "pulse"]:
        for device in outputs:
            if device["DeviceName"] == name:
                return device
    if not wanted:
        index = system_default() if len(outputs) > 1 else None
        return next((device for device in outputs if device["DeviceIndex"] == index), outputs[0])
    for device in outputs:
        if wanted.casefold() in device["DeviceName"].casefold():
            return device
    raise NoSound(
        f"audio.device: none is called '{wanted}'. Choose from: {', '.join(each['DeviceName'] for each in outputs)}."
    )


def _fitted(samples: Array, rate_hz: int, device_rate_hz: int, channels: int) -> Array:
    if samples.shape[1] != channels:
        samples = np.repeat(samples.mean(axis=1, keepdims=True), channels, axis=1)
    return np.ascontiguousarray(np.clip(resample_poly(samples, device_rate_hz, rate_hz), -1, 1), dtype=np.float32)
