"""Writes a plan in the order of a method section."""

import math
import random
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from earlab.formats.analysis_settings import Advice
from earlab.formats.errors import EarlabError, suggest
from earlab.formats.limits import MAX_PLAN_PHASES
from earlab.formats.plan import Epoch, Phase, Plan, Visual
from earlab.formats.settings import validate

from .visuals import BLANK

Item = TypeVar("Item")

PARTICIPANT_DIGITS = 1000
"""A seed's last three digits are the participant's place in the study, so one number reproduces a whole plan."""

STANDARD_WORDING = {
    "continue": "Press the space bar to continue.",
    "practice-end": "That was practice.\nPress R to practise again, or the space bar to begin.",
    "break": "Take a short break.",
    "paused": "The session is paused. Please wait.",
    "paused-keys": "Operator: R resumes, B marks the last trial as bad, S stops.",
    "waiting": "Please sit still. We begin in a moment.",
    "closing": "That was the last trial. Thank you!",
}

KEYS = (*"abcdefghijklmnopqrstuvwxyz0123456789", "space", "return", "left", "right", "up", "down")


def _checked_keys(keys: Iterable[str | int]) -> tuple[str, ...]:
    names = tuple(str(key).lower() for key in ([keys] if isinstance(keys, str) else keys))
    for name in names:
        if name not in KEYS:
            raise EarlabError(f"There is no key '{name}'. List letters, digits, or any of {', '.join(KEYS[36:])}.")
    return names


