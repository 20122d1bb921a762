"""How a pipeline learns.

A learner is made from one fold's training trials, and is never shown any others to learn from.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from earlab.formats.aliases import Array, Json
from earlab.formats.analysis_settings import Analysis

from ..folds import Fold, stretches
from .riemann import Seen, fit_tangent_space, tangent_vectors

Score = Callable[[Json], float]


class Model(Protocol):
    def predict(self, features: Any, /) -> Array: ...


@dataclass(frozen=True)
class Context:
    """What a pipeline may know beside the training trials. None of it depends on a label."""

    settings: Analysis = field(default_factory=Analysis)
    band_hz: tuple[float, float] = (1.0, 40.0)
    rate_hz: float = 250.0
    channels: int = 0
    baseline_class: int = -1
    published: bool = False


@dataclass(frozen=True)
class Training:
    data: Array
    groups: Array
    blocks: Array
    context: Context
    starts: Sequence[Seen] | None = None
    """For each band, where to begin the search for the Riemannian mean."""


class Learner:
    """The part that needs no labels is done once, in `__init__`, and serves every permutation and grid point."""

    inner_folds = 3

    def __init__(self, training: Training) -> None:
        self.context, self._training = training.context, training
        self.features = training.data

    def transform(self, data: Array) -> Any:
        """Other trials, as `features` holds the training ones."""
        return data

    def search(self, score: Score) -> Json:
        """The settings that score best. A tie goes to the first."""
        return {}

    def train(self, features: Array, labels: Array, choices: Json) -> Model:
        raise NotImplementedError

    def fit(self, labels: Array, choices: Json) -> Model:
        return self.train(self.features, labels, choices)

    def splits(self) -> list[Fold]:
        """Inner folds: whole blocks if there are enough, else unbroken stretches of whole groups."""
        blocks = self._training.blocks
        return stretches(blocks if len(set(blocks)) >= self.inner_folds else self._training.groups, self.inner_folds)

    def features_for(self, choices: Json) -> Array:
        """What `train` takes of the training trials, for a learner whose features depend on its choices."""
        return self.features

    def scorer(self, labels: Array) -> Score:
        """Counts correct predictions over the inner folds."""
        splits = [fold for fold in self.splits() if len(set(labels[fold.train])) > 1]

        def score(choices: Json) -> float:
            features = self.features_for(choices)
            models = ((self.train(features[fold.train], labels[fold.train], choices), fold.test) for fold in splits)
            return float(sum(np.sum(model.predict(features[test]) == labels[test]) for model, test in models))

        return score

    def choose(self, labels: Array) -> Json:
        return self.search(self.scorer(labels)) if type(self).search is not Learner.search else {}

    def predict_each(self, labellings: Array, test: Any, choices: Json) -> Array:
        """Predictions for `test`, after fitting to each row of `labellings`."""
        return np.array([self.fit(labels, choices).predict(test) for labels in labellings])


def best(score: Score, candidates: Sequence[Json]) -> Json:
    return max(candidates, key=score) if len(candidates) > 1 else candidates[0]


class TangentSpace:
    """Each band's tangent space at the training trials' Riemannian mean.

    Data are trials by bands by two channel axes.
    """

    def __init__(self, matrices: Array, starts: Sequence[Seen] | None = None) -> None:
        fitted = [
            fit_tangent_space(band, starts[index] if starts else None)
            for index, band in enumerate(matrices.swapaxes(0, 1))
        ]
        self.whiteners = [whitener for whitener, _ in fitted]
        self.vectors = np.hstack([vectors for _, vectors in fitted])

    def transform(self, matrices: Array) -> Array:
        return np.hstack(
            [
                tangent_vectors(band, whitener)
                for band, whitener in zip(matrices.swapaxes(0, 1), self.whiteners, strict=True)
            ]
        )


class Scaler:
    def __init__(self, features: Array) -> None:
        self.mean, deviation = features.mean(axis=0), features.std(axis=0)
        self.scale = np.where(deviation > 1e-12 * np.abs(self.mean), deviation, 1.0)

    def transform(self, features: Array) -> Array:
        return np.asarray((features - self.mean) / self.scale)


@dataclass(frozen=True)
class Chain:
    """A model behind a step that was fitted with it."""

    step: Callable[[Any], Any]
    model: Model

    def predict(self, features: Any) -> Array:
        return self.model.predict(self.step(features))
