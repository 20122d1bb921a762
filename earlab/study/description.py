"""The description that is stored in a recording's header."""

import platform
from contextlib import suppress
from datetime import datetime
from importlib import metadata
from typing import Any

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.markers import RECORDING_FORMAT_VERSION
from earlab.formats.plan import Plan
from earlab.formats.settings import Section, validate
from earlab.formats.study import Study


def describe_run(study: Study, settings: Section, plan: Plan, participant: str, session: int, run: int) -> Json:
    versions = {"python": platform.python_version(), "system": platform.system()}
    for package in ("earlab", "psychopy", "brainflow", "pylsl"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "format_version": RECORDING_FORMAT_VERSION,
        "paradigm": study.paradigm,
        "participant": participant,
        "session": session,
        "run": run,
        "started_at": datetime.now().astimezone().isoformat(timespec="seconds"),
        "simulated": any(amplifier.simulated for amplifier in study.rig.amplifiers),
        "study": stored_settings(study, settings),
        "plan": plan.to_json(),
        "versions": versions,
    }


def stored_settings(study: Study, settings: Section) -> Json:
    """Every setting, with the defaults filled in. The backup's path may hold a user's name, and stays out."""
    return {**study.model_dump(mode="json", exclude={"backup"}), "settings": settings.model_dump(mode="json")}


def changed_settings(before: Json, now: Json) -> list[str]:
    """Those that bear on what is recorded, each as `key: old -> new`."""
    with suppress(EarlabError):  # a setting that a later earlab has added was at its default
        before = validate(Study, before, "").model_dump(mode="json")
    old, new = _flat(before), _flat(now)
    harmless = ("analysis.", "simulation.", "sessions", "display.console", "backup")
    keys = [key for key in old | new if key in old or not key.startswith("settings.")]
    return [
        f"{key}: {old.get(key)} -> {new.get(key)}"
        for key in keys
        if old.get(key) != new.get(key) and not key.startswith(harmless)
    ]


def _flat(table: Any, prefix: str = "") -> Json:
    if prefix == "rig.amplifiers.":
        table = {each["name"]: each for each in table}
    if not isinstance(table, dict):
        return {prefix.rstrip("."): table}
    return {key: value for name, item in table.items() for key, value in _flat(item, f"{prefix}{name}.").items()}
