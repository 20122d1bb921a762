"""Pipelines on common spatial patterns."""

from functools import cache

import numpy as np
from scipy.linalg import eigh
from scipy.signal import sosfiltfilt
from scipy.special import xlogy
from sklearn.svm import SVC

from earlab.formats.aliases import Array, Json

from ..trials import band_pass
from .learner import Chain, Learner, Model, Scaler, Score, Training, best
from .linear import shrinkage_lda
from .riemann import covariances

SEARCH_MARGIN_S = 1.0
_DELAYS = range(1, 16)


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


def _log_variances(matrices: Array, filters: list[Array]) -> Array:
    return np.hstack([np.log(np.sum(matrices[:, band] @ each.T * each.T, axis=1)) for band, each in enumerate(filters)])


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


class CspLda(Learner):
    """Data are trials by bands by two channel axes."""

    filters = 6
    selected = 0
    inner_folds = 5

    def classifier(self, features: Array, labels: Array) -> Model:
        return shrinkage_lda(features, labels)

    def train(self, features: Array, labels: Array, choices: Json) -> Model:
        filters = [csp_filters(band, labels, self.filters) for band in features.swapaxes(0, 1)]
        variances = _log_variances(features, filters)
        kept = (
            np.argsort(-mutual_information(variances, labels), kind="stable")[: self.selected]
            if self.selected
            else slice(None)
        )
        return Chain(
            lambda others: _log_variances(others, filters)[:, kept], self.classifier(variances[:, kept], labels)
        )


class FilterBankLda(CspLda):
    filters = 4
    selected = 8


class FilterBankSvm(CspLda):
    def classifier(self, features: Array, labels: Array) -> Model:
        scaler = Scaler(features)
        return Chain(scaler.transform, SVC(kernel="linear").fit(scaler.transform(features), labels))


class CspSvm(FilterBankSvm):
    filters = 16


class _Delayed:
    """Epochs, and their covariances with one delayed copy (Lemm et al. 2005) for any band and delay."""

    def __init__(self, epochs: Array, rate_hz: float, margin: int) -> None:
        @cache
        def filtered(band_hz: tuple[int, int] | None) -> Array:
            if band_hz is None:
                return epochs
            return np.asarray(sosfiltfilt(band_pass(band_hz, rate_hz), epochs)[:, :, margin:-margin], np.float32)

        self._filtered = filtered
        self._last: tuple[Json, Array] | None = None

    def matrices(self, choices: Json) -> Array:
        if self._last is None or self._last[0] != choices:
            epochs, delay = (
                self._filtered((choices["low_hz"], choices["high_hz"]) if "low_hz" in choices else None),
                choices["delay"],
            )
            self._last = (
                choices,
                covariances(np.concatenate([epochs[:, :, delay:], epochs[:, :, :-delay]], axis=1, dtype=float))[
                    :, None
                ],
            )
        return self._last[1]


class CsspLda(CspLda):
    """Data are filtered epochs."""

    def __init__(self, training: Training) -> None:
        super().__init__(training)
        self._delayed = self.transform(training.data)

    def transform(self, data: Array) -> _Delayed:
        return _Delayed(data, self.context.rate_hz, round(SEARCH_MARGIN_S * self.context.rate_hz))

    def _best_delay(self, score: Score, band: Json) -> Json:
        return best(
            score, [{**band, "delay": delay} for delay in _DELAYS if delay == 1 or delay < self.features.shape[2] / 2]
        )

    def search(self, score: Score) -> Json:
        return self._best_delay(score, {})

    def features_for(self, choices: Json) -> Array:
        return self._delayed.matrices(choices)

    def fit(self, labels: Array, choices: Json) -> Model:
        return Chain(lambda others: others.matrices(choices), self.train(self.features_for(choices), labels, {}))


class BandSearchLda(CsspLda):
    """Data are broadband epochs with a margin, which takes the edge effects of each band's filter."""

    def search(self, score: Score) -> Json:
        chosen = self._best_delay(score, {"low_hz": 5, "high_hz": 35})
        highest = score(chosen)
        for edge, step in (("low_hz", 1), ("high_hz", -1)):
            while chosen["high_hz"] - chosen["low_hz"] > 4:
                candidate = {**chosen, edge: chosen[edge] + step}
                if (scored := score(candidate)) <= highest:
                    break
                chosen, highest = candidate, scored
        return chosen
