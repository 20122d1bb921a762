"""What a job is asked for, and what it gives back."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError

from ..epoching.artefacts import Artefacts
from ..evaluation.controls import ControlScore
from ..evaluation.scores import Cell
from ..papers.catalog import pipeline_named
from ..papers.maps import Map
from ..papers.own import OwnPipeline
from ..papers.paper import Paper, Variant
from ..papers.recipe import Recipe
from ..sessions.overrides import Override
from ..sessions.selection import Selection


@dataclass(frozen=True)
class Request:
    """What applies to every session of an analysis."""

    selection: Selection
    cv: str | None = None
    permutations: int | None = None
    permute_search: bool = False
    every_task: bool = False
    recenter: bool = True


@dataclass(frozen=True)
class Wanted:
    """A pipeline to score, in a form that can be sent to a worker."""

    name: str
    own: OwnPipeline | None = None
    way: Callable[[Paper, str, Recipe], Variant] = Paper.ours
    file: str = ""

    @property
    def origin(self) -> str:
        """As `--pipeline` takes it."""
        return self.file or self.name

    def variant(self, paper: Paper) -> Variant:
        return self.way(paper, self.name, self.own.recipe() if self.own else pipeline_named(self.name))

    @property
    def key(self) -> list[str]:
        return [self.name, self.own.digest if self.own else "", self.way.__name__]


QUALITY, MAPS, CONTROLS, ARTEFACTS = "quality", "maps", "controls", "artefacts"
Asked = Wanted | str
"""A pipeline, or one of the names above."""


@dataclass(frozen=True)
class Failure:
    text: str
    traceback: str = ""
    """If it is no mistake that the user can mend."""

    @classmethod
    def of(cls, error: Exception, explain: Callable[[Exception], str] | None = None) -> "Failure":
        if isinstance(error, EarlabError):
            return cls(str(error))
        text = explain(error) if explain else f"Unexpected {type(error).__name__}: {error}"
        return cls(text, "".join(traceback.format_exception(error)))

    def of_source(self, name: str) -> "Failure":
        return replace(self, text=f"{name}: {self.text}")


@dataclass(frozen=True)
class Quality:
    row: dict[str, str | int | float]
    """Of the table of data quality."""
    notes: list[str]
    simulated: bool
    paradigm: str
    mains: str
    """In words."""
    settings: Json
    overrides: list[Override]


@dataclass(frozen=True)
class Part:
    cells: list[Cell] = field(default_factory=list)
    quality: Quality | None = None
    maps: list[Map] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    controls: list[ControlScore] = field(default_factory=list)
    artefacts: list[Artefacts] = field(default_factory=list)
