import numpy as np
import pytest

from earlab.analysis.quality import judge
from earlab.formats.streams import Channel, StreamHeader


def test_a_muscles_burst_is_not_mains_and_hum_is_measured():
    random, hum = np.random.default_rng(0), 100 * np.sin(2 * np.pi * 50 * np.arange(750) / 250)
    header = StreamHeader("a", "EEG", 250, "double64", (Channel("burst", "EMG"), Channel("hum")))
    burst, humming = judge(header, np.column_stack([random.normal(0, 400, 750), hum + random.normal(0, 5, 750)]), 50)
    assert (burst.state, humming.state) == ("ok", "mains")
    assert humming.mains_microvolts == pytest.approx(100 / 2**0.5, rel=0.03)
