"""Picks the reader for a file."""

from pathlib import Path

from earlab.formats.errors import EarlabError

from .brainvision import named_files, read_brainvision
from .cells import Cells
from .cyton_card import is_from_card, read_cyton_card
from .edf import read_edf
from .event_tables import TEXT_SUFFIXES, events_table_beside
from .matlab import read_matlab, true_labels_beside
from .mne_files import read_eeglab, read_fif
from .openbci import is_from_openbci, read_openbci_text
from .plain_csv import read_plain_csv
from .recording import Recording
from .sidecars import inherited, with_channels_table
from .xdf import read_xdf

_READERS = {
    ".xdf": read_xdf,
    ".vhdr": read_brainvision,
    **dict.fromkeys((".edf", ".bdf", ".gdf"), read_edf),
    ".fif": read_fif,
    ".set": read_eeglab,
    ".mat": read_matlab,
}
BIDS_SUFFIXES = (".vhdr", ".edf", ".bdf", ".gdf", ".set", ".fif")
_OPENED_BY = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def main_file(path: Path) -> Path:
    """A recording in several files is opened by its header."""
    if not path.is_file():
        raise EarlabError(f"There is no file {path}. Check the path.")
    header = path.with_suffix(_OPENED_BY.get(path.suffix.lower(), path.suffix))
    return header if header.is_file() else path


def read_recording(path: Path, rate_hz: float | None = None) -> Recording:
    path = main_file(path)
    suffix = ".fif" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()
    if suffix in _READERS:
        return with_channels_table(_READERS[suffix](path))
    if suffix not in TEXT_SUFFIXES:
        raise EarlabError(
            f"{path}: earlab does not read '{suffix}' files. It reads XDF, BrainVision (.vhdr), EDF, BDF, GDF, FIF, "
            "EEGLAB (.set), the BCI Competition's .mat, OpenBCI's text files, CSV and BIDS folders."
        )
    if is_from_card(path):
        return read_cyton_card(path, rate_hz)
    cells = Cells.of(path)
    return read_openbci_text(cells, rate_hz) if is_from_openbci(cells) else read_plain_csv(cells, rate_hz)


def companions(path: Path) -> list[Path]:
    """The other files that reading this one depends on."""
    found = [events_table_beside(path), *inherited(path, "channels.tsv"), *inherited(path, "eeg.json")]
    match path.suffix.lower():
        case ".vhdr":
            found += named_files(path)[0].values()
        case ".fif":
            found += sorted(path.parent.glob(f"{path.stem}-*.fif"))
        case ".set":  # it names its samples' file inside, which is mostly its own name
            found += [path.with_suffix(".fdt")] if path.with_suffix(".fdt").is_file() else path.parent.glob("*.fdt")
        case ".mat":
            found.append(true_labels_beside(path))
    return [each for each in dict.fromkeys(found) if each and each.is_file()]
