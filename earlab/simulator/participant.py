"""What a simulated participant does in answer to markers. The effects are put where the five papers found them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.plan import Phase, Plan

SPEECH_SITES = ("T7", "FT7", "TP7", "FC5", "CP5")
_MOTOR_SITES = {"left": ["C4"], "right": ["C3"], "foot": ["Cz"], "hand": ["C3"], "tongue": ["C5", "C6"]}
_CHECKED = {
    "open": ("alpha-POz", 0.0),
    "closed": ("alpha-POz", 1.0),
    "blink": ("blinking", 1.0),
    "jaw": ("jaw", 10.0),
    "tone": ("steady-state", 0.5),
}
"""What each part of the signal check does: the source and its level."""
_SILENT_LABELS = ("rest", "mute", "idle")
_LATENCY_S = 0.15
_KEPT_S = 60.0


@dataclass(frozen=True)
class Response:
    """One source's change over time: straight lines between `levels` at `times_s`, and nothing outside them."""

    source: str
    times_s: tuple[float, ...]
    levels: tuple[float, ...]


def person_seed(study_seed: int, participant: str) -> int:
    return int.from_bytes(hashlib.sha256(f"person/{study_seed}/{participant}".encode()).digest()[:4])


class Participant:
    def __init__(
        self,
        plan: Plan,
        person: int,
        effect: float = 1.0,
        delay_s: float = 0.0,
        run: int = 1,
        confounds: Sequence[str] = (),
    ) -> None:
        """`person` fixes what stays the same between sessions; the plan's seed and `run` fix all else."""
        self.person, self.session, self.run = person, plan.seed, run
        self._effect, self._delay_s = effect, delay_s
        self._random = np.random.default_rng([person, plan.seed, run, 1])
        self._phases = {phase.tag: phase for phase in plan.phases}
        self._epochs = {epoch.phase: epoch for epoch in plan.epochs}
        self._words = sorted({phase.label for phase in plan.phases if phase.counts} - set(_SILENT_LABELS))
        self._responses: list[Response] = []
        self.movement_onsets_s: list[float] = []
        self._confounds, self._script, self._place = confounds, plan.phases, 0
        classes = sorted({self._class_of(phase) for phase in plan.phases if self._is_analysed(phase)})
        self._levels = dict(zip(classes, np.linspace(-1, 1, len(classes)), strict=True))

    def react(self, tag: str, marker_s: float) -> None:
        phase = self._phases.get(tag)
        if phase is None:
            return
        onset_s = marker_s + self._delay_s
        self._responses = [each for each in self._responses if each.times_s[-1] > onset_s - _KEPT_S]
        if phase.sound:
            self._hold("sound", onset_s, onset_s + 0.1, 1.0, ramp_s=1e-6)
        elif phase.name in self._epochs:
            self._hold("light", onset_s, onset_s + 0.1, 1.0, ramp_s=1e-6)
        if self._confounds:
            self._confound(phase, onset_s)
        if not self._effect or phase.label in _SILENT_LABELS or phase.label == "timing":
            return
        if phase.name == "hold" and phase.label in _CHECKED:
            source, level = _CHECKED[phase.label]
            self._hold(source, onset_s, onset_s + phase.duration_s, level)
            return
        strength = self._effect * self._random.lognormal(0.0, 0.5)
        start_s, stop_s = onset_s + min(_LATENCY_S, phase.duration_s / 4), onset_s + phase.duration_s
        move = self._phases.get(tag.replace("prepare", "move", 1))
        if phase.name == "prepare" and move:
            self._move(phase.label, stop_s, move.duration_s, strength)
        elif phase.name not in self._epochs or phase.name == "move":
            return
        elif phase.name == "mouth":
            self._desynchronise(_MOTOR_SITES["tongue"], start_s, stop_s, strength)
            self._add("slow-T7", (start_s, start_s + 0.3, start_s + 0.9), (0, 8 * strength, 0))
        elif phase.visual.kind == "arrow" and phase.label in _MOTOR_SITES:
            self._desynchronise(_MOTOR_SITES[phase.label], start_s, stop_s, strength)
        else:
            site = 0 if self._epochs[phase.name].class_is_phase else self._words.index(phase.label)
            self._hold(f"gamma-{SPEECH_SITES[site % len(SPEECH_SITES)]}", start_s, stop_s, np.log1p(strength))

    def _confound(self, phase: Phase, onset_s: float) -> None:
        """Each has a level from -1 to 1, by the place of the class in the alphabet."""
        ahead = [*range(self._place, len(self._script)), *range(self._place)]
        self._place = next(index for index in ahead if self._script[index].tag == phase.tag) + 1
        coming = next(filter(self._is_analysed, self._script[self._place - 1 :]), None)
        if coming is None:
            return
        level, stop_s = self._levels[self._class_of(coming)], onset_s + max(phase.duration_s, 0.5)
        if "drift" in self._confounds:  # it is there before the cue
            self._hold("drift", onset_s, stop_s, level, ramp_s=1e-3)
        if coming is self._script[self._place - 1]:
            if "glance" in self._confounds:
                self._hold("glance", onset_s + 0.15, onset_s + 0.45, level, ramp_s=0.04)
            if "jaw" in self._confounds:
                self._hold("jaw", onset_s, stop_s, (level + 1) / 2)

    def _is_analysed(self, phase: Phase) -> bool:
        return phase.counts and phase.name in self._epochs

    def _class_of(self, phase: Phase) -> str:
        return phase.name if self._epochs[phase.name].class_is_phase else phase.label

    def _move(self, label: str, cue_s: float, duration_s: float, strength: float) -> None:
        onset_s = cue_s + self._random.triangular(-0.3, 0.15, 0.8)
        stop_s = max(cue_s + duration_s, onset_s + 0.1)
        self._desynchronise(_MOTOR_SITES.get(label, ["Cz"]), onset_s - 1.0, stop_s, strength)
        self._add("slow-Cz", (onset_s - 1.5, onset_s, onset_s + 1.0), (0, -10 * strength, 0))
        if label == "hand":
            self._hold("emg", onset_s, stop_s, 120 * self._random.lognormal(0.0, 0.5), ramp_s=0.03)
            self.movement_onsets_s.append(onset_s)
        elif label == "tongue":  # the tongue is a dipole, and moving it shifts the potential around the ears
            self._hold("slow-T7", onset_s, stop_s, 15 * strength)

    def _desynchronise(self, sites: list[str], start_s: float, stop_s: float, strength: float) -> None:
        for site in sites:
            for rhythm in ("mu", "beta"):
                self._hold(f"{rhythm}-{site}", start_s, stop_s, -np.log1p(0.6 * strength))

    def _hold(self, source: str, start_s: float, stop_s: float, level: float, ramp_s: float = 0.1) -> None:
        ramp_s = min(ramp_s, (stop_s - start_s) / 2)
        self._add(source, (start_s, start_s + ramp_s, stop_s - ramp_s, stop_s), (0, level, level, 0))

    def _add(self, source: str, times_s: tuple[float, ...], levels: tuple[float, ...]) -> None:
        self._responses = [*self._responses, Response(source, times_s, levels)]  # a new list: other threads read it

    def activity(self, times_s: Array) -> dict[str, Array]:
        """Each source that is doing something at these times: log gain for a rhythm, else its own level."""
        active: dict[str, Array] = {}
        for each in self._responses:
            if each.times_s[0] <= times_s[-1] and each.times_s[-1] >= times_s[0]:
                active[each.source] = active.get(each.source, 0) + np.interp(times_s, each.times_s, each.levels)
        return active

    def blinks(self, times_s: Array) -> Array:
        """At most one in every 4 s, at times that owe nothing to the task and are the same for every amplifier."""
        shape = np.zeros(len(times_s))
        for slot in range(int(times_s[0] // 4), int(times_s[-1] // 4) + 1):
            chance, place = hashlib.sha256(f"{self.person}/{self.session}/{slot}".encode()).digest()[:2]
            if chance < 180:
                shape += np.exp(-(((times_s - (4 * slot + 0.5 + 3 * place / 255)) / 0.1) ** 2))
        return shape
