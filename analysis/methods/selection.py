"""Keeping the features of highest ANOVA F, and choosing how many."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from earlab.formats.aliases import Array

from . import elm
from .base import FLOATS, Step
from .linear import FEW_TRIALS
from .search import Score, Search, Splits, best
from .steps import Choices, Estimator, frozen, refitter

_EAR_COUNTS = (1, *range(10, 111, 10))
_SCALP_COUNTS = (1, *range(100, 2501, 100))
_COUNT, _SIZE = "select__k", "classify__n_hidden"


def f_ranking(standardised: Array, labels: Array) -> Array:
    """Features by falling ANOVA F. At unit variance, F rises with the spread of the class means alone."""
    members = (labels == np.unique(labels)[:, None]).astype(standardised.dtype)
    return np.argsort(-((members @ standardised) ** 2 / members.sum(axis=1, keepdims=True)).sum(axis=0), kind="stable")


def standardised_like(train: Array, features: Array) -> Array:
    mean, deviation = train.mean(axis=0), train.std(axis=0)
    return np.asarray((features - mean) / np.where(deviation > 1e-12 * np.abs(mean), deviation, 1.0))


class BestFirst(Step):
    """`SelectKBest`, with the features in order of F. An ELM then keeps its first weights as `k` grows."""

    def __init__(self, k: int = 10) -> None:
        self.k = k

    def fit(self, X: Array, y: Array) -> Self:
        X, y = validate_data(self, X, y, dtype=FLOATS)
        self.kept_ = self.ranking(X, y)[: self.k]
        return self

    def ranking(self, X: Array, y: Array) -> Array:
        return f_ranking(standardised_like(X, X), y)

    def transform(self, X: Array) -> Array:
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, dtype=FLOATS, reset=False)[:, self.kept_])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


class FeatureSearch(Search):
    """Chooses the `k` of the step `select` among `counts`, at the middle of `sizes`, then the size of `classify`.

    Without `counts` it takes those of Kaongoen et al. for the ear or for the scalp, by the number of features.
    """

    def __init__(
        self, estimator: Estimator, counts: Sequence[int] | None = None, sizes: Sequence[int] = (), cv: Any = 3
    ) -> None:
        self.estimator, self.counts, self.sizes, self.cv = estimator, counts, sizes, cv

    def choose(self, score: Score, shape: tuple[int, ...]) -> Choices:
        counts, sizes = self.counts or (_EAR_COUNTS if shape[1] < 500 else _SCALP_COUNTS), sorted(self.sizes)
        middle = {_SIZE: sizes[(len(sizes) - 1) // 2]} if sizes else {}
        chosen = best(score, [{_COUNT: k, **middle} for k in sorted({min(count, shape[1]) for count in counts})])
        return best(score, [{**chosen, _SIZE: size} for size in sizes]) if sizes else chosen


class ElmSearch(FeatureSearch):
    """The same for a scaler, `BestFirst` and an `ELM` or `MLELM`, ten times as fast for few trials."""

    def _machine(self, features: Array, labels: Array, widest: int) -> "_GrowingElm":
        classifier = self.estimator["classify"]
        layers = getattr(classifier, "n_layers", 0)
        return _GrowingElm(features, labels, layers, classifier.random_state or 0, classifier.alpha, widest)

    def scorer(self, X: Array, y: Array, splits: Splits) -> Score:
        if len(y) > FEW_TRIALS:
            return super().scorer(X, y, splits)
        machines = [
            (self._machine(_stacked(X[train], X[test]), y[train], max(self.sizes)), y[test]) for train, test in splits
        ]
        return lambda choices: float(
            sum(np.sum(each.predict(choices[_COUNT], choices[_SIZE]) == truth) for each, truth in machines)
        )

    def predict_each(self, train: Array, labellings: Array, test: Array) -> Array:
        """Predictions for `test` after fitting to each row of `labellings`, with the settings that were found."""
        if len(train) > FEW_TRIALS:
            return refitter(frozen(self), train, test)(labellings)
        features, k, size = _stacked(train, test), self.best_params_[_COUNT], self.best_params_[_SIZE]
        return np.array([self._machine(features, labels, size).predict(k, size) for labels in labellings])


def _stacked(train: Array, test: Array) -> Array:
    """As `_GrowingElm` takes them. Single precision is twice as fast, and its rounding is far below the ridge."""
    return np.ascontiguousarray(standardised_like(train, np.vstack([train, test])).astype(np.float32).T)


class _GrowingElm:
    """The ELM or MLELM of one split for any k and size. Products of the first k features are kept and added to."""

    def __init__(self, features: Array, labels: Array, layers: int, seed: int, alpha: float, widest: int) -> None:
        """`features` is standardised, as features by trials: first the training trials, then those to predict."""
        self._features, self._count = features, len(labels)
        self._ranking = f_ranking(features[:, : self._count].T, labels)
        self._layers, self._seed, self._alpha, self._widest = layers, seed, alpha, widest
        self._classes, codes = np.unique(labels, return_inverse=True)
        self._targets = (np.eye(len(self._classes)) - 1 / len(self._classes)).astype(features.dtype)[codes]
        self._k = 0

    def _grow(self, k: int) -> None:
        if not 0 < self._k <= k:
            trials, kind = self._features.shape[1], self._features.dtype
            self._k, self._sums, self._products = (
                0,
                np.zeros((trials, self._widest), kind),
                np.zeros((trials, trials), kind),
            )
        if k > self._k:
            added = self._features[self._ranking[self._k : k]]
            self._sums += added.T @ elm.random_layer(self._seed, 0, k, self._widest)[0][self._k :].astype(added.dtype)
            if self._layers:
                self._products += added.T @ added
            self._k = k

    def _first_layer(self, k: int, size: int, alpha: float) -> Array:
        count = self._count
        if self._layers and k < count:
            kept = self._features[self._ranking[:k]].T
            return np.asarray(np.tanh(kept @ elm.autoencode(kept[:count], self._seed, 0, size, alpha)))
        self._grow(k)
        biases = elm.random_layer(self._seed, 0, k, size)[1]
        if not self._layers:
            return elm.activate(self._sums[:, :size], biases, k)
        # The decoder is (HᵀH + αI)⁻¹HᵀX, so all that is needed of X is XXᵀ.
        hidden = elm.activate(self._sums[:count, :size], biases, k)
        sums = self._products[:, :count] @ elm.ridge(hidden, hidden.T, alpha).T
        return np.asarray(np.tanh(sums / elm.rms(sums[:count])))

    def predict(self, k: int, size: int) -> Array:
        count, alpha = self._count, self._alpha
        units = self._first_layer(k, size, alpha)
        for layer in range(1, self._layers):
            units = np.tanh(units @ elm.autoencode(units[:count], self._seed, layer, size, alpha))
        outputs = units[count:] @ elm.ridge(units[:count], units[:count].T @ self._targets, alpha)
        return np.asarray(self._classes[outputs.argmax(axis=1)])
