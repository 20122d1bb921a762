"""BrainVision's header, markers and samples, through MNE."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from earlab.formats.errors import EarlabError
from earlab.formats.limits import MAX_HEADER_BYTES
from earlab.formats.streams import Channel

from .mne_files import explained, stream_of, values_of
from .recording import Recording

_SUFFIXES = {"DataFile": ".eeg", "MarkerFile": ".vmrk"}


def _header(path: Path) -> str:
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise EarlabError(f"{path} is larger than {MAX_HEADER_BYTES} bytes, the limit for a header.")
    content = path.read_bytes()
    try:
        return content.decode("cp1252" if b"Codepage=ANSI" in content else "utf-8")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def named_files(path: Path) -> tuple[dict[str, Path], list[str]]:
    """Those that exist, by their key in the header. And what was assumed."""
    beside, found, notes = {_plain(each.name): each for each in path.parent.iterdir()}, {}, []
    for key, name in re.findall(r"^(DataFile|MarkerFile)=(.*?)\s*$", _header(path), re.MULTILINE):
        name = name.replace("$b", path.stem)
        if name and (file := path.parent / name if (path.parent / name).is_file() else beside.get(_plain(name))):
            found[key] = file
        elif file := beside.get(_plain(path.stem + _SUFFIXES[key])):
            found[key] = file
            notes.append(f"The header names '{name}', which is not found. {file.name} is read in its place.")
        elif name and key == "MarkerFile":
            notes.append(f"The marker file '{name}' is not found.")
    return found, notes


def read_brainvision(path: Path) -> Recording:
    import mne

    with explained(path) as problems:
        files, notes = named_files(path)
        # MNE's reader opens the markers in the computer's code page, where `read_annotations` heeds the file's.
        overrides = {"marker_fname": False} | (
            {"data_fname": files["DataFile"].absolute()} if "DataFile" in files else {}
        )
        raw = mne.io.read_raw_brainvision(path, eog=(), misc=[], overrides=overrides, verbose="warning")
        annotations = mne.Annotations([], [], [])
        if "MarkerFile" in files:
            annotations = mne.read_annotations(files["MarkerFile"], raw.info["sfreq"])
        section = re.split(r"^\[", _header(path).partition("[Channel Infos]")[2], flags=re.MULTILINE)[0]
        rows = {
            int(number): text.split(",") for number, text in re.findall(r"^Ch(\d+)=(.*?)\s*$", section, re.M | re.I)
        }
        units = [(rows[number][3:] or [""])[0] or "µV" for number in range(1, len(raw.ch_names) + 1)]
        channels = [Channel(label, "", unit) for label, unit in zip(raw.ch_names, units, strict=True)]
        values = values_of(path, raw, np.array([each["range"] for each in raw.info["chs"]]))
        problems += notes
        return Recording(path, [stream_of(path, raw, channels, values, annotations)], problems)
