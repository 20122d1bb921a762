"""Where a study keeps its recordings."""

import re
from dataclasses import dataclass
from pathlib import Path

from .errors import EarlabError

PARTICIPANTS_FILE = "participants.tsv"
SIGNAL_CHECKS = "signal-checks"
_RUN_NAME = re.compile(r"sub-([A-Za-z0-9]+)_ses-(\d+)_task-[A-Za-z0-9]+_run-(\d+)_eeg\.xdf")


@dataclass(frozen=True, order=True)
class RunFile:
    participant: str
    session: int
    run: int
    path: Path


def task_label(paradigm: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "", Path(paradigm).stem) or "task"


def run_path(folder: Path, paradigm: str, participant: str, session: int, run: int) -> Path:
    subject, visit = f"sub-{participant}", f"ses-{session:02d}"
    name = f"{subject}_{visit}_task-{task_label(paradigm)}_run-{run:02d}_eeg.xdf"
    return folder / "sourcedata" / subject / visit / "eeg" / name


def run_file(path: Path) -> RunFile | None:
    match = _RUN_NAME.fullmatch(path.name)
    return RunFile(match[1], int(match[2]), int(match[3]), path) if match else None


def find_sessions(folder: Path) -> dict[tuple[str, int], list[RunFile]]:
    """The runs of each participant and session, in order."""
    runs = filter(None, map(run_file, (folder / "sourcedata").glob("sub-*/ses-*/eeg/*.xdf")))
    sessions: dict[tuple[str, int], list[RunFile]] = {}
    for run in sorted(runs):
        sessions.setdefault((run.participant, run.session), []).append(run)
    return sessions


def participants(folder: Path) -> list[str]:
    return sorted(path.name.removeprefix("sub-") for path in (folder / "sourcedata").glob("sub-*") if path.is_dir())


def check_participant(folder: Path, participant: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9]{1,32}", participant):
        raise EarlabError(
            f"{participant!r} cannot be a participant ID. Use a pseudonym of up to 32 letters and digits, such as P01."
        )
    for known in participants(folder):
        if known != participant and known.casefold() == participant.casefold():
            raise EarlabError(
                f"This study already has '{known}', and '{participant}' differs from it only in case. "
                f"Use --participant {known}, or another ID for another person."
            )
