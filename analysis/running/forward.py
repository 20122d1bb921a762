"""Each session on a model of the sessions before it, with nothing from its own future."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from ..decoding import adaptation
from ..decoding.features import causal_way, joined, stretches_of
from ..evaluation.fitting import Problem, fit_folds
from ..evaluation.folds import Fold
from ..evaluation.measures import balanced_accuracy
from ..evaluation.scores import Case, Cell, Curve
from ..papers.catalog import paper_for
from ..papers.tables import LEARNING_CURVE
from ..sessions.loading import load_session
from ..sessions.sources import Source
from .parts import Request, Wanted
from .scoring import Featured, scored
from .shares import Share, cases_of, pooled

_ADAPTED = (
    "Earlier sessions were re-centred on their own Riemannian means, and the tested one on its running mean: each "
    "trial used only itself and the trials before it, and no label."
)
_UNADAPTED = "There was no adaptation to the tested session."
_CURVE = "In the learning curve, only the later sessions have a score for the larger numbers of sessions."


def causal_shares(source: Source, wanted: Wanted, request: Request, _threads: int) -> Iterator[Share]:
    """With no ICA, which is fitted to a whole session."""
    session = load_session(source, request.selection)
    paper = paper_for(session.paradigm)
    variant = wanted.variant(paper)
    for task, name, channels in cases_of(session, paper, variant, request.every_task):
        way = causal_way(session, paper, task, variant, channels)
        data = joined(way.features, stretches_of(session, task.events, way.path, channels))
        problem = Problem(way.method.learner, data, task.events, seed=session.settings.seed)
        yield Share(source, name, channels[1], task, Featured(variant, way.setup, way.method, problem))


def _score(problem: Problem, train: Array, test: Array) -> float:
    (fitted,) = fit_folds(replace(problem, folds=[Fold(train, test, 1)]), decide=False)
    return balanced_accuracy(problem.labels[test], fitted.predicted)


def tested_forward(shares: list[Share], request: Request, threads: int) -> list[Cell]:
    """`shares` are in the order of time."""
    if len(shares) < 2:
        raise EarlabError(f"--cv forward needs at least two sessions, and {shares[0].source.participant} has one.")
    adapts, cells = request.recenter and shares[0].features.method.recentring is not None, []
    days = [share.features.problem.data for share in shares]
    centres = [adaptation.centres_of(day) for day in days[:-1]] if adapts else []
    centred = [adaptation.moved(*pair) for pair in zip(days, centres, strict=False)]
    for index, share in enumerate(shares[1:], 1):
        features = as_they_are = pooled(shares[: index + 1], recentred=False)
        if adapts:
            today = adaptation.RunningCentre(adaptation.between(centres[:index])).recentred(days[index])
            features = features.with_problem(data=np.concatenate([*centred[:index], today]))
        origins = features.problem.events["origin"].to_numpy()
        train, test = np.flatnonzero(origins < index), np.flatnonzero(origins == index)
        task = replace(share.task, notes=(*share.task.notes, _ADAPTED if adapts else _UNADAPTED, _CURVE))
        case = Case(
            share.source.participant, share.source.session, task.name, share.set_name, features.variant.name, "forward"
        )
        cell = scored(features.with_problem(folds=[Fold(train, test)]), task, case, request, threads)
        fewer = [_score(features.problem, train[origins[train] >= index - count], test) for count in range(1, index)]
        curve = Curve(LEARNING_CURVE, task.name, list(enumerate([*fewer, cell.score.balanced_accuracy], 1)))
        cells.append(
            replace(
                cell,
                predictions=replace(cell.predictions, block=share.task.events["block"].tolist()),
                curves=[*cell.curves, curve],
                unadapted=_score(as_they_are.problem, train, test) if adapts else None,
            )
        )
    return cells
