"""Common spatial patterns, and their form with a delayed copy of the signal (CSSP, Lemm et al. 2005)."""

from typing import Any, Self

import numpy as np
from scipy.linalg import eigh
from scipy.special import xlogy
from sklearn.utils.validation import check_is_fitted

from earlab.formats.aliases import Array

from .base import PerTrial, Step
from .covariances import by_band
from .search import Score, Search, best
from .selection import BestFirst
from .steps import Choices, Estimator


def csp_filters(matrices: Array, labels: Array, count: int) -> Array:
    """Filters by channels, the most telling first. With over two classes, each in turn is set against the rest."""
    classes = np.unique(labels)
    ranked = []
    for own in classes[:1] if len(classes) == 2 else classes:
        inside, outside = (
            np.tensordot(member / max(member.sum(), 1), matrices, 1) for member in (labels == own, labels != own)
        )
        shares, vectors = eigh(inside, inside + outside, check_finite=False)
        ranked.append(vectors.T[np.argsort(-np.abs(shares - 0.5), kind="stable")])
    return np.stack(ranked, axis=1).reshape(-1, matrices.shape[1])[:count]


class CSP(Step):
    """Common spatial patterns. For two classes it gives what pyRiemann's `CSP` gives, several times faster.

    Args:
        nfilter: How many filters to keep.
        metric: Of the class means: "euclid", or any other that pyRiemann knows.
        log: Give log variances, and not the filtered matrices.
        ajd_method: For over two classes, as in pyRiemann. None, which pyRiemann lacks, sets each against the rest.

    It turns covariances, trials by channels by channels in µV², into trials by filters. With an axis of bands after
    that of trials, each band has its own filters and their log variances are joined.

    Example:
        >>> from earlab.analysis import Covariances
        >>> matrices = Covariances("oas").transform(np.random.randn(10, 6, 100))
        >>> CSP(nfilter=2).fit_transform(matrices, [0, 1] * 5).shape
        (10, 2)
    """

    def __init__(
        self, nfilter: int = 4, metric: Any = "euclid", log: bool = True, ajd_method: str | None = "ajd_pham"
    ) -> None:
        self.nfilter, self.metric, self.log, self.ajd_method = nfilter, metric, log, ajd_method

    def fit(self, X: Array, y: Array) -> Self:
        """Find `filters_`, which are filters by channels, after an axis of bands if `X` has one."""
        filters = np.array([self._filters(band, np.asarray(y)) for band in by_band(X)])
        self.filters_ = filters[0] if np.ndim(X) == 3 else filters
        return self

    def _filters(self, matrices: Array, labels: Array) -> Array:
        if self.metric == "euclid" and (self.ajd_method is None or len(set(labels)) == 2):
            filters = csp_filters(matrices, labels, self.nfilter)
            return np.asarray(filters / np.linalg.norm(filters, axis=1, keepdims=True))
        from pyriemann import spatialfilters

        theirs = spatialfilters.CSP(self.nfilter, self.metric, ajd_method=self.ajd_method or "ajd_pham")
        return np.asarray(theirs.fit(matrices, labels).filters_)

    def transform(self, X: Array) -> Array:
        """Each trial's log variance behind each filter."""
        if not hasattr(self, "filters_"):  # the check itself is slow
            check_is_fitted(self)
        columns = self.filters_.swapaxes(-1, -2)
        if not self.log:
            return np.asarray(self.filters_ @ X @ columns)
        return np.asarray(np.log(np.sum(X @ columns * columns, axis=-2)).reshape(len(X), -1))


def mutual_information(features: Array, labels: Array) -> Array:
    """Of each feature with the class, by Parzen windows (Ang et al. 2008)."""
    members = labels == np.unique(labels)[:, None]
    scaled = features / ((4 / (3 * len(labels))) ** 0.2 * features.std(axis=0) + 1e-12)
    information = []
    for column in scaled.T:
        densities = members @ np.exp(-0.5 * (column[:, None] - column) ** 2)
        posteriors = densities / densities.sum(axis=0)
        information.append(xlogy(posteriors, posteriors).sum(axis=0).mean())
    return np.asarray(information - xlogy(members.mean(axis=1), members.mean(axis=1)).sum())


class MostInformative(BestFirst):
    """The `k` features with the most mutual information with the class."""

    def ranking(self, X: Array, y: Array) -> Array:
        return np.argsort(-mutual_information(X, y), kind="stable")


class WithDelayedCopy(PerTrial):
    def __init__(self, delay: int = 1) -> None:
        self.delay = delay

    def transform(self, X: Array) -> Array:
        return np.concatenate([X[:, :, self.delay :], X[:, :, : -self.delay]], axis=1, dtype=float)


class DelaySearch(Search):
    """Chooses the `delay` of the step `copy`, up to `longest` samples."""

    def __init__(self, estimator: Estimator, longest: int = 15, cv: Any = 5) -> None:
        self.estimator, self.longest, self.cv = estimator, longest, cv

    def choose(self, score: Score, shape: tuple[int, ...]) -> Choices:
        return best(score, _delays(self.longest, shape, {}))


def _delays(longest: int, shape: tuple[int, ...], others: Choices) -> list[Choices]:
    return [{**others, "copy__delay": delay} for delay in range(1, longest + 1) if delay == 1 or delay < shape[2] / 2]


class BandSearch(DelaySearch):
    """Chooses the delay, then narrows the step `band` by 1 Hz from below and then from above while that helps."""

    def choose(self, score: Score, shape: tuple[int, ...]) -> Choices:
        low, high, widest = "band__low_hz", "band__high_hz", self.estimator.get_params()
        chosen = best(score, _delays(self.longest, shape, {low: widest[low], high: widest[high]}))
        highest = score(chosen)
        for edge, step in ((low, 1), (high, -1)):
            while chosen[high] - chosen[low] > 4:
                candidate = {**chosen, edge: chosen[edge] + step}
                if (scored := score(candidate)) <= highest:
                    break
                chosen, highest = candidate, scored
        return chosen
