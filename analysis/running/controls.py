"""The controls of one session, or of sessions that are held out against one another."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from earlab.formats.errors import EarlabError

from ..epoching.artefacts import count_artefacts
from ..epoching.tasks import Task, checked
from ..evaluation.control_signals import ControlSignal, Cutter, Kind, control_signals
from ..evaluation.controls import ControlScore, score_control
from ..evaluation.fitting import Problem
from ..evaluation.folds import Fold
from ..evaluation.scores import Case
from ..evaluation.splitting import folds_of
from ..papers.baselines import PIPELINES
from ..papers.catalog import paper_for
from ..papers.channel_sets import channel_sets
from ..papers.paper import Paper
from ..sessions.session import Session
from ..sessions.sources import Source
from .parts import Failure, Part, Request
from .scoring import prepared_session, working

_PLAIN = PIPELINES["ts-lr"]
_MOST_TASKS = 3


def _main_tasks(session: Session, tasks: list[Task]) -> Iterator[Task]:
    """Of many pairs, the task with all classes stands for them. One that cannot be scored is reported elsewhere."""
    picked = paper_for(session.paradigm).pick_tasks(tasks, _PLAIN, False)
    for task in picked if len(picked) <= _MOST_TASKS else picked[-1:]:
        try:
            yield checked(task, set())
        except EarlabError:
            continue


def artefacts_of(session: Session, tasks: list[Task]) -> Part:
    amplifiers = [name for name in session.amplifiers if session.channels(name)]
    pairs = ((task, name) for task in _main_tasks(session, tasks) for name in amplifiers)
    return Part(artefacts=[row for task, name in pairs for row in count_artefacts(session, task, name)])


def controls_within(session: Session, paper: Paper, tasks: list[Task], request: Request) -> Part:
    scores: list[ControlScore] = []
    for task in _main_tasks(session, tasks):
        try:
            (cv, folds), sets = folds_of(task, session, request.cv), channel_sets(session, paper, _PLAIN)
        except EarlabError:
            continue
        problem = Problem(None, np.empty(0), task.events, folds)
        for name, channels in sets.items():
            case = Case(session.participant, session.session, task.name, name, "", cv)
            for signal in control_signals(Cutter(session, task, *channels, covariances=True)):
                scores += score_control(signal, problem, [case])
    return Part(controls=scores)


@dataclass(frozen=True)
class _Share:
    case: Case
    events: pd.DataFrame
    signals: dict[tuple[str, float], ControlSignal]


def controls_across(sources: Sequence[Source], request: Request, threads: int = 1) -> list[Part]:
    """With each channel's power in place of covariances, so that all sessions' features fit in memory."""
    shares: dict[tuple[str, str], list[_Share]] = {}
    failures = []
    with working():
        for source in sources:
            try:
                for share in list(_shares(source, request)):
                    shares.setdefault((share.case.task, share.case.channels), []).append(share)
            except Exception as error:
                failures.append(Failure.of(error).of_source(source.name))
        return [Part(controls=[score for own in shares.values() for score in _held_out(own)], failures=failures)]


def _shares(source: Source, request: Request) -> Iterator[_Share]:
    session = prepared_session(source, request.selection)
    paper, held = paper_for(session.paradigm), "all" if request.cv == "participant" else source.session
    for task in _main_tasks(session, paper.screened_tasks(session)):
        for name, channels in channel_sets(session, paper, _PLAIN, usable_only=False).items():
            signals = control_signals(Cutter(session, task, *channels, covariances=False))
            case = Case(source.participant, held, task.name, name, "", str(request.cv))
            yield _Share(case, task.events, {(each.control.name, each.control.middle_s): each for each in signals})


def _held_out(shares: list[_Share]) -> Iterator[ControlScore]:
    cases = list(dict.fromkeys(share.case for share in shares))
    events = pd.concat([share.events.assign(origin=index) for index, share in enumerate(shares)], ignore_index=True)
    events["group"] = events.groupby(["origin", "group"], sort=False).ngroup()
    case_of = np.array([cases.index(share.case) for share in shares])[events["origin"]]
    folds = [Fold(np.flatnonzero(case_of != index), np.flatnonzero(case_of == index)) for index in range(len(cases))]
    if cases[0].cv == "forward":
        folds = [Fold(np.flatnonzero(case_of < index), folds[index].test) for index in range(1, len(cases))]
    problem, is_comparable, cases = Problem(None, np.empty(0), events, folds), len(cases) > 1, cases[-len(folds) :]
    for key, first in shares[0].signals.items() if is_comparable else ():
        found = [share.signals[key].features if key in share.signals else None for share in shares]
        widths = Counter(each.shape[1] for each in found if each is not None)
        if not widths:
            yield from score_control(first, problem, cases)
            continue
        width = widths.most_common(1)[0][0]
        features = np.vstack(
            [
                each if each is not None and each.shape[1] == width else np.full((len(share.events), width), np.nan)
                for each, share in zip(found, shares, strict=True)
            ]
        )
        if first.control.kind == Kind.TIME:  # so that no trial has many neighbours at exactly one distance
            features = features + 1e-3 * events[["origin"]].to_numpy()
        yield from score_control(ControlSignal(first.control, features), problem, cases)
