"""The player against a stand-in monitor, because Xvfb has no retrace and no other refresh rates."""

import math
import random
from collections import deque

import numpy as np
import pytest

from earlab.paradigms import make_plan
from earlab.paradigms.presenter.player import PAUSED, Player, Wires
from earlab.paradigms.presenter.refresh import measure_refresh_hz


class Monitor:
    """It has its own time, in which drawing takes 1 ms. A person presses space at every page."""

    def __init__(self, refresh_hz, vsync=True):
        self.period_s, self.vsync, self.time_s = 1 / refresh_hz, vsync, 100.0
        self.frames, self.stalls, self.page_keys = [], deque(), deque()
        self._drawn = None

    def now(self):
        return self.time_s

    def sleep(self, seconds):
        self.time_s += seconds

    def draw(self, *frame):
        self._drawn = frame
        self.time_s += 0.001
        if self.stalls and self.time_s > self.stalls[0][0]:
            self.time_s += self.stalls.popleft()[1]

    def flip(self):
        self.time_s = (
            (math.floor(self.time_s / self.period_s + 1e-6) + 1) * self.period_s if self.vsync else self.time_s + 0.003
        )
        self.frames.append((self.time_s, *(self._drawn or ())))
        return self.time_s

    def pressed(self):
        text = self._drawn[0].text if self._drawn else ""
        return [self.page_keys.popleft()] if text == "practice-end" and self.page_keys else ["space"]


class Loudspeaker:
    def __init__(self, monitor):
        self._monitor, self.asked = monitor, []

    def play(self, name, onset_s):
        self.asked.append((name, onset_s, self._monitor.now()))
        return onset_s

    def started_s(self, voice):
        return voice

    def silence(self):
        pass


def play(plan, monitor, commands=()):
    markers, details, news, waiting, speaker = [], [], [], deque(commands), Loudspeaker(monitor)

    def due():
        while waiting and waiting[0][0] < monitor.now():
            yield waiting.popleft()[1]

    wires = Wires(
        lambda *marker: markers.append(marker),
        lambda detail, _: details.append(detail),
        lambda kind, **fields: news.append((kind, fields)),
        due,
    )
    complete = Player(plan, monitor, speaker, wires).play(list(plan.phases))
    return complete, markers, details, [fields for kind, fields in news if kind == "spoiled"], speaker


@pytest.mark.parametrize(("refresh_hz", "vsync"), [(60, True), (59.94, True), (120, True), (144, True), (60, False)])
def test_every_onset_is_within_half_a_frame_of_plan(refresh_hz, vsync):
    plan, monitor = (
        make_plan("speech-imagery", settings={"blocks": 3, "practice_tasks": 0, "fixation_s": 0.987}),
        Monitor(refresh_hz, vsync),
    )
    complete, markers, details, _, _ = play(plan, monitor)
    assert complete
    assert [tag for tag, _ in markers] == [phase.tag for phase in plan.phases]
    planned_s = details[1].planned_s + np.array(plan.onsets_s()[1:])
    assert np.abs([detail.flip_s for detail in details[1:]] - planned_s).max() <= 0.5 / refresh_hz + 1e-6
    assert sum(detail.late_frames for detail in details) == 0


def test_a_visual_marker_is_its_flip_and_a_sounds_is_its_scheduled_onset():
    plan, monitor = make_plan("vowel-imagery", settings={"blocks": 1, "trials_per_label": 1}), Monitor(60)
    _, markers, details, _, speaker = play(plan, monitor)
    flips = {time_s: visual for time_s, visual, *_ in monitor.frames}
    heard = [(phase.sound, time_s) for phase, (_, time_s) in zip(plan.phases, markers, strict=True) if phase.sound]
    assert heard == [(name, onset_s) for name, onset_s, _ in speaker.asked]
    assert all(onset_s - asked_s > 0.2 for _, onset_s, asked_s in speaker.asked)
    for phase, (_, time_s), detail in zip(plan.phases, markers, details, strict=True):
        assert flips[detail.flip_s] == phase.visual
        assert time_s == (detail.planned_s if phase.sound else detail.flip_s)


