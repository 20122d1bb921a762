"""What a model can compute. A model's file names these with their numbers, so their meaning must never change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from earlab.formats.aliases import Array, Json

from ..methods import riemann
from ..methods.aspects import Aspects, vectors_of
from ..methods.covariances import Covariances, by_band
from ..methods.csp import WithDelayedCopy
from ..methods.filters import BandPass
from ..methods.kernels import radial_basis
from ..methods.moments import WindowMoments
from ..methods.waveforms import Describe, band_powers


@dataclass(frozen=True)
class Operation:
    name: str
    arrays: Sequence[Array] = ()
    settings: Json = field(default_factory=dict)


def _vectors(X: Array, *arrays: Array, counts: dict[str, int]) -> Array:
    """`counts` says how many of the arrays each aspect takes."""
    stops = np.cumsum(list(counts.values()))
    return np.hstack(
        [vectors_of(X, name, arrays[stop - counts[name] : stop]) for name, stop in zip(counts, stops, strict=True)]
    )


def _tangents(X: Array, whiteners: Array) -> Array:
    return np.hstack([riemann.tangent_vectors(*pair) for pair in zip(by_band(X), whiteners, strict=True)])


def _log_variances(X: Array, filters: Array) -> Array:
    return np.asarray(np.log(np.sum(filters @ X * filters, axis=-1)).reshape(len(X), -1))


def _templates(X: Array, templates: Array) -> Array:
    return np.hstack([X["features"], *np.einsum("nct,kct->knc", X["epoch"], templates)])


def _radial_basis(X: Array, landmarks: Array, *, gamma: float) -> Array:
    return radial_basis(X.reshape(-1, X.shape[-1]), landmarks, gamma).reshape(*X.shape[:-1], -1)


def _window_votes(X: Array) -> Array:
    return np.asarray(np.mean(X.argmax(axis=2)[:, :, None] == np.arange(X.shape[2]), axis=1))


def _pair_votes(X: Array, *, classes: int) -> Array:
    votes = np.zeros((len(X), classes))
    for margins, (one, other) in zip(X.T, combinations(range(classes), 2), strict=True):
        votes[:, one] += margins > 0
        votes[:, other] += margins <= 0
    return votes


OPERATIONS: dict[str, Callable[..., Array]] = {
    "aspects": lambda X, **settings: Aspects(**settings).transform(X),
    "covariances": lambda X: Covariances("oas").transform(X),
    "moments": lambda X, **settings: WindowMoments(**settings).transform(X),
    "means and powers": lambda X, **settings: Describe(**settings).transform(X),
    "band powers": band_powers,
    "band-pass": lambda X, **settings: BandPass(**settings).transform(X),
    "delayed copy": lambda X, **settings: WithDelayedCopy(**settings).transform(X),
    "vectors": _vectors,
    "tangents": _tangents,
    "log variances": _log_variances,
    "templates": _templates,
    "take": lambda X, columns: X[..., columns],
    "standardise": lambda X, mean, scale: (X - mean) / scale,
    "affine": lambda X, weights, offsets: X @ weights + offsets,
    "tanh": lambda X: np.tanh(X),
    "radial basis": _radial_basis,
    "window votes": _window_votes,
    "pair votes": _pair_votes,
}


def applied(operations: Sequence[Operation], X: Array) -> Array:
    for each in operations:
        X = OPERATIONS[each.name](X, *each.arrays, **each.settings)
    return X
