"""Finds a paradigm by name or file, and makes its plan."""

import hashlib
import importlib
import linecache
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from earlab.formats.errors import EarlabError, suggest
from earlab.formats.plan import Plan, Visual
from earlab.formats.settings import Section, validate
from earlab.formats.study import Study
from earlab.formats.text import read_text

from .script import PARTICIPANT_DIGITS

BUILT_IN = ("speech-imagery", "vowel-imagery", "movement", "motor-imagery", "speech-modes")
"""The five papers'."""
SIGNAL_CHECK = "signal-check"
NAMED = (*BUILT_IN, SIGNAL_CHECK)


def load_paradigm(paradigm: str, folder: Path = Path()) -> ModuleType:
    """A module with `Settings` and `plan(settings, seed)`."""
    if paradigm in NAMED:
        return importlib.import_module(f".{paradigm.replace('-', '_')}", __package__)
    if not paradigm.endswith(".py"):
        raise EarlabError(f"There is no paradigm '{paradigm}'. {suggest(paradigm, NAMED)} Or name a .py file.")
    path = folder / paradigm
    module = sys.modules["earlab_own_paradigm"] = ModuleType("earlab_own_paradigm")
    module.__file__ = str(path)
    source = read_text(path)
    linecache.cache[str(path)] = (len(source), None, source.splitlines(keepends=True), str(path))
    with _blaming(path):
        exec(compile(source, str(path), "exec"), module.__dict__)
    settings = getattr(module, "Settings", None)
    if not (isinstance(settings, type) and issubclass(settings, Section) and callable(getattr(module, "plan", None))):
        raise EarlabError(f"{path} must define `class Settings(Section)` and `def plan(settings, seed)`.")
    return module


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Turns a mistake in a lab's own file into a message with its line."""
    try:
        yield
    except EarlabError:
        raise
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f"{path}, line {lines[-1]}" if lines else str(path)
        raise EarlabError(f"{where}: {type(error).__name__}: {error}") from error


def plan_and_settings(paradigm: str, seed: int, settings: Mapping[str, Any], folder: Path) -> tuple[Plan, Section]:
    module = load_paradigm(paradigm, folder)
    checked = validate(module.Settings, settings, f"[settings] of {paradigm}")
    with _blaming(Path(str(module.__file__))):
        plan = module.plan(checked, seed)
    if not isinstance(plan, Plan):
        raise EarlabError(f"plan() in {paradigm} must end with `return script.plan(...)`.")
    return plan, checked


def make_plan(paradigm: str, seed: int = 1, settings: Mapping[str, Any] | None = None) -> Plan:
    """The plan of a paradigm.

    Args:
        paradigm: A built-in one's name, or a `.py` file.
        seed: Of the order.
        settings: In place of its defaults. Durations are in seconds.

    Example:
        >>> len(make_plan("speech-imagery", settings={"blocks": 2}).trials)
        50
    """
    return plan_and_settings(paradigm, seed, settings or {}, Path())[0]


def study_plan(study: Study, folder: Path, seed: int) -> tuple[Plan, Section]:
    """The plan with the study's wording, and the paradigm's settings with their defaults filled in."""
    plan, settings = plan_and_settings(study.paradigm, seed, study.settings, folder)
    known = {
        key
        for each in (plan, make_plan(SIGNAL_CHECK))
        for key in (*each.wording, *(key for phase in each.phases for key in wording_keys(phase.visual)))
    }
    for key in study.wording:
        if key not in known:
            raise EarlabError(f"[wording]: unknown key '{key}'. {suggest(key, sorted(known))}")
    return replace(plan, wording={**plan.wording, **study.wording}), settings


def wording_keys(visual: Visual) -> list[str]:
    return [key for part in visual.parts() for key in (part.text, part.caption) if key]


def session_seed(study_seed: int, participant: str, place: int, session: int) -> int:
    """`place` is the participant's place in the order of enrolment, from 1."""
    digest = hashlib.sha256(f"{study_seed}/{participant}/{session}".encode()).digest()
    return int.from_bytes(digest[:4]) * PARTICIPANT_DIGITS + place % PARTICIPANT_DIGITS
