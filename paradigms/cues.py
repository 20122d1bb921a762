"""Finds and checks the sound files of a plan."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import soundfile

from earlab.assets import FOLDER
from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError, suggest
from earlab.formats.plan import Plan

SHIPPED = FOLDER / "sounds"
_LONGEST_S = 600
_AUDIBLE_SHARE_OF_PEAK = 0.01


def find_sounds(plan: Plan, chosen: Mapping[str, str], folder: Path) -> dict[str, Path]:
    """The file of each sound: the one named under [sounds], else the study's own in `sounds/`, else ours."""
    own, shipped = _by_name(folder / "sounds"), _by_name(SHIPPED)
    for name in chosen:
        if name not in plan.sounds and name.casefold() not in shipped:
            raise EarlabError(f"[sounds]: the plan has no sound '{name}'. {suggest(name, plan.sounds)}")
    files = {}
    for name in plan.sounds:
        path = folder / chosen[name] if name in chosen else own.get(name.casefold(), shipped.get(name.casefold()))
        if path is None or not path.is_file():
            raise EarlabError(
                f"The sound '{name}' is missing{f' ({path})' if path else ''}. Put {name}.wav or {name}.flac into "
                f"{folder / 'sounds'}, or name its file under [sounds]."
            )
        samples, rate_hz = read_sound(path)
        shortest = min((phase for phase in plan.phases if phase.sound == name), key=lambda phase: phase.duration_s)
        if len(samples) / rate_hz > shortest.duration_s + 1e-3:
            raise EarlabError(
                f"{path} lasts {len(samples) / rate_hz:.2f} s, too long for phase '{shortest.name}' of "
                f"{shortest.duration_s:g} s. Shorten the sound or lengthen the phase."
            )
        files[name] = path.resolve()
    return files


def _by_name(folder: Path) -> dict[str, Path]:
    return {path.stem.casefold(): path for path in sorted(folder.glob("*")) if path.suffix.lower() in (".wav", ".flac")}


def read_sound(path: Path) -> tuple[Array, int]:
    """Samples by one or two channels, and their rate."""
    try:
        with soundfile.SoundFile(path) as file:
            if file.channels > 2 or file.frames > _LONGEST_S * file.samplerate:
                raise EarlabError(f"{path} must be mono or stereo, and at most {_LONGEST_S} s long.")
            samples, rate_hz = file.read(dtype="float32", always_2d=True), file.samplerate
    except soundfile.SoundFileError as error:
        raise EarlabError(f"{path} is not a readable sound. Save it as WAV or FLAC.") from error
    if not np.any(samples):
        raise EarlabError(f"{path} is silent. Record the cue again.")
    return samples, rate_hz


def leading_silence_s(samples: Array, rate_hz: int) -> float:
    level = np.abs(samples).max(axis=1)
    return float(np.argmax(level > _AUDIBLE_SHARE_OF_PEAK * level.max()) / rate_hz)
