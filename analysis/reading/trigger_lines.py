"""Channels that carry codes."""

import numpy as np

from earlab.formats.aliases import Array

from .triggers import trigger_onsets

_CODE_BITS = 0xFFFF
_NEW_SEGMENT_BIT, _IN_RANGE_BIT = 1 << 16, 1 << 20
_BIOSEMI_NAMES = ("status", "trig1")


def is_line(values: Array) -> bool:
    """It holds each of a few levels for a while, where an analogue channel changes with nearly every sample."""
    return 0 < int(np.count_nonzero(np.diff(values))) <= 0.1 * len(values) and len(np.unique(values)) <= 256


def is_analogue(values: Array) -> bool:
    changes = int(np.count_nonzero(np.diff(np.nan_to_num(values))))
    return len(values) > 20 and changes > (0.4 if _are_whole(values) else 0.2) * len(values)


def _are_whole(values: Array) -> bool:
    return bool(np.all(np.nan_to_num(values, posinf=0, neginf=0) % 1 == 0))


def _bits(values: Array) -> Array:
    """Brain Products' lines rest at -1."""
    bits = np.clip(np.nan_to_num(values.astype(float), posinf=0, neginf=0), -(2**62), 2**62).astype(np.int64)
    return np.where(bits == -1, 0, bits)


def codes_of(values: Array) -> tuple[Array, Array]:
    """The samples at which a code begins, and the codes: the lowest 16 bits, less the lines that idle high."""
    if not _are_whole(values):
        return onsets_as_stored(values)
    codes = _bits(values) & _CODE_BITS
    idle = np.bitwise_and.reduce(codes)
    if len(codes) and codes[0] == idle and np.mean(codes == idle) > 0.5:
        codes = codes & ~idle
    return onsets_as_stored(codes)


def onsets_as_stored(values: Array) -> tuple[Array, Array]:
    """A code that is there from the first sample began at an unknown time."""
    rows = trigger_onsets(values)
    return rows[rows > 0], values[rows[rows > 0]]


def pulses_of(values: Array) -> Array:
    """Where an analogue channel rises from its lowest third into its highest."""
    values = np.nan_to_num(values)
    low, high = np.interp([1 / 3, 2 / 3], [0, 1], [np.percentile(values, 1), np.percentile(values, 99.9)])
    clear = np.flatnonzero((values < low) | (values > high))
    return np.asarray(clear[1:][np.diff((values[clear] > high).astype(int)) > 0])


def biosemi_status(label: str, values: Array) -> tuple[Array, Array]:
    """The samples that follow a pause, and for each sample whether the common mode was out of range."""
    if label.casefold() not in _BIOSEMI_NAMES or not _are_whole(values):
        return np.empty(0, int), np.zeros(len(values), bool)
    bits = _bits(values)
    after_pause = np.flatnonzero(np.diff(bits & _NEW_SEGMENT_BIT) > 0) + 1
    out_of_range = bits & _IN_RANGE_BIT == 0
    return after_pause, out_of_range & (out_of_range.mean() < 0.5)  # other makers never set that bit
