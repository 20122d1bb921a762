"""A pipeline's features, on the causal path."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from ..epoching.causal import CausalPath
from ..epoching.tasks import Task
from ..methods.steps import is_stateless, leading, through
from ..papers.paper import Paper, Variant
from ..papers.recipe import Method, Setup, rate_and_band
from ..sessions.session import Session

_CHUNK = 32


@dataclass(frozen=True)
class Causal:
    path: CausalPath
    setup: Setup
    method: Method

    def features(self, stretches: Array) -> Array:
        """Behind the leading steps that treat each trial alone."""
        epochs = self.path.epochs(stretches)
        steps = leading(self.method.estimator, is_stateless)[0]
        return through(steps, epochs.astype(np.float32) if self.method.single_precision else epochs)


def causal_way(
    session: Session, paper: Paper, task: Task, variant: Variant, channels: tuple[str, Sequence[str]]
) -> Causal:
    rate_hz = session.rate_hz(channels[0])
    to_hz, band_hz = rate_and_band(variant.recipe, session.settings, rate_hz, paper.band_for(session, rate_hz))
    path = CausalPath(rate_hz, task.window_s, to_hz, mains_hz=session.mains_hz, baseline_s=task.baseline_s)
    classes = tuple(sorted(set(task.events["label"])))
    setup = Setup(session.settings, band_hz, path.final_hz, len(channels[1]), classes)
    method = variant.build(setup)
    if method.extend:
        raise EarlabError(f"{variant.name} needs two amplifiers, so it cannot be run forward in time. Choose another.")
    path = replace(
        path,
        bands_hz=tuple(method.bank_hz) or (method.band_hz or band_hz,),
        is_bank=bool(method.bank_hz),
        order=method.order,
        prefilters_hz=method.prefilters_hz,
        mains_band_stop=method.mains_band_stop,
        lead_s=path.lead_s if task.lead_s is None else task.lead_s,
        margin_s=method.margin_s,
    )
    return Causal(path, setup, method)


def stretches_of(
    session: Session, events: pd.DataFrame, path: CausalPath, channels: tuple[str, Sequence[str]]
) -> Iterator[Array]:
    """Some at a time. `events` are in the order of their runs."""
    amplifier, labels = channels
    for run, own in events.groupby("run", sort=False):
        starts = session.starts(own, amplifier, path.window_s[0])
        for first in range(0, len(starts), _CHUNK):
            yield path.stretches(session.runs[run][amplifier], labels, starts[first : first + _CHUNK])


def joined(features_of: Callable[[Array], Array], chunks: Iterator[Array]) -> Array:
    return np.concatenate([features_of(chunk) for chunk in chunks])
