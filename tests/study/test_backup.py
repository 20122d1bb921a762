import hashlib
import shutil
import subprocess

import pytest

import earlab
from earlab.study.locks import claim
from support import command
from support.studies import EAR, QUICK_WORDS, edit_study, make_study, recordings, simulated


@pytest.fixture
def study(tmp_path):
    (tmp_path / "disk").mkdir()
    folder = make_study(
        tmp_path / "study", settings=QUICK_WORDS, amplifiers=[simulated(EAR)], backup=str(tmp_path / "disk" / "copy")
    )
    earlab.simulate(folder, sessions=2)
    return folder


def unsafe(study):
    return [problem for each in earlab.status(study) for problem in each.unsafe]


def damage(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    return bytes(content)


def test_copies_are_made_once_and_the_checksums_are_those_of_the_usual_tool(study, tmp_path):
    assert "Run 1 has no copy" in command.earlab("status", study)
    assert command.earlab("backup", study).count("Copied and verified") == 2
    assert "Copied" not in command.earlab("backup", study)
    assert unsafe(study) == []
    copy = tmp_path / "disk" / "copy"
    assert [path.read_bytes() for path in recordings(copy)] == [path.read_bytes() for path in recordings(study)]
    subprocess.run(["sha256sum", "--check", "--strict", "checksums.sha256"], cwd=copy, check=True)
    assert str(tmp_path).encode() not in recordings(study)[0].read_bytes()


def test_a_damaged_copy_is_found_set_aside_and_made_again(study, tmp_path):
    earlab.backup(study)
    damaged = damage(recordings(tmp_path / "disk" / "copy")[1])
    assert unsafe(study) == ["Run 1 has a copy that differs; run `earlab backup`"]
    assert earlab.backup(study) == unsafe(study) == []
    assert [path.read_bytes() for path in tmp_path.rglob("*.differed-*")] == [damaged]


def test_a_changed_or_deleted_recording_never_replaces_its_copy(study, tmp_path):
    earlab.backup(study)
    sound = [hashlib.sha256(path.read_bytes()).digest() for path in recordings(study)]
    damage(recordings(study)[0])
    recordings(study)[1].unlink()
    for said in (command.earlab("status", study), command.earlab("backup", study, status=2)):
        assert "has changed since it was recorded; restore it from" in said
        assert "is gone; restore it from" in said
    assert [hashlib.sha256(path.read_bytes()).digest() for path in recordings(tmp_path / "disk" / "copy")] == sound


def test_a_missing_disk_blocks_no_session_and_is_caught_up_with(study, tmp_path):
    shutil.rmtree(tmp_path / "disk")
    said = command.earlab("run", study, "--participant", "P02")
    assert "WARN  Backup" in said
    assert "Trials: 12 of 12" in said
    assert "No copy was made" in said
    assert not (tmp_path / "disk").exists()
    assert len(unsafe(study)) == 3
    (tmp_path / "disk").mkdir()
    assert earlab.backup(study) == unsafe(study) == []


def test_a_run_that_is_being_recorded_is_left_for_later(study):
    with claim(study, "P01"):
        earlab.backup(study)
    assert not (study / "checksums.sha256").exists()


def test_another_studys_folder_and_the_studys_own_are_refused(study, tmp_path):
    earlab.init(tmp_path / "other", "movement", seed=99)
    assert "another seed" in earlab.backup(edit_study(study, backup=str(tmp_path / "other")))[0]
    assert "own folder" in earlab.backup(edit_study(study, backup="inner"))[0]
    with pytest.raises(earlab.EarlabError, match="names no second folder"):
        earlab.backup(edit_study(study, backup=""))
