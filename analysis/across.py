"""Training on some sessions or participants and testing on another."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError

from .evaluation import Problem, fit_folds
from .folds import Fold
from .methods.riemann import recentred
from .recipes import channel_sets, tasks_for
from .scoring import Request, explained, prepared_session, problem_of, scored, working
from .sources import Source
from .tasks import Task, checked

_RECENTRED = (
    "Each session, the tested one too, was re-centred on its own Riemannian mean. That uses unlabelled test data."
)
_NOT_RECENTRED = "Sessions were not re-centred{}, so no test data were used in any way."


@dataclass(frozen=True)
class _Part:
    source: Source
    labels: list[str]
    task: Task
    problem: Problem


def score_across(sources: list[Source], pipeline: str, request: Request, threads: int = 1) -> Json:
    """`sources` are one participant's sessions for `cv` session, and everyone's for `cv` participant."""
    cases: dict[tuple[str, str], list[_Part]] = {}
    cells, failures = [], []
    with working():
        for source in sources:
            try:
                for key, part in _parts(source, pipeline, request, threads):
                    cases.setdefault(key, []).append(part)
            except Exception as error:
                failures.append(f"{source.name}: {explained(error)}")
        for (task, channels), parts in cases.items():
            usual = Counter(_shape(part) for part in parts).most_common(1)[0][0]
            failures += [
                f"{part.source.name} is left out of {channels}: its channels or rate differ from the others'."
                for part in parts
                if _shape(part) != usual
            ]
            try:
                cells += _held_out(
                    [part for part in parts if _shape(part) == usual],
                    {"task": task, "channels": channels, "pipeline": pipeline},
                    request,
                    threads,
                )
            except EarlabError as error:
                failures.append(str(error))
    return {"cells": cells, "failures": list(dict.fromkeys(failures))}


def _shape(part: _Part) -> tuple[object, ...]:
    return tuple(part.labels), part.problem.data.shape[1:]


def _parts(source: Source, pipeline: str, request: Request, threads: int) -> list[tuple[tuple[str, str], _Part]]:
    session, parts = prepared_session(source, request.selection), []
    for task in tasks_for(session, pipeline, request.every_task, False, {}):
        task = checked(task, set())
        # Every session needs the same channels, so a flat one stays in; shrinkage copes with it.
        for name, channels in channel_sets(session, pipeline, usable_only=False).items():
            problem = problem_of(session, task, pipeline, channels, False, threads)
            if request.recenter and problem.pipeline.on_covariances:
                problem = replace(problem, data=recentred(problem.data))
            parts.append(((task.name, name), _Part(source, channels[1], task, problem)))
    return parts


def _joined(parts: list[_Part]) -> Problem:
    events = pd.concat(
        [part.problem.events.assign(origin=index) for index, part in enumerate(parts)], ignore_index=True
    )
    for column in ("group", "unit", "stratum"):
        events[column] = events.groupby(["origin", column], sort=False).ngroup()
    return replace(parts[0].problem, data=np.concatenate([part.problem.data for part in parts]), events=events)


def _held_out(parts: list[_Part], keys: Json, request: Request, threads: int) -> list[Json]:
    by_session = request.cv == "session"
    names = [part.source.session if by_session else part.source.participant for part in parts]
    units = list(dict.fromkeys(names))
    if len(units) < 2:
        raise EarlabError(
            f"--cv {request.cv} needs at least two {request.cv}s, and {parts[0].source.participant} stands alone."
        )
    problem = _joined(parts)
    origins = problem.events["origin"].to_numpy()
    unit_of = np.array([units.index(name) for name in names])[origins]
    # Inner folds hold out blocks, which must not be mistaken for those of another session.
    distinct = problem.events.assign(block=problem.events.groupby(["origin", "block"], sort=False).ngroup())
    why_not = "" if problem.pipeline.on_covariances else " (this pipeline has no covariances to do it on)"
    note = _RECENTRED if request.recenter and problem.pipeline.on_covariances else _NOT_RECENTRED.format(why_not)
    cells = []
    for index, unit in enumerate(units):
        own = [part for part, name in zip(parts, names, strict=True) if name == unit]
        test = np.flatnonzero(unit_of == index)
        task = replace(
            own[0].task, dropped=sum((part.task.dropped for part in own), Counter()), notes=(*own[0].task.notes, note)
        )
        who = {"participant": own[0].source.participant, "session": unit if by_session else "all"}
        case = replace(problem, events=distinct, folds=[Fold(np.flatnonzero(unit_of != index), test)])
        cell = scored(case, task, who | keys | {"cv": request.cv}, request, threads)
        cell["predictions"] |= {
            "block": problem.events["block"].iloc[test].tolist(),
            "session": [parts[each].source.session for each in origins[test]],
        }
        if by_session:
            # Trained on the sessions just before, going round from the last.
            distance = (index - unit_of) % len(units)
            fewer = [
                Fold(np.flatnonzero((distance > 0) & (distance <= count)), test, 1)
                for count in range(1, len(units) - 1)
            ]
            fitted = [fit_folds(replace(case, folds=[fold]))[0] for fold in fewer]
            cell["by_sessions_trained_on"] = [
                *(float(np.mean(each.predicted == case.labels[test])) for each in fitted),
                cell["score"]["accuracy"],
            ]
        cells.append(cell)
    return cells
