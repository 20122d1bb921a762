"""Is it the brain? Confounds are planted one at a time, beside a true effect."""

from xml.etree import ElementTree

import numpy as np
import pytest

import earlab
from support import command
from support.files import markers, signal, two_classes, write_xdf
from support.studies import EAR, make_study, simulated

HEAD = ["Fp1", "Fp2", "T7", "T8", "C3", "Cz", "C4", "Oz"]
SCALP = simulated({"name": "scalp", "kind": "actichamp", "channels": HEAD, "reference": "Oz", "rate_hz": 250})
QUICK = {"pipelines": "ts-lr", "permutations": 0, "controls": True, "jobs": 1}
BEFORE = "before the class is revealed"


def motor_study(folder, amplifier=SCALP, blocks=4):
    return make_study(folder, "motor-imagery", {"blocks": blocks, "blank_s": 1}, [amplifier])


def flagged(results):
    controls = results.tables["controls"]
    return set(controls.loc[controls["flagged"], "control"])


@pytest.mark.parametrize(
    ("confound", "control", "words"),
    [("glance", "eyes", "glances"), ("jaw", "muscles", "from muscle"), ("drift", BEFORE, "before they are revealed")],
)
def test_a_planted_confound_is_flagged_in_words(tmp_path, confound, control, words):
    earlab.simulate(motor_study(tmp_path), sessions=1, confounds=[confound])
    results = earlab.analyze(tmp_path, **QUICK)
    assert control in flagged(results)
    assert any(words in flag for flag in results.flags)


def test_a_clean_effect_is_not_flagged_and_shows_in_its_band_and_after_its_cue(tmp_path):
    earlab.simulate(motor_study(tmp_path / "study"), sessions=1)
    results = earlab.analyze(tmp_path / "study", out=tmp_path, **QUICK)
    controls = results.tables["controls"].query("channels == 'motor'").set_index("control")
    assert (results.flags, flagged(results)) == ([], set())
    assert controls.loc["8-13 Hz", "p_holm"] < 0.05 < controls.loc["30-70 Hz", "p_holm"]
    course = results.tables["decoding-over-time"].set_index("channels").loc["motor"]
    assert course.loc[-0.25] + 0.05 < course.iloc[4:].mean()
    assert "The controls found nothing against it." in results.report.read_text(encoding="utf-8")
    drawings = list(tmp_path.glob("figures/*.svg"))
    assert len(drawings) == results.report.read_text(encoding="utf-8").count("<img")
    assert all(ElementTree.parse(each).getroot().tag.endswith("svg") for each in drawings)


@pytest.mark.parametrize("amplifier", [SCALP, simulated(EAR)])
def test_a_rigs_eog_serves_the_control_and_is_not_classified(tmp_path, amplifier):
    motor_study(tmp_path / "study", amplifier | {"channels": [*amplifier["channels"], "LE", "RE"], "eog": ["LE", "RE"]})
    command.earlab("simulate", tmp_path / "study", "--sessions", 1, "--effect", 0, "--confound", "glance")
    earlab.export(tmp_path / "study", tmp_path / "bids")
    for folder in ("study", "bids"):
        results = earlab.analyze(tmp_path / folder, **QUICK)
        eyes = results.tables["controls"].query("control == 'eyes'").iloc[0]
        assert (eyes["basis"], eyes["flagged"]) == ("0.5-8 Hz at LE, RE", True)
        assert results.scores["accuracy"].max() < 0.7
    assert earlab.epochs(tmp_path / "study")[amplifier["name"]].get_channel_types()[-2:] == ["eog", "eog"]


def test_a_response_to_the_cue_alone_is_flagged(tmp_path):
    _, times_s, labels = two_classes(80)
    values = np.random.default_rng(1).normal(0, 10, (164 * 250, 4))
    for start in np.round((times_s - 100) * 250).astype(int)[np.array(labels) == "a"]:
        values[start : start + 75, 0] += 60 * np.hanning(75)
    path = write_xdf(tmp_path / "a.xdf", signal(values), markers(times_s, labels))
    assert "first 0.5 s" in flagged(earlab.analyze(path, events="a,b", window=(0, 1.5), **QUICK))
    assert flagged(earlab.analyze(path, events="a,b", window=(0.5, 1.5), **QUICK)) <= {BEFORE}


def test_classes_that_were_recorded_at_different_times_are_flagged(tmp_path):
    values, times_s, _ = two_classes(60)
    path = write_xdf(tmp_path / "a.xdf", signal(values), markers(times_s, list("a" * 30 + "b" * 30)))
    assert "time in the session" in flagged(earlab.analyze(path, events="a,b", window=(0, 1), **QUICK))


def test_across_sessions_the_controls_hold_out_the_same_sessions(tmp_path):
    earlab.simulate(motor_study(tmp_path, blocks=2), sessions=3, confounds=["jaw"])
    results = earlab.analyze(tmp_path, cv="session", channels="C3,Cz,C4", **QUICK)
    muscles = results.tables["controls"].query("control == 'muscles'")
    assert muscles[["session", "n_trials", "flagged"]].to_numpy().tolist() == [[each, 40, True] for each in "123"]
    assert "in 3 of 3 sessions" in results.flags[0]
