"""Everything that is computed from one session."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..epoching.tasks import Task, checked
from ..evaluation.scores import Case, Cell
from ..evaluation.splitting import folds_of, refolder
from ..papers.catalog import paper_for
from ..papers.channel_sets import channel_sets
from ..papers.paper import Paper, Tasks, Variant
from ..sessions.overrides import overrides_of
from ..sessions.session import Session
from ..sessions.sources import Source
from .controls import artefacts_of, controls_within
from .parts import ARTEFACTS, CONTROLS, QUALITY, Asked, Failure, Part, Quality, Request, Wanted
from .scoring import Featured, featured, prepared_session, scored, working

Advance = Callable[[float], None]


def score_session(
    source: Source, asked: Sequence[Asked], request: Request, threads: int = 1, advance: Advance = lambda _: None
) -> list[Part]:
    """A part for each that was asked. One that cannot be had holds a failure, and stops no other."""
    with working():
        try:
            session = prepared_session(source, request.selection, threads)
            paper = paper_for(session.paradigm)

            @cache
            def tasks_by(make: Tasks) -> list[Task]:
                return make(session)

            tasks = tasks_by(paper.screened_tasks)  # which adds to the session's notes
        except Exception as error:
            return [Part(failures=[Failure.of(error)]) for _ in asked]
        pipelines = [each for each in asked if isinstance(each, Wanted)]

        def part(wanted: Asked) -> Part:
            if isinstance(wanted, Wanted):
                variant, place = wanted.variant(paper), pipelines.index(wanted)
                picked = paper.pick_tasks(tasks_by(variant.tasks), variant.recipe, request.every_task)
                return score_tasks(
                    session,
                    paper,
                    variant,
                    picked,
                    request,
                    threads,
                    lambda share: advance((place + share) / len(pipelines)),
                )
            if wanted == QUALITY:
                return Part(quality=quality_of(session))
            if wanted == CONTROLS:
                return controls_within(session, paper, tasks, request)
            if wanted == ARTEFACTS:
                return artefacts_of(session, tasks)
            return Part(maps=[replace(each, participant=session.participant) for each in paper.maps(session, tasks)])

        parts = []
        for each in asked:
            try:
                parts.append(part(each))
            except Exception as error:
                parts.append(Part(failures=[Failure.of(error)]))
        return parts


def score_tasks(
    session: Session,
    paper: Paper,
    variant: Variant,
    tasks: list[Task],
    request: Request,
    threads: int,
    advance: Advance = lambda _: None,
) -> Part:
    cells: list[Cell] = []
    failures: list[Failure] = []
    sets = channel_sets(session, paper, variant.recipe)
    has_every_class = len(tasks) == 1 and "-vs-" not in tasks[0].name
    for set_name, channels in sets.items():
        shared: Featured | None = None
        for task in reversed(tasks):  # the last has most classes, and the others can share its features
            try:
                task = checked(task, set(session.events["label"]) if has_every_class else set())
                cv, folds = folds_of(task, session, request.cv)
                if request.cv not in (None, cv) and not task.split_is_fixed:
                    task = replace(
                        task, notes=(*task.notes, f"There are no {request.cv}s here, so stretches are held out.")
                    )
                features = (shared and shared.subset(task)) or featured(
                    session, paper, task, variant, channels, threads
                )
                shared = shared or features
                case = Case(session.participant, session.session, task.name, set_name, variant.name, cv)
                refold = refolder(task, session, cv)
                cells.append(scored(features.with_problem(folds=folds), task, case, request, threads, refold))
            except Exception as error:
                failures.append(Failure.of(error, variant.recipe.explain))
            advance((len(cells) + len(failures)) / (len(sets) * len(tasks)))
    order = [task.name for task in tasks]
    return Part(sorted(cells, key=lambda cell: order.index(cell.case.task)), failures=list(dict.fromkeys(failures)))


def quality_of(session: Session) -> Quality:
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
    notes = list(session.notes)
    if session.unfinished_trials:
        notes.append(f"{session.unfinished_trials} planned trials were not recorded.")
    mains = f"Mains was removed at {session.mains_hz:g} Hz." if session.mains_hz else "No mains filter was applied."
    settings = session.settings.model_dump(mode="json")
    return Quality(row, notes, session.simulated, session.paradigm, mains, settings, overrides_of(session))
