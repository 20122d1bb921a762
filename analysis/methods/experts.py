"""Linear classifiers of one aspect, which fit many labellings at once and say how they do on trials held out.

`targets` have one row for each trial, and a column for each class of each labelling.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from earlab.formats.aliases import Array

from .linear import Axes

_PENALTIES = 0.03, 0.3, 3.0, 30.0
"""Times the mean variance along a principal axis."""


@dataclass(frozen=True)
class Opinion:
    held_out: Array
    """Each trial's scores, from weights that were fitted without its part."""
    weights: Array
    """Fitted on all trials, for the coordinates that the expert's `place` gives."""


class Ridge:
    """Ridge regression onto the classes, which is regularised LDA. One opinion for each penalty."""

    def __init__(self, vectors: Array, parts: Sequence[Array]) -> None:
        axes = Axes(vectors)
        self.mean, self._axes, self._parts = axes.mean, axes.axes, parts
        self._places = axes.transform(vectors)
        self._shrunk = [axes.squares + penalty * axes.squares.mean() for penalty in _PENALTIES]
        self._without = [_from_the_others(self._places[part], self._shrunk) for part in parts]

    def place(self, vectors: Array) -> Array:
        return np.asarray((vectors - self.mean) @ self._axes, np.float32)

    def on_vectors(self, weights: Array) -> Array:
        return np.asarray(self._axes @ weights)

    def opinions(self, targets: Array) -> Iterator[Opinion]:
        own = [self._places[part].T @ targets[part] for part in self._parts]
        whole = np.sum(own, axis=0)
        others = [whole - each for each in own]
        for index, shrunk in enumerate(self._shrunk):
            held_out = np.empty_like(targets)
            for part, operators, products in zip(self._parts, self._without, others, strict=True):
                held_out[part] = operators[index] @ products
            yield Opinion(held_out, whole / shrunk[:, None])


def _from_the_others(part: Array, shrunk: Sequence[Array]) -> list[Array]:
    """For each penalty, what turns the other trials' products with their targets into this part's scores."""
    if len(part) < part.shape[1]:  # Woodbury's identity gives the smaller system
        one = np.eye(len(part), dtype=part.dtype)
        return [np.linalg.inv(one - scaled @ part.T) @ scaled for scaled in (part / each for each in shrunk)]
    gram = part.T @ part
    return [part @ np.linalg.inv(np.diag(each) - gram) for each in shrunk]


class Sparse:
    """For standardised features of which few matter: each counts by its t, times the odds that it is no accident."""

    def __init__(self, vectors: Array, parts: Sequence[Array]) -> None:
        self.mean, self._parts = np.zeros(vectors.shape[1]), parts
        self._vectors = [vectors[part] for part in parts]

    def place(self, vectors: Array) -> Array:
        return np.ascontiguousarray(vectors)

    def on_vectors(self, weights: Array) -> Array:
        return weights

    def opinions(self, targets: Array) -> Iterator[Opinion]:
        own = [vectors.T @ targets[part] for vectors, part in zip(self._vectors, self._parts, strict=True)]
        whole, squares, held_out = np.sum(own, axis=0), np.sum(targets**2, axis=0), np.empty_like(targets)
        for vectors, part, products in zip(self._vectors, self._parts, own, strict=True):
            held_out[part] = vectors @ _believed(whole - products, squares - np.sum(targets[part] ** 2, axis=0))
        yield Opinion(held_out, _believed(whole, squares))


def _believed(products: Array, squares: Array) -> Array:
    """Before the data, one feature of them all is expected to matter."""
    t_values = products / np.sqrt(np.maximum(squares, 1e-12))
    odds_against = np.square(t_values)
    np.minimum(odds_against, 100, out=odds_against)  # subnormal numbers are slow
    odds_against *= -0.5
    np.exp(odds_against, out=odds_against)
    odds_against *= len(products)
    odds_against += 1
    t_values /= odds_against
    return np.asarray(t_values)
