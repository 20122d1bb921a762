import numpy as np

from earlab.analysis.epoching.ica import _artefacts


def test_blinks_glances_and_a_heartbeat_are_told_from_rhythms_and_stray_spikes():
    random, times_s = np.random.default_rng(0), np.arange(12_000) / 100

    def peaks(at_s, width_s):
        return np.exp(-(((times_s[:, None] - at_s) / width_s) ** 2)).sum(axis=1)

    blinks, glances = peaks(random.uniform(0, 120, 25), 0.1), np.sign(np.sin(0.9 * times_s))
    heart, spikes = peaks(np.cumsum(random.normal(0.85, 0.04, 140)), 0.02), peaks(random.uniform(0, 120, 140), 0.02)
    sources = np.array([np.sin(60 * times_s), blinks, spikes, heart, glances]) + random.normal(0, 0.03, (5, 12_000))
    channels = {"Fp1": blinks + 0.05 * sources[0], "F7": glances, "F8": -glances}
    assert _artefacts(sources, channels, 100) == {1: "eye", 3: "heart", 4: "eye"}
