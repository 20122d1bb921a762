import numpy as np
import pytest
from scipy.signal import welch

import earlab
from earlab.formats.plan import Plan
from earlab.formats.study import read_study_table
from earlab.paradigms import make_plan
from earlab.simulator.participant import Participant
from support import command
from support.studies import EAR, QUICK_WORDS, by_name, description, edit_study, make_study, recordings, simulated, texts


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


def test_a_simulated_cyton_is_upside_down_whatever_the_study_says_and_either_setting_corrects_it(tmp_path):
    def epochs(name, invert, **analysis):
        amplifier = simulated(EAR, channels=["L1", "EMG"], emg=["EMG"], invert=invert)
        study = make_study(tmp_path / name, settings=QUICK_WORDS, amplifiers=[amplifier], analysis=analysis)
        earlab.simulate(study, sessions=1)
        return by_name(*recordings(study))["earlab-ear"]["time_series"], earlab.epochs(study)["ear"].get_data()

    stored, plain = epochs("plain", False)
    for name, invert, correct in (("new", True, False), ("old", False, True), ("both", True, True)):
        same, flipped = epochs(name, invert, invert_cyton=correct)
        assert np.array_equal(same, stored)
        assert np.array_equal(flipped, plain * np.array([-1, 1])[:, None])


@pytest.mark.parametrize("paradigm", ["speech-imagery", "movement"])
def test_a_daisy_study_from_init_is_simulated_and_analysed(tmp_path, paradigm):
    quick = {"blocks_per_movement": 2, "trials_per_block": 6, "idle_s": 40, "practice_trials": 0}
    earlab.init(tmp_path, paradigm, "cyton-daisy", settings=quick if paradigm == "movement" else QUICK_WORDS)
    (amplifier,) = read_study_table(tmp_path)["rig"]["amplifiers"]
    assert (len(amplifier["channels"]), amplifier["daisy"], amplifier["invert"]) == (16, True, True)
    earlab.simulate(edit_study(tmp_path, rig={"amplifiers": [simulated(amplifier)]}), sessions=1)
    results = earlab.analyze(tmp_path, permutations=0)
    assert not [note for note in results.notes if "Not analysed" in note]
    assert (earlab.epochs(tmp_path)["ear"].info["sfreq"], results.tables["data-quality"]["gaps"][0]) == (125, 0)
