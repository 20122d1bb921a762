"""A session, ready to be cut into epochs, whatever files it came from."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array, Json
from earlab.formats.analysis_settings import Advice, Analysis
from earlab.formats.errors import EarlabError
from earlab.formats.plan import Epoch

from ..reading.quality import UNUSABLE
from ..reading.signals import Signal
from ..reading.understanding import Loaded

EVENT_COLUMNS = ["run", "time_s", "tag", "label", "trial", "block", "group", "duration_s", "dropped"]
"""`dropped` is a reason, or empty. Beside these, each amplifier has a column of samples: see `sample_column`.

Our own recordings add `revealed_s`: when the participant learnt the class, from the marker, if it was in this trial.
"""


def sample_column(amplifier: str) -> str:
    return f"sample:{amplifier}"


@dataclass
class Session:
    participant: str
    session: str
    paradigm: str
    """Empty for other people's recordings."""
    settings: Analysis
    epochs: tuple[Epoch, ...] = ()
    mains_hz: float | None = None
    simulated: bool = False
    runs: list[dict[str, Signal]] = field(default_factory=list)
    events: pd.DataFrame = field(default_factory=pd.DataFrame)
    stored_s: tuple[float, float] = -np.inf, np.inf
    """Around each event, if the files hold only epochs."""
    order_unknown: bool = False
    """The events have blocks, but their groups are only runs of equal labels."""
    unfinished_trials: int = 0
    bad_channels: dict[str, dict[str, str]] = field(default_factory=dict)
    references: dict[str, str] = field(default_factory=dict)
    manufacturers: dict[str, str] = field(default_factory=dict)
    chosen_channels: dict[str, list[str]] = field(default_factory=dict)
    """By amplifier, if the user chose some."""
    advice: Advice = field(default_factory=Advice)
    """From the paradigm's file."""
    emg_overrides: list[Json] = field(default_factory=list)
    applied: set[str] = field(default_factory=set)
    """The overrides, in words, that have had an effect."""
    ica_patterns: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    kept: dict[object, Array] = field(default_factory=dict)
    """Covariances, by what they were made from."""
    facts: Json = field(default_factory=dict)
    """More for the report's table of data quality."""

    @property
    def name(self) -> str:
        return f"{self.participant} session {self.session}"

    @property
    def amplifiers(self) -> list[str]:
        return list(self.runs[0])

    def note(self, *texts: str) -> None:
        self.notes += [text for text in dict.fromkeys(texts) if text not in self.notes]

    def add_run(self, loaded: dict[str, Loaded]) -> None:
        for name, each in loaded.items():
            self.bad_channels.setdefault(name, {}).update(each.bad_channels)
            self.references[name] = each.reference
            self.note(*each.notes)
        signals = {name: each.placed.signal for name, each in loaded.items()}
        for name, first in self.runs[0].items() if self.runs else ():
            if name not in signals or abs(signals[name].rate_hz / first.rate_hz - 1) > 0.02:
                raise EarlabError(
                    f"The runs of {self.name} differ in their amplifiers or rates. "
                    "Analyse them apart, or pick one with --stream."
                )
        self.runs.append(signals)

    def rate_hz(self, amplifier: str) -> float:
        return self.runs[0][amplifier].rate_hz

    def channels(self, amplifier: str, kind: str = "EEG", *, usable_only: bool = True) -> list[str]:
        """Those that every run has."""
        first = self.runs[0][amplifier]
        labels = first.of_type(kind)
        if kind == "EEG":
            labels = (
                self.chosen_channels.get(amplifier, [])
                if self.chosen_channels
                else labels or (first.labels if not self.paradigm else [])
            )
        bad = {
            label for label, state in self.bad_channels.get(amplifier, {}).items() if state in UNUSABLE and usable_only
        }
        bad |= {label for label in labels if label.casefold() in map(str.casefold, self.settings.bad_channels)}
        return [
            label for label in labels if label not in bad and all(label in run[amplifier].labels for run in self.runs)
        ]

    def starts(self, events: pd.DataFrame, amplifier: str, start_s: float) -> Array:
        """Each epoch's first sample. `shift_s` moves an event from its marker, as to an EMG onset."""
        shifts_s = events["shift_s"].to_numpy() if "shift_s" in events else 0.0
        rate_hz = self.rate_hz(amplifier)
        return np.asarray(
            events[sample_column(amplifier)].to_numpy() + np.round(shifts_s * rate_hz) + round(start_s * rate_hz)
        ).astype(np.int64)

    def whole(self, events: pd.DataFrame, window_s: tuple[float, float]) -> tuple[pd.DataFrame, Counter[str]]:
        """The events whose epoch is whole in every amplifier, so that all have the same trials, and why others are
        not.
        """
        missing = np.zeros(len(events))
        outside = np.zeros(len(events), bool)
        for amplifier in self.amplifiers:
            starts = self.starts(events, amplifier, window_s[0])
            length = round((window_s[1] - window_s[0]) * self.rate_hz(amplifier))
            first_s = (starts - events[sample_column(amplifier)].to_numpy() + 0.5) / self.rate_hz(amplifier)
            outside |= (first_s < self.stored_s[0]) | (
                first_s + (length - 1) / self.rate_hz(amplifier) > self.stored_s[1]
            )
            for index, run in enumerate(self.runs):
                own = (events["run"] == index).to_numpy()
                missing[own] = np.maximum(missing[own], run[amplifier].missing(starts[own], length))
                outside[own] |= (starts[own] < 0) | (starts[own] + length > run[amplifier].microvolts.shape[1])
        reasons = np.select(
            [(events["dropped"] != "").to_numpy(), outside, missing > self.settings.bridge_gaps],
            [events["dropped"].to_numpy(object), "not within the recorded data", "touches a gap"],
            "",
        )
        if bridged := int(((reasons == "") & (missing > 0)).sum()):
            self.note(
                f"{bridged} epochs lack up to {self.settings.bridge_gaps} samples, filled in by straight "
                "lines as asked."
            )
        return events[reasons == ""].reset_index(drop=True), Counter(map(str, reasons[reasons != ""]))
