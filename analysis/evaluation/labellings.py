"""The labellings that an experiment could as well have had."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array


class Labellings:
    """Units exchange places within their stratum. With `reorders` each takes its length along, else its label only."""

    def __init__(self, events: pd.DataFrame, labels: Array, reorders: bool = False) -> None:
        _, first, self._unit_of, lengths = np.unique(
            events["unit"].to_numpy(), return_index=True, return_inverse=True, return_counts=True
        )
        self._strata = np.unique(events["stratum"].to_numpy()[first], return_inverse=True)[1]
        self._labels, self._lengths, self._reorders = labels[first], lengths, reorders
        kinds = np.column_stack([self._labels, lengths * reorders])
        kind_of = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
        self._members = [np.flatnonzero(self._strata == stratum) for stratum in range(self._strata.max() + 1)]
        self._kinds = [kind_of[units].tolist() for units in self._members]

    @property
    def count(self) -> int:
        return math.prod(
            math.factorial(len(kinds)) // math.prod(map(math.factorial, Counter(kinds).values()))
            for kinds in self._kinds
        )

    @property
    def smallest_p(self) -> float:
        """A labelling that only renames the classes scores as the true one does, whatever the data."""
        shares = Counter(
            tuple(sorted(zip(self._strata[own].tolist(), (self._lengths[own] * self._reorders).tolist(), strict=True)))
            for own in (self._labels == label for label in np.unique(self._labels))
        )
        return math.prod(map(math.factorial, shares.values())) / self.count

    def drawn(self, count: int, seed: int) -> Array:
        chances = np.random.default_rng(seed).random((count, len(self._strata)))
        return self._laid_out(np.argsort(self._strata + chances, axis=1))

    def every(self) -> Array:
        """The true one is among them."""
        orders = [list(_orders(units.tolist(), kinds)) for units, kinds in zip(self._members, self._kinds, strict=True)]
        return self._laid_out(np.array([np.concatenate(parts) for parts in product(*orders)]))

    def _laid_out(self, orders: Array) -> Array:
        """From rows of units, stratum by stratum, to rows of the epochs' labels."""
        if self._reorders:
            dealt = np.empty((len(orders), len(self._unit_of)), self._labels.dtype)
            epochs = np.argsort(self._strata[self._unit_of], kind="stable")
            dealt[:, epochs] = [np.repeat(self._labels[order], self._lengths[order]) for order in orders]
            return dealt
        dealt = np.empty_like(orders)
        dealt[:, np.argsort(self._strata, kind="stable")] = self._labels[orders]
        return dealt[:, self._unit_of]


def _orders(units: Sequence[int], kinds: Sequence[int]) -> Iterator[list[int]]:
    """Every order of the units, where those of one kind are alike."""
    if len(set(kinds)) <= 1:
        yield list(units)
        return
    for place in (kinds.index(kind) for kind in dict.fromkeys(kinds)):
        for rest in _orders([*units[:place], *units[place + 1 :]], [*kinds[:place], *kinds[place + 1 :]]):
            yield [units[place], *rest]
