"""Decides which session and run come next for a participant."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from earlab.analysis.reading.runs import last_takes, ratings, read_description
from earlab.analysis.sessions.participants import read_participants
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.layout import RunFile, find_sessions, participants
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
    rated: frozenset[tuple[int, str]] = frozenset()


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
    with suppress(EarlabError):  # `status` reports a faulty table
        if reason := read_participants(folder).exclusion_of(participant):
            notes.append(f"Warning: participants.tsv excludes {participant}: {reason}")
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
    return Booking(participant, number, run, plan, settings, finished, tuple(notes), frozenset(ratings(runs)))


def continued(folder: Path, booking: Booking) -> Booking:
    """The same session's next run."""
    files = find_sessions(folder).get((booking.participant, booking.session), [])
    runs, number = read_runs(files)[0], max((file.run for file in files), default=0) + 1
    return replace(booking, run=number, finished=frozenset(last_takes(runs)), rated=frozenset(ratings(runs)))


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
