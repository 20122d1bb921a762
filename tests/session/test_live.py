"""A decoder beside a running session."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import earlab
from support import command
from support.command import Running
from support.replay import decoded_live, recorded_decisions
from support.studies import (
    EAR,
    QUICK_WORDS,
    SCALP,
    by_name,
    description,
    edit_study,
    entries,
    make_study,
    recordings,
    simulated,
)


def assert_equal_to_live(predictions, live):
    for row in predictions.to_dict("records"):
        own = live[row["time_s"]]
        assert (own["label"], own["decision"]) == (row["label"], row["predicted"])
        assert own["probabilities"] == pytest.approx(
            {name: row[f"probability_{name}"] for name in own["probabilities"]}, abs=1e-6
        )


@pytest.mark.timeout(600)
def test_a_real_later_day_is_decided_live_as_predict_decides_it_and_the_participant_sees_that(tmp_path, data, display):
    study, model, heard = decoded_live(tmp_path, data / "imagery-days", 12, "--feedback")
    live, result = recorded_decisions(study), earlab.predict(model, study)
    assert len(result.predictions) == 12
    assert result.predictions["predicted"].nunique() > 1
    assert_equal_to_live(result.predictions, live)
    assert list(map(json.loads, heard)) == list(live.values())
    streams = by_name(*recordings(study))
    shown = [
        each["shown"]
        for each in entries(streams["earlab-details"])
        if each["phase"] == "decision" and each["ends_trial"]
    ]
    assert shown == result.predictions["predicted"].tolist()
    assert description(streams)["feedback"] is True
    assert "was shown a decoder's decisions" in " ".join(result.notes)


@pytest.mark.timeout(500)
def test_decisions_go_on_across_a_crash_and_a_frozen_or_dead_decoder_costs_no_trial(tmp_path):
    study = make_study(tmp_path, settings=QUICK_WORDS | {"blocks": 12}, amplifiers=[simulated(SCALP)])
    earlab.simulate(study, sessions=1)
    model = earlab.train(study, tmp_path / "a.model", pipeline="fb-ts-lr")
    with Running("run", study, "--participant", "P01", "--model", model) as session:
        session.expect(r"trial 5 of.*decoder: \d of \d right")
        session.child("recorder.recording").kill()
        session.expect(r"decoder: \d+ of (1[4-9]|[2-9]\d) right")
        session.child("session.decoder").suspend()
        frozen_at = int(session.expect(r"trial (\d+) of")[1])
        session.expect(f"trial {min(frozen_at + 3, 48)} of")
        session.child("session.decoder").kill()
        session.expect("the decoder starts again")
        said = session.finish()
    assert "Trials: 48 of 48" in said
    assert "Gaps: 0" in said
    predictions = earlab.predict(model, study).predictions
    assert (len(predictions), set(predictions["session"])) == (48, {"2"})
    live = recorded_decisions(study)
    assert set(predictions["run"][:10]) == {1, 2}
    assert_equal_to_live(predictions[:10], live)
    assert predictions["time_s"].iloc[-1] in live


def test_a_rig_or_paradigm_that_the_model_does_not_fit_is_refused_before_anything_is_recorded(tmp_path):
    first = make_study(tmp_path / "first", settings=QUICK_WORDS, amplifiers=[simulated(SCALP)])
    earlab.simulate(first, sessions=1)
    model = earlab.train(first, tmp_path / "a.model", pipeline="ts-lr")
    other = make_study(tmp_path / "other", settings=QUICK_WORDS, amplifiers=[simulated(SCALP, rate_hz=250)])
    run = "run", other, "--participant", "P01"
    assert "runs at 250 Hz, and the model was trained at 500 Hz" in command.earlab(*run, "--model", model, status=2)
    edit_study(other, settings={"words": ["forward", "go-back"]})
    assert "no trial of the model's classes" in command.earlab(*run, "--model", model, status=2)
    edit_study(other, settings=QUICK_WORDS, rig={"amplifiers": [simulated(SCALP, name="decisions")]})
    assert "Give the amplifier another name" in command.earlab(*run, "--model", model, status=2)
    assert "needs --model" in command.earlab(*run, "--feedback", status=2)
    assert not recordings(other)


@pytest.mark.timeout(500)
def test_the_manuals_way_from_three_sessions_to_a_live_one(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "live.md").read_text(encoding="utf-8")
    for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        for _, *arguments in map(shlex.split, block.splitlines()):
            said = command.earlab(*arguments, cwd=tmp_path)
            if arguments[0] == "init":
                edit_study(
                    tmp_path / arguments[1], settings=QUICK_WORDS, rig={"amplifiers": [simulated(EAR, invert=True)]}
                )
    assert "false alarms a minute" in said
    assert "running re-centring" in (tmp_path / "forward" / "report.html").read_text(encoding="utf-8")
    predictions = pd.read_csv(tmp_path / "friday" / "predictions.csv")
    assert np.array_equal(predictions[["session", "trial"]], [(4, trial) for trial in range(1, 13)])
    assert_equal_to_live(predictions, recorded_decisions(tmp_path / "words"))
