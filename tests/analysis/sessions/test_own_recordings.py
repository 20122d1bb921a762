"""What a recording knows of itself is honoured, whatever is asked of it."""

import shutil
from pathlib import Path

import pytest

import earlab
from earlab.formats.study import load_study
from earlab.paradigms import make_plan
from earlab.study.calibration import load_delays, save_delays
from support.sessions import session_of
from support.studies import edit_study, recordings


@pytest.fixture
def folder(tmp_path):
    """Eight trials: the second marked bad, the fifth given twice."""
    return shutil.copytree(Path(__file__).parents[2] / "formats" / "version_1", tmp_path / "study")


def test_other_phases_come_from_the_takes_that_count(folder):
    epochs = earlab.epochs(folder, events="cue/left=cue,cue/right=cue,pause/left=end,pause/right=end")["ear"]
    found = list(zip(epochs.metadata["label"], epochs.metadata["trial"], strict=True))
    assert found == [("cue", 1), ("cue", 3), ("end", 4), ("cue", 5), ("end", 6), ("cue", 7), ("end", 8)]
    with pytest.raises(earlab.EarlabError, match="no label or marker is 'cue/up'"):
        earlab.epochs(folder, events="cue/up")


def test_a_trial_whose_detail_is_damaged_is_unfinished_and_said_to_be(folder):
    (path,) = recordings(folder)
    path.write_bytes(path.read_bytes().replace(b'"tag":"imagine/left"', b'"tag":?imagine/left"', 1))
    status = earlab.status(folder)[0]
    assert (status.state, status.trials_done) == ("partial", 7)
    assert "1 entries of 'earlab-details' are damaged" in status.problems[0]


def test_a_copied_recording_is_not_a_second_session(folder):
    (path,) = recordings(folder)
    copy = Path(str(path).replace("ses-01", "ses-02"))
    copy.parent.mkdir(parents=True)
    shutil.copy(path, copy)
    with pytest.raises(earlab.EarlabError, match="is a copy of"):
        earlab.analyze(folder, cv="session")


def test_bad_channels_match_in_any_case_and_an_unknown_one_is_said(folder):
    session = session_of(edit_study(folder, analysis={"bad_channels": ["l1", "XX"]}))
    assert session.channels("ear") == ["L3"]
    assert any("names XX" in note for note in session.notes)


def test_a_delay_for_sound_alone_does_not_calibrate_pictures_and_does_not_erase_theirs(folder):
    assert make_plan("speech-imagery").uncalibrated(
        ["ear", "scalp"], {"ear": {"sound": 0.01}, "scalp": {"light": 0}}
    ) == ["ear"]
    save_delays(folder, load_study(folder), {"ear": {"sound": 0.01}}, Path("new.xdf"))
    assert set(load_delays(folder, load_study(folder))["ear"]) == {"light", "sound"}
