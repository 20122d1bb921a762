"""The rig's measured delay, kept in `timing.json` beside the study file."""

import json
from contextlib import suppress
from pathlib import Path

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.limits import MAX_SETTINGS_BYTES
from earlab.formats.rig import Amplifier
from earlab.formats.study import Study
from earlab.formats.text import read_text
from earlab.formats.triggers import FROM_TRIGGER

TIMING_FORMAT_VERSION = 1
TIMING_FILE = "timing.json"


def _chosen_rate_hz(amplifier: Amplifier) -> float | None:
    if amplifier.kind == "brainflow" or (amplifier.kind == "cyton" and not amplifier.daisy):
        return None
    return amplifier.rate_hz


def _fingerprint(study: Study) -> Json:
    """The settings that a delay depends on."""
    amplifiers = {each.name: [each.kind, _chosen_rate_hz(each), each.simulated] for each in study.rig.amplifiers}
    display = study.display
    return {
        "amplifiers": amplifiers,
        "monitor": display.monitor,
        "fullscreen": display.fullscreen,
        "audio": study.audio.device,
    }


def save_delays(folder: Path, study: Study, delays: Json, recording: Path) -> None:
    """An earlier delay of the same rig stays unless it was measured again."""
    with suppress(EarlabError):
        earlier = load_delays(folder, study)
        for name, own in delays.items():
            stays = {
                key: each for key, each in earlier.get(name, {}).items() if key.removesuffix(FROM_TRIGGER) not in own
            }
            earlier[name] = stays | own
        delays = earlier
    stored = {
        "format_version": TIMING_FORMAT_VERSION,
        "rig": _fingerprint(study),
        "recording": recording.name,
        "delays": delays,
    }
    draft = folder / f".{TIMING_FILE}"
    draft.write_text(json.dumps(stored, indent=2), encoding="utf-8")
    draft.replace(folder / TIMING_FILE)


def load_delays(folder: Path, study: Study) -> Json:
    """Seconds by amplifier and by `light` or `sound`. Empty if the rig, as it is now, was never measured."""
    path = folder / TIMING_FILE
    if not path.exists():
        return {}
    try:
        stored = json.loads(read_text(path, MAX_SETTINGS_BYTES))
        if stored["format_version"] != TIMING_FORMAT_VERSION:
            raise EarlabError(f"{path} was written by a later earlab. Upgrade earlab, or run `earlab timing` again.")
        delays = {name: {kind: float(value) for kind, value in each.items()} for name, each in stored["delays"].items()}
        return delays if stored["rig"] == _fingerprint(study) else {}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise EarlabError(f"{path} is damaged. Delete it and run `earlab timing` again.") from error
