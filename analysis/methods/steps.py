"""Takes any scikit-learn estimator apart, so that what uses no labels is done once for many fits."""

from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from earlab.formats.aliases import Array

Estimator = Any
Steps = list[tuple[str, Estimator]]
Choices = dict[str, Any]

# Other libraries' tags do not say whether a step uses labels: pyRiemann's CSP has those of a scaler. So we list them.
_STATELESS = {
    "pyriemann": {"Covariances", "BlockCovariances", "TimeDelayCovariances", "Kernels", "Shrinkage"},
    "sklearn": {"Normalizer"},
    "mne": {"Vectorizer"},
}
_LABEL_FREE = {
    "pyriemann": {"TangentSpace", "Whitening"},
    "sklearn": {"StandardScaler", "RobustScaler", "MinMaxScaler", "PCA", "FastICA", "Nystroem", "VarianceThreshold"},
    "mne": {"Scaler"},
}


def _listed(step: Estimator, names: dict[str, set[str]]) -> bool:
    return type(step).__name__ in names.get(type(step).__module__.partition(".")[0], ())


def is_stateless(step: Estimator) -> bool:
    return bool(getattr(step, "stateless", False)) or _listed(step, _STATELESS)


def is_label_free(step: Estimator) -> bool:
    return is_stateless(step) or not getattr(step, "uses_labels", True) or _listed(step, _LABEL_FREE)


def gives_covariances(steps: Steps) -> bool:
    return bool(steps) and type(steps[-1][1]).__name__.endswith(("Covariances", "Shrinkage"))


def _steps_of(estimator: Estimator) -> Steps:
    steps = estimator.steps if type(estimator) is Pipeline else [("", estimator)]
    return [(name, step) for name, step in steps if step not in (None, "passthrough")]


def leading(estimator: Estimator, qualifies: Callable[[Estimator], bool]) -> tuple[Steps, Estimator]:
    """The first steps that qualify, and an estimator of the rest."""
    if type(estimator) is not Pipeline:
        return [], estimator
    steps = _steps_of(estimator)
    head = list(takewhile(lambda pair: qualifies(pair[1]), steps[:-1]))
    rest = steps[len(head) :]
    if len(rest) > 1:
        return head, Pipeline(rest)
    further, last = leading(rest[0][1], qualifies)
    return head + further, last


def through(steps: Steps, data: Array) -> Array:
    """For stateless steps."""
    for _, step in steps:
        data = (step if hasattr(step, "stateless") else clone(step).fit(data)).transform(data)
    return data


def fitted_through(steps: Steps, train: Array, test: Array) -> tuple[Array, Array]:
    """For label-free steps, which are fitted on `train` and shown no labels."""
    for _, step in steps:
        fitted = clone(step)
        train, test = fitted.fit_transform(train), fitted.transform(test)
    return train, test


def frozen(fitted: Estimator) -> Estimator:
    """An unfitted copy in which each search is replaced by what it found."""
    if hasattr(fitted, "best_estimator_"):
        return frozen(fitted.best_estimator_)
    if type(fitted) is Pipeline:
        return Pipeline([(name, frozen(step)) for name, step in fitted.steps])
    return fitted if fitted in (None, "passthrough") else clone(fitted)


def choices_of(fitted: Estimator) -> Choices:
    """What the searches in a fitted estimator chose."""
    if hasattr(fitted, "best_params_"):
        return dict(fitted.best_params_)
    steps = fitted.steps if type(fitted) is Pipeline else ()
    return {name: value for _, step in steps for name, value in choices_of(step).items()}


def refitter(estimator: Estimator, train: Array, test: Array) -> Callable[[Array], Array]:
    """A function from labellings of `train`, one in each row, to the predictions for `test` after fitting to each."""
    head, rest = leading(estimator, is_label_free)
    train, test = fitted_through(head, train, test)
    if hasattr(rest, "predict_each"):
        return lambda labellings: rest.predict_each(train, labellings, test)
    return lambda labellings: one_by_one(rest, train, labellings, test)


def one_by_one(estimator: Estimator, train: Array, labellings: Iterable[Array], test: Array) -> Array:
    steps = [step for _, step in _steps_of(clone(estimator))]
    remembers = any(key.endswith("warm_start") and value for key, value in estimator.get_params().items())
    return np.array([_predicted(clone(steps) if remembers else steps, train, labels, test) for labels in labellings])


def _predicted(steps: list[Estimator], train: Array, labels: Array, test: Array) -> Array:
    """What a `Pipeline` of these would predict, without the bookkeeping that takes longer than a small fit."""
    for step in steps[:-1]:
        train = (
            step.fit_transform(train, labels)
            if hasattr(step, "fit_transform")
            else step.fit(train, labels).transform(train)
        )
        test = step.transform(test)
    steps[-1].fit(train, labels)
    return np.asarray(steps[-1].predict(test))


def correct_counter(
    estimator: Estimator, X: Array, y: Array, splits: Sequence[tuple[Array, Array]]
) -> Callable[[Choices], float]:
    """A function from settings to the number of correct predictions. A step is redone only if its settings change."""
    outputs: list[tuple[str, Array]] = []
    by_split: dict[str, list[tuple[Array, Array]]] = {}

    def count(choices: Choices) -> float:
        stateless, rest = leading(clone(estimator).set_params(**choices), is_stateless)
        data = X
        for index, named in enumerate(stateless):
            settings = repr(named[1].get_params())
            if index >= len(outputs) or outputs[index][0] != settings:
                outputs[index:] = [(settings, through([named], data))]
                by_split.clear()
            data = outputs[index][1]
        label_free, rest = leading(rest, is_label_free)
        key = repr([step.get_params() for _, step in label_free])
        if key not in by_split:
            by_split[key] = [fitted_through(label_free, data[train], data[test]) for train, test in splits]
        steps, pairs = [step for _, step in _steps_of(rest)], zip(by_split[key], splits, strict=True)
        return float(
            sum(np.sum(_predicted(steps, own, y[train], new) == y[test]) for (own, new), (train, test) in pairs)
        )

    return count
