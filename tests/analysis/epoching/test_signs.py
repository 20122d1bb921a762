"""The signal check's measures, on real recordings and on noise. The stretches' labels are model-labelled."""

import numpy as np
import pytest

import earlab
from earlab.analysis.epoching import signs
from earlab.analysis.reading.files import read_recording
from earlab.analysis.report.signal_check import expected_blink


@pytest.fixture(scope="module")
def cyton(data):
    """As the board gave it. By OpenBCI's usual montage, 1 and 2 are Fp1 and Fp2, and 7 and 8 are O1 and O2."""
    values = read_recording(data / "openbci-gui" / "v6.txt").streams[0].values.T
    return lambda *spans_s: [values[:, round(start * 250) : round(stop * 250)] for start, stop in spans_s]


def test_real_alpha_rises_at_the_back_of_the_head_and_not_between_two_halves_of_closed_eyes(cyton):
    rise = signs.alpha_rise(cyton((3, 17), (77, 82)), cyton((30, 62)), 250)
    assert (rise.p_values < 0.05 / 8).tolist() == [False] * 6 + [True] * 2
    assert signs.alpha_rise(cyton((30, 38), (46, 54)), cyton((38, 46), (54, 62)), 250).p_values.min() > 0.05


def test_real_blinks_are_upside_down_until_a_cytons_sign_is_corrected(cyton):
    blinking = cyton((3, 8), (13, 18))
    assert signs.blink_microvolts(blinking, 250) == pytest.approx([-200] * 2 + [0] * 6, rel=0.3)
    assert signs.blink_microvolts([-each for each in blinking], 250)[:2].min() > 150
    assert not signs.blink_microvolts(cyton((30, 35), (40, 45), (50, 55)), 250).any()


def test_real_clenches_are_strongest_over_the_temporal_muscles(cyton):
    rise = signs.muscle_rise(cyton((30, 62)), cyton((8.4, 9.5), (10, 11.2), (11.7, 12.6), (13, 14.3)), 250)
    assert rise.db[2:6].min() > max(rise.db[[0, 1, 6, 7]].max(), 6)


@pytest.mark.parametrize(("label", "played_hz", "other_hz"), [("40hz", 40, 45), ("45hz", 45, 40)])
def test_a_real_steady_state_response_is_found_in_each_48_seconds_at_its_own_frequency_only(
    data, label, played_hz, other_hz
):
    trials = list(earlab.epochs(data / "behind-ear-assr", window=(0, 3))["all"][label].get_data() * 1e6)
    for first in range(0, 80, 16):
        assert signs.steady_state(trials[first : first + 16], 256, played_hz).p_values.max() < 0.001
        assert signs.steady_state(trials[first : first + 16], 256, other_hz).p_values.min() > 0.05 / 2


def test_on_drifting_noise_each_test_is_wrong_no_more_often_than_it_says():
    noise = np.random.default_rng(0).normal(size=(12, 1000, 1000))
    noise = list(np.cumsum(noise, axis=2) + 1e4 * np.linspace(0, 1, 1000))
    rises = signs.alpha_rise(noise[:4], noise[4:8], 125), signs.steady_state(noise[8:], 125, 40)
    for rise in (*rises, signs.muscle_rise(noise[:4], noise[4:8], 125)):
        assert 0.02 < np.mean(rise.p_values < 0.05) < 0.07


@pytest.mark.parametrize(
    ("label", "reference", "sign"),
    [
        ("Fp1", "", 1),
        ("AF7", "Cz", 1),
        ("Fp2", "average", 1),
        ("L1", "", 0),
        ("TP9", "Fpz", -1),
        ("Fp1", "Fpz", 0),
        ("E3", "Fpz", 0),
    ],
)
def test_a_blinks_sign_is_judged_only_where_the_montage_fixes_it(label, reference, sign):
    assert expected_blink(label, reference) == sign
