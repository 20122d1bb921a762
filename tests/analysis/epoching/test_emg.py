import shutil

import numpy as np
from scipy.signal import butter, sosfilt

import earlab
from earlab.analysis import emg_onsets
from earlab.analysis.epoching.movement import hand_onsets
from support.sessions import session_of
from support.studies import by_name, recordings


def test_bursts_of_varied_reaction_time_and_strength_are_timed_and_no_movement_gives_none():
    random, cues_s = np.random.default_rng(0), 4 + 8 * np.arange(200)
    reactions_s, strengths = random.uniform(-0.3, 0.8, 200), np.exp(random.uniform(np.log(40), np.log(400), 200))
    strengths[::10] = 0
    times_s, size = np.arange(1610 * 250) / 250, np.full(1610 * 250, 4.0)
    for onset_s, strength in zip(cues_s + reactions_s, strengths, strict=True):
        size += np.interp(times_s, onset_s + np.array([0, 0.03, 1.9, 2]), [0, strength, strength, 0])
    carrier = sosfilt(butter(2, (20, 100), "bandpass", fs=250, output="sos"), random.normal(size=len(size)))
    emg = size * carrier + 20_000 + 30 * np.sin(2 * np.pi * 50 * times_s)
    found_s = emg_onsets(emg, 250, cues_s, blocks=np.arange(200) // 25, mains_hz=50)
    errors_s = np.nan_to_num(np.abs(found_s - reactions_s)[strengths > 0], nan=1)
    print(f"median {np.median(errors_s) * 1000:.1f} ms, within 50 ms {np.mean(errors_s <= 0.05):.1%}")
    assert np.median(errors_s) <= 0.02
    assert np.mean(errors_s <= 0.05) >= 0.95
    assert np.isnan(found_s[strengths == 0]).all()


def test_a_simulated_sessions_known_onsets_are_found(study):
    session, truth_s = (
        session_of(study("movement")),
        by_name(*recordings(study("movement")))["earlab-log"]["time_stamps"],
    )
    found = hand_onsets(session)
    errors_s = np.abs((session.events["time_s"][found.index] + found["onset_s"]).to_numpy()[:, None] - truth_s).min(
        axis=1
    )
    assert len(errors_s) == 40
    assert np.median(errors_s) <= 0.02
    assert np.mean(errors_s <= 0.05) >= 0.95


def test_a_table_overrides_a_threshold_or_an_onset_and_trials_without_one_use_the_cue(study, tmp_path):
    folder = shutil.copytree(study("movement"), tmp_path / "study")
    options = {"permutations": 0, "channels": "Cz"}
    assert earlab.analyze(folder, **options).tables["data-quality"]["hand_trials_without_emg_onset"][0] == 0
    (folder / "emg_overrides.csv").write_text(
        "Participant;Session;Block;Threshold;Trial;Onset\nP01;1;2;1e9;;\np01;1;;;3;0,25\nP02;1;3;1e9;;\n"
    )
    assert hand_onsets(session_of(folder)).set_index("trial")["onset_s"][3] == 0.25
    results = earlab.analyze(folder, **options)
    assert "9 of 40 hand trials have no EMG onset, and use the cue." in results.notes
    assert results.scores["n_trials"][1] == 80
