import os
from contextlib import ExitStack

import numpy as np
import pytest
from scipy.signal import welch

import earlab
from earlab.formats.plan import Plan
from earlab.formats.rig import Cyton
from earlab.paradigms import make_plan
from earlab.simulator.live import start_stand_in
from earlab.simulator.participant import Participant
from support import command
from support.rig import running_rig
from support.studies import EAR, QUICK_WORDS, by_name, description, make_study, recordings, simulated, texts


def test_a_study_is_real_xdf_that_says_it_is_simulated(tmp_path):
    make_study(tmp_path, settings=QUICK_WORDS)
    command.earlab("simulate", tmp_path, "--paradigm", "speech-imagery", "--participants", 2, "--sessions", 2)
    assert (
        recordings(tmp_path)[-1].relative_to(tmp_path).as_posix()
        == "sourcedata/sub-P02/ses-02/eeg/sub-P02_ses-02_task-speechimagery_run-01_eeg.xdf"
    )
    streams = by_name(recordings(tmp_path)[0])
    assert description(streams)["simulated"]
    assert texts(streams["earlab-markers"]) == [
        phase.tag for phase in Plan.from_json(description(streams)["plan"]).phases
    ]
    assert [each.state for each in earlab.status(tmp_path)] == ["done", "done", *["missing"] * 4] * 2
    before = recordings(tmp_path)[0].read_bytes()
    assert earlab.simulate(tmp_path, sessions=1, seed=9) == []
    assert recordings(tmp_path)[0].read_bytes() == before


def test_simulated_sessions_never_enter_a_real_study(tmp_path):
    earlab.init(tmp_path, "movement", "cyton")
    with pytest.raises(earlab.EarlabError, match="real rig"):
        earlab.simulate(tmp_path)


def ear_signal(folder, effect, seed=1):
    make_study(folder, settings={"blocks": 3}, amplifiers=[simulated(EAR)])
    return by_name(*earlab.simulate(folder, sessions=1, effect=effect, seed=seed))["earlab-ear"]["time_series"][:, :6].T


def test_the_background_has_offsets_drift_a_falling_spectrum_alpha_and_mains(tmp_path):
    microvolts = ear_signal(tmp_path / "a", 0)
    hertz, density = welch(microvolts, 250, nperseg=500)
    power = dict(zip(hertz, density.mean(axis=0), strict=True))
    assert np.abs(microvolts.mean(axis=1)).mean() > 1000
    assert np.ptp(microvolts[:, :80_000].reshape(6, 8, -1).mean(axis=2), axis=1).mean() > 30
    assert power[2] > 4 * power[26]
    assert power[10] > power[7]
    assert power[50] > 10 * power[46]
    assert np.array_equal(microvolts, ear_signal(tmp_path / "b", 0))
    assert not np.array_equal(microvolts, ear_signal(tmp_path / "c", 0, seed=2))


@pytest.mark.parametrize("paradigm", ["speech-imagery", "vowel-imagery", "movement", "motor-imagery", "speech-modes"])
def test_with_no_effect_no_source_depends_on_the_task(paradigm):
    plan = make_plan(paradigm)
    for effect, responds in ((0, False), (1, True)):
        participant, sources = Participant(plan, 1, effect), set()
        for phase, onset_s in list(zip(plan.phases, plan.onsets_s(), strict=True))[:60]:
            participant.react(phase.tag, onset_s)
            sources |= set(participant.activity(onset_s + np.arange(3.0)))
        assert bool(sources - {"light", "sound"}) == responds


def test_without_pseudo_terminals_the_cyton_publishes_to_lsl(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "openpty")
    with ExitStack() as stack, running_rig(tmp_path) as rig:
        settings = start_stand_in(
            stack, Cyton(**simulated(EAR, photodiode="D11")), Participant(make_plan("movement"), 1), 50, "x"
        )
        rig.bridge(settings.model_dump())
        rig.record()
        header = rig.stream("earlab-ear").header
    assert ([each.label for each in header.channels[:6]], header.rate_hz, header.unreferenced) == (
        EAR["channels"],
        250,
        False,
    )
