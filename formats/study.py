"""The study file."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from .aliases import Json
from .analysis_settings import Analysis
from .errors import EarlabError
from .limits import MAX_SETTINGS_BYTES
from .rig import Rig
from .settings import Count, Section, validate
from .text import read_text

STUDY_FORMAT_VERSION = 1
STUDY_FILE = "study.toml"


class Display(Section):
    monitor: Annotated[int, Field(ge=1)] = 1
    """The participant's monitor, from 1."""
    fullscreen: bool = True
    """Fill the monitor."""
    size: tuple[Annotated[int, Field(ge=200, le=8192)], Annotated[int, Field(ge=200, le=8192)]] = (960, 540)
    """Width and height in pixels when not full screen."""
    font: str = ""
    """A font file or family. Empty takes Noto Sans, or an installed Korean or Chinese font where the text needs it."""
    photodiode_patch: bool = False
    """Show a corner patch that is white for the first 0.1 s of each analysed phase."""
    allow_no_vsync: bool = False
    """Go on without vertical sync. The recording says so."""
    refresh_hz: Annotated[float, Field(ge=10, le=500)] = 60
    """Frame rate to keep when there is no vertical sync."""
    console: Literal["auto", "on", "off"] = "auto"
    """The operator console. "auto" opens it when there is a second monitor."""


class Audio(Section):
    device: str = ""
    """Part of the output device's name. Empty takes the default."""
    volume: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Share of full level."""


class Simulation(Section):
    effect: Annotated[float, Field(ge=0, le=100)] = 1.0
    """Strength of the simulated participant's responses. 0 leaves no class information."""
    confounds: list[Literal["glance", "jaw", "drift"]] = []
    """What else follows the class, to try the controls on: "glance", "jaw" or "drift"."""
    delay_s: Annotated[float, Field(ge=0, le=0.4)] = 0.05
    """How long after its marker a stimulus reaches the simulated participant and sensors."""
    presses_keys: bool = True
    """On a simulated rig, pages turn by themselves, keys are pressed, and the session resumes after an alarm."""


class Study(Section):
    format_version: int = STUDY_FORMAT_VERSION
    """Version of this file's format."""
    paradigm: str
    """A built-in paradigm, or a Python file beside this one."""
    sessions: Count = 6
    """Sessions for each participant."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Every order of trials follows from this, the participant and the session."""
    backup: str = ""
    """A folder on another disk, for this study alone. Each finished run is copied there and verified."""
    settings: dict[str, Any] = {}
    """The paradigm's words, durations and counts."""
    wording: dict[str, str] = {}
    """Replacements for text on the participant's screen."""
    sounds: dict[str, str] = {}
    """The lab's own WAV or FLAC file for a cue."""
    analysis: Analysis = Field(default_factory=Analysis)
    display: Display = Field(default_factory=Display)
    audio: Audio = Field(default_factory=Audio)
    simulation: Simulation = Field(default_factory=Simulation)
    rig: Rig


def study_folder(path: str | Path) -> Path:
    """The folder of a study that is given by its folder or by its file."""
    path = Path(path)
    return path.parent if path.name == STUDY_FILE else path


def read_study_table(folder: Path) -> Json:
    path = folder / STUDY_FILE
    if not path.is_file():
        raise EarlabError(f"{folder} has no {STUDY_FILE}. Make one with: earlab init {folder} --paradigm NAME")
    text = read_text(path, MAX_SETTINGS_BYTES)
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise EarlabError(
            f"{path}: {error}. Text needs straight quotes, decimals need a point, and paths need forward slashes."
        ) from error
    version = table.get("format_version", STUDY_FORMAT_VERSION)
    if str(version) != str(STUDY_FORMAT_VERSION):
        raise EarlabError(
            f"{path} has format_version {version!r}; this earlab reads {STUDY_FORMAT_VERSION}. Upgrade earlab."
        )
    return table


def load_study(folder: Path) -> Study:
    return validate(Study, read_study_table(folder), str(folder / STUDY_FILE))
