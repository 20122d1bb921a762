"""A study that earlab 0.1 wrote on its simulated rig.

Every later version must open it. Never write these files anew.
"""

import json
from pathlib import Path

import numpy as np

import earlab
from earlab.formats.study import load_study
from earlab.study.booking import book
from earlab.study.calibration import load_delays
from support.studies import by_name, recordings, texts

STUDY = Path(__file__).parent / "version_1"


def test_its_study_file_and_rig_delay_open_and_the_next_session_follows_with_no_change():
    study = load_study(STUDY)
    assert (study.paradigm, study.sessions, study.rig.amplifiers[0].channels) == ("speech-imagery", 6, ["L1", "L3"])
    assert load_delays(STUDY, study) == json.loads((STUDY / "timing.json").read_text())["delays"]
    booking = book(STUDY, study, "P01", None)
    assert (booking.session, len(booking.plan.trials)) == (2, 8)
    assert not any("changed" in note for note in booking.notes)


def test_its_recording_opens_whole():
    first = earlab.status(STUDY)[0]
    assert (first.state, first.trials_done, first.repeated_trials, first.bad_trials, first.problems) == (
        "done",
        8,
        1,
        1,
        (),
    )
    assert (
        earlab.analyze(STUDY, pipelines="ts-lr", permutations=0).tables["data-quality"]["operator_notes"][0]
        == "Cap adjusted"
    )


def test_its_epochs_are_the_stored_samples_after_the_rig_delay():
    streams, epochs = by_name(*recordings(STUDY)), earlab.epochs(STUDY)["ear"]
    assert len(epochs) == 7
    markers, ear = streams["earlab-markers"], streams["earlab-ear"]
    last_s = markers["time_stamps"][np.char.startswith(texts(markers), "imagine/")][-1]
    start = np.abs(ear["time_stamps"] - last_s - load_delays(STUDY, load_study(STUDY))["ear"]["light"]).argmin()
    np.testing.assert_allclose(epochs.get_data()[-1] * 1e6, ear["time_series"][start : start + 125, :2].T, atol=0.01)
