"""Joins one linear classifier for each aspect, by how they did on training trials that they had not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize_scalar, nnls
from scipy.special import expit, log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.model_selection import KFold, check_cv
from sklearn.utils.validation import check_is_fitted

from earlab.formats.aliases import Array

from .aspects import PEAKS, names_in
from .base import as_decisions
from .experts import Ridge, Sparse

Expert = Ridge | Sparse

_COLUMNS_AT_ONCE = 200
_SHARPEST = 200.0


@dataclass(frozen=True)
class _Labellings:
    """Arrays are trials by labellings by classes. Each class weighs the same, however few its trials."""

    members: Array
    """Less an equal share."""
    weights: Array

    @classmethod
    def of(cls, codes: Array) -> "_Labellings":
        count = int(codes.max()) + 1
        members = np.eye(count, dtype=np.float32)[codes.T]
        weights = (members / members.sum(axis=0)).sum(axis=2, keepdims=True) / count
        return cls(members - 1 / count, weights)


@dataclass(frozen=True)
class _Heard:
    """An expert's opinion at the penalty that suits each labelling, scaled to held-out scores of variance 1."""

    held_out: Array
    agreement: Array
    """Their covariance with the classes, for each labelling."""
    weights: Array
    offsets: Array


def _hear(expert: Expert, labellings: _Labellings) -> _Heard:
    shape, share = labellings.members.shape, labellings.weights
    targets = labellings.members * share * len(share)
    heard = []
    for opinion in expert.opinions(targets.reshape(len(targets), -1)):
        scores = opinion.held_out.reshape(shape)
        middle = np.einsum("npc,np->pc", scores, share[:, :, 0])
        scores -= middle
        scale = 1 / np.sqrt(np.einsum("npc,npc->p", scores * share, scores) + 1e-30)[:, None]
        agreement = np.einsum("npc,npc->p", scores, targets) * scale[:, 0] / len(targets)
        heard.append((agreement, scale, middle, scores, opinion.weights.reshape(-1, *shape[1:])))
    best = np.argmax([each[0] for each in heard], axis=0)
    agreement, scale, middle = (np.array([heard[own][k][at] for at, own in enumerate(best)]) for k in range(3))
    scores, weights = (np.stack([heard[own][k][:, at] for at, own in enumerate(best)], axis=1) for k in (3, 4))
    return _Heard(scores * scale, agreement, weights * scale, -middle * scale)


def _trust(held_out: Array, members: Array, weights: Array) -> Array:
    """Non-negative weights for experts by trials by classes, drawn together the more, the fewer the trials."""
    rows = (held_out * np.sqrt(weights)).reshape(len(held_out), -1).astype(float)
    agreement = rows @ (members * np.sqrt(weights)).ravel()
    factor = np.linalg.cholesky(rows @ rows.T + weights.sum() * len(rows) / len(members) * np.eye(len(rows)))
    trust = nnls(factor.T, np.linalg.solve(factor, agreement))[0]
    # With no expert above chance it still names classes, as a permutation test needs, and is sure of none.
    return np.asarray(trust if trust.any() else 1e-3 * (agreement == agreement.max()))


def sharpness(held_out: Array, codes: Array, weights: Array) -> float:
    """The factor that makes log-likelihoods of these scores. Platt's soft targets keep it finite."""
    count = held_out.shape[1]
    doubt = (1 / (np.bincount(codes)[codes] + count))[:, None]
    targets = (np.eye(count)[codes] * (1 - count * doubt) + doubt) * weights

    def loss(factor: float) -> float:
        return -float(np.sum(targets * log_softmax(factor * held_out, axis=1)))

    best = minimize_scalar(loss, bounds=(1e-3, _SHARPEST), method="bounded")
    # Noise too gives a factor, half of the time. So it counts by Schwarz's odds against there being nothing, for half
    # as many trials, since held-out scores share their training trials.
    trials = 0.5 / np.sum(weights**2)
    return float(best.x * expit(trials * (loss(0) - best.fun) - np.log(trials) / 2))


