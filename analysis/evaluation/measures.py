"""Measures of predictions, and how uncertain they are. Classes are numbered from 0."""

import numpy as np
from scipy.special import xlogy
from scipy.stats import norm

from earlab.formats.aliases import Array

_SHARED_TRAINING = 1 + 2 / np.pi
"""By how much cross-validation widens the variance of a score on noise.

Two trials that happen to be alike each help to predict the other. That doubles the variance of a linear classifier's
summed margins, and the signs of normal margins take on 2/π of the excess.
"""


def balanced_accuracy(labels: Array, predicted: Array) -> float:
    counts = np.bincount(labels)
    return float(np.mean(np.bincount(labels, labels == predicted)[counts > 0] / counts[counts > 0]))


def class_weights(labels: Array) -> Array:
    """With which the mean of the hits is the balanced accuracy."""
    _, own, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return np.asarray(1 / counts[own])


def effective_trials(correct: Array, weights: Array, groups: Array, folds: int) -> float:
    """As many independent trials would give as certain a score. Those of one group are not independent."""
    weights = weights / weights.sum()
    own, share, count = np.unique(groups, return_inverse=True)[1], weights @ correct, 1 / np.sum(weights**2)
    clusters, inflation = own.max() + 1, _SHARED_TRAINING if folds > 1 else 1.0
    if clusters == len(correct):
        return float(count / inflation)
    effect = len(correct) / clusters
    if 1e-9 < share < 1 - 1e-9 and clusters > 1:
        variance = np.sum(np.bincount(own, weights * (correct - share)) ** 2) * clusters / (clusters - 1)
        effect = variance / (share * (1 - share) / count)
    return float(count / max(effect, 1) / inflation)


def wilson(share: float, trials: float) -> tuple[float, float]:
    """The 95 % interval."""
    width = norm.ppf(0.975) ** 2 / trials
    middle, half = share + width / 2, np.sqrt(width * share * (1 - share) + width**2 / 4)
    return float(max((middle - half) / (1 + width), 0)), float(min((middle + half) / (1 + width), 1))


def p_above(share: float, chance: float, trials: float) -> float:
    """The one-sided test that goes with Wilson's interval."""
    return float(norm.sf((share - chance) / np.sqrt(chance * (1 - chance) / trials)))


def auc(labels: Array, decisions: Array) -> float | None:
    """The mean over classes of each against the others. `decisions` are trials by classes."""
    areas = []
    for label in np.unique(labels):
        own = labels == label
        if not own.all() and np.isfinite(decisions[:, label]).all():
            others, mine = np.sort(decisions[~own, label]), decisions[own, label]
            beaten = (others.searchsorted(mine, "left") + others.searchsorted(mine, "right")) / 2  # a tie counts half
            areas.append(beaten.mean() / len(others))
    return float(np.mean(areas)) if areas else None


def kappa(labels: Array, predicted: Array) -> float:
    """Cohen's."""
    size = max(labels.max(), predicted.max()) + 1
    by_chance = np.bincount(labels, minlength=size) @ np.bincount(predicted, minlength=size) / len(labels) ** 2
    return float((np.mean(labels == predicted) - by_chance) / (1 - by_chance)) if by_chance < 1 else 0.0


def bits_per_minute(share: float, classes: int, trial_s: float) -> float:
    """Wolpaw et al. (1998). The formula rises again below chance, where nothing is conveyed."""
    if classes < 2 or share <= 1 / classes:
        return 0.0
    bits = (np.log(classes) + xlogy(share, share) + xlogy(1 - share, (1 - share) / (classes - 1))) / np.log(2)
    return float(bits * 60 / trial_s)
