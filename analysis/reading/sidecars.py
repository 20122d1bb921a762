"""The files that BIDS keeps beside a recording, or in the folders above it."""

import json
from dataclasses import replace
from pathlib import Path

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.limits import MAX_HEADER_BYTES
from earlab.formats.text import read_text

from .recording import Recording
from .tables import Row, read_table
from .units import unit_of

BIDS_FORMAT_VERSION = 1


def beside(path: Path, ending: str) -> Path:
    return path.with_name(path.stem.removesuffix("eeg") + ending)


def inherited(path: Path, ending: str) -> list[Path]:
    """Those that apply to a recording, the most general first: each whose name has none but the recording's parts."""
    if not path.stem.endswith("_eeg"):
        return []
    above, parts = list(path.absolute().parents)[:4], set(path.stem.split("_"))
    root = next((level for level, folder in enumerate(above) if (folder / "dataset_description.json").is_file()), 0)
    found = []
    for folder in above[root::-1]:
        own = [each for each in folder.glob(f"*{ending}") if each.name.split("_")[-1] == ending]
        found += sorted(
            (each for each in own if set(each.name.split("_")[:-1]) <= parts), key=lambda each: len(each.name)
        )
    return found


def sidecar_of(path: Path) -> Json:
    merged: Json = {}
    for sidecar in inherited(path, "eeg.json"):
        try:
            merged |= dict(json.loads(read_text(sidecar, MAX_HEADER_BYTES)))
        except (ValueError, TypeError) as error:
            raise EarlabError(f"{sidecar} is not valid JSON ({error}). Mend it.") from error
    return merged


def channel_rows(path: Path) -> list[Row]:
    columns = {name: (name,) for name in ("name", "type", "units", "status", "status_description")}
    return [row for table in inherited(path, "channels.tsv")[-1:] for row in read_table(table, columns, [("name",)])]


def with_channels_table(recording: Recording) -> Recording:
    """`channels.tsv` declares types and bad channels, and a unit where the recording has none."""
    rows = {row.cells.get("name", "").rstrip(".").casefold(): row.cells for row in channel_rows(recording.path)}
    if not rows or len(recording.streams) != 1:
        return recording
    (stream,), channels, bad, problems = recording.streams, [], [], list(recording.problems)
    for channel in stream.header.channels:
        cells = rows.pop(channel.label.rstrip(".").casefold(), {})
        unit = channel.unit if unit_of(channel.unit) else cells.get("units") or channel.unit
        channels.append(replace(channel, type=cells.get("type") or channel.type, unit=unit))
        bad += [channel.label] if cells.get("status", "").casefold() == "bad" else []
    if rows:
        problems.append(f"channels.tsv lists {len(rows)} channels that the recording lacks, such as '{min(rows)}'.")
    header = replace(stream.header, channels=tuple(channels))
    return Recording(recording.path, [replace(stream, header=header, bad_labels=(*stream.bad_labels, *bad))], problems)


def earlab_sidecar(path: Path) -> Json:
    ours: Json = sidecar_of(path).get("Earlab", {})
    if ours and ours.get("FormatVersion") != BIDS_FORMAT_VERSION:
        raise EarlabError(f"{path} was exported by a later earlab. Upgrade earlab.")
    return ours
