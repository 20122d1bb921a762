"""What the counter of a BrainFlow board means, by BrainFlow's source and the vendors' firmware."""

from dataclasses import dataclass

import numpy as np

from earlab.formats.aliases import Array

from .timeline import NO_COUNTER, UNWRAPPED


@dataclass(frozen=True)
class CounterRule:
    wrap: int
    step: int = 1
    samples: int = 1
    """That come in one packet, and share its count."""
    halves: bool = False
    """A sample comes in two packets. Without the first, BrainFlow repeats its count and its channels."""

    @property
    def modulus(self) -> int:
        """In samples."""
        return self.wrap // self.step * self.samples


UNCOUNTED = CounterRule(NO_COUNTER)
_RULES = {
    "CYTON_DAISY_BOARD": CounterRule(256, step=2, halves=True),
    "CYTON_BOARD": CounterRule(256),
    "CYTON_WIFI_BOARD": CounterRule(256),
    "CYTON_DAISY_WIFI_BOARD": CounterRule(256),
    "SYNTHETIC_BOARD": CounterRule(256),
    "GANGLION_BOARD": CounterRule(100, samples=2),  # the hundreds name the kind of compression
    "GANGLION_NATIVE_BOARD": CounterRule(100, samples=2),
    "MUSE_2016_BOARD": CounterRule(2**16, samples=12),
    "MUSE_2_BOARD": CounterRule(2**16, samples=12),
    "MUSE_S_BOARD": CounterRule(2**16, samples=12),
    "UNICORN_BOARD": CounterRule(UNWRAPPED),
}
_FAMILIES = {"ANT_NEURO_EE_": CounterRule(UNWRAPPED), "GALEA_": CounterRule(256)}


def counter_rule(board: str) -> CounterRule:
    """`board` is a name of BrainFlow's `BoardIds`."""
    family = next((rule for start, rule in _FAMILIES.items() if board.startswith(start)), UNCOUNTED)
    return _RULES.get(board, family)


def follows(rule: CounterRule, counts: Array) -> bool:
    """Whether a board's first counts step as the rule says. A wrong rule would invent losses."""
    moves = np.diff(counts.astype(np.int64)) % rule.wrap
    regular = (moves == rule.step) | ((moves == 0) & (rule.samples > 1))
    return bool(len(moves) > 0 and regular.mean() > 0.8 and 0.5 < np.mean(moves > 0) * rule.samples < 1.5)


class Numbering:
    """Turns a board's counts into sample numbers, modulo the rule's `modulus`."""

    def __init__(self, rule: CounterRule) -> None:
        self._rule = rule
        # A Daisy's first sample is incomplete too, and has the count 0.
        self._last_count = 0 if rule.halves else None
        self._last_number = 0

    def number(self, counts: Array) -> tuple[Array, Array]:
        """Each row's number, and whether the row is a whole sample."""
        rule, counts = self._rule, counts.astype(np.int64)
        before = counts[0] if self._last_count is None else self._last_count
        packets = np.diff(counts, prepend=before) % rule.wrap // rule.step
        steps = packets if rule.samples == 1 else 1 + np.maximum(packets - 1, 0) * rule.samples
        numbers = (self._last_number + np.cumsum(steps)) % rule.modulus
        self._last_count, self._last_number = int(counts[-1]), int(numbers[-1])
        return numbers, (packets > 0) | (not rule.halves)
