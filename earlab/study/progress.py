"""How far each session has come. The recordings are the only record of that."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from earlab.analysis.reading.quality import bad_channels
from earlab.analysis.reading.runs import Run, last_takes, read_run
from earlab.analysis.sessions.participants import read_participants
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.layout import RunFile, find_sessions, participants, run_file
from earlab.formats.study import load_study, study_folder
from earlab.formats.xdf_scan import is_of_a_sudden_end

from .backup import backup_folder, checksums, state_of_copy, why_unusable


@dataclass(frozen=True)
class SessionStatus:
    """One session, over all its runs."""

    participant: str
    session: int
    trials_done: int = 0
    trials_planned: int = 0
    files: tuple[Path, ...] = ()
    repeated_trials: int = 0
    bad_trials: int = 0
    gaps: int = 0
    lost_samples: int = 0
    late_frames: int = 0
    late_sounds: int = 0
    bad_channels: dict[str, str] = field(default_factory=dict)
    calibrated: bool = False
    simulated: bool = False
    problems: tuple[str, ...] = ()
    unsafe: tuple[str, ...] = ()
    """The runs that lack a copy or have changed, in words."""
    excluded: str = ""
    """The reason, if `participants.tsv` excludes the participant."""

    @property
    def state(self) -> str:
        """`done`, `partial` or `missing`."""
        if not self.files:
            return "missing"
        return "done" if 0 < self.trials_planned == self.trials_done else "partial"

    def summary(self) -> str:
        channels = ", ".join(f"{label} ({state})" for label, state in self.bad_channels.items()) or "none"
        lines = [
            f"{self.participant} session {self.session}: {self.state}{' (simulated)' if self.simulated else ''}",
            f"  Trials: {self.trials_done} of {self.trials_planned}; "
            f"{self.repeated_trials} spoiled, {self.bad_trials} marked bad",
            f"  Gaps: {self.gaps}, with {self.lost_samples} samples lost",
            f"  Late frames: {self.late_frames}; late sounds: {self.late_sounds}",
            f"  Bad channels: {channels}",
            f"  Rig delay: {'calibrated' if self.calibrated else 'uncalibrated'}",
        ]
        return "\n".join(
            [
                *lines,
                *(f"  {problem}" for problem in (*self.problems, *self.unsafe)),
                *(f"  {path}" for path in self.files),
            ]
        )


def read_runs(files: list[RunFile]) -> tuple[list[Run], list[str]]:
    """The runs that can be read, and what is wrong with any."""
    runs, problems = [], []
    for file in files:
        try:
            runs.append(read_run(file.path))
            problems += [f"Run {file.run}: {problem}" for problem in runs[-1].problems]
        except EarlabError as error:
            problems.append(f"Run {file.run}: {error}")
    return runs, problems


def session_status(participant: str, session: int, files: list[RunFile]) -> SessionStatus:
    runs, problems = read_runs(files)
    takes = last_takes(runs)
    if runs and len(takes) == len(runs[0].plan.trials):  # what a crash cut off has been recorded since
        empty = tuple(f"Run {file.run}:" for file in files if not file.path.stat().st_size)
        problems = [each for each in problems if not is_of_a_sudden_end(each) and not each.startswith(empty)]
    details = [detail for run in runs for detail in run.details if not detail.practice and detail.trial]
    gaps = [lost for run in runs for stream in run.amplifiers.values() for lost in run.lost_in_gaps(stream)]
    channels: Json = {}
    for run in runs:
        for stream in run.amplifiers.values():
            channels |= bad_channels(stream.header, stream.values, stream.times_s, run.mains_hz)
    return SessionStatus(
        participant,
        session,
        trials_done=len(takes),
        trials_planned=len(runs[0].plan.trials) if runs else 0,
        files=tuple(file.path for file in files),
        repeated_trials=sum(entry["event"] == "spoiled" and not entry["practice"] for run in runs for entry in run.log),
        bad_trials=sum(take.marked_bad for take in takes.values()),
        gaps=len(gaps),
        lost_samples=sum(gaps),
        late_frames=sum(detail.late_frames for detail in details),
        late_sounds=sum(detail.sound_s is not None and detail.sound_s - detail.planned_s > 0.005 for detail in details),
        bad_channels=channels,
        calibrated=bool(runs) and all(run.calibrated for run in runs),
        simulated=any(run.simulated for run in runs),
        problems=tuple(problems),
    )


def status(study: str | Path) -> list[SessionStatus]:
    """Every session of every participant, recorded or still missing.

    Args:
        study: The study's folder.

    Returns:
        A status for each, with its `state`, `trials_done` and data quality.

    Example:
        >>> [each.state for each in status("study")]  # doctest: +SKIP
    """
    folder = study_folder(study)
    settings, recorded, known = load_study(folder), find_sessions(folder), checksums(folder)
    people, away = read_participants(folder), why_unusable(folder, settings) if settings.backup else ""
    target = backup_folder(folder, settings) if settings.backup and not away else None
    unsafe: dict[tuple[str, int], list[str]] = {}
    for file in sorted({*filter(None, map(run_file, known)), *(file for files in recorded.values() for file in files)}):
        if state := state_of_copy(file.path, folder, known, target) or (away and f"has no known copy: {away}"):
            unsafe.setdefault((file.participant, file.session), []).append(f"Run {file.run} {state.rstrip('.')}")
    cells = {(who, session) for who in participants(folder) for session in range(1, settings.sessions + 1)}
    return [
        replace(
            session_status(*cell, recorded.get(cell, [])),
            unsafe=tuple(unsafe.get(cell, ())),
            excluded=people.exclusion_of(cell[0]),
        )
        for cell in sorted(cells | recorded.keys() | unsafe.keys())
    ]
