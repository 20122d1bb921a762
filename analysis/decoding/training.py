"""Fits a model to sessions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.base import clone

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from ..epoching.movement import is_idle
from ..epoching.tasks import Task, checked, task_of
from ..evaluation.fitting import Prepared, Problem
from ..evaluation.folds import Fold, stretches
from ..evaluation.measures import class_weights
from ..methods.stack import Stack, sharpness
from ..methods.steps import is_stateless, leading
from ..papers.catalog import paper_for
from ..papers.paper import Variant
from ..sessions.session import Session
from . import adaptation
from .cues import with_tiles
from .features import Causal, causal_way, joined, stretches_of
from .model import Facts, Model
from .operations import Operation, applied
from .signatures import signatures_of
from .translation import Untranslatable, operations_of

_CALIBRATING_FOLDS = 3


@dataclass(frozen=True)
class Lesson:
    """One session's part in a model."""

    name: str
    task: Task
    way: Causal
    reference: str
    features: Array
    signatures: Array


def task_to_learn(session: Session, amplifier: str, until_s: float | None) -> Task:
    """All classes, cut at their cues and with none rejected, as a live decoder gets them."""
    window_s, baseline_s = session.settings.window_s, 0.0
    if is_idle(session).any():
        window_s = window_s or (session.epochs[0].start_s, session.epochs[0].stop_s)
    else:
        usual = paper_for(session.paradigm).tasks(session)[0]
        window_s, baseline_s = usual.window_s, usual.baseline_s
    events = with_tiles(session, window_s)
    if until_s is not None:
        before = np.cumsum([0, *(run[amplifier].microvolts.shape[1] for run in session.runs)])[events["run"]]
        events = events[before + session.starts(events, amplifier, window_s[1]) <= until_s * session.rate_hz(amplifier)]
    return checked(task_of(session, "training", events, window_s, baseline_s), set())


def lesson_of(session: Session, task: Task, variant: Variant, channels: tuple[str, Sequence[str]]) -> Lesson:
    amplifier, labels = channels
    way = causal_way(session, paper_for(session.paradigm), task, variant, channels)
    signatures = [
        signatures_of(
            signal.row(signal.labels.index(labels[0])),
            session.starts(own, amplifier, task.window_s[0]),
            way.path.length,
        )
        for run, own in task.events.groupby("run")
        for signal in [session.runs[run][amplifier]]
    ]
    features = joined(way.features, stretches_of(session, task.events, way.path, channels))
    return Lesson(session.name, task, way, session.references.get(amplifier, ""), features, np.vstack(signatures))


def _problem(lessons: Sequence[Lesson], variant: Variant, parts: Sequence[Array]) -> Problem:
    events = pd.concat([each.task.events.assign(origin=at) for at, each in enumerate(lessons)], ignore_index=True)
    for column in ("group", "block"):
        events[column] = events.groupby(["origin", column], sort=False).ngroup()
    setup = replace(lessons[0].way.setup, classes=tuple(sorted(set(events["label"]))))
    return Problem(variant.build(setup).learner, np.concatenate(parts), events)


def _fitted(problem: Problem, rows: Array) -> tuple[list[Operation], bool]:
    """And whether its scores are log-probabilities."""
    fitted = Prepared(problem, Fold(rows, rows[:0]), clone(problem.estimator), None).fit(problem.labels[rows])
    return operations_of(fitted), isinstance(fitted.steps[-1][1] if hasattr(fitted, "steps") else fitted, Stack)


def _sharpness(problem: Problem) -> float:
    """From the scores of stretches of the training trials, each held out in turn."""
    labels, count = problem.labels, len(problem.classes)
    folds = stretches(problem.events["group"].to_numpy(), _CALIBRATING_FOLDS)
    if any(len(set(labels[fold.train])) < count for fold in folds):
        return 1.0
    scores = np.empty((len(labels), count))
    for fold in folds:
        scores[fold.test] = applied(_fitted(problem, fold.train)[0], problem.data[fold.test])
    scale, weights = float(scores.std()) + 1e-12, class_weights(labels)[:, None] / count
    return max(sharpness(scores / scale, labels, weights), 1e-3) / scale


def trained(lessons: Sequence[Lesson], variant: Variant, recenter: bool, given: Facts) -> Model:
    """`given` has the facts that the lessons do not tell."""
    first, parts, centres = lessons[0], [each.features for each in lessons], list[adaptation.Centres]()
    for each in lessons:
        if (each.way.path, each.reference.casefold()) != (first.way.path, first.reference.casefold()):
            raise EarlabError(
                f"{each.name} and {first.name} differ in rate, window, mains or reference. Choose like ones with "
                "--sessions."
            )
    if recenter and first.way.method.recentring:
        centres = [adaptation.centres_of(part) for part in parts]
        parts = [adaptation.moved(*pair) for pair in zip(parts, centres, strict=True)]
    problem = _problem(lessons, variant, parts)
    try:
        per_trial = [
            one for _, step in leading(first.way.method.estimator, is_stateless)[0] for one in operations_of(step)
        ]
        learnt, is_calibrated = _fitted(problem, np.arange(len(problem.labels)))
    except Untranslatable as error:
        raise EarlabError(
            f"{variant.name} cannot be kept as plain arrays, because of its step {error}. auto, ts-lr, fb-ts-lr and "
            "each paper's own pipeline can."
        ) from error
    facts = replace(
        given,
        classes=tuple(problem.classes.tolist()),
        reference=first.reference,
        sharpness=1.0 if is_calibrated else _sharpness(problem),
        sessions=tuple(each.name for each in lessons),
        trials={str(name): int(count) for name, count in problem.events["label"].value_counts().sort_index().items()},
    )
    signatures = np.vstack([each.signatures for each in lessons])
    return Model(facts, per_trial, adaptation.between(centres) if centres else {}, learnt, signatures)
