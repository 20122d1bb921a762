"""How a user names events, and which markers that finds."""

import re
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from earlab.formats.errors import EarlabError

from ..reading.recording import Marks, Rank

_PAIR = re.compile(r'\s*(?:"((?:[^"]|"")*)"\s*(?:=([^,]*))?(?:,|$)|([^,]*),?)')
_PATTERN = "re:"
_LONGEST_DELAY_S = 0.2


def parse_events(text: str) -> dict[str, str]:
    """MARKER=LABEL,MARKER=LABEL. A marker with commas goes in double quotes, and its own quotes are doubled."""
    events: dict[str, str] = {}
    for found in _PAIR.finditer(text):
        quoted, label, plain = found.groups()
        if quoted is not None:
            marker = quoted.replace('""', '"')
        elif plain.strip():
            marker, label = plain.rsplit("=", 1) if "=" in plain else (plain, None)
        else:
            continue
        marker, label = marker.strip(), (marker if label is None else label).strip()
        if not marker or not label or events.setdefault(marker, label) != label:
            raise EarlabError(
                f"--events: cannot use '{found[0].strip(' ,')}'. Write MARKER=LABEL,MARKER=LABEL, with each marker "
                'once, and "in, quotes" if it has commas.'
            )
    return events


def spelt_events(events: Mapping[str, str]) -> str:
    """As `parse_events` reads them."""

    def pair(marker: str, label: str) -> str:
        spelt = '"{}"'.format(marker.replace('"', '""')) if re.search('^"|[,=]', marker) else marker
        return spelt if marker == label else f"{spelt}={label}"

    return ",".join(pair(*each) for each in events.items())


def listed(counts: Mapping[str, int], most: int = 30) -> str:
    shown = [f"{text[:60]!r} ({count})" for text, count in sorted(counts.items())[:most]]
    return ", ".join(shown + [f"and {len(counts) - most} more"] * (len(counts) > most)) or "none"


def _plain(text: str) -> str:
    return re.sub(r"\s", "", text).casefold()


def _value(text: str) -> float | None:
    """BrainVision's 'Stimulus/S  1' has the value 1."""
    code = re.fullmatch(r"(?:stimulus/s?|s(?=\d))?(-?\d+(?:\.\d*)?(?:e[+-]?\d+)?)", _plain(text))
    return float(code[1]) if code else None


def matching(name: str, texts: set[str]) -> list[str]:
    """A number matches by value. Text matches as it is, without case and spaces, after its type, or as a pattern."""
    if re.fullmatch(r"[-\d.e+\s]+", name, re.IGNORECASE) and (value := _value(name)) is not None:
        bare = [text for text in texts if _value(text) == value]
        return [text for text in bare if not re.match(r"s\s*\d", text, re.IGNORECASE)] or bare
    if name in texts:
        return [name]
    loosely = [text for text in texts if _plain(text) == _plain(name)]
    typed = [text for text in texts if re.match(r"[A-Z]\w+/", text) and _plain(text).partition("/")[2] == _plain(name)]
    if loosely or typed:
        return loosely or typed
    if name.startswith(_PATTERN):
        try:
            return list(filter(re.compile(name.removeprefix(_PATTERN)).search, texts))
        except re.error as error:
            raise EarlabError(f"--events: '{name}' is no regular expression ({error}).") from error
    pattern = re.compile(".*".join(map(re.escape, name.split("*"))), re.DOTALL)
    return list(filter(pattern.fullmatch, texts))


def labels_of(texts: set[str], events: Mapping[str, str]) -> dict[str, str]:
    """The label of each marker text that `events` names."""
    labels: dict[str, str] = {}
    for name, label in events.items():
        for text in matching(name, texts):
            if labels.setdefault(text, label) != label:
                raise EarlabError(f"--events: the marker '{text[:80]}' would be both {labels[text]} and {label}.")
    return labels


@dataclass(frozen=True)
class Offer:
    """Markers, and where they are."""

    marks: Marks
    stream: str
    """In words. Empty for a table of events."""

    def names_among(self, events: Mapping[str, str]) -> set[str]:
        texts = set(self.marks.texts)
        return {name for name in events if matching(name, texts)}

    def labelled(self, events: Mapping[str, str]) -> list[tuple[float, str, str]]:
        """Time, text and label."""
        assert self.marks.times_s is not None
        labels = labels_of(set(self.marks.texts), events)
        pairs = zip(self.marks.times_s.tolist(), self.marks.texts, strict=True)
        return [(time_s, text, labels[text]) for time_s, text in pairs if text in labels]


def chosen_offers(offers: Sequence[Offer], events: Mapping[str, str], file: str) -> list[Offer]:
    """Those that the named events are taken from. Markers that disagree on where an event is are never pooled."""
    tiers = [[each for each in offers if each.marks.rank == rank] for rank in (Rank.USUAL, Rank.FALLBACK)]
    found = [[(each, names) for each in tier if (names := each.names_among(events))] for tier in tiers]
    tier = max(found, key=lambda own: len(set().union(*(names for _, names in own))))
    distinct: list[tuple[Offer, set[str]]] = []
    for offer, names in sorted(tier, key=lambda pair: pair[0].marks.rows is not None):  # marker streams first
        if all(lag_s(kept, offer, events) is None for kept, _ in distinct):
            distinct.append((offer, names))
    if len(streams := list(dict.fromkeys(each.stream for each, _ in distinct))) > 1 and all(streams):
        raise EarlabError(
            f"{file} has these markers in several streams: {', '.join(streams)}. Choose one with --marker-stream '#N'."
        )
    if max(Counter(name for _, names in distinct for name in names).values(), default=1) > 1:
        raise EarlabError(
            f"{file} has these markers in several channels or columns. Choose one with --marker-field NAME. "
            + described([each for each, _ in distinct])
        )
    return [each for each, _ in distinct]


def lag_s(one: Offer, other: Offer, events: Mapping[str, str]) -> float | None:
    """How much later `other` is, if it has the same events. A trigger line may differ by an amplifier's delay."""
    ours, theirs = one.labelled(events), other.labelled(events)
    if not ours or [label for _, _, label in ours] != [label for _, _, label in theirs]:
        return None
    lags_s = [later[0] - earlier[0] for earlier, later in zip(ours, theirs, strict=True)]
    allowed_s = _LONGEST_DELAY_S if (one.marks.rows is None) != (other.marks.rows is None) else 1e-3
    return statistics.median(lags_s) if max(map(abs, lags_s)) <= allowed_s else None


def twin_notes(offers: Sequence[Offer], chosen: Sequence[Offer], events: Mapping[str, str]) -> list[str]:
    lags_s = [(each, lag_s(used, each, events)) for used in chosen for each in offers if each.marks.rank == Rank.USUAL]
    return [
        f"'{each.marks.name}' has the same events {1000 * abs(own_s):.0f} ms {'later' if own_s > 0 else 'earlier'}. "
        f"--marker-field '{each.marks.name}' takes those."
        for each, own_s in lags_s
        if own_s and abs(own_s) > 1e-3
    ]


def described(offers: Sequence[Offer], most: int = 6) -> str:
    """For a message."""
    return " ".join(f"'{each.marks.name}' has {listed(Counter(each.marks.texts), most)}." for each in offers[:12])


def varying(offers: Sequence[Offer]) -> list[Offer]:
    """Those that could be the classes."""
    return [each for each in offers if 1 < len(set(each.marks.texts)) <= max(len(each.marks.texts) / 2, 2)]
