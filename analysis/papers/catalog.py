"""Every paper by its paradigm, and every pipeline by its name."""

from earlab.formats.errors import EarlabError, suggest

from . import auto, baselines, motor_imagery, movement, plain, speech_imagery, speech_modes, tables, vowel_imagery
from .paper import Paper
from .recipe import Recipe

PAPERS = {
    "speech-imagery": speech_imagery.PAPER,
    "vowel-imagery": vowel_imagery.PAPER,
    "movement": movement.PAPER,
    "motor-imagery": motor_imagery.PAPER,
    "speech-modes": speech_modes.PAPER,
}
PIPELINES: dict[str, Recipe] = {
    name: recipe
    for home in (auto, baselines, speech_imagery, vowel_imagery, movement, motor_imagery, speech_modes)
    for name, recipe in home.PIPELINES.items()
}
TITLES = tables.TITLES | {name: title for paper in PAPERS.values() for name, title in paper.titles.items()}


def paper_for(paradigm: str) -> Paper:
    return PAPERS.get(paradigm, plain.OWN_PARADIGM if paradigm else plain.OTHER_FILES)


def pipeline_named(name: str) -> Recipe:
    if name not in PIPELINES:
        raise EarlabError(f"There is no pipeline '{name}'. {suggest(name, [*PIPELINES, 'all'])} Or name a .py file.")
    return PIPELINES[name]