class Script:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._random = random.Random(seed)
        self._jitter = random.Random(f"{seed}/jitter")  # of its own, so that a jitter changes no order
        self._phases: list[Phase] = []
        self._wording = dict(STANDARD_WORDING)
        self._current = Phase("", 0.0)
        self._blocks = 0
        self._groups = 0
        self._trials = {True: 0, False: 0}

    def shuffled(self, items: Iterable[Item]) -> list[Item]:
        order = list(items)
        self._random.shuffle(order)
        return order

    def jittered(self, shortest_s: float, longest_s: float) -> float:
        """A duration between these, drawn from the seed."""
        if not 0 <= shortest_s <= longest_s < math.inf:
            raise EarlabError(f"A duration cannot be jittered from {shortest_s} to {longest_s} s.")
        return round(self._jitter.uniform(shortest_s, longest_s), 3)

    def counterbalanced(self, items: Sequence[Item]) -> list[Item]:
        """`items`, begun one further along for each participant."""
        first = (self._seed % PARTICIPANT_DIGITS - 1) % len(items)
        return [*items[first:], *items[:first]]

    def instructions(self, key: str, words: str, pictures: Sequence[tuple[Visual, str]] = ()) -> None:
        """A page that waits for the space bar, with a row of captioned pictures. `key` names it under [wording]."""
        self._wording[key] = words
        captioned = []
        for number, (visual, caption) in enumerate(pictures, 1):
            self._wording[f"{key}-{number}"] = caption
            captioned.append(replace(visual, caption=f"{key}-{number}"))
        self._between_trials("instructions", 0.0, Visual("page", key, pictures=tuple(captioned), caption="continue"))

    def block(self, break_s: float = 0.0) -> None:
        """Begin the next block, after a break with a countdown unless it is the first."""
        if break_s and self._blocks:
            self._between_trials("break", break_s, Visual("countdown", "break"))
        self._blocks += 1
        self._current = Phase("", 0.0, block=self._blocks)

    def trial(self, label: str, *, practice: bool = False, same_group: bool = False) -> None:
        """Begin a trial. `same_group` ties it to the one before: they then share a fold and are permuted as one."""
        self._trials[practice] += 1
        self._groups += not same_group
        self._current = replace(
            self._current, trial=self._trials[practice], label=str(label), practice=practice, group=self._groups
        )

    def phase(
        self,
        name: str,
        duration_s: float,
        show: Visual = BLANK,
        *,
        sound: str = "",
        lead_in: bool = False,
        keys: Iterable[str | int] = (),
        ends_on_key: bool = False,
    ) -> None:
        """Add a phase to the trial. One of no length is left out.

        The first of `keys` to be pressed is recorded with its reaction time, and with `ends_on_key` ends the phase.
        """
        if not (math.isfinite(duration_s) and duration_s >= 0):
            raise EarlabError(f"Phase '{name}' cannot last {duration_s} s.")
        if ends_on_key and not keys:
            raise EarlabError(f"Phase '{name}' ends on a key, so it needs keys.")
        if keys and not self._current.trial:
            raise EarlabError(f"Phase '{name}' takes keys outside a trial. Begin one, or use script.rating.")
        if duration_s:
            shown = replace(self._current, name=name, duration_s=duration_s, visual=show, sound=sound, lead_in=lead_in)
            self._add(replace(shown, keys=_checked_keys(keys), ends_on_key=ends_on_key))

    def rating(self, name: str, words: str, keys: Iterable[str | int] = range(1, 8)) -> None:
        """A question about the block so far, which waits for one of `keys`. `name` is also its key under [wording]."""
        if not re.fullmatch(r"[a-z0-9_]+", name) or not (checked := _checked_keys(keys)):
            raise EarlabError(f"The rating '{name}' needs keys, and a name of small letters, digits and underscores.")
        self._wording[name] = words
        page = Phase("rating", 0.0, self._current.block, label=name, visual=Visual("page", name), self_paced=True)
        self._add(replace(page, keys=checked))

    def wait_for_key(self, words: str) -> None:
        """Add a `ready` phase to the trial that lasts until the space bar is pressed."""
        self._wording["ready"] = words
        self._add(replace(self._current, name="ready", visual=Visual("page", "ready"), self_paced=True))

    def end_practice(self) -> None:
        """Offer to repeat the practice trials just played, if there were any."""
        if self._phases and self._phases[-1].practice and self._phases[-1].trial:
            self._between_trials("practice-end", 0.0, Visual("page", "practice-end"))

    def plan(
        self,
        *epochs: Epoch,
        band_hz: tuple[float, float] | None = None,
        channel_sets: Mapping[str, Sequence[str]] | None = None,
        pipelines: Sequence[str] = (),
    ) -> Plan:
        """The finished plan, with the phases to analyse.

        The others say how, as a paper does, and are stored in each recording: the band, named lists of channels, and
        the pipeline to run followed by those that `--pipeline all` adds.
        """
        given = {"band_hz": band_hz, "channel_sets": channel_sets or {}, "pipelines": pipelines}
        advice = validate(Advice, given, "script.plan").model_dump(mode="json", exclude_defaults=True)
        names = {phase.name for phase in self._phases if phase.counts}
        if not names or not epochs:
            raise EarlabError("A plan needs at least one trial, and at least one Epoch to analyse.")
        for epoch in epochs:
            if epoch.phase not in names:
                raise EarlabError(f"No trial has a phase '{epoch.phase}' to analyse. {suggest(epoch.phase, names)}")
            if epoch.stop_s <= epoch.start_s:
                raise EarlabError(f"The epoch of phase '{epoch.phase}' must stop after it starts.")
        if len({(epoch.start_s, epoch.stop_s) for epoch in epochs}) > 1:
            raise EarlabError("Epochs are classified together, so all need the same start and stop.")
        return Plan(self._seed, tuple(self._phases), epochs, self._wording, advice)

    def _between_trials(self, name: str, duration_s: float, visual: Visual) -> None:
        block = self._current.block
        practice = block == 0 or name == "practice-end"
        self._add(Phase(name, duration_s, block, practice=practice, visual=visual, self_paced=not duration_s))

    def _add(self, phase: Phase) -> None:
        if len(self._phases) >= MAX_PLAN_PHASES:
            raise EarlabError(f"The plan has more than {MAX_PLAN_PHASES} phases. Use fewer blocks or trials.")
        if "/" in phase.name:
            raise EarlabError(f"Phase name '{phase.name}' has a '/', which separates phase and label in markers.")
        self._phases.append(phase)
