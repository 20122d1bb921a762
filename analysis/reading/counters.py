"""What an amplifier's counter claims was lost."""

from dataclasses import dataclass

import numpy as np

from earlab.formats.aliases import Array


@dataclass(frozen=True)
class Claims:
    lost: Array
    """Before each sample."""
    restarts: Array
    """For each sample: the counter began anew or stood still there, which a loss seldom looks like."""
    wrap: int
    """The samples after which it repeats, or 0."""


def claims_of(counter: Array) -> Claims | None:
    """None for a column that does not count. A Cyton's goes to 255, in twos with a Daisy, and a Ganglion's to 200."""
    if len(counter) < 3 or not np.all(np.abs(counter) < 2**53):
        return None
    values = np.round(counter).astype(np.int64)
    steps = np.diff(values)
    if 0.4 < np.mean(steps == 0) < 0.6:
        return _of_pairs(values)
    step = int(np.median(steps))
    if step < 1 or np.mean(steps == step) < 0.6:
        return None
    span = int(np.ptp(values)) + step
    falls_from_the_top = (steps < 0) & (values[:-1] > values.max() - 2 * step) & (span <= 2**16)
    wraps = falls_from_the_top.any()
    if span > 200 * step and values.max() <= 255 and values.max() > 200 and (steps < 0).any():
        span, wraps = 256, True
    restarts = (steps <= 0) & ((values[1:] < values.min() + step) | (steps == 0) | (not wraps))
    lost = (steps - step) % span // step if wraps else np.maximum(steps // step - 1, 0)
    lost[np.abs(steps) < step] = 0  # a Daisy's may change from even to odd
    restarts &= (lost > 0) | (not wraps)
    return Claims(np.append(0, lost), np.append(False, restarts), span // step if wraps else 0)


def _of_pairs(values: Array) -> Claims | None:
    """GUI 5 and BrainFlow give both samples of a Ganglion's packet its number. Packet 0 has one."""
    cycle, places = np.unique(values, return_inverse=True)
    steps = np.diff(places) % len(cycle)
    if np.mean(steps <= 1) < 0.8:
        return None
    lost = 2 * np.maximum(steps - 1, 0)
    return Claims(np.append(0, lost), np.append(False, (lost > 0) & (places[1:] == 0)), 0)
