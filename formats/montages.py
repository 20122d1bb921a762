"""Electrode lists and positions."""

import tomllib
from functools import cache
from typing import Any

import numpy as np

from earlab.assets import FOLDER

from .aliases import Array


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
    return _positions().get(label.casefold())
