"""Everything that is computed from one session. The results are plain JSON, to be cached and sent between computers."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError

from . import ica
from .evaluation import Fitted, Problem, correct_with, fit_folds, outcome, permutation_test
from .loading import load_session
from .methods.learner import Context
from .methods.moments import PENALTIES
from .methods.pipelines import PIPELINES, describe, filter_bank
from .recipes import channel_sets, recipe_for, tasks_for
from .selection import Selection
from .session import Session
from .sources import Source
from .tasks import Task, checked, folds_of
from .trials import Trials

QUALITY, MAPS = "quality", "maps"
AS_PUBLISHED = " (as published)"
_PAST_ONLY_WORDS = (
    "no later sample used: mains was filtered forwards only, and the band both ways on the signal up to the epoch's "
    "end, detrended and continued by its mirror image"
)
_SPLIT_WORDS = {
    "block": "whole blocks were held out",
    "run": "whole runs were held out",
    "stretch": "unbroken stretches of time were held out",
    "class-stretch": "one unbroken stretch of each class was held out",
    "random-split": "a random fifth of the trials was held out",
    "shuffled": "trials were shuffled into folds",
    "session": "whole sessions were held out",
    "participant": "whole participants were held out",
}


@dataclass(frozen=True)
class Request:
    """What applies to every session of an analysis."""

    selection: Selection
    cv: str | None = None
    permutations: int | None = None
    permute_search: bool = False
    every_task: bool = False
    recenter: bool = True


@contextmanager
def working() -> Iterator[None]:
    """One BLAS thread: matrices are small, and sessions or folds share out the cores."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # iteration limits are part of the methods
        yield


def prepared_session(source: Source, selection: Selection) -> Session:
    session = load_session(source, selection)
    recipe = recipe_for(session.paradigm)
    if recipe.ica:
        for amplifier in session.amplifiers:
            ica.clean(session, amplifier, recipe.band_for(session, session.rate_hz(amplifier)))
    return session


def problem_of(
    session: Session, task: Task, name: str, channels: tuple[str, list[str]], published: bool, threads: int
) -> Problem:
    """The features of a task's epochs. Its folds are still to be added."""
    pipeline, recipe = PIPELINES[name], recipe_for(session.paradigm)
    trials = Trials(session, task.events, *channels, task.window_s, task.baseline_s, task.causal, threads=threads)
    trials = replace(trials, filter_epochs=published and recipe.published_filters_epochs)
    band_hz = pipeline.band_hz or recipe.band_for(session, trials.rate_hz)
    if pipeline.rate_hz:
        if band_hz[1] >= pipeline.rate_hz / 2 and not session.settings.band_hz:
            band_hz = band_hz[0], 0.45 * pipeline.rate_hz
        trials = trials.at_rate(max(pipeline.rate_hz, 2.2 * band_hz[1]))
    if published and name == "band-search-rlda":
        trials = replace(trials, always=(band_hz,))
    classes = sorted(set(task.events["label"]))
    context = Context(
        session.settings,
        band_hz,
        trials.rate_hz,
        len(trials.labels),
        classes.index("idle") if "idle" in classes else -1,
        published,
    )
    data = pipeline.features(trials, context)
    if name == "etos-mlelm":
        other = next(each for each in session.amplifiers if each != trials.amplifier)
        scalp = pipeline.features(replace(trials, amplifier=other, labels=session.channels(other)), context)
        ear, size = data.shape[2], data.shape[2] + scalp.shape[2]
        data = np.pad(data, [(0, 0), (0, 0), (0, size - ear), (0, size - ear)])
        data[:, :, ear:, ear:] = scalp
    return Problem(pipeline, context, data, task.events, [])


def scored(problem: Problem, task: Task, keys: Json, request: Request, threads: int) -> Json:
    """A row of scores, its predictions, and its methods in words."""
    fitted = fit_folds(problem, threads)
    score, predictions = outcome(problem, fitted)
    count = problem.pipeline.permutations if request.permutations is None else request.permutations
    tested = ""
    if count and not problem.context.published:
        score["p_value"], score["n_permutations"] = permutation_test(
            problem, fitted, count, request.permute_search, threads
        )
        tested = f" For the p-value, {task.permuted} up to {count} times and all that uses labels was fitted again"
        searched = ", the search included" if request.permute_search else ", with each fold's searched settings kept"
        tested += (
            f"{searched * bool(score['chosen'])}{', on the first repeat' * any(each.fold.repeat for each in fitted)}."
        )
    start_s, stop_s = task.window_s
    filtering = _PAST_ONLY_WORDS if task.causal else "filters run forwards and backwards"
    methods = (
        f"Epochs ran from {start_s:g} to {stop_s:g} s, with {filtering}. {describe(problem.pipeline, problem.context)}"
    )
    methods += f" In {len(fitted)} folds, {_SPLIT_WORDS[keys['cv']]}.{tested}"
    notes = [*task.notes, *_band_notes(problem)]
    if any(len(set(problem.labels[fold.train])) < len(problem.classes) for fold in problem.folds):
        notes.append(
            f"In some folds of {task.name} a class is missing from the training trials, and cannot be predicted."
        )
    extra = (
        {"by_penalty": _by_penalty(problem, fitted)}
        if "penalty" in fitted[0].choices and not problem.context.published
        else {}
    )
    return {
        "score": keys | score,
        "predictions": predictions.to_dict("list"),
        "methods": methods,
        "notes": notes,
        "dropped": dict(task.dropped),
        **extra,
    }


