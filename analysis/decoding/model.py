"""A trained model, and its decisions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from earlab.formats.aliases import Array, Json
from earlab.formats.errors import EarlabError

from ..epoching.causal import CausalPath
from .adaptation import Centres, RunningCentre, moved
from .operations import Operation, applied

_RATE_TOLERANCE = 0.002


@dataclass(frozen=True)
class Facts:
    """All of a model that is no array."""

    pipeline: str
    classes: tuple[str, ...]
    amplifier: str
    channels: tuple[str, ...]
    reference: str
    path: CausalPath
    events: dict[str, str]
    """The class of each marker or label, if training was told."""
    bridge_gaps: int
    sharpness: float
    """Turns scores into log-probabilities."""
    sessions: tuple[str, ...]
    trials: dict[str, int]
    sha256: dict[str, str]
    """Of each file that it was trained on."""
    signature_channel: str
    simulated: bool
    versions: Json


@dataclass(frozen=True)
class Model:
    facts: Facts
    per_trial: Sequence[Operation]
    centres: Centres
    """Of the training days. Empty if it does not re-centre."""
    learnt: Sequence[Operation]
    signatures: Array
    """By which its training trials are known again."""

    def features(self, stretches: Array) -> Array:
        return applied(self.per_trial, self.facts.path.epochs(stretches))

    def probabilities(self, centred: Array) -> Array:
        return np.asarray(softmax(self.facts.sharpness * applied(self.learnt, centred).astype(float), axis=1))

    def unadapted(self, stretches: Array) -> Array:
        """Probabilities, as on a day like the training days."""
        features = self.features(stretches)
        return self.probabilities(moved(features, self.centres) if self.centres else features)

    def check(self, name: str, labels: Sequence[str], rate_hz: float, reference: str) -> list[str]:
        """Refuses a signal that it was not made for. Returns its channels as the signal spells them."""
        facts, spelling = self.facts, {label.casefold(): label for label in labels}
        if missing := [label for label in facts.channels if label.casefold() not in spelling]:
            raise EarlabError(
                f"{name} lacks the model's channels {', '.join(missing)}. It has {', '.join(labels)}. "
                "Train a model on channels that both have, with --channels."
            )
        if abs(rate_hz / facts.path.rate_hz - 1) > _RATE_TOLERANCE:
            raise EarlabError(f"{name} runs at {rate_hz:g} Hz, and the model was trained at {facts.path.rate_hz:g} Hz.")
        if reference and facts.reference and reference.casefold() != facts.reference.casefold():
            raise EarlabError(f"The reference of {name} is {reference}, and the model's was {facts.reference}.")
        return [spelling[label.casefold()] for label in facts.channels]


@dataclass(frozen=True)
class Decision:
    name: str
    probabilities: Mapping[str, float]


class Decider:
    """One day's decisions, which must be asked for in the order of time."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._centre = RunningCentre(model.centres) if model.centres else None

    def decide(self, stretch: Array) -> Decision:
        """`stretch` is channels by samples, as the model's path cuts it."""
        features, classes = self.model.features(stretch[None]), self.model.facts.classes
        (shares,) = self.model.probabilities(self._centre.recentred(features) if self._centre else features)
        return Decision(classes[int(shares.argmax())], dict(zip(classes, shares.tolist(), strict=True)))
