"""Training on some sessions or participants and testing on another."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from ..evaluation.fitting import Problem, fit_folds
from ..evaluation.folds import Fold
from ..evaluation.measures import balanced_accuracy
from ..evaluation.scores import Case, Cell, Curve
from ..papers.catalog import paper_for
from ..papers.tables import LEARNING_CURVE
from ..sessions.sources import Source
from .forward import causal_shares, tested_forward
from .parts import Failure, Part, Request, Wanted
from .scoring import featured, prepared_session, scored, working
from .shares import Share, cases_of, pooled

_RECENTRED = (
    "Each session, the tested one too, was re-centred on its own Riemannian mean. That uses unlabelled test data."
)
_NOT_RECENTRED = "Sessions were not re-centred{}, so no test data were used in any way."


def score_across(sources: Sequence[Source], wanted: Wanted, request: Request, threads: int = 1) -> list[Part]:
    """`sources` are one participant's sessions for `cv` session or forward, and everyone's for `cv` participant."""
    cases: dict[tuple[str, str], list[Share]] = {}
    cells: list[Cell] = []
    failures: list[Failure] = []
    explain = wanted.variant(paper_for("")).recipe.explain
    shares_of, tested = (causal_shares, tested_forward) if request.cv == "forward" else (_shares, _held_out)
    with working():
        for source in sources:
            try:
                for share in list(shares_of(source, wanted, request, threads)):
                    cases.setdefault((share.task.name, share.set_name), []).append(share)
            except Exception as error:
                failures.append(Failure.of(error, explain).of_source(source.name))
        for (_, channels), shares in cases.items():
            usual = Counter(share.shape for share in shares).most_common(1)[0][0]
            failures += [
                Failure(f"{share.source.name} is left out of {channels}: its channels or rate differ from the others'.")
                for share in shares
                if share.shape != usual
            ]
            try:
                cells += tested([share for share in shares if share.shape == usual], request, threads)
            except Exception as error:
                failures.append(Failure.of(error, explain))
    return [Part(cells, failures=list(dict.fromkeys(failures)))]


def _shares(source: Source, wanted: Wanted, request: Request, threads: int) -> Iterator[Share]:
    session = prepared_session(source, request.selection)
    paper = paper_for(session.paradigm)
    variant = wanted.variant(paper)
    for task, name, channels in cases_of(session, paper, variant, request.every_task):
        features = featured(session, paper, task, variant, channels, threads)
        if request.recenter and (recentre := features.method.recentring):
            features = features.with_problem(data=recentre(features.problem.data))
        yield Share(source, name, channels[1], task, features)


def _held_out(shares: list[Share], request: Request, threads: int) -> list[Cell]:
    assert request.cv
    by_session = request.cv == "session"
    names = [share.source.session if by_session else share.source.participant for share in shares]
    units = list(dict.fromkeys(names))
    if len(units) < 2:
        raise EarlabError(
            f"--cv {request.cv} needs at least two {request.cv}s, and {shares[0].source.participant} stands alone."
        )
    joined = pooled(shares, request.recenter)
    events = joined.problem.events
    origins = events["origin"].to_numpy()
    unit_of = np.array([units.index(name) for name in names])[origins]
    if not joined.method.recentring:
        note = _NOT_RECENTRED.format(" (this pipeline has no covariances to do it on)")
    else:
        note = _RECENTRED if request.recenter else _NOT_RECENTRED.format("")
    cells = []
    for index, unit in enumerate(units):
        own = [share for share, name in zip(shares, names, strict=True) if name == unit]
        first, test = own[0], np.flatnonzero(unit_of == index)
        dropped = sum((share.task.dropped for share in own), Counter())
        task = replace(first.task, dropped=dropped, notes=(*first.task.notes, note))
        who = first.source.participant, unit if by_session else "all"
        case = Case(*who, task.name, first.set_name, joined.variant.name, request.cv)
        features = joined.with_problem(folds=[Fold(np.flatnonzero(unit_of != index), test)])
        cell = scored(features, task, case, request, threads)
        sessions = [shares[each].source.session for each in origins[test]]
        predictions = replace(cell.predictions, block=events["own_block"].iloc[test].tolist(), session=sessions)
        cell = replace(cell, predictions=predictions)
        if by_session:
            # Trained on the sessions just before, going round from the last.
            shares_correct = [
                *_with_fewer(joined.problem, (index - unit_of) % len(units)),
                cell.score.balanced_accuracy,
            ]
            curve = Curve(LEARNING_CURVE, task.name, list(enumerate(shares_correct, 1)))
            cell = replace(cell, curves=[*cell.curves, curve])
        cells.append(cell)
    return cells


def _with_fewer(problem: Problem, distances: Array) -> Iterator[float]:
    """The balanced accuracy at distance 0 after training on 1, 2 ... of the sessions, but not on all."""
    test = np.flatnonzero(distances == 0)
    for count in range(1, distances.max()):
        fold = Fold(np.flatnonzero((distances > 0) & (distances <= count)), test, 1)
        yield balanced_accuracy(
            problem.labels[test], fit_folds(replace(problem, folds=[fold]), decide=False)[0].predicted
        )
