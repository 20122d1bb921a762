"""Is a channel usable? The same judgement before, during and after a session."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.streams import BODY_SIGNALS, StreamHeader

RAILED_SHARE, NEAR_RAIL_SHARE = 0.9, 0.75
FLAT_MICROVOLTS, NOISY_MICROVOLTS, MAINS_MICROVOLTS = 0.1, 60.0, 30.0
UNUSABLE = ("railed", "flat", "not a number", "marked bad")
_WINDOW_S = 3.0


@dataclass(frozen=True)
class ChannelQuality:
    label: str
    state: str
    """ok, railed, flat, not a number, near the rail, noisy or mains."""
    noise_microvolts: float
    mains_microvolts: float


def judge(header: StreamHeader, microvolts: Array, times_s: Array, mains_hz: float | None) -> list[ChannelQuality]:
    """The EEG, EMG and EOG channels of a few seconds of raw samples by channels, taken at `times_s`."""
    columns = [index for index, channel in enumerate(header.channels) if channel.type in BODY_SIGNALS]
    channels = [header.channels[index] for index in columns]
    places = _places(times_s, header.rate_hz)
    if len(places) < 16:
        return []
    raw = microvolts[-len(places) :].T[columns].astype(float, order="C")
    finite = np.isfinite(raw).all(axis=1)
    raw[~finite] = 0
    flat = raw.std(axis=1) < FLAT_MICROVOLTS
    peaks = np.abs(raw).max(axis=1)
    ramp = places - places.mean()
    signal = raw - raw.mean(axis=1, keepdims=True) - np.outer(raw @ ramp / (ramp @ ramp), ramp)
    referred = np.array([channel.type != "EMG" for channel in channels], bool)
    if header.unreferenced and (referred & ~flat).sum() > 2:  # what all electrodes share goes with the reference
        signal[referred] -= np.median(signal[referred & ~flat], axis=0)
    hertz, power = _spectrum(signal, places, header.rate_hz)
    noise = np.sqrt(power[:, (hertz >= 2) & (hertz <= 40)].sum(axis=1))
    mains = np.max([_line_microvolts(power, hertz, line) for line in ([mains_hz] if mains_hz else [50, 60])], axis=0)
    judged = []
    for row, channel in enumerate(channels):
        share = peaks[row] / channel.full_scale if channel.full_scale else float(flat[row] and peaks[row] > 1e5)
        faults = {
            "not a number": not finite[row],
            "railed": share > RAILED_SHARE,
            "flat": flat[row],
            "near the rail": share > NEAR_RAIL_SHARE,
            "noisy": channel.type == "EEG" and noise[row] > NOISY_MICROVOLTS,
            "mains": mains[row] > MAINS_MICROVOLTS,
        }
        state = next((name for name, found in faults.items() if found), "ok")
        judged.append(ChannelQuality(channel.label, state, float(noise[row]), float(mains[row])))
    return judged


def _places(times_s: Array, rate_hz: float) -> Array:
    """Where the latest samples lie on the amplifier's grid. Those from before an outage are left out."""
    steps = np.nan_to_num(np.round(np.diff(times_s, prepend=times_s[:1]) * rate_hz))
    places = np.cumsum(np.clip(steps, 1, 2 * len(times_s)).astype(int))
    places = places[places > places.max(initial=0) - 2 * len(times_s)]
    return np.asarray(places - places[:1])


def _spectrum(signal: Array, places: Array, rate_hz: float) -> tuple[Array, Array]:
    """Frequencies, and µV² at each. Lost samples stay as zeros: closing up would shift the hum's phase and hide it."""
    length = places[-1] + 1
    taper, tapered = np.hanning(length)[places], np.zeros((len(signal), length))
    tapered[:, slice(None) if len(places) == length else places] = signal * taper
    spectrum = np.fft.rfft(tapered)
    return np.fft.rfftfreq(length, 1 / rate_hz), (spectrum.real**2 + spectrum.imag**2) * (2 / length / (taper @ taper))


def _line_microvolts(power: Array, hertz: Array, line_hz: float) -> Array:
    """What stands well out of the spectrum around it. A muscle's burst has power at every frequency."""
    away_hz = np.abs(hertz - line_hz)
    line, around = away_hz <= 1.5, (away_hz > 1.5) & (away_hz <= 8)
    floor = power[:, around].sum(axis=1) / max(around.sum(), 1) * line.sum()
    return np.asarray(np.sqrt(np.maximum(power[:, line].sum(axis=1) - 3 * floor, 0)))


def bad_channels(
    header: StreamHeader, values: Array, times_s: Array, mains_hz: float | None, to_microvolts: Array | float = 1.0
) -> dict[str, str]:
    """The channels of a whole recording that are faulty for over a quarter of it, with their commonest fault."""
    length = min(round(_WINDOW_S * header.rate_hz), len(values))
    starts = np.linspace(0, len(values) - length, min(len(values) // max(length, 1), 40)).astype(int)
    states: dict[str, Counter[str]] = {}
    for done, start in enumerate(starts):
        worst = max((seen.total() for seen in states.values()), default=0)
        if worst + len(starts) - done <= len(starts) / 4:  # the rest cannot make any channel bad
            break
        window = slice(start, start + length)
        for channel in judge(header, values[window] * to_microvolts, times_s[window], mains_hz):
            if channel.state != "ok":
                states.setdefault(channel.label, Counter())[channel.state] += 1
    return {label: seen.most_common(1)[0][0] for label, seen in states.items() if seen.total() > len(starts) / 4}
