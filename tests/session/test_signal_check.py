import pytest

import earlab
from earlab.formats.study import load_study
from earlab.session.signal_check import report_on
from earlab.study.overview import overview
from support.studies import EAR, SCALP, make_study, simulated

RIG = [
    simulated(EAR, channels=["Fpz", "L1"], invert=False),
    simulated(SCALP, channels=["Fpz", "Fp2", "T7", "TP9", "POz", "Oz", "FCz"]),
]


def by_channel(result):
    return {(each.amplifier, each.label): each for each in result.channels}


@pytest.mark.timeout(400)
def test_it_finds_a_cyton_that_is_upside_down_and_uses_up_no_session(tmp_path, jack):
    """Live noise is new each time, and in one round only blinks and clenches are sure to stand out from it."""
    make_study(tmp_path, amplifiers=RIG, wording={"Blink 5 times": "5 mal blinzeln"})
    result = earlab.signal_check(tmp_path, "P01", rounds=1, say=lambda _: None)
    found = by_channel(result)
    assert (found["ear", "Fpz"].blink, found["ear", "L1"].blink) == ("upside down", "cannot tell")
    assert (found["scalp", "Fpz"].blink, found["scalp", "T7"].jaw) == ("yes", "yes")
    assert result.summary.startswith("Simulated")
    assert "upside down" in result.report.read_text("utf-8")
    assert "Nothing is recorded yet" in overview(earlab.status(tmp_path))


@pytest.mark.parametrize(("effect", "verdict"), [(1, "yes"), (0, "no")])
def test_a_whole_check_finds_alpha_and_the_tone_only_if_the_participant_responds(tmp_path, effect, verdict):
    make_study(tmp_path, "signal-check", amplifiers=RIG)
    paths = earlab.simulate(tmp_path, sessions=1, effect=effect)
    found = by_channel(report_on(paths, load_study(tmp_path), tmp_path / "check.html"))
    assert (found["scalp", "POz"].alpha, found["scalp", "TP9"].steady_state) == (verdict, verdict)


def test_by_default_it_takes_about_three_minutes():
    assert earlab.schedule("signal-check").duration_s == 180
