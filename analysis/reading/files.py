"""Picks the reader for a file, and finds the table of events beside it."""

from pathlib import Path

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from .mne_files import read_with_mne
from .openbci import read_openbci_text
from .recording import Recording
from .tables import Row, read_table
from .xdf import read_xdf

MNE_SUFFIXES = (".vhdr", ".edf", ".bdf", ".fif")
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
_EVENT_COLUMNS = {
    "onset": ("onset", "onset_s", "onset_sec", "onset_seconds", "time", "time_s", "seconds"),
    "sample": ("sample",),
    "label": ("label", "trial_type", "marker", "event", "description", "condition", "class", "type", "value"),
}


def main_file(path: Path) -> Path:
    """BrainVision's three files are opened by their header."""
    if not path.is_file():
        raise EarlabError(f"There is no file {path}. Check the path.")
    if path.suffix.lower() in (".eeg", ".vmrk") and path.with_suffix(".vhdr").is_file():
        return path.with_suffix(".vhdr")
    return path


def read_recording(path: Path, rate_hz: float | None = None) -> Recording:
    path = main_file(path)
    suffix = path.suffix.lower()
    if suffix == ".xdf":
        return read_xdf(path)
    if suffix in MNE_SUFFIXES:
        return read_with_mne(path)
    if suffix in _TEXT_SUFFIXES:
        return read_openbci_text(path, rate_hz)
    raise EarlabError(
        f"{path}: earlab does not read '{suffix}' files. It reads XDF, BrainVision (.vhdr), EDF+, BDF, FIF, "
        "OpenBCI GUI text, BrainFlow CSV and BIDS folders."
    )


def events_table_beside(path: Path) -> Path | None:
    stems = dict.fromkeys([path.stem, path.stem.removesuffix("_eeg")])
    names = [
        f"{stem}{ending}{suffix}".casefold()
        for ending in ("_events", "-events", ".events")
        for stem in stems
        for suffix in _TEXT_SUFFIXES
    ]
    if path.suffix.lower() not in (".csv", ".tsv"):
        names += [f"{path.stem}{suffix}".casefold() for suffix in (".csv", ".tsv")]
    beside = {each.name.casefold(): each for each in path.parent.iterdir()}
    return next((beside[name] for name in names if name in beside), None)


def read_events_table(path: Path, rate_hz: float, stored_s: Array | None = None) -> list[tuple[float, str]]:
    """Seconds from the first sample, and labels. Labels that differ only in case are one, as first spelt.

    `stored_s` is the time of each stored sample, where the nominal rate does not give it.
    """
    rows = read_table(path, _EVENT_COLUMNS, [("onset", "sample"), ("label",)])

    def onset_s(row: Row) -> float:
        if "onset" in row.cells or "sample" not in row.cells:
            return row.number("onset")
        sample = int(row.number("sample", whole=True))
        if stored_s is not None and 0 <= sample < len(stored_s):
            return float(stored_s[sample] - stored_s[0])
        return sample / rate_hz

    spellings: dict[str, str] = {}
    return sorted(
        (onset_s(row), spellings.setdefault(label.casefold(), label))
        for row in rows
        if (label := row.cells.get("label"))
    )


def companions(path: Path) -> list[Path]:
    """The other files that reading this one depends on."""
    found = [events_table_beside(path)]
    if path.suffix.lower() == ".vhdr":
        text = path.read_bytes()[:100_000].decode(errors="replace")
        named = [
            line.partition("=")[2].strip()
            for line in text.splitlines()
            if line.startswith(("DataFile=", "MarkerFile="))
        ]
        found += [*(path.parent / name for name in named), path.with_suffix(".eeg"), path.with_suffix(".vmrk")]
    if path.suffix.lower() == ".fif":
        found += sorted(path.parent.glob(f"{path.stem}-*.fif"))
    return [each for each in dict.fromkeys(found) if each and each.is_file()]
