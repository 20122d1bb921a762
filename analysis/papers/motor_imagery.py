"""Kim, Kwak and Lee (2018): imagined hand against foot movement, near the ear and over the motor area.

CSP and its forms with a delay, a filter bank or a searched band, each into shrinkage LDA.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array
from earlab.formats.analysis_settings import AFTER_THE_ARROW_S

from ..epoching.tasks import Task, all_classes, pairs_of
from ..epoching.trials import Trials
from ..methods.covariances import Covariances
from ..methods.csp import CSP, BandSearch, DelaySearch, MostInformative, WithDelayedCopy
from ..methods.filters import BandPass
from ..methods.linear import ShrinkageLDA
from ..methods.steps import Estimator
from ..sessions.session import Session
from . import maps
from .channel_sets import among
from .maps import Map
from .paper import Paper, Published, literally
from .recipe import Method, Recipe, Setup, chain, on_band, spelt, usable_bands
from .tables import Tables, mean_of

_RATE_HZ = 100
_MARGIN_S = 1.0
"""Around each epoch, to take the edge effects of the bands that are tried."""


def tasks(session: Session) -> list[Task]:
    found = pairs_of(session, ["right", "foot", "left"]) or [all_classes(session)]
    return [replace(task, split="stretch", notes=(*task.notes, *_window_notes(session, task))) for task in found]


def _window_notes(session: Session, task: Task) -> Iterator[str]:
    if task.window_s[0] < AFTER_THE_ARROW_S and task.window_s[1] > 0:
        yield (
            "The window holds the arrow's onset. The arrow differs by class, and so do the glance and the evoked "
            f"response to it. A window that starts at {AFTER_THE_ARROW_S:g} s leaves them out."
        )
    if task.window_s[1] > session.epochs[0].stop_s:
        yield f"The window runs past the end of imagery, which is at {session.epochs[0].stop_s:g} s."


def _pick_tasks(tasks: list[Task], _: Recipe, every: bool) -> list[Task]:
    """The paper has right against foot. The other pairs are ours."""
    return tasks if every else tasks[:1]


# Pipelines


def _filters(setup: Setup) -> int:
    return setup.settings.csp_filters or 6


def _csp_lda(setup: Setup, **before: Estimator) -> Estimator:
    spatial = CSP(_filters(setup), ajd_method=None)
    return chain(**before, covariances=Covariances("oas"), csp=spatial, classify=ShrinkageLDA())


def _csp(setup: Setup) -> Method:
    return on_band(
        setup, _csp_lda(setup), f"The log variances of {_filters(setup)} CSP filters went into shrinkage LDA."
    )


def _cssp(setup: Setup) -> Method:
    longest, folds = setup.settings.longest_delay, setup.inner_folds(5)
    search = DelaySearch(_csp_lda(setup, copy=WithDelayedCopy()), longest, folds)
    words = (
        f"The log variances of {_filters(setup)} CSSP filters went into shrinkage LDA; the delay of 1 to {longest} "
        f"samples was chosen in {folds.n_splits} inner folds."
    )
    return replace(on_band(setup, chain(search=search), words), single_precision=True)


def _fbcsp(setup: Setup) -> Method:
    settings = setup.settings
    count, kept = settings.csp_filters or 4, settings.csp_features
    bank_hz = usable_bands(settings.csp_bands_hz, setup)
    estimator = chain(
        covariances=Covariances("oas"),
        csp=CSP(count, ajd_method=None),
        select=MostInformative(kept),
        classify=ShrinkageLDA(),
    )
    words = (
        f"Of {count} CSP log variances from each of the bands {spelt(*bank_hz)}, the {kept} with the "
        "most mutual information went into shrinkage LDA."
    )
    return Method(estimator, words, bank_hz=bank_hz)


def _band_search(setup: Setup) -> Method:
    widest, folds = setup.settings.band_hz or setup.settings.search_band_hz, setup.inner_folds(5)
    margin_s = 0.0 if setup.precut else _MARGIN_S
    band = BandPass(*widest, setup.rate_hz, margin=round(margin_s * setup.rate_hz))
    search = BandSearch(_csp_lda(setup, band=band, copy=WithDelayedCopy()), setup.settings.longest_delay, folds)
    words = (
        f"The log variances of {_filters(setup)} CSSP filters went into shrinkage LDA. In {folds.n_splits} inner folds "
        f"the delay was chosen at {spelt(widest)}, and then the low edge raised and the high edge lowered by 1 Hz "
        "while the score improved."
    )
    broad_hz = min(1, widest[0]), min(max(45, widest[1]), 0.49 * setup.rate_hz)
    broad_hz = setup.settings.band_hz or broad_hz
    return Method(chain(search=search), words, band_hz=broad_hz, margin_s=margin_s, single_precision=True)


def _band_search_as_published(setup: Setup) -> Method:
    return replace(_band_search(setup), prefilters_hz=(setup.band_hz,))


PIPELINES = {
    "band-search-rlda": Recipe(_band_search, rate_hz=_RATE_HZ, build_as_published=_band_search_as_published),
    "csp-rlda": Recipe(_csp, rate_hz=_RATE_HZ),
    "cssp-rlda": Recipe(_cssp, rate_hz=_RATE_HZ),
    "fbcsp-rlda": Recipe(_fbcsp, rate_hz=_RATE_HZ),
}

# Tables and maps


def _tables(scores: pd.DataFrame, _: pd.DataFrame) -> Tables:
    table = mean_of(scores, ["task", "pipeline"], "channels")
    if {"near-ear", "motor"} <= set(table):
        yield "ear-motor-ratio", table.assign(ratio=table["near-ear"] / table["motor"]).reset_index()


def _maps(trials: Trials, labels: Array) -> Iterator[Map]:
    figure = "Mu and beta power (8-30 Hz) against all trials"
    return maps.power_change(figure, trials.at_rate(_RATE_HZ), labels, (8, 30), np.ones(len(labels), bool))


PAPER = Paper(
    source="Kim, Kwak and Lee (2018)",
    reports="71.8 % near the ear and 92.4 % over the motor area, with chance at 50 %",
    compared=tuple(PIPELINES),
    band_hz=(8.0, 30.0),
    tasks=tasks,
    pick_tasks=_pick_tasks,
    channel_sets={"near-ear": among("near-ear"), "motor": among("motor"), "motor+ear": among("motor", "near-ear")},
    published=Published(
        lambda session: literally(tasks(session), split="shuffled"),
        "The paper finds the band by five-fold cross-validation, and names no other test data. We infer that delay "
        "and band were picked on the test folds, that these were shuffled, and that the search saw data already cut "
        "to 8-30 Hz. The first two inflate the score.",
    ),
    tables=_tables,
    titles={"ear-motor-ratio": "Accuracy near the ear as a share of that over the motor area"},
    maps=maps.of_each_amplifier(_maps),
)
