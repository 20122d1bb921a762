"""What a channel is: by what the user says, else its declared type, else its name, else its unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from earlab.formats.errors import EarlabError, suggest
from earlab.formats.montages import electrode, montages, named_set
from earlab.formats.streams import BODY_SIGNALS, Channel, StreamHeader

from .recording import Stream, is_marker_type
from .trigger_lines import is_line
from .units import unit_of

TRIGGER, COUNTER, INTERPOLATED, OTHER = "TRIGGER", "COUNTER", "INTERPOLATED", "MISC"
KINDS = (*BODY_SIGNALS, "ECG", TRIGGER, OTHER)

_SAYS_NOTHING = ("", "eeg", "exg", "n/a", "unknown", "raw")
_NAMES = {
    "EOG": r"\b[a-z]?eog[a-z]*\b|\b([lr]oc|eyes?|blinks?)\b|^[ils]o( [12])?$",
    "ECG": r"\be[ck]g[a-z]*\b",
    "EMG": r"\b[a-z]?emg[a-z]*\b|\b(chin|masseter|submental|[lr]at|legs?)\b",
    COUNTER: r"\bcounter\b|\b(sample|packet|package) (index|number|num|count|id)\b",
    INTERPOLATED: r"\binterpolated?\b",
    TRIGGER: r"\b(status|trig|triggers?|trg|sti|stim|stimulus|markers?|mk|events?|ttl|digital|din|dig)\b",
    OTHER: (
        r"\b(acc[xyz]?|accel[a-z]*|gyr[a-z]*|mag[xyz]?|magnet[a-z]*|mot|motion|quat[a-z]*|position|tilt)\b"
        r"|^[xyz]( dir)?$"
        r"|\b(s[ap] ?o 2|sat|pulse|pleth|ppg|bvp|heart|resp[a-z]*|breath[a-z]*|(air)?flow|thor[a-z]*|abd[a-z]*|snore)\b"
        r"|\b(chest|nasal|temp|temperature|gsr|eda|ergo?|light|photo[a-z]*|mic|microphone|audio|sound|force|analog)\b"
        r"|\b(aux|auxiliary|misc|other|battery|time|times|timestamps?|validation|impedance|quality|cq|eq|hsi|index)\b"
    ),
}


def kind_by_name(name: str) -> str | None:
    """Words are parted by signs, digits and capitals, so `HardwareMarker` and `VEOG1` are found, and `Fp1` is not."""
    by_signs = re.sub(r"(\d+)", r" \1 ", name)
    for text in (by_signs, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", by_signs)):
        words = " ".join(re.findall(r"[^\W_]+", text.casefold()))
        if kind := next((kind for kind, pattern in _NAMES.items() if re.search(pattern, words)), None):
            return kind
    return None


def _declared(channel: Channel) -> str | None:
    if channel.type.strip().casefold() in _SAYS_NOTHING:
        return None
    return kind_by_name(channel.type) or channel.type.upper()


def _distinct(labels: Sequence[str]) -> list[str]:
    tidy: dict[str, None] = {}
    for number, stored in enumerate(labels, 1):
        label = stored.strip().rstrip(".") or str(number)
        while label in tidy:
            label += f"-{number}"
        tidy[label] = None
    return list(tidy)


def _guessed(stream: Stream, channels: Sequence[Channel]) -> list[str]:
    """For each channel, if its type were not declared."""
    named = any(each.label for each in stream.header.channels)
    if is_marker_type(stream.header.type) or (not named and all(is_line(column) for column in stream.values.T)):
        return [TRIGGER] * len(channels)
    has_volts = any(unit_of(each.unit) for each in channels)
    # BioSemi's spare inputs may be anywhere on the body. OpenBCI calls all its inputs so.
    spare = [re.fullmatch(r"EXG? ?\d", each.label) is not None for each in channels]
    kinds = [kind_by_name(each.label) for each in channels]
    others_are_eeg = any(not kind and not is_spare for kind, is_spare in zip(kinds, spare, strict=True))
    return [
        kind
        or (OTHER if (is_spare and others_are_eeg) or (has_volts and each.unit and not unit_of(each.unit)) else "EEG")
        for each, kind, is_spare in zip(channels, kinds, spare, strict=True)
    ]


def decided_header(stream: Stream, overrules: Mapping[str, str]) -> tuple[StreamHeader, list[str]]:
    """With distinct labels and one of our types for each channel, and what was assumed."""
    header = stream.header
    if header.amplifier:
        return header, []
    labels = _distinct([each.label for each in header.channels])
    channels = [replace(each, label=label) for each, label in zip(header.channels, labels, strict=True)]
    declared = [_declared(each) for each in channels]
    kinds = [own or guess for own, guess in zip(declared, _guessed(stream, channels), strict=True)]
    told = {
        label: kind for name, kind in overrules.items() for label in pick_channels(labels, [name], "--channel-types")
    }
    notes = []
    if not any(each.label for each in header.channels) and "EEG" in kinds:
        notes.append(
            f"'{header.name}' has no channel labels, so its channels are numbered from 1. --channels picks some."
        )
    guessed = [
        f"{label} ({kind if kind in (*BODY_SIGNALS, 'ECG') else kind.lower()})"
        for label, kind, own in zip(labels, kinds, declared, strict=True)
        if not own and label not in told and kind not in ("EEG", TRIGGER)
    ]
    if guessed:
        notes.append(
            f"By their names or units these are not EEG, and are left out of it: {some_of(guessed)}. "
            "--channel-types NAME=eeg overrules that."
        )
    typed = tuple(replace(each, type=told.get(each.label, kind)) for each, kind in zip(channels, kinds, strict=True))
    vendor = header.manufacturer == "Brain Products" and header.name.lower().startswith("actichamp")
    return replace(header, channels=typed, unreferenced=header.unreferenced or vendor), notes


def some_of(names: Sequence[str], most: int = 16) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def pick_channels(labels: Sequence[str], names: Sequence[str], option: str = "--channels") -> list[str]:
    """By label in any case, by electrode (`C3` finds `EEG C3-REF`), by number from 1, or by set (`near-ear`)."""
    by_name = {str(number): label for number, label in enumerate(labels, 1)}
    by_name |= {electrode(label): label for label in reversed(labels)} | {label.casefold(): label for label in labels}
    chosen = []
    for name in names:
        spellings = name.casefold(), name.casefold().rstrip("."), electrode(name)
        if found := [by_name[each] for each in spellings if each in by_name][:1] or members_among(name, labels):
            chosen += found
        elif named_set(name):
            raise EarlabError(f"{option}: the file has no electrode of {name}, which is {', '.join(named_set(name))}.")
        else:
            known = [*labels, *montages()["channel_sets"]]
            raise EarlabError(f"{option}: there is no channel '{name}' among the {len(labels)}. {suggest(name, known)}")
    return list(dict.fromkeys(chosen))


def members_among(set_name: str, labels: Sequence[str]) -> list[str]:
    wanted = set(map(electrode, named_set(set_name)))
    return [label for label in labels if electrode(label) in wanted]


def lacking_members(labels: Sequence[str], names: Sequence[str]) -> list[str]:
    """A note for each named set that is not whole."""
    present = set(map(electrode, labels))
    lacking = {name: [each for each in named_set(name) if electrode(each) not in present] for name in names}
    return [f"Of {name}, the recording lacks {', '.join(own)}." for name, own in lacking.items() if own]
