"""Each paradigm in a real window, with sound on JACK and keys from xdotool."""

import re
from pathlib import Path

import numpy as np
import pytest

from earlab.formats.plan import Plan
from earlab.session.virtual_display import xvfb
from support.command import Running, earlab
from support.studies import (
    EAR,
    QUICK_WORDS,
    by_name,
    description,
    edit_study,
    entries,
    make_study,
    recordings,
    simulated,
    texts,
)
from support.waiting import until
from support.watcher import coloured, pointer_shows, watching, xdotool

WHITE, DARK, BLUE, YELLOW = (255, 255, 255), (16, 16, 16), (47, 125, 225), (255, 216, 0)
BY_HAND = {"amplifiers": [simulated(EAR)], "simulation": {"presses_keys": False}}


def played(folder, display):
    """Runs a session, holds its markers to its plan, and returns each phase with the frames seen during it."""
    with Running("run", folder, "--participant", "P01") as session:
        session.expect("Recording to")
        with watching(display) as frames:
            assert "done" in session.finish()
    streams = by_name(*recordings(folder))
    plan, details = Plan.from_json(description(streams)["plan"]), entries(streams["earlab-details"])
    assert texts(streams["earlab-markers"]) == [phase.tag for phase in plan.phases]
    assert [detail["number"] for detail in details] == list(range(1, len(plan.phases) + 1))
    np.testing.assert_allclose(
        streams["earlab-markers"]["time_stamps"], streams["earlab-details"]["time_stamps"], rtol=0, atol=0.005
    )
    assert streams["earlab-markers"]["info"]["nominal_srate"][0].rstrip("0") in ("", "0.")
    assert (
        streams["earlab-ear"]["time_stamps"][0]
        < details[0]["flip_s"]
        < details[-1]["ended_s"]
        < streams["earlab-ear"]["time_stamps"][-1]
    )
    assert [detail["sound_s"] is not None for detail in details] == [bool(phase.sound) for phase in plan.phases]
    seen = [
        [
            frame
            for before_s, after_s, frame in frames
            if detail["flip_s"] + 0.03 < before_s and after_s < detail["ended_s"]
        ]
        for detail in details
    ]
    return list(zip(plan.phases, seen, strict=True))


def frames_of(phases, name):
    return [seen for phase, seen in phases if phase.name == name and seen]


def test_speech_imagery_shows_cross_circle_and_a_bar_that_fills(tmp_path, display, jack):
    settings = QUICK_WORDS | {
        "words": ["left"],
        "rest": True,
        "blocks": 1,
        "practice_tasks": 1,
        "cue_s": 0.5,
        "fixation_s": 0.4,
        "speak_s": 0.5,
        "imagine_s": 1.0,
    }
    phases = played(make_study(tmp_path, settings=settings, **BY_HAND), display)
    assert all(tuple(seen[0][180, 320]) == WHITE for seen in frames_of(phases, "fixation"))
    circle = frames_of(phases, "speak")[0][0]
    assert tuple(circle[180, 320]) != WHITE
    assert tuple(circle[180, 360]) == tuple(circle[140, 320]) == WHITE
    bars = [
        [len(set(coloured(frame, WHITE)[1])) / (0.8 * 360) for frame in seen] for seen in frames_of(phases, "imagine")
    ]
    assert all(filled == sorted(filled) for filled in bars)
    assert min(filled[0] for filled in bars) < 0.3 < 0.7 < max(filled[-1] for filled in bars) <= 1.01
    assert {coloured(seen[-1], WHITE)[1].min() for seen in frames_of(phases, "imagine")} == {320 - 144}


def test_vowel_imagery_counts_down_its_break_in_korean(tmp_path, display, jack):
    settings = {
        "vowels": ["a", "mute"],
        "blocks": 2,
        "trials_per_label": 1,
        "practice_trials": 0,
        "warning_s": 0.2,
        "cue_s": 0.6,
        "imagine_s": 0.3,
        "pause_s": 0.1,
        "break_s": 3,
    }
    phases = played(
        make_study(tmp_path, "vowel-imagery", settings, wording={"break": "잠시 쉬세요"}, **BY_HAND), display
    )
    (countdown,) = frames_of(phases, "break")
    assert len({frame[170:].tobytes() for frame in countdown}) == 3
    assert len(coloured(countdown[0][:150], WHITE)[0]) > 20


