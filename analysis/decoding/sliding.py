"""A model slid over a recording with no cues: what it detects, how late, and how often in vain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array

from .model import Model
from .replay import Opened
from .signatures import overlaps

_CHUNK = 64
_GRACE_S = 1.0
"""A detection counts from the start of an event's window until this long after its end."""


@dataclass(frozen=True)
class Course:
    """One run's probabilities, at the end of each window. Times are from the run's first sample."""

    participant: str
    session: str
    run: int
    times_s: Array
    probabilities: Array
    events: pd.DataFrame
    """`time_s` and `label` of those that could be detected."""


def courses(model: Model, opened: Opened, events: pd.DataFrame, step_s: float) -> Iterator[Course]:
    """Only beyond the training trials of a run: what lies between them is no fair test either."""
    session, path = opened.session, model.facts.path
    for index, (run, trained) in enumerate(zip(session.runs, opened.trained, strict=True)):
        signal = run[opened.amplifier]
        starts = np.arange(
            path.lead, signal.microvolts.shape[1] - path.length + 1, max(round(step_s * path.rate_hz), 1)
        )
        starts = starts[signal.missing(starts, path.length) <= model.facts.bridge_gaps]
        if len(trained):
            starts = starts[~overlaps(starts, trained, path.length) & ((starts < trained[0]) | (starts > trained[-1]))]
        if not len(starts):
            continue
        chunks = (starts[first : first + _CHUNK] for first in range(0, len(starts), _CHUNK))
        shares = np.vstack([model.unadapted(path.stretches(signal, opened.labels, some)) for some in chunks])
        own = events[events["run"] == index]
        table = pd.DataFrame(
            {"time_s": session.starts(own, opened.amplifier, 0.0) / path.rate_hz, "label": own["label"]}
        )
        yield Course(
            session.participant, session.session, index + 1, (starts + path.length) / path.rate_hz, shares, table
        )


@dataclass(frozen=True)
class Detector:
    classes: Sequence[str]
    rest: str | None
    window_s: tuple[float, float]
    step_s: float

    @property
    def _span_s(self) -> float:
        return self.window_s[1] - self.window_s[0] + _GRACE_S

    def _targets(self, course: Course) -> pd.DataFrame:
        return course.events[course.events["label"].isin(set(self.classes) - {self.rest})]

    def _within(self, times_s: Array, onsets_s: Array) -> Array:
        """Times by events."""
        after_s = times_s[:, None] - onsets_s - self.window_s[0]
        return np.asarray((after_s > 0) & (after_s <= self._span_s))

    def detections(self, course: Course, threshold: float) -> pd.DataFrame:
        """After each it is deaf for as long as an event lasts, and then fires again if it is still above."""
        shares = course.probabilities * [name != self.rest for name in self.classes]
        targets, rows, deaf_until_s, hit = self._targets(course), [], -np.inf, set[int]()
        onsets_s, labels = targets["time_s"].to_numpy(), targets["label"].to_numpy()
        for at in np.flatnonzero(shares.max(axis=1) >= threshold):
            if (time_s := course.times_s[at]) < deaf_until_s:
                continue
            name, deaf_until_s = self.classes[shares[at].argmax()], time_s + self._span_s
            near = np.flatnonzero(self._within(np.array([time_s]), onsets_s)[0] & (labels == name))
            event = next((each for each in near.tolist() if each not in hit), None)
            hit |= set() if event is None else {event}
            latency_s = np.nan if event is None else time_s - onsets_s[event]
            rows.append((course.participant, course.session, course.run, time_s, name, shares[at].max(), latency_s))
        columns = ["participant", "session", "run", "time_s", "detected", "probability", "latency_s"]
        return pd.DataFrame(rows, columns=columns).astype({"latency_s": float})

    def at_threshold(self, every: Sequence[Course], threshold: float) -> dict[str, float]:
        """False alarms are per minute in which there was nothing to detect."""
        latencies_s = pd.concat([self.detections(course, threshold)["latency_s"] for course in every])
        events = sum(len(self._targets(course)) for course in every)
        idle_s = self.step_s * sum(
            np.sum(~self._within(course.times_s, self._targets(course)["time_s"].to_numpy()).any(axis=1))
            for course in every
        )
        whole_s, kinds = (
            self.step_s * sum(len(course.times_s) for course in every),
            len(set(self.classes) - {self.rest}),
        )
        return {
            "threshold": threshold,
            "events": events,
            "detected": int(latencies_s.notna().sum()),
            "detected_by_chance": events * min(len(latencies_s) / whole_s * self._span_s, 1) / kinds,
            "median_latency_s": float(latencies_s.median()) if latencies_s.notna().any() else np.nan,
            "false_alarms": int(latencies_s.isna().sum()),
            "false_alarms_per_minute": 60 * latencies_s.isna().sum() / idle_s if idle_s else np.nan,
        }
