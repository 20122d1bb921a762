"""Writes a commented study file."""

import json
import secrets
import shutil
import textwrap
from collections.abc import Mapping
from pathlib import Path
from string import Template
from typing import Any

from earlab.assets import FOLDER
from earlab.formats.analysis_settings import AFTER_THE_ARROW_S, Analysis
from earlab.formats.errors import EarlabError, suggest
from earlab.formats.layout import PARTICIPANTS_FILE
from earlab.formats.montages import montages
from earlab.formats.plan import Plan
from earlab.formats.rig import Connector, Cyton, Rig
from earlab.formats.settings import Section
from earlab.formats.study import STUDY_FILE, STUDY_FORMAT_VERSION, Audio, Display, Simulation, Study, study_folder
from earlab.formats.triggers import Triggers
from earlab.paradigms.catalog import NAMED, plan_and_settings
from earlab.paradigms.picture_files import picture_names

RIGS = ("simulated", "cyton", "cyton-daisy", "actichamp", "cyton+actichamp")
_PAPERS_RIG = {
    "movement": "cyton",
    "vowel-imagery": "actichamp",
    "motor-imagery": "actichamp",
    "speech-modes": "actichamp",
}
_PAPERS_PIPELINE = {
    "speech-imagery": "fb-ts-mlelm",
    "vowel-imagery": "moments-elm-rbf",
    "movement": "movement-svm",
    "motor-imagery": "band-search-rlda",
    "speech-modes": "ts-lda",
}
"""A test holds this to the papers' files, which take seconds to import."""
_HARMLESS_GAP = 5
"""In samples, by benchmarks/bridged_gaps.py."""
_PARTICIPANTS_HEADINGS = "participant_id\tage\tsex\thandedness\texcluded\treason\n"
_TABLES = ("triggers",)
_EXAMPLES = {
    "window_s": [0.5, 2.0],
    "band_hz": [8, 30],
    "feature_counts": [10, 100],
    "folds": 5,
    "repeats": 1,
    "inner_folds": 3,
    "csp_filters": 6,
}


