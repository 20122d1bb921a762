import re

import numpy as np
import pytest

from earlab.session.virtual_display import xvfb
from earlab.simulator.cyton import CytonStandIn
from support.command import Running
from support.studies import EAR, QUICK_WORDS, by_name, entries, make_study, recordings
from support.waiting import until
from support.watcher import coloured, screenshot, xdotool

BUTTONS = ["pause", "resume", "bad", "note", "stop"]
GREEN, AMBER, REDS, TRACE = (29, 122, 70), (255, 200, 87), [(208, 0, 0), (144, 0, 0)], (143, 211, 167)


@pytest.fixture
def screen(monkeypatch):
    with xvfb("1000x600") as name:
        monkeypatch.setenv("DISPLAY", name)
        yield name


def click(button):
    xdotool("mousemove", 100 + 200 * BUTTONS.index(button), 570, "click", 1)


def banner_is(screen, *colours):
    return until(lambda: tuple(screenshot(screen)[20, 900]) in colours)


def test_clicks_land_in_the_recording_and_a_frozen_or_closed_console_costs_it_nothing(tmp_path, screen):
    noise, board = np.random.default_rng(0), EAR | {"port": str(tmp_path / "port"), "emg": ["R3"]}
    display = {"console": "on", "fullscreen": False, "size": [320, 200], "allow_no_vsync": True}
    study = make_study(
        tmp_path / "study",
        settings=QUICK_WORDS | {"blocks": 100, "spoken_cues": False},
        amplifiers=[board],
        display=display,
    )
    with (
        CytonStandIn(lambda times_s: noise.normal(0, 10, (len(times_s), 11)), tmp_path / "port") as cyton,
        Running("run", study, "--participant", "P01") as session,
    ):
        session.expect("Recording to")
        banner_is(screen, GREEN)
        until(lambda: len(coloured(screenshot(screen), TRACE)[0]) > 2000)
        xdotool(
            "mousemove", 900, 20, "click", 1, "key", "space"
        )  # the participant's key, while the console has the focus
        session.expect("trial 2 of")
        click("pause")
        banner_is(screen, AMBER)
        click("bad")
        session.expect("is marked as bad")
        xdotool("mousemove", 500, 528, "click", 1, "type", "cap slipped")
        click("note")
        session.expect("Noted: cap slipped")
        click("resume")
        banner_is(screen, GREEN)

        console = session.child("console")
        console.suspend()
        trial = int(re.findall(r"trial (\d+) of", session.output)[-1])
        session.expect(f"trial {trial + 13} of")  # over ten seconds
        console.resume()
        cyton.unplug()
        banner_is(screen, *REDS)
        cyton.plug_in()
        banner_is(screen, AMBER)
        click("stop")
        session.finish()

        with Running("run", study, "--participant", "P01") as resumed:
            resumed.expect("Recording to")
            banner_is(screen, GREEN)
            resumed.child("console").kill()
            resumed.expect("The console has closed")
            resumed.type(" ")
            resumed.expect(r"block \d+, trial [1-9]")
            resumed.type("s")
            resumed.finish()

    first, second = (
        [entry for entry in entries(by_name(path)["earlab-log"]) if entry["event"] != "spoiled"]
        for path in recordings(study)
    )
    assert [entry["event"] for entry in first] == [
        "pause",
        "bad",
        "note",
        "resume",
        "alarm",
        "pause",
        "gap",
        "cleared",
        "stop",
    ]
    assert [entry["event"] for entry in second] == ["stop"]
