import numpy as np
import pytest
from mne.time_frequency import tfr_array_morlet

from earlab.analysis.epoching.wavelets import morlet_power


@pytest.mark.parametrize("rate_hz", [125.0, 250.0, 256.0])
@pytest.mark.parametrize("kept", [slice(None), slice(37, 411, 10)])
def test_morlet_power_is_mnes(rate_hz, kept):
    epochs, hertz = np.random.default_rng(0).normal(size=(4, 3, 451)), np.arange(6, 55, 5.0)
    cycles = np.minimum(hertz / 3, 12)
    theirs = tfr_array_morlet(epochs, rate_hz, hertz, cycles, zero_mean=True, decim=kept, output="power")
    np.testing.assert_allclose(morlet_power(epochs, rate_hz, hertz, cycles, kept), theirs.mean(axis=1), rtol=1e-8)
