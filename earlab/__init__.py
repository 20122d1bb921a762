"""Present, record and analyse EEG experiments. Each command of `earlab` is a function of the same name here."""

from pathlib import Path
from typing import TYPE_CHECKING

# In a clone, Python finds this folder before the installed one, and `formats/` and the others lie beside it.
if not (Path(__file__).parent / "formats").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

from earlab.formats.lazy import lazy_names

if TYPE_CHECKING:
    from earlab.analysis import analyze, epochs, export, inspect, predict, train
    from earlab.formats.errors import EarlabError
    from earlab.recorder.repair import repair

    from .session.commands import check, record, run, timing
    from .session.demo import demo
    from .session.signal_check import signal_check
    from .session.view import view
    from .simulator.offline import simulate
    from .study.backup import backup
    from .study.create import init
    from .study.progress import status
    from .study.schedule import schedule

__all__ = [
    "EarlabError",
    "analyze",
    "backup",
    "check",
    "demo",
    "epochs",
    "export",
    "init",
    "inspect",
    "predict",
    "record",
    "repair",
    "run",
    "schedule",
    "signal_check",
    "simulate",
    "status",
    "timing",
    "train",
    "view",
]

# Imported on first use: `earlab --help` and each process of a session load only what they need.
_HOMES = {
    "analysis": ("analyze", "epochs", "export", "inspect", "predict", "train"),
    "formats.errors": ("EarlabError",),
    "recorder.repair": ("repair",),
    "session.commands": ("check", "record", "run", "timing"),
    "session.demo": ("demo",),
    "session.signal_check": ("signal_check",),
    "session.view": ("view",),
    "study.backup": ("backup",),
    "simulator.offline": ("simulate",),
    "study.create": ("init",),
    "study.progress": ("status",),
    "study.schedule": ("schedule",),
}

if not TYPE_CHECKING:
    __getattr__ = lazy_names(__name__, _HOMES)
