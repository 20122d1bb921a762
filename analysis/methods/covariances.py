"""Covariances and the tangent space, with pyRiemann's arguments. What we have no faster way to do goes to pyRiemann."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from earlab.formats.aliases import Array
from earlab.formats.threads import spread

from . import riemann
from .base import PerTrial, Step


def by_band(matrices: Array) -> Array:
    """Bands by trials by two channel axes, whether or not `matrices` have an axis of bands after that of trials."""
    matrices = np.asarray(matrices)
    if matrices.ndim not in (3, 4) or matrices.shape[-1] != matrices.shape[-2]:
        raise ValueError(
            f"Expected covariance matrices, trials by channels by channels, not the shape {matrices.shape}"
        )
    return matrices[None] if matrices.ndim == 3 else matrices.swapaxes(0, 1)


class Covariances(PerTrial):
    """Each epoch's covariance matrix, as pyRiemann's `Covariances` gives it. "oas" is done for all epochs at once.

    Args:
        estimator: "oas", or any other that pyRiemann knows.
        **kwds: For pyRiemann's estimator.

    It turns trials by channels by samples in µV into trials by channels by channels in µV². An axis of bands may
    follow that of trials.

    Example:
        >>> Covariances("oas").fit_transform(np.random.randn(10, 4, 100)).shape
        (10, 4, 4)
    """

    def __init__(self, estimator: str = "scm", **kwds: Any) -> None:
        self.estimator, self.kwds = estimator, kwds

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments, with `kwds`, so that a clone keeps them."""
        return {"estimator": self.estimator, **self.kwds}

    def transform(self, X: Array) -> Array:
        """The covariance of each epoch."""
        X = np.asarray(X, float)
        if X.ndim < 3:
            raise ValueError(f"Expected trials by channels by samples, not the shape {X.shape}")
        epochs = X.reshape(-1, *X.shape[-2:])
        if self.estimator == "oas" and not self.kwds:
            matrices = riemann.oas_covariances(epochs)
        else:
            from pyriemann import estimation

            matrices = estimation.Covariances(self.estimator, **self.kwds).transform(epochs)
        return matrices.reshape(*X.shape[:-1], -1)


class PairedCovariances(PerTrial):
    """The OAS covariances of the first `n_first` channels and of the others, along one diagonal."""

    def __init__(self, n_first: int) -> None:
        self.n_first = n_first

    def transform(self, X: Array) -> Array:
        return along_diagonal(*(Covariances("oas").transform(part) for part in np.split(X, [self.n_first], axis=-2)))


def along_diagonal(first: Array, second: Array) -> Array:
    size = first.shape[-1]
    joined = np.pad(first, [(0, 0)] * (first.ndim - 2) + [(0, second.shape[-1])] * 2)
    joined[..., size:, size:] = second
    return joined


class UpperTriangles(PerTrial):
    stateless = False  # it joins the bands, and sessions are re-centred before it

    def transform(self, X: Array) -> Array:
        return riemann.upper(X).reshape(len(X), -1)


class TangentSpace(Step):
    """Tangent vectors at the training trials' mean, as pyRiemann's `TangentSpace` gives them, but several times faster.

    Args:
        metric: "riemann", or any other that pyRiemann knows.
        tsupdate: Take each new batch at its own mean, as in pyRiemann. That uses test data.

    It turns trials by channels by channels into trials by channels × (channels + 1) / 2, without a unit. With an axis
    of bands after that of trials, each band has its own mean and their vectors are joined.

    Example:
        >>> from earlab.analysis import Covariances
        >>> matrices = Covariances("oas").transform(np.random.randn(10, 4, 100))
        >>> TangentSpace().fit_transform(matrices).shape
        (10, 10)
    """

    uses_labels = False

    def __init__(self, metric: Any = "riemann", tsupdate: bool = False) -> None:
        self.metric, self.tsupdate = metric, tsupdate

    def fit(self, X: Array, y: Array | None = None, sample_weight: Array | None = None) -> Self:
        """Find the mean, `reference_`."""
        self.fit_transform(X, y, sample_weight)
        return self

    def starts(self, X: Array, threads: int = 1) -> list[riemann.Seen]:
        """For each band, a point from which the mean of most of these trials is soon reached."""
        return spread(riemann.near_mean, by_band(X), threads)

    def fit_transform(
        self,
        X: Array,
        y: Array | None = None,
        sample_weight: Array | None = None,
        starts: Sequence[riemann.Seen] = (),
    ) -> Array:
        """Fit, and return the training trials' vectors. `starts` save time, and do not change the result."""
        bands = by_band(X)
        if self.metric == "riemann" and not self.tsupdate and sample_weight is None:
            fitted = [riemann.fit_tangent_space(band, starts[at] if starts else None) for at, band in enumerate(bands)]
            self.spaces_: list[Any] = [_AtMean(whitener) for whitener, _ in fitted]
            vectors = [own for _, own in fitted]
        else:
            from pyriemann import tangentspace

            self.spaces_ = [tangentspace.TangentSpace(self.metric, self.tsupdate) for _ in bands]
            vectors = [
                space.fit_transform(band, y, sample_weight) for space, band in zip(self.spaces_, bands, strict=True)
            ]
        references = np.array([space.reference_ for space in self.spaces_])
        self.reference_ = references[0] if np.ndim(X) == 3 else references
        return np.hstack(vectors)

    def transform(self, X: Array) -> Array:
        """Each trial's tangent vector."""
        check_is_fitted(self)
        return np.hstack([space.transform(band) for space, band in zip(self.spaces_, by_band(X), strict=True)])

    def inverse_transform(self, X: Array) -> Array:
        """The matrices of these tangent vectors."""
        check_is_fitted(self)
        parts = np.split(X, len(self.spaces_), axis=1)
        matrices = np.stack([space.inverse_transform(part) for space, part in zip(self.spaces_, parts, strict=True)], 1)
        return matrices[:, 0] if self.reference_.ndim == 2 else matrices


class _AtMean:
    def __init__(self, whitener: Array) -> None:
        self._whitener, self.reference_ = whitener, np.linalg.inv(whitener @ whitener)

    def transform(self, matrices: Array) -> Array:
        return riemann.tangent_vectors(matrices, self._whitener)

    def inverse_transform(self, vectors: Array) -> Array:
        from pyriemann.geometry.tangentspace import untangent_space

        return np.asarray(untangent_space(vectors, self.reference_))


def recentred(matrices: Array) -> Array:
    """Moved so that each band's mean is the identity. Uses no labels."""
    whiteners = np.array([riemann.fit_tangent_space(band)[0] for band in by_band(matrices)])
    return np.asarray(whiteners @ matrices @ whiteners)
