"""Makes the cue sounds. Needs Debian's festival, festvox-us-slt-hts and espeak-ng.

Usage: python assets/make_sounds.py SYLLABLES_PLAN.csv, with a plan from `earlab schedule speech-modes`.
"""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray
from scipy.signal import butter, resample_poly, sosfilt

RATE_HZ = 24_000
RMS = 0.08
FADE_S = 0.004
WORDS = {"left": "left", "right": "right", "forward": "forward", "go-back": "go back"}
VOWELS = {"a": "아", "e": "에", "i": "이", "o": "오", "u": "우"}
BEEPS = {"beep": (1000, 0.1), "long-beep": (600, 0.4)}


def speak(command: list[str], words: str) -> NDArray[Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "speech.wav"
        subprocess.run([*command, str(path)], input=words.encode(), check=True)
        samples, rate_hz = soundfile.read(path)
    samples = sosfilt(butter(2, 60, "highpass", fs=RATE_HZ, output="sos"), resample_poly(samples, RATE_HZ, rate_hz))
    audible = np.flatnonzero(np.abs(samples) > 0.025 * np.abs(samples).max())
    return np.asarray(samples[max(audible[0] - round(0.002 * RATE_HZ), 0) : audible[-1] + round(0.01 * RATE_HZ)])


def save(name: str, samples: NDArray[Any]) -> None:
    fade = np.sin(np.linspace(0, np.pi / 2, round(FADE_S * RATE_HZ))) ** 2
    samples[: len(fade)] *= fade
    samples[-len(fade) :] *= fade[::-1]
    samples *= RMS / np.sqrt(np.mean(samples**2))
    soundfile.write(Path(__file__).parent / "sounds" / f"{name}.flac", samples, RATE_HZ, "PCM_16")


def modulated_tone() -> NDArray[Any]:
    """For the steady-state response: 1 kHz, fully modulated at 40 Hz, for 12 s."""
    times_s = np.arange(12 * RATE_HZ) / RATE_HZ
    return np.asarray((1 + np.cos(2 * np.pi * 40 * times_s)) * np.sin(2 * np.pi * 1000 * times_s))


def main(syllables_plan: Path) -> None:
    for name, words in WORDS.items():
        save(name, speak(["text2wave", "-eval", "(voice_cmu_us_slt_arctic_hts)", "-o"], words + "."))
    for name, letter in VOWELS.items():
        save(name, speak(["espeak-ng", "-v", "ko+f3", "-s", "90", "--stdin", "-w"], letter))
    with syllables_plan.open(encoding="utf-8") as file:
        syllables = {row["label"] for row in csv.DictReader(file) if row["phase"] == "listen"}
    for name in sorted(syllables):
        save(name, speak(["espeak-ng", "-v", "cmn-latn-pinyin+f3", "-s", "100", "--stdin", "-w"], name))
    save("tone-40hz", modulated_tone())
    for name, (pitch_hz, duration_s) in BEEPS.items():
        save(name, np.sin(2 * np.pi * pitch_hz * np.arange(round(duration_s * RATE_HZ)) / RATE_HZ))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