def init(
    study: str | Path,
    paradigm: str,
    rig: str = "simulated",
    *,
    sessions: int = 6,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Path:
    """Write a commented `study.toml`.

    Args:
        study: The folder, which is made if need be.
        paradigm: A built-in one's name, or a `.py` file, which is copied into the folder.
        rig: "simulated", "cyton", "cyton-daisy", "actichamp" or "cyton+actichamp".
        sessions: For each participant.
        seed: Of every order of trials. By default a random one.
        settings: In place of the paradigm's defaults. Durations are in seconds.

    Returns:
        The file's path.

    Example:
        >>> init("study", "speech-imagery", "cyton", settings={"blocks": 5})  # doctest: +SKIP
    """
    folder = study_folder(study)
    path = folder / STUDY_FILE
    if rig not in RIGS:
        raise EarlabError(f"There is no rig '{rig}'. {suggest(rig, RIGS)}")
    if path.exists():
        raise EarlabError(f"{path} exists already. Edit it, or choose another folder.")
    own_file = paradigm not in NAMED and (Path(paradigm).is_absolute() or not (folder / paradigm).exists())
    plan, checked = plan_and_settings(paradigm, 1, settings or {}, Path() if own_file else folder)
    top = {
        "format_version": STUDY_FORMAT_VERSION,
        "paradigm": Path(paradigm).name if own_file else paradigm,
        "sessions": sessions,
        "seed": secrets.randbelow(10**6) if seed is None else seed,
    }
    wired = _amplifiers(paradigm, rig)
    amplifiers = [f"\n[[rig.amplifiers]]\n{_table(kind, values)}\n" for kind, values in wired]
    text = Template((FOLDER / "templates" / STUDY_FILE).read_text(encoding="utf-8")).substitute(
        top=_table(Study, top, only=True),
        backup=_commented(_table(Study, {"backup": f"E:/{folder.resolve().name}-backup"}, only=True)),
        settings=_table(type(checked), checked.model_dump()),
        rig=_table(Rig, {"mains_hz": 50}),
        triggers=_commented(_table(Triggers, {"port": "COM3"})),
        amplifiers="".join(amplifiers),
        display=_table(Display, {}),
        audio=_table(Audio, {}),
        wording="\n".join(f"# {_key(key)} = {toml_text(words)}" for key, words in plan.wording.items()),
        analysis=_table(Analysis, _analysis(paradigm, plan, any(kind is Cyton for kind, _ in wired))),
        simulation=_table(Simulation, {}),
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if own_file and not (folder / Path(paradigm).name).exists():
            shutil.copyfile(paradigm, folder / Path(paradigm).name)
        if own_file:
            _copy_pictures(plan, Path(paradigm).parent, folder)
        if not (folder / PARTICIPANTS_FILE).exists():
            (folder / PARTICIPANTS_FILE).write_text(_PARTICIPANTS_HEADINGS, encoding="utf-8")
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise EarlabError(f"Cannot write {path}: {error.strerror}. Choose a folder that you may write to.") from error
    return path


def _copy_pictures(plan: Plan, source: Path, folder: Path) -> None:
    for name in picture_names(plan):
        target = folder / name
        if (source / name).is_file() and not target.exists() and target.resolve().is_relative_to(folder.resolve()):
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source / name, target)


def _analysis(paradigm: str, plan: Plan, has_cyton: bool) -> dict[str, Any]:
    """Where new studies do better than the default, which older study files rely on."""
    usual = plan.advice.get("pipelines") or [_PAPERS_PIPELINE.get(paradigm, "fb-ts-lr")]
    better: dict[str, Any] = {"pipelines": list(dict.fromkeys([usual[0], "auto"]))}
    if has_cyton:
        better["bridge_gaps"] = _HARMLESS_GAP
    if paradigm == "motor-imagery" and plan.epochs[0].stop_s >= 2 * AFTER_THE_ARROW_S:
        better["window_s"] = [AFTER_THE_ARROW_S, plan.epochs[0].stop_s]
    return better


def _amplifiers(paradigm: str, rig: str) -> list[tuple[type[Section], dict[str, Any]]]:
    electrodes = montages()["electrodes"]
    ear: dict[str, Any] = {
        "name": "ear",
        "kind": "cyton",
        "port": "auto",
        "channels": electrodes["ear"],
        "invert": True,
    }
    scalp: dict[str, Any] = {
        "name": "scalp",
        "kind": "actichamp",
        "channels": electrodes["left-hemisphere"],
        "reference": "FCz",
    }
    if paradigm == "movement":
        ear |= {"channels": electrodes["movement"], "emg": ["EMG"]}
    if rig == "cyton-daisy":
        ear |= {"channels": (ear["channels"] + electrodes["beside-ear"])[:16], "daisy": True}
    if paradigm in _PAPERS_RIG:
        # The papers' reference is the nose, or is not given. Oz is far from the channels that they analyse.
        scalp |= {"channels": electrodes["whole-head"], "reference": "Oz"}
    if rig == "simulated":
        rig = _PAPERS_RIG.get(paradigm, "cyton+actichamp")
        ear |= {"simulated": True, "photodiode": "D11", "microphone": "D12"}
        scalp |= {"simulated": True, "photodiode": "AUX_1", "microphone": "AUX_2"}
    return [pair for pair in ((Cyton, ear), (Connector, scalp)) if pair[1]["kind"] in rig]


def _table(model: type[Section], values: Mapping[str, Any], only: bool = False) -> str:
    """`values` as settings, then the model's other settings as comments, each under its description."""
    model.model_rebuild()
    others = (
        []
        if only
        else [
            name
            for name, field in model.model_fields.items()
            if name not in (*values, *_TABLES) and not field.is_required()
        ]
    )
    lines = []
    for name in (*values, *others):
        field = model.model_fields[name]
        lines += [f"# {line}" for line in textwrap.wrap(field.description or "", 110)]
        if name in values and values[name] is not None:
            lines.append(f"{name} = {toml_text(values[name])}")
        elif field.default is None:
            lines.append(f"# {name} = {toml_text(_EXAMPLES.get(name, ''))}  # an example")
        else:
            lines.append(f"# {name} = {toml_text(field.default)}")
    return "\n".join(lines)


def _commented(table: str) -> str:
    return "\n".join(line if line.startswith("#") else f"# {line}" for line in table.splitlines())


def _key(key: str) -> str:
    return key if key.replace("-", "").replace("_", "").isalnum() and key.isascii() else toml_text(key)


def toml_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(key)} = {toml_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_text, value))}]"
    return json.dumps(value, ensure_ascii=False)
