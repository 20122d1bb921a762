"""What a channel's numbers are in µV."""

import unicodedata

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError, suggest
from earlab.formats.streams import BODY_SIGNALS, StreamHeader

MICROVOLTS_PER = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_WORDS = {"V": "volts", "mV": "millivolts", "uV": "microvolts", "nV": "nanovolts"}
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV"} | dict.fromkeys(
    ("u", "μ", "micro", "mu", "mc", "âμ", "î1⁄4"),
    "uV",  # the last two are UTF-8 that was read as Latin-1
)
_TYPICAL_MICROVOLTS = 15.0
_PLAUSIBLE_MICROVOLTS = 0.2, 2000.0


def unit_of(spelling: str) -> str | None:
    text = "".join(filter(lambda each: each not in " -_[]().", unicodedata.normalize("NFKC", spelling).casefold()))
    for ending in ("volts", "volt", "v"):
        if text.endswith(ending):
            return _PREFIXES.get(text.removesuffix(ending))
    return None


def _amplitude(values: Array, columns: list[int], rate_hz: float) -> float:
    """The typical channel's standard deviation about its trend, in a typical second. 0 if all are flat."""
    length = min(max(round(rate_hz), 8), len(values))
    if length < 3:
        return 0.0
    ramp, found = np.linspace(-1, 1, length), []
    for start in np.unique(np.linspace(0, len(values) - length, 15).astype(int)):
        second = np.nan_to_num(values[start : start + length, columns].astype(float), posinf=0, neginf=0)
        with np.errstate(all="ignore"):
            level = second - second.mean(axis=0)
            spread = (level - np.outer(ramp, ramp @ level / (ramp @ ramp))).std(axis=0)
        found += spread[np.isfinite(spread) & (spread > 1e-7 * np.abs(second).max(axis=0))].tolist()
    return float(np.median(found)) if found else 0.0


def _likeliest(amplitude: float, units: list[str]) -> str:
    return min(units, key=lambda unit: abs(np.log(amplitude * MICROVOLTS_PER[unit] / _TYPICAL_MICROVOLTS)))


def scales_of(header: StreamHeader, values: Array, asked: str | None) -> tuple[Array, list[str]]:
    """µV per stored unit for each channel, and what was assumed or is in doubt. The channels' types are decided."""
    given = None if asked is None else unit_of(asked)
    if asked is not None and given is None:
        raise EarlabError(f"--units: '{asked}' is unknown. {suggest(asked, MICROVOLTS_PER)}")
    units, notes = [unit_of(each.unit) for each in header.channels], []
    body = [index for index, each in enumerate(header.channels) if each.type in BODY_SIGNALS]
    if not body and header.type == "EEG":  # they are analysed all the same
        body = [index for index, each in enumerate(header.channels) if each.type == "MISC"]
    eeg = [index for index in body if header.channels[index].type == "EEG"]
    if given:
        stated = {units[index] for index in eeg or body}
        # Where only some EEG channels lack a unit, it is those that are meant.
        replaced = {None} if None in stated else stated | {None}
        if wrong := sorted(filter(None, replaced - {given})):
            notes.append(f"'{header.name}' says {' and '.join(wrong)}, but is read as {given}, as --units asks.")
        units = [given if unit in replaced else unit for unit in units]
    elif unknown := [index for index in body if not units[index]]:
        amplitude = _amplitude(values, unknown, header.rate_hz)
        guess = _likeliest(amplitude, ["uV", "mV", "V"]) if amplitude else "uV"
        units = [guess if index in unknown else unit for index, unit in enumerate(units)]
        notes.append(f"'{header.name}' gives no usable unit; {_WORDS[guess]} are assumed. --units settles it.")
    for unit in dict.fromkeys(units[index] or "" for index in eeg) if not header.amplifier else ():
        amplitude = _amplitude(values, [index for index in eeg if units[index] == unit], header.rate_hz)
        microvolts = amplitude * MICROVOLTS_PER[unit]
        if amplitude and not _PLAUSIBLE_MICROVOLTS[0] <= microvolts <= _PLAUSIBLE_MICROVOLTS[1]:
            notes.append(
                f"Read as {unit}, '{header.name}' varies by {microvolts:.2g} µV, which is not plausible for EEG. "
                f"If the unit is wrong, try --units {_likeliest(amplitude, list(MICROVOLTS_PER))}."
            )
    return np.array([MICROVOLTS_PER[unit] if unit else 1.0 for unit in units]), notes
