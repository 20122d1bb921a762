"""Which trials are held out together. Nothing here shuffles unless its name says so."""

from dataclasses import dataclass

import numpy as np

from earlab.formats.aliases import Array


@dataclass(frozen=True)
class Fold:
    train: Array
    test: Array
    repeat: int = 0


def _by_assignment(assigned: Array, repeat: int = 0) -> list[Fold]:
    return [
        Fold(np.flatnonzero(assigned != each), np.flatnonzero(assigned == each), repeat) for each in np.unique(assigned)
    ]


def _parts(units: Array, count: int, turn: float = 0.0) -> Array:
    """Assigns whole units, in order of appearance, to `count` parts of like size.

    `turn` moves the cuts by that share.
    """
    _, first, own, sizes = np.unique(units, return_index=True, return_inverse=True, return_counts=True)
    order = np.argsort(first)
    parts = np.empty(len(first), int)
    if len(first) <= count:
        parts[order] = np.arange(len(first))
    else:
        middles = (np.cumsum(sizes[order]) - sizes[order] / 2) / len(units)
        parts[order] = np.floor(middles * count + turn).astype(int) % count
    return np.asarray(parts[own])


def stretches(units: Array, count: int, repeats: int = 1) -> list[Fold]:
    """Unbroken stretches of time that split no unit. Each repeat moves the cuts along."""
    return [
        fold for repeat in range(repeats) for fold in _by_assignment(_parts(units, count, repeat / repeats), repeat)
    ]


def stretches_of_each_class(labels: Array, count: int) -> list[Fold]:
    """For classes that were recorded one after the other: a fold is one unbroken stretch of each."""
    assigned = np.empty(len(labels), int)
    for label in np.unique(labels):
        own = np.flatnonzero(labels == label)
        assigned[own] = _parts(own, count)
    return _by_assignment(assigned)


def units_of_each_class(labels: Array, units: Array, most: int) -> list[Fold]:
    """For units of one class each. Holding out one alone would make its class the rarer, and score below chance."""
    rows = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    count, assigned = min(most, *(len(set(units[own])) for own in rows)), np.empty(len(labels), int)
    for own in rows:
        places = np.unique(units[own], return_inverse=True)[1]
        assigned[own] = places * count // (places.max() + 1)
    return _by_assignment(assigned)


def random_splits(units: Array, count: int, seed: int) -> list[Fold]:
    """`count` times, a random fifth of the units."""
    random, names = np.random.default_rng(seed), np.unique(units)
    tested = [np.isin(units, random.permutation(names)[: max(round(len(names) / 5), 1)]) for _ in range(count)]
    return [Fold(np.flatnonzero(~test), np.flatnonzero(test)) for test in tested]


def shuffled_folds(labels: Array, count: int, repeats: int, seed: int) -> list[Fold]:
    """As the papers and most tools do it. Neighbours in time land on both sides."""
    random, folds = np.random.default_rng(seed), []
    for repeat in range(repeats):
        assigned = np.empty(len(labels), int)
        assigned[np.lexsort((random.random(len(labels)), labels))] = np.arange(len(labels)) % count
        folds += _by_assignment(assigned, repeat)
    return folds


def purged(folds: list[Fold], runs: Array, starts_s: Array, length_s: float) -> list[Fold]:
    """Without the training epochs that share samples with a test epoch."""
    places_s = starts_s + runs * (np.ptp(starts_s) + 2 * length_s)
    result = []
    for fold in folds:
        tested_s = np.concatenate([[-np.inf], np.sort(places_s[fold.test]), [np.inf]])
        train_s = places_s[fold.train]
        after = np.searchsorted(tested_s, train_s)
        apart_s = np.minimum(tested_s[after] - train_s, train_s - tested_s[after - 1])
        # Back-to-back epochs, whose markers jitter by a frame, are not overlapping ones.
        result.append(Fold(fold.train[apart_s > length_s - 0.02], fold.test, fold.repeat))
    return result