def test_movement_has_a_cursor_that_crosses_the_strip(tmp_path, display, jack):
    settings = {
        "blocks_per_movement": 1,
        "trials_per_block": 1,
        "idle_blocks": 1,
        "idle_s": 1.5,
        "prepare_s": 0.6,
        "move_s": 0.6,
        "relax_s": 1.2,
        "break_s": 0,
    }
    phases = played(make_study(tmp_path, "movement", settings, **BY_HAND), display)
    blue = coloured(frames_of(phases, "relax")[0][-1], BLUE)[1]
    assert (blue.min(), blue.max()) == pytest.approx((320 - 99, 320), abs=2)
    for name, (left, right) in {
        "prepare": (0, blue.min()),
        "move": (blue.min(), blue.max()),
        "relax": (blue.max(), 640),
    }.items():
        sweeps = [[coloured(frame, DARK)[1].mean() for frame in seen] for seen in frames_of(phases, name)]
        assert all(places == sorted(places) and left - 2 <= places[0] and places[-1] <= right + 2 for places in sweeps)
        assert max(np.ptp(places) for places in sweeps) > 30
        assert len(coloured(frames_of(phases, name)[0][0], YELLOW)[0]) > 100


def test_motor_imagery_arrows_point_the_right_way_on_an_upright_screen(tmp_path, jack, monkeypatch):
    settings = {
        "blocks": 1,
        "trials_per_label": 1,
        "practice_trials": 0,
        "blank_s": 0.4,
        "fixation_s": 0.3,
        "imagine_s": 0.8,
    }
    make_study(tmp_path, "motor-imagery", settings, display={"photodiode_patch": True}, **BY_HAND)
    with xvfb("360x640") as display:
        monkeypatch.setenv("DISPLAY", display)
        phases = played(tmp_path, display)
    arrows = {phase.label: coloured(seen[-1][:600], WHITE) for phase, seen in phases if phase.name == "imagine"}
    for label, (axis, sign) in {"left": (1, -1), "right": (1, 1), "foot": (0, 1)}.items():
        along = arrows[label][axis]
        assert np.ptp(along) == pytest.approx(0.4 * 270, abs=4)  # as long across as down: nothing is stretched
        assert sign * (np.bincount(along).argmax() - (320, 180)[axis]) > 5  # the head is its widest part
    assert tuple(frames_of(phases, "blank")[0][0][-5, 5]) == (0, 0, 0)


def test_speech_modes_waits_for_a_key_and_shows_three_symbols(tmp_path, display, jack):
    settings = {
        "syllables": ["ma2", "su1"],
        "blocks": 1,
        "practice_trials": 0,
        "rest_s": 0.2,
        "listen_s": 0.7,
        "imagine_s": 0.6,
        "mouth_s": 0.6,
        "speak_s": 0.6,
        "gap_s": 0.1,
    }
    phases = played(
        make_study(tmp_path, "speech-modes", settings, wording={"ready": "准备好后请按空格键"}, **BY_HAND), display
    )
    symbols = [frames_of(phases, name)[0][0] for name in ("imagine", "mouth", "speak")]
    assert len({frame.tobytes() for frame in symbols}) == 3
    for frame in symbols:
        rows, columns = coloured(frame, WHITE)
        assert ((rows.min() + rows.max()) / 2, (columns.min() + columns.max()) / 2) == pytest.approx((180, 320), abs=4)


def test_the_manuals_own_paradigm_is_recorded_and_analysed(tmp_path, display):
    manual = (Path(__file__).parents[2] / "docs" / "paradigms.md").read_text(encoding="utf-8")
    (tmp_path / "arithmetic.py").write_text(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], encoding="utf-8")
    earlab("init", "study", "--paradigm", "arithmetic.py", cwd=tmp_path)
    quick = {"blocks": 2, "repeats": 3, "fixation_s": 0.1, "task_s": 0.5, "break_s": 0}
    edit_study(tmp_path / "study", settings=quick, rig={"amplifiers": [simulated(EAR)]})
    played(tmp_path / "study", display)
    assert "count-vs-sing, ear, fb-ts-lr" in earlab("analyze", tmp_path / "study", "--out", tmp_path / "results")


def test_on_one_screen_the_pointer_is_hidden_and_the_window_takes_the_operators_keys(tmp_path, display):
    make_study(tmp_path, settings=QUICK_WORDS | {"blocks": 20}, **BY_HAND)
    assert pointer_shows(display)
    with Running("run", tmp_path, "--participant", "P01") as session:
        session.expect("Recording to")
        until(lambda: (xdotool("key", "space"), "trial 2 of" in session.output)[1])
        assert not pointer_shows(display)
        for key, said in (
            ("Escape", "will be given again|PAUSED"),
            ("b", "marked as bad"),
            ("r", "RUNNING"),
            ("Escape", "PAUSED"),
            ("s", "STOPPING"),
        ):
            seen = len(session.output)
            until(
                lambda key=key, said=said, seen=seen: (
                    re.search(said, session.output[seen:]) or xdotool("key", key, "sleep", "0.5")
                )
            )
        assert "partial" in session.finish()