def test_late_frames_are_counted_and_do_not_add_up():
    plan, monitor = (
        make_plan("motor-imagery", settings={"blocks": 1, "trials_per_label": 1, "practice_trials": 0}),
        Monitor(60),
    )
    monitor.stalls.extend([(108.0, 3 / 60), (118.0, 2 / 60)])
    details = play(plan, monitor)[2]
    assert [(detail.phase, detail.late_frames) for detail in details if detail.late_frames] == [
        ("imagine", 3),
        ("imagine", 2),
    ]
    assert abs(details[-1].flip_s - details[1].planned_s - 26) < 0.5 / 60 + 1e-6


def test_the_patch_is_lit_for_a_tenth_of_a_second_in_analysed_phases():
    monitor = Monitor(120)
    play(make_plan("motor-imagery", settings={"blocks": 1, "trials_per_label": 1, "practice_trials": 0}), monitor)
    lit = [visual.kind for _, visual, _, _, patch in monitor.frames if patch]
    assert set(lit) == {"arrow"}
    assert abs(len(lit) - 3 * 12) <= 3


def test_practice_is_repeated_on_r():
    monitor = Monitor(60)
    monitor.page_keys.append("r")
    tags = [
        tag
        for tag, _ in play(
            make_plan("motor-imagery", settings={"blocks": 1, "trials_per_label": 1, "practice_trials": 2}), monitor
        )[1]
    ]
    assert [tag for tag in tags if tag.startswith(("practice-imagine", "practice-end"))] == [
        "practice-imagine/left",
        "practice-imagine/right",
        "practice-end",
    ] * 2


def finished_trials(details, spoiled):
    return [
        detail.trial
        for detail in details
        if detail.ends_trial and detail.take not in {each["take"] for each in spoiled}
    ]


@pytest.mark.parametrize("seed", range(12))
def test_after_pauses_alarms_and_stalls_each_trial_is_finished_once_and_follows_its_cue(seed):
    chance, plan, monitor = (
        random.Random(seed),
        make_plan("speech-imagery", seed, {"blocks": 1, "practice_tasks": 0}),
        Monitor(60),
    )
    commands = []
    for at_s in sorted(chance.sample(range(101, 210, 6), 6)):
        commands += [
            (at_s + chance.random(), {"kind": "pause", "reason": "alarm", "since_s": at_s - 1.5}),
            (at_s + 3, {"kind": "resume"}),
        ]
    monitor.stalls.append((chance.uniform(215, 220), 4.0))
    complete, markers, details, spoiled, _ = play(plan, monitor, commands)
    assert complete
    assert finished_trials(details, spoiled) == plan.trials
    assert "the display stalled" in {each["reason"] for each in spoiled}
    paused_s = [time_s for time_s, visual, *_ in monitor.frames if visual == PAUSED]
    cue = None
    for tag, time_s in markers:
        cue = (tag.removeprefix("cue/"), time_s) if tag.startswith("cue/") else cue
        if tag.startswith("imagine/"):
            assert tag == f"imagine/{cue[0]}"
            assert not any(cue[1] < each < time_s for each in paused_s)


def test_an_alarm_during_the_closing_screen_gives_the_last_trial_again():
    plan = make_plan("motor-imagery", settings={"blocks": 1, "trials_per_label": 1, "practice_trials": 0})
    _, _, details, spoiled, _ = play(
        plan, Monitor(60), [(131.5, {"kind": "pause", "reason": "alarm", "since_s": 130.0}), (133, {"kind": "resume"})]
    )
    assert [each["trial"] for each in spoiled] == [3]
    assert finished_trials(details, spoiled) == [1, 2, 3]


def test_a_stop_leaves_the_trial_unfinished():
    plan = make_plan("motor-imagery", settings={"practice_trials": 0})
    complete, _, details, spoiled, _ = play(plan, Monitor(60), [(118, {"kind": "stop"})])
    assert not complete
    assert finished_trials(details, spoiled) == [1]


@pytest.mark.parametrize(
    ("refresh_hz", "vsync", "found_hz"),
    [(60, True, 60), (120, True, 120), (144, True, 144), (430, True, None), (60, False, None)],
)
def test_only_a_real_and_plausible_retrace_gives_a_refresh_rate(refresh_hz, vsync, found_hz):
    monitor = Monitor(refresh_hz, vsync)
    assert measure_refresh_hz(monitor.flip, monitor.sleep) == pytest.approx(found_hz)