def _band_notes(problem: Problem) -> list[str]:
    context = problem.context
    if "{bank}" not in problem.pipeline.description or context.settings.band_hz:
        return []
    skipped = [
        f"{low:g}-{high:g}" for low, high in context.settings.filter_bank_hz if (low, high) not in filter_bank(context)
    ]
    return [f"The bands {', '.join(skipped)} Hz are not below the Nyquist rate, and are left out."] * bool(skipped)


def _by_penalty(problem: Problem, fitted: list[Fitted]) -> list[float]:
    """For a figure only: no score is chosen from these."""
    prepared = [(each.fold, each.learner, each.test) for each in fitted if each.learner]
    tested = sum(len(fold.test) for fold, _, _ in prepared)
    return [correct_with({"penalty": penalty}, problem.labels, prepared) / tested for penalty in PENALTIES]


def _pipeline_part(
    session: Session,
    part: str,
    request: Request,
    tasks: dict[bool, list[Task]],
    threads: int,
    advance: Callable[[float], None],
) -> Json:
    name, published = part.removesuffix(AS_PUBLISHED), part.endswith(AS_PUBLISHED)
    cells, failures = [], []
    own_tasks = tasks_for(session, name, request.every_task, published, tasks)
    sets = channel_sets(session, name)
    for set_name, channels in sets.items():
        # The tasks of a session are subsets of its epochs unless they move them, so features are computed once.
        shared: Problem | None = None
        for task in reversed(own_tasks):
            try:
                task = checked(
                    task, set(session.events["label"]) if len(own_tasks) == 1 and "-vs-" not in task.name else set()
                )
                cv, folds = folds_of(task, session, request.cv, published)
                problem = _subset(shared, task) or problem_of(session, task, name, channels, published, threads)
                shared = shared or problem
                keys = {
                    "participant": session.participant,
                    "session": session.session,
                    "task": task.name,
                    "channels": set_name,
                    "pipeline": part,
                    "cv": cv,
                }
                cells.append(scored(replace(problem, folds=folds), task, keys, request, threads))
            except EarlabError as error:
                failures.append(str(error))
            advance((len(cells) + len(failures)) / (len(sets) * len(own_tasks)))
    order = [task.name for task in own_tasks]
    return {
        "cells": sorted(cells, key=lambda cell: order.index(cell["score"]["task"])),
        "failures": list(dict.fromkeys(failures)),
    }


def _subset(shared: Problem | None, task: Task) -> Problem | None:
    keys = ["run", "trial", "tag"]
    if shared is None or "shift_s" in task.events or shared.events.duplicated(keys).any():
        return None
    rows = pd.MultiIndex.from_frame(shared.events[keys]).get_indexer(pd.MultiIndex.from_frame(task.events[keys]))
    return None if (rows < 0).any() else replace(shared, data=shared.data[rows], events=task.events)


def quality_part(session: Session) -> Json:
    signals = [signal for run in session.runs for signal in run.values()]
    bad = [f"{label} ({state})" for own in session.bad_channels.values() for label, state in own.items()]
    row = {
        "participant": session.participant,
        "session": session.session,
        "runs": len(session.runs),
        "trials": int(session.events["trial"].nunique()),
        "unfinished_trials": session.unfinished_trials,
        "gaps": sum(len(each.breaks) + int(np.sum(np.diff(each.filled, prepend=-2) > 1)) for each in signals),
        "bad_channels": ", ".join(bad),
        "reference": ", ".join(filter(None, session.references.values())),
        **session.facts,
    }
    notes = session.notes + [f"{session.unfinished_trials} planned trials were not recorded."] * bool(
        session.unfinished_trials
    )
    notch = f"Mains was removed at {session.mains_hz:g} Hz." if session.mains_hz else "No mains filter was applied."
    return {
        "row": row,
        "notes": notes,
        "simulated": session.simulated,
        "paradigm": session.paradigm,
        "methods": notch,
        "seed": session.settings.seed,
    }


def score_session(
    source: Source,
    parts: list[str],
    request: Request,
    threads: int = 1,
    advance: Callable[[float], None] = lambda _: None,
) -> dict[str, Json]:
    """Each of `parts`: a pipeline, `QUALITY` or `MAPS`. One that cannot be had holds an `error`, and stops no other."""
    results: dict[str, Json] = {}
    tasks: dict[bool, list[Task]] = {}
    with working():
        try:
            session = prepared_session(source, request.selection)
            tasks[False] = recipe_for(session.paradigm).tasks(session, False)
        except Exception as error:
            return {part: {"error": explained(error)} for part in parts}
        pipelines = [part for part in parts if part not in (QUALITY, MAPS)]

        def advance_within(share: float) -> None:
            advance((pipelines.index(part) + share) / len(pipelines))

        for part in parts:
            try:
                if part == QUALITY:
                    results[part] = quality_part(session)
                elif part == MAPS:
                    from .maps import session_maps

                    results[part] = {"maps": session_maps(session, tasks[False])}
                else:
                    results[part] = _pipeline_part(session, part, request, tasks, threads, advance_within)
            except Exception as error:
                results[part] = {"error": explained(error)}
    return results


def explained(error: Exception) -> str:
    return str(error) if isinstance(error, EarlabError) else f"Unexpected {type(error).__name__}: {error}"
