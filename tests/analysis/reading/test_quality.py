import numpy as np
import pytest

from earlab.analysis.reading.quality import bad_channels, judge
from earlab.formats.streams import Channel, StreamHeader

HEADER = StreamHeader("a", "EEG", 250, "double64", (Channel("burst", "EMG"), Channel("hum")))


def judged(numbers, seed=0):
    random, times_s = np.random.default_rng(seed), numbers / 250
    hum = 100 * np.sin(2 * np.pi * 50 * times_s) + random.normal(20_000, 5, len(times_s))
    return judge(HEADER, np.column_stack([random.normal(0, 400, len(times_s)), hum]), times_s, 50)


def test_a_muscles_burst_is_not_mains_and_hum_is_measured():
    burst, humming = judged(np.arange(750))
    assert (burst.state, humming.state) == ("ok", "mains")
    assert humming.mains_microvolts == pytest.approx(100 / 2**0.5, rel=0.03)


@pytest.mark.parametrize("loss", [0.002, 0.05, 0.1])
def test_hum_is_measured_through_lost_packets(loss):
    for seed in range(200):
        humming = judged(np.flatnonzero(np.random.default_rng(seed).random(800) > loss), seed)[1]
        assert humming.state == "mains"
        assert humming.mains_microvolts == pytest.approx(100 / 2**0.5, rel=0.03 + loss)


def test_after_an_outage_the_samples_since_are_judged():
    assert judged(np.r_[:500, 10**9 + 2 : 10**9 + 252])[1].mains_microvolts == pytest.approx(100 / 2**0.5, rel=0.03)
    assert judged(np.r_[:745, 10**9 : 10**9 + 5]) == judged(np.arange(0)) == []


@pytest.mark.parametrize("first", [0, 15, 29])
@pytest.mark.parametrize(("windows", "bad"), [(10, {}), (11, {"hum": "flat"})])
def test_a_channel_is_bad_if_faulty_for_over_a_quarter_of_the_recording_however_late(first, windows, bad):
    values = np.random.default_rng(0).normal(0, 5, (40 * 750, 2))
    values[first * 750 : (first + windows) * 750, 1] = 0
    assert bad_channels(HEADER, values, np.arange(len(values)) / 250, 50) == bad
