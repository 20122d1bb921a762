"""Finds each marker's hardware trigger among an amplifier's samples."""

from dataclasses import dataclass

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.markers import Detail
from earlab.formats.triggers import TRIGGER_CHANNEL
from earlab.formats.xdf_scan import XdfStream

_REACH_S = 0.5


@dataclass(frozen=True)
class Triggered:
    """By the running number of each marker that had a code."""

    times_s: dict[int, float]
    """The time of the sample that a marker fell on, by its trigger. Missing triggers are left out."""
    offsets_s: Array
    """Each of those times less its LSL marker's."""
    missing: int

    @property
    def typical_offset_s(self) -> float:
        return float(np.median(self.offsets_s)) if len(self.offsets_s) else 0.0

    def time_s(self, detail: Detail, marker_s: float) -> float:
        """Without a trigger, where it would typically have been."""
        return self.times_s.get(detail.number, marker_s + self.typical_offset_s)


def trigger_onsets(codes: Array) -> Array:
    """Where a sampled trigger line takes a new value. It rests at 0, or at -1."""
    return np.flatnonzero((codes > 0) & np.isfinite(codes) & (codes != np.concatenate([[0], codes[:-1]])))


def match_triggers(stream: XdfStream, details: list[Detail], marker_times_s: list[float]) -> Triggered | None:
    """None if no trigger was meant to be sent, or the amplifier has no channel for them."""
    columns = [index for index, each in enumerate(stream.header.channels) if each.type == TRIGGER_CHANNEL]
    coded = [(detail, time_s) for detail, time_s in zip(details, marker_times_s, strict=True) if detail.trigger]
    if not columns or not coded:
        return None
    line = stream.values[:, columns[0]]
    onsets = trigger_onsets(line)
    sent = [(detail, time_s) for detail, time_s in coded if detail.trigger_s is not None]
    codes, sent_s = np.array([each.trigger for each, _ in sent]), np.array([each.trigger_s for each, _ in sent])
    received = line[onsets], stream.times_s[onsets]
    found_s = _nearest_s(codes, sent_s, *received)
    if np.isfinite(found_s).any():  # again, with the amplifier's own delay allowed for
        found_s = _nearest_s(codes, sent_s + np.nanmedian(found_s - sent_s), *received)
    # A busy computer sends a code late, and says so. The code also waits for the next sample, so this rounds up early.
    markers_s, rate_hz = np.array([time_s for _, time_s in sent]), stream.header.rate_hz
    found_s -= np.floor((sent_s - markers_s) * rate_hz + 0.75) / rate_hz
    times_s = {each.number: float(at_s) for (each, _), at_s in zip(sent, found_s, strict=True) if np.isfinite(at_s)}
    return Triggered(times_s, (found_s - markers_s)[np.isfinite(found_s)], len(coded) - len(times_s))


def _nearest_s(codes: Array, expected_s: Array, received: Array, received_s: Array) -> Array:
    """When each code was received, or NaN. A trigger serves only the marker of its code that is nearest to it."""
    found_s = np.full(len(codes), np.nan)
    for code in np.intersect1d(codes, received):
        own, candidates_s = np.flatnonzero(codes == code), received_s[received == code]
        distances_s = np.abs(expected_s[own, None] - candidates_s)
        nearest = distances_s.argmin(axis=1)
        paired = (distances_s.argmin(axis=0)[nearest] == np.arange(len(own))) & (distances_s.min(axis=1) < _REACH_S)
        found_s[own[paired]] = candidates_s[nearest[paired]]
    return found_s
