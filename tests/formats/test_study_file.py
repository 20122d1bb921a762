import pytest

import earlab
from earlab.formats.layout import check_participant
from earlab.formats.study import load_study
from earlab.paradigms.catalog import BUILT_IN, study_plan
from earlab.study.create import RIGS


def rewritten(folder, old, new, encoding="utf-8", newline="\n"):
    path = earlab.init(folder, "speech-imagery", "cyton+actichamp")
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding=encoding, newline=newline)
    return folder


@pytest.mark.parametrize("paradigm", BUILT_IN)
@pytest.mark.parametrize("rig", RIGS)
def test_every_new_study_is_valid_and_has_six_sessions(tmp_path, paradigm, rig):
    earlab.init(tmp_path, paradigm, rig)
    study = load_study(tmp_path)
    assert (study.sessions, study.rig.simulated) == (6, rig == "simulated")
    assert study_plan(study, tmp_path, 1)[0].trials


def test_speech_imagery_has_the_papers_montage(tmp_path):
    earlab.init(tmp_path, "speech-imagery", "cyton+actichamp")
    ear, scalp = load_study(tmp_path).rig.amplifiers
    assert ear.channels == ["L1", "L2", "L3", "R1", "R2", "R3"]
    assert (len(scalp.channels), scalp.reference, scalp.rate_hz) == (32, "FCz", 500)
    assert not {"T9", "TP9", "P9"} & set(scalp.channels)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_it_opens_as_editors_save_it(tmp_path, encoding):
    folder = rewritten(tmp_path / "étude à deux", "[wording]", '[wording]\nclosing = "Schöne Grüße"', encoding, "\r\n")
    assert load_study(folder).wording == {"closing": "Schöne Grüße"}


def test_an_unknown_code_page_is_refused_and_a_declared_one_is_read(tmp_path):
    folder = rewritten(tmp_path, "[wording]", '[wording]\nclosing = "감사합니다"', "cp949")
    with pytest.raises(earlab.EarlabError, match="unknown code page"):
        load_study(folder)
    (folder / "study.toml").write_bytes(b"# encoding: cp949\n" + (folder / "study.toml").read_bytes())
    assert load_study(folder).wording["closing"] == "감사합니다"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sessions = 6", "sesions = 6", "unknown key 'sesions'. Did you mean 'sessions'"),
        ("sessions = 6", "sessions = 0", "sessions: .* greater than or equal to 1, not 0"),
        ("mains_hz = 50", "mains = 50", "rig: unknown key 'mains'. Did you mean 'mains_hz'"),
        ('port = "auto"', 'prot = "auto"', "unknown key 'prot'. Did you mean 'port'"),
        ("# gain = 24", "gain = 23", "gain: Input should be 1, 2, 4, 6, 8, 12 or 24"),
        ("# emg = []", 'emg = ["L4"]', "'L4' is not one of the channels"),
        ("imagine_s = 2.0", "imagine = 2.0", "unknown key 'imagine'. Did you mean 'imagine_s'"),
        ("imagine_s = 2.0", "imagine_s = 2,5", r"line \d+.*decimals need a point"),
        ("imagine_s = 2.0", "imagine_s = nan", "finite"),
        ("[wording]", '[wording]\nclosng = "x"', "unknown key 'closng'. Did you mean 'closing'"),
        ('"speech-imagery"', '"speech-imagry"', "Did you mean 'speech-imagery'"),
        ("format_version = 1", "format_version = 2", "Upgrade earlab"),
        ("blocks = 10", "blocks = 10000", "more than 100000 phases"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(earlab.EarlabError, match=message):
        study_plan(load_study(rewritten(tmp_path, old, new)), tmp_path, 1)


def test_init_overwrites_nothing(tmp_path):
    before = earlab.init(tmp_path, "movement").read_bytes()
    with pytest.raises(earlab.EarlabError, match="exists"):
        earlab.init(tmp_path, "speech-modes")
    assert (tmp_path / "study.toml").read_bytes() == before


@pytest.mark.parametrize("participant", ["", "../x", "P_01", "sub-01", "Anna Meier", "Pé", "P01\n", "p01"])
def test_an_unsafe_or_confusable_id_is_refused(tmp_path, participant):
    (tmp_path / "sourcedata" / "sub-P01").mkdir(parents=True)
    check_participant(tmp_path, "P01")
    with pytest.raises(earlab.EarlabError):
        check_participant(tmp_path, participant)
