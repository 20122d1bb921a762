"""Pan, Lai and Chen: imagined against silently mouthed syllables, on the whole head and its left half.

After ICA, the first second of each mode goes into the tangent space and LDA, or into three other methods.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler

from earlab.formats.aliases import Array
from earlab.formats.montages import position_m

from ..epoching import ica
from ..epoching.tasks import Task, task_of, versus
from ..epoching.trials import Trials
from ..methods.csp import csp_filters
from ..methods.waveforms import WaveletLevels
from ..sessions.session import Session
from . import maps
from .baselines import csp_svm, ts_lda
from .maps import Map
from .paper import Paper, Published, literally
from .recipe import Method, Recipe, Setup, chain, on_band, setup_of


def _clean(session: Session) -> None:
    for amplifier in session.amplifiers:
        ica.clean(session, amplifier, PAPER.band_for(session, session.rate_hz(amplifier)))


def tasks(session: Session) -> list[Task]:
    epoch, name = session.epochs[0], versus(sorted(set(session.events["label"])))
    task = task_of(session, name, session.events, (0.0, min(1.0, epoch.stop_s)), -epoch.start_s)
    return [replace(task, split="random-split", repeats=20)]


def _published_tasks(session: Session) -> list[Task]:
    single = [replace(task, events=task.events.assign(epoch=np.arange(len(task.events)))) for task in tasks(session)]
    return literally(single, kept_together="epoch")


def _left_hemisphere(labels: list[str]) -> list[str]:
    return [label for label in labels if (place := position_m(label)) is not None and place[0] < -0.005]


# Pipelines


def _csp_svm(setup: Setup) -> Method:
    count = setup.settings.csp_filters or 16
    return on_band(setup, csp_svm(count), f"The log variances of {count} CSP filters went into a linear SVM.")


def _dwt_ann(setup: Setup) -> Method:
    units = setup.settings.network_units
    network = MLPClassifier((units,), solver="lbfgs", alpha=1.0, max_iter=100, random_state=setup.settings.seed)
    words = f"RMS and SD of each level of a db4 decomposition went into a network with {units} hidden units."
    return on_band(setup, chain(wavelets=WaveletLevels(), scale=StandardScaler(), classify=network), words)


PIPELINES = {"csp-svm": Recipe(_csp_svm, permutations=100), "dwt-ann": Recipe(_dwt_ann, permutations=40, rate_hz=250)}

# Maps


def _weights(figure: str, panel: str, pattern: Array, labels: list[str]) -> Iterator[Map]:
    return maps.topography(
        figure, panel, pattern / pattern[np.abs(pattern).argmax()], labels, "Weight (share of largest)"
    )


def _maps(trials: Trials, labels: Array) -> Iterator[Map]:
    session = trials.session
    setup = setup_of(session, trials, PAPER.band_for(session, trials.rate_hz))
    matrices = ts_lda(setup).features(trials, setup)
    filters = csp_filters(matrices, labels, len(trials.labels))
    first, other = np.unique(labels)[:2]
    shares = np.sum(filters @ matrices[labels == first].mean(axis=0) * filters, axis=1)
    patterns, figure = np.linalg.pinv(filters).T, f"CSP patterns, {session.name}, {trials.amplifier}"
    for label, order in ((first, np.argsort(-shares)), (other, np.argsort(shares))):
        for rank, pattern in enumerate(patterns[order[:4]], 1):
            yield from _weights(figure, f"{label} {rank}", pattern, list(trials.labels))
    for name, weights in session.ica_patterns.items() if trials.amplifier == session.amplifiers[-1] else ():
        if name.endswith("removed"):
            figure = f"ICA components removed, {session.name}"
            yield from _weights(figure, name, np.array(list(weights.values())), list(weights))


PAPER = Paper(
    source="Pan, Lai and Chen",
    reports="85.9 %, with chance at 50 %",
    compared=("ts-lda", "csp-svm", "moments-elm", "dwt-ann"),
    band_hz=(1.0, 30.0),
    prepare=_clean,
    tasks=tasks,
    channel_sets={"whole-head": list, "left-hemisphere": _left_hemisphere},
    published=Published(
        _published_tasks,
        "The paper splits epochs at random. We infer that a trial's two epochs can then land on both sides, where "
        "what they share can be learnt.",
    ),
    maps=maps.of_each_amplifier(_maps),
)
