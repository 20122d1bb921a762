"""Knows a model's training trials again, in a copy, an export or a part of their recording.

A file's hash cannot. A signature is the steps between a few samples of one channel, in the middle of an epoch.
"""

import numpy as np

from earlab.formats.aliases import Array

_STEPS = 16
_TOLERANCE, _ROUNDING_MICROVOLTS = 0.02, 0.005


def signatures_of(microvolts: Array, starts: Array, length: int) -> Array:
    samples = (starts + _offset(length))[:, None] + np.arange(_STEPS + 1)
    return np.diff(microvolts[np.minimum(samples, len(microvolts) - 1)]).astype(np.float32)


def _offset(length: int) -> int:
    return max((length - _STEPS) // 2, 0)


def trained_starts(signatures: Array, microvolts: Array, length: int) -> Array:
    """The first sample of each training epoch that is in this channel, in order."""
    steps = np.diff(microvolts.astype(float))
    order = np.argsort(steps[: max(len(steps) - _STEPS + 1, 0)])
    rising, found = steps[order], []
    for signature in signatures:
        slack = _TOLERANCE * signature.std() + _ROUNDING_MICROVOLTS
        if signature.std() < 10 * _ROUNDING_MICROVOLTS:  # flat, and like any other flat stretch
            continue
        places = order[slice(*np.searchsorted(rising, [signature[0] - slack, signature[0] + slack]))]
        for ahead, step in enumerate(signature):
            places = places[np.abs(steps[places + ahead] - step) <= slack]
        found += places.tolist()
    return np.array(sorted(found), np.int64) - _offset(length)


def overlaps(starts: Array, trained: Array, length: int) -> Array:
    return np.asarray(np.searchsorted(trained, starts + length) > np.searchsorted(trained, starts - length, "right"))