class Stack(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Takes the records of `Vectors`. `cv` is a splitter, or a number of unbroken stretches.

    `predict` takes all classes for equally likely, which serves the balanced accuracy. `predict_proba` takes them for
    as common as they were in training. `relied_on_` is each aspect's share in the result.
    """

    def __init__(self, cv: Any = 5) -> None:
        self.cv = cv

    def _parts(self, X: Array) -> list[Array]:
        splitter = KFold(min(self.cv, len(X))) if isinstance(self.cv, int) else check_cv(self.cv)
        part_of = np.zeros(len(X), int)
        for number, (_, test) in enumerate(splitter.split(X), 1):
            part_of[test] = number
        return [np.flatnonzero(part_of == number) for number in np.unique(part_of)]

    def fit(self, X: Array, y: Array) -> Self:
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError("It needs trials of at least two classes")
        parts = self._parts(X)
        if not _each_class_is_left(codes[None], parts)[0]:
            parts = _parts_of_each_class(codes, max(len(parts), 2))
        labellings, experts = _Labellings.of(codes[None]), _experts(X, parts)
        heard = [_hear(expert, labellings) for expert in experts.values()]
        held_out = np.array([each.held_out[:, 0] for each in heard])
        members, weights = labellings.members[:, 0], labellings.weights[:, 0]
        trust, joined = _trust(held_out, members, weights), np.empty(members.shape)
        for part in parts:  # the trust too must not have seen the trials that calibrate
            others = np.setdiff1d(np.arange(len(X)), part)
            joined[part] = np.tensordot(
                _trust(held_out[:, others], members[others], weights[others]), held_out[:, part], 1
            )
        shares = trust * np.abs([each.agreement[0] for each in heard]) + 1e-30
        self.relied_on_ = dict(zip(experts, (shares / shares.sum()).tolist(), strict=True))
        self.priors_ = np.bincount(codes) / len(codes)
        self.coef_, self.intercept_ = {}, np.zeros(len(self.classes_))
        factors = trust * sharpness(joined, codes, weights)
        for (name, expert), own, factor in zip(experts.items(), heard, factors, strict=True):
            self.coef_[name] = factor * expert.on_vectors(own.weights[:, 0])
            self.intercept_ += factor * own.offsets[0] - expert.mean @ self.coef_[name]
        return self

    def _scores(self, X: Array) -> Array:
        check_is_fitted(self)
        return np.asarray(self.intercept_ + sum(X[name] @ weights for name, weights in self.coef_.items()))

    def decision_function(self, X: Array) -> Array:
        """Log-likelihoods, as trials by classes. With two classes, their difference."""
        return as_decisions(self._scores(X))

    def predict(self, X: Array) -> Array:
        best = self._scores(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def predict_proba(self, X: Array) -> Array:
        return np.asarray(softmax(self._scores(X) + np.log(self.priors_), axis=1))

    def predict_each(self, train: Array, labellings: Array, test: Array) -> Array:
        """What `fit` and `predict` give for each row of `labellings`. All that uses a label is learnt again."""
        classes, codes = np.unique(labellings, return_inverse=True)
        codes, parts = codes.reshape(labellings.shape), self._parts(train)
        usual, predicted = _each_class_is_left(codes, parts), np.empty((len(codes), len(test)), int)
        for row in np.flatnonzero(~usual):
            predicted[row] = clone(self).fit(train, codes[row]).predict(test)
        experts = _experts(train, parts) if usual.any() else {}
        places = [expert.place(test[name]) for name, expert in experts.items()]
        rows, at_once = np.flatnonzero(usual), max(_COLUMNS_AT_ONCE // len(classes), 1)
        for some in (rows[start : start + at_once] for start in range(0, len(rows), at_once)):
            predicted[some] = _predicted(list(experts.values()), _Labellings.of(codes[some]), places)
        return np.asarray(classes[predicted])


def _experts(vectors: Array, parts: Sequence[Array]) -> dict[str, Expert]:
    return {name: (Sparse if name == PEAKS else Ridge)(vectors[name], parts) for name in names_in(vectors)}


def _predicted(experts: Sequence[Expert], labellings: _Labellings, places: Sequence[Array]) -> Array:
    held_out, scores = [], []
    for expert, place in zip(experts, places, strict=True):
        heard = _hear(expert, labellings)
        held_out.append(heard.held_out)
        scores.append(np.tensordot(place, heard.weights, 1) + heard.offsets)
    each = (np.moveaxis(values, -2, 0) for values in (np.array(held_out), labellings.members, labellings.weights))
    trust = np.array([_trust(*own) for own in zip(*each, strict=True)])
    return np.asarray(np.einsum("pe,enpc->pnc", trust, np.array(scores)).argmax(axis=2))


def _each_class_is_left(codes: Array, parts: Sequence[Array]) -> Array:
    """For each labelling: whichever part is held out."""
    members = codes[:, :, None] == np.arange(codes.max() + 1)
    counts = np.array([members[:, part].sum(axis=1) for part in parts])
    return np.asarray((counts < counts.sum(axis=0)).all(axis=(0, 2)))


def _parts_of_each_class(codes: Array, count: int) -> list[Array]:
    """For classes that were recorded one after the other."""
    pieces = [np.array_split(np.flatnonzero(codes == code), count) for code in np.unique(codes)]
    return [part for own in zip(*pieces, strict=True) if len(part := np.sort(np.concatenate(own)))]
