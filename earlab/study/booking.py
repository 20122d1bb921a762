"""Decides which session and run come next for a participant."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from earlab.analysis.reading.runs import last_takes, read_description
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.layout import RunFile, check_participant, find_sessions, participants
from earlab.formats.plan import Plan
from earlab.formats.settings import Section
from earlab.formats.study import Study
from earlab.paradigms.catalog import session_seed, study_plan
from earlab.paradigms.script import PARTICIPANT_DIGITS

from .description import changed_settings, stored_settings
from .progress import read_runs


@dataclass(frozen=True)
class Booking:
    participant: str
    session: int
    run: int
    plan: Plan
    settings: Section
    finished: frozenset[int] = frozenset()
    notes: tuple[str, ...] = ()


@contextmanager
def claim(folder: Path, participant: str) -> Iterator[None]:
    """Holds a participant for one run. The system lets go of the lock when the process ends, however it ends."""
    check_participant(folder, participant)
    lock = FileLock(folder / ".locks" / participant.casefold(), timeout=0)
    try:
        lock.acquire()
    except Timeout as error:
        raise EarlabError(f"Another `earlab run` is recording {participant} now. Let it finish, or stop it.") from error
    except OSError as error:
        raise EarlabError(
            f"Cannot write to {folder}: {error.strerror}. Move the study to a folder of yours."
        ) from error
    try:
        yield
    finally:
        lock.release()


def book(folder: Path, study: Study, participant: str, session: int | None) -> Booking:
    recorded = find_sessions(folder)
    own = {number: files for (who, number), files in recorded.items() if who == participant}
    number = max(own, default=1) if session is None else session
    runs, problems = read_runs(own.get(number, []))
    finished = frozenset(last_takes(runs))
    if runs and len(finished) == len(runs[0].plan.trials):
        if session is not None:
            raise EarlabError(
                f"Session {session} of {participant} is complete. Leave out --session to record the next."
            )
        number, runs, problems, finished = number + 1, [], [], frozenset()
    if not 1 <= number <= study.sessions:
        done = f"{participant} has done the last session" if session is None else f"There is no session {number}"
        raise EarlabError(f"{done}: the study has {study.sessions}. For more, raise `sessions` in the study file.")

    latest = _latest([file for files in own.values() for file in files])
    others = [who for who in participants(folder) if who != participant]
    place = latest["plan"]["seed"] % PARTICIPANT_DIGITS if latest else len(others) + 1
    plan, settings = study_plan(study, folder, session_seed(study.seed, participant, place, number))
    notes = list(problems)
    if latest:
        elapsed = datetime.now().astimezone() - datetime.fromisoformat(latest["started_at"])
        notes.append(f"Session {latest['session']} of {participant} began {_spoken(elapsed.total_seconds())} ago.")
    if runs:
        plan = runs[0].plan
        notes.append(f"Resuming with the same plan: {len(finished)} of {len(plan.trials)} trials are done.")
    before = latest or _latest([file for files in recorded.values() for file in files])
    if before and (changes := changed_settings(before["study"], stored_settings(study, settings))):
        since = f"{before['participant']} session {before['session']}"
        notes.append(f"Warning: settings have changed since {since}: {'; '.join(changes)}")
    run = own[number][-1].run + 1 if number in own else 1
    return Booking(participant, number, run, plan, settings, finished, tuple(notes))


def _latest(files: list[RunFile]) -> Json | None:
    descriptions = []
    for file in files:
        with suppress(EarlabError):
            descriptions.append(read_description(file.path))
    return max(reversed(descriptions), key=lambda each: datetime.fromisoformat(each["started_at"]), default=None)


def _spoken(seconds: float) -> str:
    if seconds < 2 * 3600:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.0f} hours" if seconds < 48 * 3600 else f"{seconds / 86400:.0f} days"
