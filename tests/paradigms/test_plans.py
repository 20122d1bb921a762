import csv
from collections import Counter
from itertools import groupby

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import earlab
from earlab.formats.plan import Plan
from earlab.paradigms import make_plan
from earlab.paradigms.catalog import BUILT_IN, session_seed
from support import command

SEEDS = st.integers(0, 2**40)


def real(plan, name=None):
    return [phase for phase in plan.phases if phase.counts and name in (None, phase.name)]


def timeline(plan, trials):
    return [(phase.name, phase.duration_s) for phase in real(plan) if phase.trial in trials]


def by_block(phases):
    return [Counter(phase.label for phase in own) for _, own in groupby(phases, lambda phase: phase.block)]


@given(SEEDS)
def test_speech_imagery_is_kaongoens(seed):
    plan = make_plan("speech-imagery", seed)
    assert sum(phase.duration_s for phase in plan.phases if not phase.practice) == 1095
    assert by_block(real(plan, "imagine")) == [dict.fromkeys(["left", "right", "forward", "go-back", "rest"], 5)] * 10
    bars = [("imagine", 2), ("fixation", 1)] * 4 + [("imagine", 2), ("pause", 2.5)]
    for _, task in groupby(real(plan), lambda phase: phase.group):
        task = list(task)
        spoken = [] if task[0].label == "rest" else [("speak", 2), ("fixation", 1)]
        assert [(phase.name, phase.duration_s) for phase in task] == [("cue", 2), ("fixation", 1), *spoken, *bars]
        assert task[0].sound == ("long-beep" if task[0].label == "rest" else task[0].label)


@given(SEEDS)
def test_vowel_imagery_is_mins(seed):
    plan = make_plan("vowel-imagery", seed)
    assert by_block(real(plan, "imagine")) == [dict.fromkeys([*"aeiou", "mute"], 10)] * 5
    assert timeline(plan, [7]) == [("beep", 1), ("cue", 1), ("beep", 0.3), ("beep", 0.1), ("imagine", 3), ("pause", 1)]
    assert [phase.duration_s for phase in plan.phases if phase.name == "break"] == [60] * 4
    assert all(phase.sound == ("" if phase.label == "mute" else phase.label) for phase in real(plan, "cue"))


@pytest.mark.parametrize(
    ("place", "first", "second"), [(1, "hand", "tongue"), (2, "tongue", "hand"), (3, "hand", "tongue")]
)
def test_movement_is_gulyass_and_alternates_between_participants(place, first, second):
    plan = make_plan("movement", session_seed(5, "X", place, 4))
    half = [{first: 25}] * 2 + [{second: 25}] * 2
    assert by_block([phase for phase in real(plan) if phase.name in ("move", "idle")]) == [
        {"idle": 1},
        *half,
        {"idle": 1},
        *half,
        {"idle": 1},
    ]
    assert timeline(plan, [1, 2]) == [("idle", 180), ("prepare", 2), ("move", 2), ("relax", 4)]
    for _, block in groupby((phase for phase in plan.phases if phase.name == "move"), lambda phase: phase.block):
        assert [phase.practice for phase in block] == [True] + [False] * 25


@given(SEEDS)
def test_motor_imagery_is_kims(seed):
    plan = make_plan("motor-imagery", seed)
    assert Counter(phase.label for phase in real(plan, "imagine")) == {"left": 50, "right": 50, "foot": 50}
    assert timeline(plan, [1]) == [("blank", 3), ("fixation", 3), ("imagine", 4)]
    assert all(phase.sound for phase in real(plan, "fixation"))


@settings(max_examples=15)
@given(SEEDS)
def test_speech_modes_is_pans(seed):
    plan = make_plan("speech-modes", seed)
    blocks = by_block(real(plan, "listen"))
    assert [(len(block), block.total()) for block in blocks] == [(70, 70)] * 5
    assert set(Counter(syllable[-1] for syllable in blocks[0]).values()) <= {17, 18}
    assert timeline(plan, [1]) == [
        ("ready", 0),
        ("rest", 3),
        ("listen", 1.5),
        ("imagine", 2),
        ("gap", 1),
        ("mouth", 2.5),
        ("gap", 1),
        ("speak", 2.5),
    ]
    assert [real(plan, name)[0].visual.text for name in ("imagine", "mouth", "speak")] == ["+", "*", "#"]
    assert all(phase.self_paced for phase in real(plan, "ready"))


def test_each_task_comes_first_equally_often_over_seeds():
    first = Counter(real(make_plan("speech-imagery", seed, {"blocks": 1}))[0].label for seed in range(1000))
    assert all(abs(count - 200) < 4 * (1000 * 0.2 * 0.8) ** 0.5 for count in first.values())


def test_orders_differ_between_participants_and_sessions_and_follow_from_the_seed():
    seeds = [session_seed(1, f"P{place}", place, session) for place in range(1, 6) for session in range(1, 7)]
    assert len({tuple(phase.label for phase in real(make_plan("speech-imagery", seed), "cue")) for seed in seeds}) == 30
    assert make_plan("speech-imagery", seeds[0]) == make_plan("speech-imagery", seeds[0])


@pytest.mark.parametrize("paradigm", BUILT_IN)
def test_a_plan_survives_being_stored(paradigm):
    plan = make_plan(paradigm)
    assert Plan.from_json(plan.to_json()) == plan


@given(st.sampled_from(["speech-imagery", "movement"]), st.sets(st.integers(1, 203), min_size=1))
def test_a_resumed_plan_has_each_unfinished_trial_once_after_its_cue_or_instructions(paradigm, finished):
    plan = make_plan(paradigm)
    queue, told, played = plan.remaining(finished), None, []
    for phase in queue:
        told = {"cue": phase.label, "instructions": told if paradigm != "movement" else phase.visual.text}.get(
            phase.name, told
        )
        if phase.counts and phase.name in ("imagine", "move", "idle"):
            assert told == phase.label
            played.append(phase.trial)
    assert played == [trial for trial in plan.trials if trial not in finished]


def test_schedule_writes_the_plan_and_prints_its_length(tmp_path):
    assert "250 trials in 1095 s" in command.earlab(
        "schedule", "speech-imagery", "--seed", 3, "--out", tmp_path / "plan.csv"
    )
    with (tmp_path / "plan.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["block", "trial", "phase", "label", "practice", "onset", "duration"]
    assert sum(row["phase"] == "imagine" and row["practice"] == "0" for row in rows) == 250
    assert float(rows[-1]["onset"]) == sum(float(row["duration"]) for row in rows[:-1])


def test_a_mistake_in_a_labs_own_file_is_given_with_its_line(tmp_path):
    (tmp_path / "own.py").write_text(
        "from earlab.paradigms import Section as Settings\ndef plan(settings, seed):\n    return tipo\n"
    )
    with pytest.raises(earlab.EarlabError, match=r"own\.py, line 3: NameError"):
        make_plan(str(tmp_path / "own.py"))
