"""The JSON files beside a BIDS recording."""

import json
from pathlib import Path

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.limits import MAX_HEADER_BYTES
from earlab.formats.text import read_text

BIDS_FORMAT_VERSION = 1


def beside(path: Path, ending: str) -> Path:
    return path.with_name(path.stem.removesuffix("eeg") + ending)


def sidecar_of(path: Path) -> Json:
    sidecar = beside(path, "eeg.json")
    try:
        return dict(json.loads(read_text(sidecar, MAX_HEADER_BYTES))) if sidecar.is_file() else {}
    except (ValueError, TypeError) as error:
        raise EarlabError(f"{sidecar} is not valid JSON ({error}). Mend it.") from error


def earlab_sidecar(path: Path) -> Json:
    ours: Json = sidecar_of(path).get("Earlab", {})
    if ours and ours.get("FormatVersion") != BIDS_FORMAT_VERSION:
        raise EarlabError(f"{path} was exported by a later earlab. Upgrade earlab.")
    return ours
