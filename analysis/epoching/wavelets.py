"""Morlet power at the few times that a map shows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from earlab.formats.aliases import Array


def morlet_power(epochs: Array, rate_hz: float, hertz: Array, cycles: Array, kept: slice) -> Array:
    """Trials by frequencies by `kept` samples, as the mean of the channels. MNE's transform computes every sample."""
    from mne.time_frequency import morlet

    wavelets = morlet(rate_hz, hertz, cycles, zero_mean=True)
    half = max(map(len, wavelets)) // 2
    bank = np.column_stack([np.pad(each[::-1], half - len(each) // 2) for each in wavelets])
    powers = []
    for epoch in epochs:
        windows = sliding_window_view(np.pad(epoch, ((0, 0), (half, half))), len(bank), axis=1)[:, kept].astype(float)
        powers.append(np.mean((windows @ bank.real) ** 2 + (windows @ bank.imag) ** 2, axis=0).T)
    return np.array(powers)
