import pytest

import earlab
from earlab.study.overview import overview
from support.studies import EAR, SCALP, make_study, simulated


@pytest.mark.timeout(400)
def test_it_finds_alpha_the_tone_and_a_cyton_that_is_upside_down_and_uses_up_no_session(tmp_path, jack):
    board = simulated(EAR, channels=["Fp1", "L1"], invert=False)
    scalp = simulated(SCALP, channels=["Fp1", "Fp2", "T7", "TP9", "POz", "Oz", "FCz"])
    make_study(tmp_path, amplifiers=[board, scalp], wording={"Blink 5 times": "5 mal blinzeln"})
    result = earlab.signal_check(tmp_path, "P01", rounds=1, say=lambda _: None)
    found = {(each.amplifier, each.label): each for each in result.channels}
    assert [found[key].blink for key in [("ear", "Fp1"), ("ear", "L1"), ("scalp", "Fp2")]] == [
        "upside down",
        "cannot tell",
        "yes",
    ]
    assert (found["scalp", "POz"].alpha, found["ear", "Fp1"].alpha) == ("yes", "no")
    assert (found["scalp", "TP9"].steady_state, found["scalp", "T7"].jaw) == ("yes", "yes")
    assert result.summary.startswith("Simulated")
    assert "upside down" in result.report.read_text("utf-8")
    assert "Nothing is recorded yet" in overview(earlab.status(tmp_path))


def test_by_default_it_takes_about_three_minutes():
    assert earlab.schedule("signal-check").duration_s == 180
