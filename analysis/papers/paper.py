"""What a paper's file says of its analysis."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd

from ..epoching.filters import Band
from ..epoching.movement import is_idle
from ..epoching.rejection import rejected
from ..epoching.tasks import Task
from ..evaluation.fitting import FitFolds, fit_folds, fit_folds_choosing_on_test
from ..sessions.session import Session
from .maps import Map
from .recipe import Build, Method, Recipe, Setup
from .tables import Tables

Members = Callable[[list[str]], list[str]]
"""Picks a channel set from an amplifier's labels."""
Tasks = Callable[[Session], list[Task]]

AS_PUBLISHED = " (as published)"


@dataclass(frozen=True)
class Variant:
    """One way to run a pipeline on a paper's sessions."""

    name: str
    recipe: Recipe
    build: Build
    tasks: Tasks
    fit: FitFolds = fit_folds
    caveat: str = ""
    """Why its scores are not to be believed. They then get no p-value."""


@dataclass(frozen=True)
class Published:
    """The paper's own procedure, where we depart from it."""

    tasks: Tasks
    flattery: str
    adapt: Callable[[Method], Method] = lambda method: method
    fit: FitFolds = fit_folds_choosing_on_test


@dataclass(frozen=True)
class Paper:
    compared: Sequence[str]
    """The paper's own pipeline, then the others that it compares."""
    band_hz: Band
    tasks: Tasks
    published: Published
    maps: Callable[[Session, list[Task]], Iterable[Map]]
    source: str = ""
    reports: str = ""
    """On its own recordings."""
    prepare: Callable[[Session], None] = lambda _: None
    pick_tasks: Callable[[list[Task], Recipe, bool], list[Task]] = lambda tasks, _recipe, _every: tasks
    """Those to run with a pipeline. The flag is set by `--pipeline all`."""
    channel_sets: Mapping[str, Members] = field(default_factory=dict)
    further_sets: Callable[[Recipe], Mapping[str, Members]] = lambda _: {}
    tables: Callable[[pd.DataFrame, pd.DataFrame], Tables] = lambda _scores, _predictions: iter(())
    titles: Mapping[str, str] = field(default_factory=dict)
    """Of its tables, by name."""
    charted: Sequence[str] = ()
    """Its tables that are also drawn as bars, with a group for each participant."""

    def band_for(self, session: Session, rate_hz: float) -> Band:
        low_hz, high_hz = session.advice.band_hz or self.band_hz
        return session.settings.band_hz or (low_hz, min(high_hz, 0.45 * rate_hz))

    def screened_tasks(self, session: Session) -> list[Task]:
        tasks = self.tasks(session)
        if not session.settings.reject_epochs or is_idle(session).any():  # tasks against idle reject by themselves
            return tasks
        return [rejected(session, task, partial(self.band_for, session)) for task in tasks]

    def ours(self, name: str, recipe: Recipe) -> Variant:
        return Variant(name, recipe, recipe.build, self.screened_tasks)

    def as_published(self, name: str, recipe: Recipe) -> Variant:
        def build(setup: Setup) -> Method:
            return self.published.adapt(replace((recipe.build_as_published or recipe.build)(setup), sweep=None))

        caveat = (
            f"Rows marked '{AS_PUBLISHED.strip()}' are not to be believed, and have no p-value. "
            f"{self.published.flattery}"
        )
        return Variant(name + AS_PUBLISHED, recipe, build, self.published.tasks, self.published.fit, caveat)


def literally(tasks: Iterable[Task], **changes: object) -> list[Task]:
    """With the paper's own split, whatever `--cv` says, and with no care for what leaks between epochs."""
    careless: dict[str, Any] = {"keeps_overlap": True, "lead_s": None, **changes}
    return [replace(task, split_is_fixed=True, **careless) for task in tasks]
