"""Electrode lists and positions."""

import re
import tomllib
from functools import cache
from typing import Any

import numpy as np

from earlab.assets import FOLDER

from .aliases import Array

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


@cache
def montages() -> dict[str, Any]:
    return tomllib.loads((FOLDER / "montages" / "montages.toml").read_text(encoding="utf-8"))


@cache
def _positions() -> dict[str, Array]:
    import mne

    standard = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    around_ear = {
        label: np.mean([standard[each] for each in between], axis=0) for label, between in montages()["between"].items()
    }
    return {label.casefold(): position for label, position in {**standard, **around_ear}.items()}


def position_m(label: str) -> Array | None:
    """Where an electrode sits on a template head: right, front and up, in metres."""
    return _positions().get(label.casefold(), _positions().get(electrode(label)))


def electrode(label: str) -> str:
    """The plain name, in lower case, in a label such as `EEG T3-REF`."""
    name = re.sub(r"^eeg[ ._-]+|[-:_ ](ref|le|avg|[am][12])$", "", label.casefold().strip(" ."))
    return _OLD_NAMES.get(name, name)


def named_set(name: str) -> list[str]:
    """The electrodes of a paper's channel set or montage. Empty if there is none of this name."""
    sets = montages()["electrodes"] | montages()["channel_sets"]
    return list(sets.get(name.casefold(), ()))
