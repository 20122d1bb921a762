"""The moments of short windows, with Lasso selection and a vote for each trial (Min et al. 2016)."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import softmax
from sklearn import config_context
from sklearn.base import clone

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from .base import Classifier, PerTrial
from .lasso import RunningScatter, Scatter, Windows
from .search import Score, Search, best
from .steps import Choices, Estimator


class WindowMoments(PerTrial):
    """To trials by windows by features: mean, variance, SD and skewness of each channel. A trial's cannot part."""

    def __init__(self, rate_hz: float, window_s: float = 0.2, step_s: float = 0.1) -> None:
        self.rate_hz, self.window_s, self.step_s = rate_hz, window_s, step_s

    def transform(self, X: Array) -> Array:
        length, step = round(self.window_s * self.rate_hz), max(round(self.step_s * self.rate_hz), 1)
        if not 3 <= length <= X.shape[2]:
            raise EarlabError(f"The moments pipelines need epochs of at least {self.window_s:g} s. Widen --window.")
        trials = []
        for epoch in X:
            windows = sliding_window_view(epoch, length, axis=1)[:, ::step]
            mean = windows.mean(axis=2)
            centred = windows - mean[:, :, None]
            squares = centred * centred
            variance = squares.mean(axis=2)
            skewness = (squares * centred).mean(axis=2) / np.maximum(variance, 1e-20) ** 1.5
            trials.append(np.vstack([mean, variance, np.sqrt(variance), skewness]).T)
        return np.array(trials, np.float32)


class LassoVote(Classifier):
    """The Lasso selects features, `classifier` classifies each window, and a trial's windows vote.

    `penalty` is λ as a share of the smallest that selects nothing. Without `scale`, the classifier gets raw features.
    """

    takes_trials_of_rows = True

    def __init__(self, classifier: Estimator, penalty: float = 0.3, scale: bool = True) -> None:
        self.classifier, self.penalty, self.scale = classifier, penalty, scale

    def fit(self, X: Array, y: Array, windows: Windows | None = None) -> Self:
        X, codes = self._learn_classes(X, y)
        self.windows_ = windows or Windows(X)
        self.kept_ = self.windows_.selected(codes, self.penalty)
        self.mean_, self.scale_ = self.windows_.mean[self.kept_], self.windows_.scale[self.kept_]
        self.classifier_ = clone(self.classifier).fit(self._features(X), np.repeat(codes, X.shape[1]))
        return self

    def _features(self, X: Array) -> Array:
        return self._scaled(X.reshape(-1, X.shape[2]).take(self.kept_, axis=1), self.mean_, self.scale_)

    def _scaled(self, features: Array, mean: Array, scale: Array) -> Array:
        """In place."""
        if self.scale:
            features -= mean
            features /= scale
        return features

    def _scores(self, X: Array) -> Array:
        return _shares(self.classifier_.predict(self._features(X)), len(X), len(self.classes_))

    def refitter(self, train: Array, test: Array, windows: Windows) -> Callable[[Array, Array], Array]:
        """From labels of `train` and the features to keep, to the classes of `test`."""
        classifier = clone(self.classifier)
        # Scaled once, and each feature in one piece, since every fit takes other ones.
        known, new = (
            self._scaled(np.array(X.reshape(-1, X.shape[2]), order="F"), windows.mean, windows.scale)
            for X in (train, test)
        )
        is_finite, per_trial = bool(np.isfinite(known).all() and np.isfinite(new).all()), train.shape[1]

        def predicted(labels: Array, kept: Array) -> Array:
            classes, codes = np.unique(labels, return_inverse=True)
            with config_context(assume_finite=is_finite):
                votes = classifier.fit(known[:, kept], np.repeat(codes, per_trial)).predict(new[:, kept])
            return np.asarray(classes[_shares(votes, len(test), len(classes)).argmax(axis=1)])

        return predicted

    def refitter_by_lasso(self, train: Array, test: Array, windows: Windows) -> Callable[[Array], Array]:
        """From labellings of `train` to the classes of `test` after fitting to each."""
        predicted = self.refitter(train, test, windows)

        def refit(labellings: Array) -> Array:
            # All selections first: a classifier's fit would push the Lasso's products out of the processor's cache.
            selections = [windows.selected(labels, self.penalty) for labels in labellings]
            return np.array([predicted(labels, kept) for labels, kept in zip(labellings, selections, strict=True)])

        return refit

    def predict_each(self, train: Array, labellings: Array, test: Array) -> Array:
        return self.refitter_by_lasso(train, test, Windows(train))(labellings)


def _shares(votes: Array, trials: int, classes: int) -> Array:
    return np.asarray(np.mean(votes.reshape(trials, -1, 1) == np.arange(classes), axis=1))


class LassoSearch(Search):
    """Chooses the `penalty` of a `LassoVote` by the Lasso's own squared error on the inner folds."""

    def __init__(self, estimator: Estimator, penalties: Sequence[float], cv: Any = 3) -> None:
        self.estimator, self.penalties, self.cv = estimator, penalties, cv

    def choose(self, score: Score, shape: tuple[int, ...]) -> Choices:
        return best(score, [{"penalty": penalty} for penalty in self.penalties])

    def fit_params_of_folds(self, X: Array) -> Callable[[Array], dict[str, Scatter]]:
        """From a fold's training rows of `X` to what `fit` then need not compute."""
        if not RunningScatter.suits(X):
            return lambda train: {}
        running = RunningScatter(X)
        return lambda train: {"scatter": lambda rows: running(train[rows])}

    def fit(self, X: Array, y: Array, scatter: Scatter | None = None) -> Self:
        X, y = np.asarray(X), np.asarray(y)
        windows, falling = Windows(X, self.splits(X, y), scatter), sorted(self.penalties, reverse=True)
        errors = windows.errors(y, falling)
        choices = self.choose(lambda each: -float(errors[falling.index(each["penalty"])]), X.shape)
        with config_context(assume_finite=bool(np.isfinite(windows.mean).all())):
            return self.fit_with(choices, X, y, windows=windows)

    def predictor(self, train: Array, test: Array) -> Callable[[Array], Array]:
        """For other labellings of the trials that it was fitted on, with the penalty that was found."""
        vote: LassoVote = self.best_estimator_
        return vote.refitter_by_lasso(train, test, vote.windows_)

    def predict_along(self, penalties: Sequence[float], train: Array, labels: Array, test: Array) -> Array:
        """After fitting with each penalty to the trials that it was fitted on."""
        vote: LassoVote = self.best_estimator_
        predicted = vote.refitter(train, test, vote.windows_)
        # Large penalties often select the same.
        with_features = cache(lambda kept: predicted(labels, np.array(kept)))
        return np.array([with_features(tuple(vote.windows_.selected(labels, each))) for each in penalties])

    def guess_each(self, labellings: Array, test: Array, classes: int) -> Array:
        """Rough odds of what `predictor` will say, at almost no cost: labellings by trials by classes."""
        members = labellings[:, :, None] == np.arange(classes)
        pulls = self.best_estimator_.windows_.likeness(test) @ (members - members.mean(axis=1, keepdims=True))
        return np.asarray(softmax(2 * pulls / (pulls.std() or 1.0), axis=2))
