"""An operator with a mouse, from a loose electrode to the backup."""

import numpy as np
import pytest

import earlab
from earlab.session.virtual_display import xvfb
from earlab.simulator.cyton import CytonStandIn
from earlab.simulator.rda import RdaStandIn
from support import command
from support.command import Running
from support.studies import EAR, QUICK_WORDS, SCALP, make_study, recordings
from support.waiting import until
from support.watcher import coloured, screenshot, xdotool

GOOD, BAD, UNKNOWN = (143, 211, 167), (255, 92, 92), (128, 136, 144)
BLUE, REDS = (43, 92, 138), [(208, 0, 0), (144, 0, 0)]
MAP_LEFT, MAP_BOTTOM = 830, 500
PARTICIPANT, START = (740, 735), (1250, 735)


@pytest.fixture
def laptop(monkeypatch):
    with xvfb("1366x768") as name:
        monkeypatch.setenv("DISPLAY", name)
        yield name


def on_map(screen, colour):
    """The middle of the electrodes of this colour."""
    rows, columns = coloured(screenshot(screen)[:MAP_BOTTOM, MAP_LEFT:], colour)
    return (MAP_LEFT + int(columns.mean()), int(rows.mean())) if len(rows) > 300 else None


def banner_is(screen, *colours):
    return until(lambda: tuple(screenshot(screen)[16, 1340]) in colours)


def click(place):
    xdotool("mousemove", *place, "click", 1)


@pytest.mark.timeout(600)
def test_from_a_bad_electrode_through_two_crashes_to_every_trial_once_in_both_copies(tmp_path, laptop):
    noise, board = np.random.default_rng(0), EAR | {"port": str(tmp_path / "port"), "impedance_limit_kohm": 15}
    study = make_study(
        tmp_path / "study",
        settings=QUICK_WORDS | {"blocks": 5, "spoken_cues": False},
        amplifiers=[board | {"channels": ["L1", "L2", "R1"], "gains": {"L2": 8}}],
        display={"fullscreen": False, "size": [320, 200], "allow_no_vsync": True},
        backup=str(tmp_path / "second"),
    )
    with CytonStandIn(lambda times_s: noise.normal(0, 10, (len(times_s), 11)), tmp_path / "port") as cyton:
        cyton.railed, cyton.impedance_kohm[1] = {2}, 80
        with Running("view", study) as session:
            loose = until(lambda: on_map(laptop, BAD))
            cyton.railed = set()
            until(lambda: not on_map(laptop, BAD))
            click(loose)
            session.expect("L2: (79|80|81) kΩ")
            assert until(lambda: on_map(laptop, BAD)) == pytest.approx(loose, abs=6)
            cyton.impedance_kohm[1] = 6
            click(loose)
            session.expect("L2: 6 kΩ")
            until(lambda: on_map(laptop, GOOD) and not on_map(laptop, BAD))
            until(lambda: cyton.firmware.streaming)
            assert (cyton.firmware.inputs[1].gain, cyton.firmware.inputs[1].test_current) == (8, False)

            cyton.unplug()
            banner_is(laptop, *REDS)
            until(lambda: on_map(laptop, UNKNOWN) and not on_map(laptop, GOOD))
            cyton.plug_in()
            banner_is(laptop, BLUE)
            until(lambda: on_map(laptop, GOOD))
            assert not list(study.rglob("*.xdf"))

            click(PARTICIPANT)
            xdotool("type", "P 1")
            click(START)
            session.expect("cannot be a participant ID")
            xdotool("key", "BackSpace", "BackSpace", "type", "07")
            click(START)
            session.expect("P07 session 1 of 6")
            session.expect("Impedance 2 of 2")  # L2's is fresh
            for trial, process in ((3, "recorder.recording"), (9, "paradigms.presenter")):
                session.expect("Recording to")
                until(lambda trial=trial: session.type(" ") or f"trial {trial} of" in session.output)
                session.child(process).kill()
                session.expect("Starting it again")
            assert session.turn_pages_to_the_end().count("Copied and verified") == 3

    for folder in (study, tmp_path / "second"):
        assert len(recordings(folder)) == 3
        assert sorted(earlab.epochs(folder)["ear"].metadata["trial"]) == list(range(1, 21))
    first = earlab.status(study)[0]
    assert (first.state, first.problems, first.unsafe) == ("done", (), ())


def test_recorders_impedances_show_before_it_sends_any_signal(tmp_path, laptop):
    noise, labels = np.random.default_rng(0), SCALP["channels"][:-1]
    with RdaStandIn(lambda times_s: noise.normal(0, 10, (len(times_s), 6)), labels, 500) as recorder:
        recorder.measure_impedances(dict.fromkeys(labels, 5) | {"T7": 90})
        with Running("view", make_study(tmp_path, amplifiers=[SCALP | {"kind": "rda", "port": recorder.port}])) as view:
            assert until(lambda: on_map(laptop, BAD))[0] < on_map(laptop, GOOD)[0]
            recorder.measure_impedances(dict.fromkeys(labels, 5))
            until(lambda: not on_map(laptop, BAD))
            recorder.monitor()
            until(lambda: len(coloured(screenshot(laptop)[:, :700], GOOD)[0]) > 1000)
            view.process.terminate()
            view.finish()


def test_an_amplifier_that_is_not_there_yet_is_waited_for(tmp_path, laptop):
    noise = np.random.default_rng(0)
    with Running("view", make_study(tmp_path, amplifiers=[EAR | {"port": str(tmp_path / "port")}])) as view:
        view.expect("ALARM: No data from 'ear'")
        with CytonStandIn(lambda times_s: noise.normal(0, 10, (len(times_s), 11)), tmp_path / "port"):
            until(lambda: on_map(laptop, GOOD))
            view.child("console").kill()
            view.finish()


def test_without_a_display_it_says_so(tmp_path):
    assert "no display" in command.earlab("view", make_study(tmp_path), status=2)
