"""Fits any estimator in each fold. Its leading steps that use no labels are fitted once there, for every later fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from sklearn.base import clone

from earlab.formats import scratch
from earlab.formats.aliases import Array
from earlab.formats.threads import spread

from ..methods.base import Classifier, class_scores
from ..methods.covariances import TangentSpace
from ..methods.riemann import Seen
from ..methods.search import Score, Search
from ..methods.stack import Stack
from ..methods.steps import Choices, Estimator, choices_of, fitted_through, is_label_free, leading
from .folds import Fold
from .splitter import with_inner_folds


@dataclass(frozen=True)
class Problem:
    estimator: Estimator
    data: Array
    events: pd.DataFrame
    """`label`, `block`, `group`, and `unit` and `stratum`: labels are permuted among the units of a stratum."""
    folds: Sequence[Fold] = ()
    seed: int = 0

    @cached_property
    def classes(self) -> Array:
        return np.unique(np.array(self.events["label"], str))

    @cached_property
    def labels(self) -> Array:
        """What estimators get: the classes, numbered from 0 in alphabetical order."""
        return np.searchsorted(self.classes, np.array(self.events["label"], str))

    @cached_property
    def blocks_and_groups(self) -> tuple[Array, Array]:
        return self.events["block"].to_numpy(), self.events["group"].to_numpy()


@dataclass(frozen=True)
class Prepared:
    """A fold behind the steps that use no labels."""

    problem: Problem
    fold: Fold
    estimator: Estimator
    """The other steps."""
    outputs: tuple[Array, Array] | None
    """None if there are no such steps, so that no copy of the epochs is kept."""
    fit_params: dict[str, object] = field(default_factory=dict)
    """Work on the training trials, with no labels, that the estimator shares among repeated folds."""

    @property
    def train(self) -> Array:
        scratch.settle()
        return self.outputs[0] if self.outputs else self.problem.data[self.fold.train]

    @property
    def test(self) -> Array:
        return self.outputs[1] if self.outputs else self.problem.data[self.fold.test]

    def fit(self, labels: Array) -> Estimator:
        """`labels` are those of the training trials."""
        blocks, groups = (each[self.fold.train] for each in self.problem.blocks_and_groups)
        return with_inner_folds(self.estimator, labels, blocks, groups).fit(self.train, labels, **self.fit_params)


@dataclass(frozen=True)
class Fitted:
    fold: Fold
    choices: Choices
    predicted: Array
    decisions: Array
    """Trials by classes, and NaN for a class that training lacked."""
    probabilities: Array | None = None
    """The same shape, from a model whose probabilities are calibrated."""
    relied_on: dict[str, float] = field(default_factory=dict)
    prepared: Prepared | None = None
    """Kept for the first repeat only, as `model` is."""
    model: Estimator = None


FitFolds = Callable[[Problem, int], list[Fitted]]


def preparer(problem: Problem, threads: int = 1) -> Callable[[Fold], Prepared]:
    head, rest = leading(problem.estimator, is_label_free)
    starts: list[Seen] = []
    if head and isinstance(head[0][1], TangentSpace) and len(problem.folds) > 2:
        starts = head[0][1].starts(problem.data, threads)
    is_repeated, fit_params_of = any(fold.repeat for fold in problem.folds), None
    if is_repeated and not head and hasattr(rest, "fit_params_of_folds"):
        fit_params_of = rest.fit_params_of_folds(problem.data)

    def prepare(fold: Fold) -> Prepared:
        if not head:
            return Prepared(problem, fold, rest, None, fit_params_of(fold.train) if fit_params_of else {})
        train, test = problem.data[fold.train], problem.data[fold.test]
        if starts:
            space = clone(head[0][1])
            train, test = (
                space.fit_transform(train, starts=[each[fold.train] for each in starts]),
                space.transform(test),
            )
        return Prepared(problem, fold, rest, fitted_through(head[1:] if starts else head, train, test))

    return prepare


def _predicts_best_score(model: Estimator) -> bool:
    final = model.best_estimator_ if isinstance(model, Search) else model
    return isinstance(final, Classifier) and type(final).predict is Classifier.predict


def _fitted(prepared: Prepared, model: Estimator, decide: bool = True) -> Fitted:
    problem, test = prepared.problem, prepared.test
    scores = class_scores(model, test) if decide and hasattr(model, "classes_") else None
    if scores is not None and _predicts_best_score(model):
        predicted = model.classes_[scores.argmax(axis=1)]  # `predict` would compute the scores again
    else:
        predicted = np.asarray(model.predict(test)).astype(int)
    decisions = np.full((len(predicted), len(problem.classes)), np.nan)
    trained = np.unique(problem.labels[prepared.fold.train])
    if decide:
        fits = scores is not None and scores.shape == (len(predicted), len(trained))
        decisions[:, trained] = scores if fits else predicted[:, None] == trained
    fitted = Fitted(prepared.fold, choices_of(model), predicted, decisions)
    if decide and isinstance(model, Stack):
        probabilities = np.zeros_like(decisions)
        probabilities[:, trained] = model.predict_proba(test)
        fitted = replace(fitted, probabilities=probabilities, relied_on=model.relied_on_)
    if prepared.fold.repeat:
        return fitted
    if prepared.outputs and all(type(each) is np.ndarray for each in prepared.outputs):
        large_bytes = scratch.LARGE_BYTES // len([fold for fold in problem.folds if not fold.repeat])
        prepared = replace(prepared, outputs=(scratch.put_aside(prepared.train, large_bytes), test))
    return replace(fitted, prepared=prepared, model=model)


def fit_folds(problem: Problem, threads: int = 1, *, decide: bool = True) -> list[Fitted]:
    prepare = preparer(problem, threads)

    def fit(fold: Fold) -> Fitted:
        prepared = prepare(fold)
        return _fitted(prepared, prepared.fit(problem.labels[fold.train]), decide)

    return spread(fit, problem.folds, threads)


def fit_folds_choosing_on_test(problem: Problem, threads: int = 1) -> list[Fitted]:
    """One search over the test folds serves them all. Papers have done this, and it flatters their scores."""
    search = leading(problem.estimator, is_label_free)[1]
    if not isinstance(search, Search):
        return fit_folds(problem, threads)
    prepare = preparer(problem, threads)
    first = [prepare(fold) for fold in problem.folds if not fold.repeat]
    choices = search.choose(_correct_on_test_folds(first), first[0].train.shape)

    def fit(fold: Fold) -> Fitted:
        prepared = next((each for each in first if each.fold is fold), None) or prepare(fold)
        return _fitted(prepared, clone(search).fit_with(choices, prepared.train, problem.labels[fold.train]))

    return spread(fit, problem.folds, threads)


def _correct_on_test_folds(folds: Sequence[Prepared]) -> Score:
    """For any settings of the folds' search."""
    counters = []
    for each in folds:
        rows = np.concatenate([each.fold.train, each.fold.test])
        split = np.arange(len(each.fold.train)), np.arange(len(each.fold.train), len(rows))
        data = np.concatenate([each.train, each.test])
        counters.append(each.estimator.scorer(data, each.problem.labels[rows], [split]))
    return lambda choices: sum(count(choices) for count in counters)
