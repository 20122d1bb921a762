"""Re-centring on a new day, with no labels and from what has already happened only (after Zanini et al. 2018)."""

from collections.abc import Mapping, Sequence

import numpy as np

from earlab.formats.aliases import Array

from ..methods.aspects import is_covariance
from ..methods.riemann import mean_riemann

Centres = Mapping[str, Array]
"""The mean of each field of the features that holds covariances. Plain matrices are the field ""."""

_PRIOR_TRIALS = 4
"""What the training days' centre counts for when a day begins."""


def _parts(features: Array) -> dict[str, Array]:
    names = features.dtype.names
    return {name: features[name] for name in filter(is_covariance, names)} if names else {"": features}


def _mean(matrices: Array) -> Array:
    """Over the first axis."""
    if matrices.ndim > 3:
        return np.array([_mean(band) for band in matrices.swapaxes(0, 1)])
    return mean_riemann(matrices)


def _powers(matrices: Array, *exponents: float) -> list[Array]:
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-14 * values[..., -1:])[..., None, :]
    return [vectors * values**exponent @ vectors.swapaxes(-1, -2) for exponent in exponents]


def centres_of(features: Array) -> Centres:
    return {name: _mean(matrices) for name, matrices in _parts(features).items()}


def between(days: Sequence[Centres]) -> Centres:
    return {name: _mean(np.array([each[name] for each in days])) for name in days[0]}


def moved(features: Array, centres: Centres) -> Array:
    """So that the centres become the identity."""
    result = features.copy()
    for name, matrices in _parts(result).items():
        (whitener,) = _powers(centres[name], -0.5)
        matrices[:] = whitener @ matrices @ whitener
    return result


class RunningCentre:
    def __init__(self, start: Centres) -> None:
        self._roots = {name: _powers(centre, 0.5, -0.5) for name, centre in start.items()}
        self._count = _PRIOR_TRIALS

    def recentred(self, features: Array) -> Array:
        """Each trial in turn moves the centre along the geodesic towards itself, and is then seen from there."""
        result = features.copy()
        for row in range(len(result)):
            self._count += 1
            for name, matrices in _parts(result).items():
                root, whitener = self._roots[name]
                (step,) = _powers(whitener @ matrices[row] @ whitener, 1 / self._count)
                _, whitener = self._roots[name] = _powers(root @ step @ root, 0.5, -0.5)
                matrices[row] = whitener @ matrices[row] @ whitener
        return result
