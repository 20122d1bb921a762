"""A model as a ZIP file of `model.json` and NumPy arrays. Opening one runs no code of the file's."""

import io
import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from earlab.formats.aliases import Array, Json
from earlab.formats.errors import EarlabError
from earlab.formats.limits import MAX_MODEL_BYTES, MAX_MODEL_VALUES

from .model import Facts, Model
from .operations import OPERATIONS, Operation

MODEL_FORMAT_VERSION = 1
_DESCRIPTION = "model.json"
_MOST_ORDER, _MOST_BANDS = 16, 64


def save_model(model: Model, path: Path) -> None:
    arrays: dict[str, Array] = {}

    def kept(array: Array) -> str:
        arrays[name := f"arrays/{len(arrays)}.npy"] = array
        return name

    def described(operations: Sequence[Operation]) -> list[Json]:
        return [
            {"name": each.name, "settings": each.settings, "arrays": list(map(kept, each.arrays))}
            for each in operations
        ]

    description = {
        "format_version": MODEL_FORMAT_VERSION,
        **asdict(model.facts),
        "per_trial": described(model.per_trial),
        "centres": {name: kept(centre) for name, centre in model.centres.items()},
        "learnt": described(model.learnt),
        "signatures": kept(model.signatures),
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_DESCRIPTION, json.dumps(description, indent=2, ensure_ascii=False))
        for name, array in arrays.items():
            with archive.open(name, "w") as file:
                np.save(file, np.ascontiguousarray(array), allow_pickle=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as target:
        target.write(packed.getvalue())


def load_model(path: Path) -> Model:
    if not path.is_file():
        raise EarlabError(f"There is no model {path}. `earlab train` makes one.")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > MAX_MODEL_BYTES:
                raise EarlabError(f"{path} holds more than {MAX_MODEL_BYTES} bytes, the limit for a model.")
            stored = json.loads(archive.read(_DESCRIPTION))
            if stored["format_version"] != MODEL_FORMAT_VERSION:
                raise EarlabError(f"{path} is a model of format version {stored['format_version']}. Upgrade earlab.")
            model = _model(stored, archive)
        _try_out(model)
    except EarlabError:
        raise
    except Exception as error:  # zipfile, pydantic and NumPy raise all kinds on a damaged file
        raise EarlabError(
            f"{path} is damaged, or is no model of earlab's ({type(error).__name__}: {error})."
        ) from error
    return model


def _model(stored: Json, archive: zipfile.ZipFile) -> Model:
    def array(name: str) -> Array:
        """`np.load` would make room for whatever a header claims."""
        with archive.open(name) as file:
            np.lib.format.read_magic(file)  # type: ignore[no-untyped-call]
            shape, by_columns, kind = np.lib.format.read_array_header_1_0(file)  # type: ignore[no-untyped-call]
            if kind.kind not in "fi" or by_columns:
                raise ValueError(f"{name} holds no plain numbers")
            return np.frombuffer(file.read(), kind).reshape(shape)

    def operations(described: list[Json]) -> list[Operation]:
        if unknown := [each["name"] for each in described if each["name"] not in OPERATIONS]:
            raise EarlabError(f"The model needs the operation '{unknown[0]}', which this earlab lacks. Upgrade earlab.")
        return [Operation(each["name"], list(map(array, each["arrays"])), each["settings"]) for each in described]

    return Model(
        TypeAdapter(Facts).validate_python(stored),
        operations(stored["per_trial"]),
        {name: array(own) for name, own in stored["centres"].items()},
        operations(stored["learnt"]),
        array(stored["signatures"]),
    )


def _try_out(model: Model) -> None:
    """So that a fault shows now, and not at the first trial."""
    path, channels = model.facts.path, len(model.facts.channels)
    is_sane = path.order <= _MOST_ORDER and len(path.bands_hz) <= _MOST_BANDS and 0 < path.to_hz <= path.rate_hz
    if not is_sane or channels * (path.lead + path.length) > MAX_MODEL_VALUES:
        raise ValueError("its filters or its window are beyond the limits")
    found = model.unadapted(np.random.default_rng(0).normal(0, 10, (1, channels, path.lead + path.length)))
    if found.shape != (1, len(model.facts.classes)) or not np.isfinite(found).all():
        raise ValueError("it gives no probability for each class")
