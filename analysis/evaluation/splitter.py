"""Our folds as a scikit-learn splitter."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import BaseCrossValidator

from earlab.formats.aliases import Array

from ..methods.steps import Estimator
from .folds import Fold, purged, stretches


class Folds(BaseCrossValidator):  # type: ignore[misc]
    """Holds out unbroken stretches of time, and never parts a group. Trials must be in time order.

    With blocks or runs as `groups` and `n_splits=10`, these are the folds that `analyze` makes of them. As the `cv`
    of a search in a pipeline that earlab runs, it needs no `groups`: it is given the training trials' blocks, or
    their groups of trials where there are too few blocks.

    Args:
        n_splits: The most folds to make. With no more groups than this, each group is one.
        onsets_s: Each trial's onset in seconds. With it, training epochs that overlap a test epoch are left out.
        length_s: Of an epoch, in seconds.

    Example:
        >>> [test.tolist() for _, test in Folds(2).split(range(6), groups=[1, 1, 2, 2, 3, 4])]
        [[0, 1], [2, 3, 4, 5]]
    """

    __metadata_request__split = {"groups": True}

    def __init__(self, n_splits: int = 5, onsets_s: ArrayLike | None = None, length_s: float = 0.0) -> None:
        self.n_splits, self.onsets_s, self.length_s = n_splits, onsets_s, length_s

    def split(self, X: Any, y: Any = None, groups: ArrayLike | None = None) -> Iterator[tuple[Array, Array]]:
        """The rows to train on and to test, for each fold. `groups` has one entry for each trial of `X`."""
        units = np.arange(len(X)) if groups is None else np.asarray(groups)
        if len(units) != len(X) or min(self.n_splits, len(set(units))) < 2:
            raise ValueError("Folds needs n_splits of at least 2, and one of two or more groups for each trial.")
        folds = stretches(units, self.n_splits)
        if self.onsets_s is not None:
            folds = purged(folds, np.zeros(len(units)), np.asarray(self.onsets_s, float), self.length_s)
        return ((fold.train, fold.test) for fold in folds)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: ArrayLike | None = None) -> int:
        """The number of folds that `split` makes."""
        if X is None and groups is None:
            return self.n_splits
        return len(list(self.split(groups if X is None else X, y, groups)))


def with_inner_folds(estimator: Estimator, labels: Array, blocks: Array, groups: Array) -> Estimator:
    """An unfitted copy whose searches hold out these training trials' blocks, if their `cv` takes groups."""
    own = clone(estimator)
    splitters = {
        key: value
        for key, value in own.get_params().items()
        if isinstance(value, Folds) or (isinstance(value, BaseCrossValidator) and "Group" in type(value).__name__)
    }
    owners = [key.rpartition("__")[0] for key in splitters]
    for key, splitter in splitters.items():
        owner = key.rpartition("__")[0]
        if any(other != owner and (not other or owner.startswith(f"{other}__")) for other in owners):
            continue  # a search within a search sees only some of the trials
        units = blocks if len(set(blocks)) >= getattr(splitter, "n_splits", 2) else groups
        if isinstance(splitter, Folds):
            folds = stretches(units, splitter.n_splits)
        else:
            folds = [Fold(*pair) for pair in splitter.split(labels, labels, units)]
        own.set_params(**{key: [(fold.train, fold.test) for fold in folds if len(set(labels[fold.train])) > 1]})
    return own
