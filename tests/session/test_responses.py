"""A lab's own experiment with pictures, keys, a rating and a jitter."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import earlab
from earlab.formats import lsl
from earlab.paradigms import Epoch, Script, make_plan
from earlab.paradigms.picture_files import read_picture
from support import command
from support.command import Running
from support.studies import EAR, by_name, edit_study, entries, recordings, simulated
from support.waiting import until
from support.watcher import coloured, screenshot, xdotool

COLOURS = {"face": (200, 30, 30), "house": (30, 30, 200)}


@pytest.fixture
def study(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "paradigms.md").read_text(encoding="utf-8")
    (tmp_path / "seeing.py").write_text(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[1], encoding="utf-8")
    (tmp_path / "pictures").mkdir()
    for name, colour in COLOURS.items():
        Image.new("RGB", (300, 150), colour).save(tmp_path / "pictures" / f"{name}.png")
    earlab.init(tmp_path / "study", str(tmp_path / "seeing.py"))
    return edit_study(tmp_path / "study", rig={"amplifiers": [simulated(EAR)]}, settings={"blocks": 2, "repeats": 1})


def shown(display):
    return next((name for name, colour in COLOURS.items() if tuple(screenshot(display)[180, 320]) == colour), None)


def test_keys_pressed_at_pictures_reach_the_recording_the_epochs_and_bids(study, display, tmp_path):
    edit_study(study, simulation={"presses_keys": False}, settings={"longest_s": 60})
    pressed = []
    with Running("run", study, "--participant", "P01") as session:
        session.expect("Recording to")
        for trial in range(4):
            rating = "37"[trial // 2 - 1]
            name = until(lambda rating=rating: xdotool("key", "space", "key", rating) or shown(display))
            rows, columns = coloured(screenshot(display), COLOURS[name])
            assert (np.ptp(columns) + 1, np.ptp(rows) + 1) == (360, 180)
            before_s = lsl.now()
            xdotool("key", "x", "key", name[0])
            until(lambda: not shown(display))
            pressed.append((name[0], before_s, lsl.now()))
        until(lambda: xdotool("key", "7") or session.process.poll() is not None)
        session.finish()
    details = entries(by_name(*recordings(study))["earlab-details"])
    answers = [each for each in details if each["phase"] == "look"]
    for detail, (key, before_s, after_s) in zip(answers, pressed, strict=True):
        assert detail["response"] == key
        assert before_s < detail["flip_s"] + detail["response_s"] < after_s
    exported = earlab.export(study, tmp_path / "bids")
    table = pd.read_csv(next(exported.rglob("*events.tsv")), sep="\t")
    for found in (table, *(earlab.epochs(source)["ear"].metadata for source in (study, exported))):
        assert found["response"].tolist() == [key for key, _, _ in pressed]
        assert found["response_time"].tolist() == pytest.approx([each["response_s"] for each in answers])
        assert found["rating_effort"].tolist() == [3, 3, 7, 7]


def test_a_missing_or_damaged_picture_is_refused_before_the_session(study):
    (study / "pictures" / "face.png").rename(study / "pictures" / "Face.PNG")
    assert "pictures/face.png is missing. Did you mean 'Face.PNG'" in command.earlab("check", study, status=2)
    (study / "pictures" / "face.png").write_bytes((study / "pictures" / "house.png").read_bytes()[:200])
    assert "not a readable picture" in command.earlab("run", study, "--participant", "P01", status=2)
    assert not recordings(study)


def test_a_cameras_orientation_and_sixteen_bits_are_heeded(tmp_path):
    turned = Image.Exif()
    turned[0x0112] = 6
    Image.new("RGB", (30, 10)).save(tmp_path / "a.jpg", exif=turned)
    assert read_picture(tmp_path / "a.jpg").size == (10, 30)
    Image.fromarray(np.full((4, 4), 2**15, np.uint16)).save(tmp_path / "a.png")
    assert read_picture(tmp_path / "a.png").getpixel((0, 0)) == (128, 128, 128, 255)


def test_a_jitter_follows_from_the_seed(study):
    def durations_s(seed):
        return [each.duration_s for each in make_plan(str(study / "seeing.py"), seed).phases if each.name == "fixation"]

    assert durations_s(1) == durations_s(1) != durations_s(2)
    assert 1 <= min(durations_s(1)) < 1.1 < 1.4 < max(durations_s(1)) <= 1.5


def test_a_resumed_session_asks_for_the_ratings_that_it_lacks_and_for_no_other(study):
    plan = make_plan(str(study / "seeing.py"), settings={"blocks": 2, "repeats": 1})
    assert [each.block for each in plan.remaining({1, 2}) if each.is_rating] == [1, 2]
    assert [each.block for each in plan.remaining({1, 2}, {(1, "effort")}) if each.is_rating] == [2]


def test_a_key_that_does_not_exist_is_refused():
    script = Script(1)
    script.trial("a")
    with pytest.raises(earlab.EarlabError, match="no key 'escape'"):
        script.phase("look", 1, keys=["escape"])
    script.phase("look", 1, keys="space")
    assert script.plan(Epoch("look", 0, 1)).phases[0].keys == ("space",)
