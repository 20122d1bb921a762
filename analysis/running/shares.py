"""The features of several sessions, as one problem."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..epoching.tasks import Task, checked
from ..methods.covariances import TangentSpace
from ..methods.steps import leading
from ..papers.channel_sets import channel_sets
from ..papers.paper import Paper, Variant
from ..sessions.session import Session
from ..sessions.sources import Source
from .scoring import Featured


@dataclass(frozen=True)
class Share:
    """One session's features for one task and set of channels."""

    source: Source
    set_name: str
    labels: list[str]
    task: Task
    features: Featured

    @property
    def shape(self) -> tuple[object, ...]:
        data = self.features.problem.data
        return tuple(self.labels), data.shape[1:], data.dtype


def cases_of(
    session: Session, paper: Paper, variant: Variant, every_task: bool
) -> Iterator[tuple[Task, str, tuple[str, list[str]]]]:
    """Each task with each set of channels. Every session needs the same, so a flat one stays in; shrinkage copes."""
    for task in paper.pick_tasks(variant.tasks(session), variant.recipe, every_task):
        task = checked(task, set())
        for name, channels in channel_sets(session, paper, variant.recipe, usable_only=False).items():
            yield task, name, channels


def pooled(shares: list[Share], recentred: bool) -> Featured:
    problems = [share.features.problem for share in shares]
    events = pd.concat([each.events.assign(origin=index) for index, each in enumerate(problems)], ignore_index=True)
    events["own_block"] = events["block"]
    for column in ("group", "unit", "stratum", "block"):  # none must be mistaken for one of another session
        events[column] = events.groupby(["origin", column], sort=False).ngroup()
    first = shares[0].features
    setup = replace(first.setup, classes=tuple(sorted(set(events["label"]))))
    learner, parts = first.variant.build(setup).learner, [each.data for each in problems]
    head, rest = leading(learner, _is_plain_tangent_space)
    if head and recentred and first.method.on_covariances:
        # Whichever re-centred sessions are trained on, their mean is the identity. So all folds share these vectors.
        learner, parts = rest, [TangentSpace().fit_transform(part) for part in parts]
    return first.with_problem(estimator=learner, data=np.concatenate(parts), events=events)


def _is_plain_tangent_space(step: object) -> bool:
    return isinstance(step, TangentSpace) and step.get_params() == TangentSpace().get_params()
