"""Plays phases at absolute deadlines, and gives again any trial that a pause or an alarm spoils."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Protocol

from earlab.formats.aliases import Json
from earlab.formats.markers import Detail
from earlab.formats.plan import Phase, Plan, Visual

from ..feedback import FEEDBACK
from .triggers import Pulse

WAITING = Visual("page", "waiting")
PAUSED = Visual("page", "paused", caption="paused-keys")
CLOSING = Visual("page", "closing")

_LEAD_S = 0.25
"""How far ahead a sound is handed to the audio system."""
_PATCH_S = 0.1
_STALL_S = 0.5
_CLOSING_S = 2.0
"""Longer than an alarm takes, so that a last trial without data is still given again."""
_MOVING = ("bar", "strip", "countdown", "page", FEEDBACK)
_OPERATOR_KEYS = {"r": "resume", "s": "stop", "b": "bad"}


class Screen(Protocol):
    period_s: float
    vsync: bool

    def now(self) -> float: ...
    def sleep(self, seconds: float, /) -> None: ...
    def draw(self, visual: Visual, passed: float, left_s: float, patch_lit: bool) -> None: ...
    def flip(self) -> float: ...
    def pressed(self) -> list[str]: ...


class Sounds(Protocol):
    def play(self, name: str, onset_s: float) -> Any: ...
    def started_s(self, voice: Any) -> float | None: ...
    def silence(self) -> None: ...


@dataclass(frozen=True)
class Wires:
    """Where markers and news go, and where commands come from."""

    marker: Callable[[str, float], None]
    detail: Callable[[Detail, float], None]
    report: Callable[..., None]
    commands: Callable[[], Iterable[Json]]
    trigger: Callable[[str, float], Pulse] = lambda _tag, _due_s: Pulse()


@dataclass
class _Take:
    number: int
    phase: Phase
    begun_s: float
    shown_until_s: float = math.inf


class _Pause(Exception):
    def __init__(self, reason: str, since_s: float = math.inf, wait: bool = True) -> None:
        self.reason, self.since_s, self.wait = reason, since_s, wait


class _Stop(Exception):
    pass


class Player:
    def __init__(self, plan: Plan, screen: Screen, sounds: Sounds | None, wires: Wires) -> None:
        self._plan, self._screen, self._sounds, self._wires = plan, screen, sounds, wires
        self._analysed = {epoch.phase for epoch in plan.epochs}
        self._queue: list[Phase] = []
        self._takes: list[_Take] = []
        self._take_count = 0
        self._number = 0
        self._showing = WAITING
        self._flip_s = screen.now()
        self._flip_takes_s = 0.0
        self._late_frames = 0
        self._keys: list[str] = []
        self._decision = -math.inf, ""
        """The latest: its marker's time, and the class."""
        self._presses: list[tuple[str, float]] = []
        """The participant's keys since the phase began, each with when it was seen."""
        # Sounds are scheduled ahead: for how many phases of the queue, and when the next one starts.
        self._voices: list[Any] = []
        self._unscheduled_s = math.inf

    def play(self, phases: list[Phase]) -> bool:
        """Whether it reached the end without being stopped."""
        self._queue = list(phases)
        pause: _Pause | None = None
        while True:
            try:
                if pause:
                    self._rewind(pause)
                    if pause.wait:
                        self._wait_for_resume()
                self._play_queue()
                self._showing = CLOSING
                self._hold(self._screen.now() + _CLOSING_S)
            except _Pause as asked:
                pause = asked
            except _Stop:
                self._rewind(_Pause("the session was stopped"))
                return False
            else:
                return True

    def _play_queue(self) -> None:
        start_s = self._anchor()
        while self._queue:
            phase = self._queue[0]
            self._play_phase(phase, start_s)
            del self._queue[0], self._voices[0]
            if phase.name == "practice-end" and "r" in self._keys:
                practice = [
                    each for each in self._plan.phases if each.practice and each.trial and each.block == phase.block
                ]
                self._queue[:0] = [*practice, phase]
            if phase.ends_on_key and not self._plan.sounds:  # with nothing to schedule, it may go at once
                start_s = self._anchor(self._screen.period_s)
            else:
                start_s = self._anchor() if phase.waits else start_s + phase.duration_s

    def _anchor(self, lead_s: float = _LEAD_S) -> float:
        """Sets the deadline that all others follow from, after anything that waited for a person."""
        start_s = self._unscheduled_s = self._screen.now() + lead_s
        self._voices = []
        self._hold(start_s)
        return start_s

    def _play_phase(self, phase: Phase, start_s: float) -> None:
        self._schedule_sounds()
        self._late_frames, self._showing, self._keys = 0, phase.visual, []
        self._show_decision()
        voice = self._voices[0]
        pulse = None if voice is None else self._wires.trigger(phase.tag, start_s)  # a sound does not wait for the flip
        flip_s = self._frame(start_s, 0.0, phase.duration_s, phase.name in self._analysed)
        pulse = pulse or self._wires.trigger(phase.tag, flip_s)
        marker_s = flip_s if voice is None else start_s
        self._wires.marker(phase.tag, marker_s)
        self._number += 1
        if phase.trial and not (self._takes and self._takes[-1].shown_until_s == math.inf):
            self._take_count += 1
            self._takes.append(_Take(self._take_count, phase, marker_s))
        take = self._takes[-1].number if phase.trial else 0
        where: Json = {"block": phase.block, "trial": phase.trial, "practice": phase.practice, "take": take}
        left_s = sum(each.duration_s for each in self._queue)
        analysed = phase.counts and phase.name in self._analysed
        asks: Json = {"waits": phase.self_paced, "keys": list(phase.keys)}
        self._wires.report("phase", tag=phase.tag, marker_s=marker_s, left_s=left_s, analysed=analysed, **where, **asks)
        ends_trial, self._presses = False, []
        try:
            self._see_through(phase, start_s)
            ends_trial = phase.trial > 0 and not (self._queue[1:] and phase.same_trial(self._queue[1]))
            if ends_trial:
                self._takes[-1].shown_until_s = self._screen.now()
        finally:
            sound_s = self._sounds.started_s(voice) if self._sounds and voice is not None else None
            measured = start_s, flip_s, self._screen.now(), sound_s, self._late_frames, ends_trial
            detail = Detail.of(phase, self._number, take, *measured, pulse.code, pulse.sent_s)
            if response := self._response(phase):
                detail = replace(detail, response=response[0], response_s=response[1] - marker_s)
            if phase.visual.kind == FEEDBACK:
                detail = replace(detail, shown=self._showing.text)
            self._wires.detail(detail, marker_s)

    def _show_decision(self) -> None:
        """Never one that comes too late for its own trial."""
        marker_s, name = self._decision
        if self._showing.kind == FEEDBACK and self._takes and marker_s >= self._takes[-1].begun_s:
            self._showing = next((each for each in self._showing.pictures if each.text == name), self._showing)

    def _see_through(self, phase: Phase, start_s: float) -> None:
        if phase.keys:  # a key that was down before the onset is no answer to it
            self._listen()
            self._presses = []
        if phase.self_paced and phase.keys:
            self._hold(math.inf, until=lambda: bool(self._response(phase)))
        elif phase.self_paced:
            wanted = {"space", "r"} if phase.name == "practice-end" else {"space"}
            self._hold(math.inf, until=lambda: bool(wanted & set(self._keys)))
        else:
            self._hold(start_s + phase.duration_s, phase, lambda: phase.ends_on_key and bool(self._response(phase)))
            if self._screen.now() > start_s + phase.duration_s + _STALL_S:
                raise _Pause("the display stalled", wait=False)

    def _response(self, phase: Phase) -> tuple[str, float] | None:
        return next((press for press in self._presses if press[0] in phase.keys), None)

    def _hold(self, end_s: float, phase: Phase | None = None, until: Callable[[], bool] = lambda: False) -> None:
        """Keeps showing the same visual. Returns when the next frame is the one nearest to `end_s`."""
        screen = self._screen
        start_s = end_s - phase.duration_s if phase else 0.0
        due_s = self._flip_s
        while not until():
            self._listen()
            self._schedule_sounds()
            due_s = self._flip_s + screen.period_s if screen.vsync else max(due_s + screen.period_s, screen.now())
            if due_s > end_s - screen.period_s / 2:
                return
            if phase is None:
                self._frame(due_s, 1.0, 0.0, False)
            elif screen.vsync or phase.visual.kind in _MOVING or due_s - start_s < 2 * _PATCH_S:
                lit = phase.name in self._analysed and due_s - start_s < _PATCH_S
                self._frame(due_s, (due_s - start_s) / phase.duration_s, end_s - due_s, lit)
            else:  # nothing moves and no retrace sets the pace
                screen.sleep(max(due_s - screen.now(), 0.0))

    def _frame(self, due_s: float, passed: float, left_s: float, patch_lit: bool) -> float:
        screen = self._screen
        screen.draw(self._showing, min(max(passed, 0.0), 1.0), max(left_s, 0.0), patch_lit)
        if not screen.vsync:
            screen.sleep(max(due_s - self._flip_takes_s - screen.now(), 0.0))
        asked_s = screen.now()
        self._flip_s = screen.flip()
        self._flip_takes_s += 0.1 * (min(self._flip_s - asked_s, screen.period_s / 2) - self._flip_takes_s)
        self._late_frames += max(math.ceil((self._flip_s - due_s) / screen.period_s - 0.6), 0)
        return self._flip_s

    def _schedule_sounds(self) -> None:
        while len(self._voices) < len(self._queue) and self._unscheduled_s - self._screen.now() <= _LEAD_S:
            phase = self._queue[len(self._voices)]
            self._voices.append(
                self._sounds.play(phase.sound, self._unscheduled_s) if self._sounds and phase.sound else None
            )
            self._unscheduled_s += math.inf if phase.waits else phase.duration_s

    def _listen(self) -> None:
        for key in self._screen.pressed():
            if key == "escape":
                self._wires.report("command", command="pause")
            elif self._showing == PAUSED and key in _OPERATOR_KEYS:
                self._wires.report("command", command=_OPERATOR_KEYS[key])
            else:
                self._keys.append(key)
                self._presses.append((key, self._screen.now()))
        for command in self._wires.commands():
            if command["kind"] == "pause":
                raise _Pause(command["reason"], command.get("since_s", math.inf))
            if command["kind"] == "stop":
                raise _Stop
            if command["kind"] == "decision":
                self._decision = command["marker_s"], command["name"]
                self._show_decision()
                continue
            self._keys.append(command["key"] if command["kind"] == "key" else command["kind"])
            if "time_s" in command:  # the participant's, while another window had the focus
                self._presses.append((command["key"], command["time_s"]))

    def _rewind(self, pause: _Pause) -> None:
        """Puts back the trial in progress, and every trial that was on the screen after the trouble began."""
        if self._sounds:
            self._sounds.silence()
        self._unscheduled_s = math.inf
        again: list[Phase] = []
        while self._takes and self._takes[-1].shown_until_s >= pause.since_s:
            take = self._takes.pop()
            self._wires.report(
                "spoiled", take=take.number, trial=take.phase.trial, practice=take.phase.practice, reason=pause.reason
            )
            again[:0] = [phase for phase in self._plan.phases if take.phase.same_trial(phase)]
            self._queue = [phase for phase in self._queue if not take.phase.same_trial(phase)]
        self._queue = self._plan.with_lead_in(again + self._queue)

    def _wait_for_resume(self) -> None:
        self._showing, self._keys = PAUSED, []
        self._hold(math.inf, until=lambda: "resume" in self._keys)
        self._showing = WAITING
        self._hold(self._screen.now() + 1.0)
