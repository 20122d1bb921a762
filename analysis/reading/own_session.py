"""A session of earlab's own: its runs joined, with each planned trial once."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from earlab.formats.aliases import Json
from earlab.formats.analysis_settings import Analysis
from earlab.formats.errors import EarlabError, suggest
from earlab.formats.settings import validate

from ..runs import Run, last_takes, read_run
from ..selection import Selection
from ..session import EVENT_COLUMNS, Session, sample_column
from ..sources import Source
from .recording import Stream, load_signal
from .tables import read_table

_OVERRIDE_COLUMNS = {name: (name,) for name in ("participant", "session", "block", "threshold", "trial", "onset")}


def amplifiers_asked(names: list[str], stream: str | None) -> list[str]:
    if stream is None:
        return names
    if (name := stream.removeprefix("earlab-")) not in names:
        raise EarlabError(f"--stream: there is no amplifier '{stream}'. {suggest(name, names)}")
    return [name]


def _readable_runs(source: Source) -> tuple[list[Run], list[str]]:
    runs, problems = [], []
    for path in source.files:
        try:
            runs.append(read_run(path))
            problems += [f"{path.name}: {problem}" for problem in runs[-1].problems]
        except EarlabError as error:
            problems.append(str(error))
    if not runs:
        raise EarlabError(" ".join(problems))
    if any(run.plan.phases != runs[0].plan.phases for run in runs):
        raise EarlabError(
            f"The runs of {source.name} have different plans, so they are not one session. Move the stray file."
        )
    return runs, problems


def load_own(source: Source, selection: Selection) -> Session:
    runs, problems = _readable_runs(source)
    first, takes = runs[0], last_takes(runs)
    if not takes:
        raise EarlabError(f"{source.name} has no finished trial. {' '.join(problems)}".strip())
    table_of_settings = first.description["study"]["analysis"] if source.settings is None else source.settings
    session = Session(
        source.participant,
        source.session,
        first.description["paradigm"],
        validate(Analysis, table_of_settings | selection.overrides, "[analysis]"),
        first.plan.epochs,
        selection.notch_hz or first.mains_hz,
        any(run.simulated for run in runs),
        unfinished_trials=len(first.plan.trials) - len(takes),
    )
    session.note(*problems)
    _note_circumstances(session, runs)
    tables = []
    for index, run in enumerate(runs):
        phases = [(cue, take.marked_bad) for take in takes.values() if take.run == index for cue in take.phases]
        # --events may name phases that the paradigm does not analyse, such as speak/left.
        cues = [(cue, bad) for cue, bad in phases if cue.epoch or cue.detail.tag in selection.events]
        if not cues:
            continue
        rows = [
            (
                len(session.runs),
                cue.time_s,
                cue.detail.tag,
                cue.detail.phase if cue.epoch and cue.epoch.class_is_phase else cue.detail.label,
                cue.detail.trial,
                cue.detail.block,
                cue.detail.group,
                cue.duration_s,
                "marked bad by the operator" * bad,
            )
            for cue, bad in cues
        ]
        table, loaded = pd.DataFrame(rows, columns=EVENT_COLUMNS), {}
        for name in amplifiers_asked(list(run.amplifiers), selection.stream):
            stored = run.amplifiers.pop(name)  # its memory goes as soon as it is converted
            loaded[name] = load_signal(
                Stream(stored.header, stored.values, stored.times_s), selection.units, session.mains_hz, []
            )
            session.manufacturers[name] = stored.header.manufacturer
            # The one place where a rig's delay is applied. Files hold markers and samples as they were stamped.
            delays = run.description.get("delays", {}).get(name, {})
            delays_s = np.array([delays.get("sound" if cue.by_sound else "light", 0.0) for cue, _ in cues])
            table[sample_column(name)] = loaded[name].placed.samples_at(table["time_s"].to_numpy() + delays_s)
        session.add_run(loaded)
        tables.append(table)
    session.events = pd.concat(tables, ignore_index=True).sort_values(["run", "time_s"], ignore_index=True)
    session.emg_overrides = [each for path in source.extras for each in _emg_overrides(path, source)]
    return session


def _emg_overrides(path: Path, source: Source) -> Iterator[Json]:
    for row in read_table(path, _OVERRIDE_COLUMNS, [("participant",), ("session",), ("threshold", "onset")]):
        same_person = row.cells.get("participant", "").casefold() == source.participant.casefold()
        if same_person and row.number("session", whole=True) == int(source.session):
            pair = ("trial", "onset") if row.cells.get("onset") else ("block", "threshold")
            yield {name: row.number(name) for name in pair}


def _note_circumstances(session: Session, runs: list[Run]) -> None:
    calibrated = all(run.calibrated for run in runs)
    session.facts = {
        "late_frames": sum(
            detail.late_frames for run in runs for detail in run.details if detail.trial and not detail.practice
        ),
        "rig_delay": "calibrated" if calibrated else "uncalibrated",
        "operator_notes": " | ".join(entry["text"] for run in runs for entry in run.log if entry["event"] == "note"),
    }
    if not calibrated:
        session.note("The rig is uncalibrated: the delay from marker to stimulus is unknown and is not corrected.")
    if any(not run.description.get("display", {}).get("vsync", True) for run in runs):
        session.note("The display had no vertical sync.")
    if failed := [each["item"] for run in runs for each in run.description.get("check", []) if each["level"] == "fail"]:
        session.note(f"It was recorded although the check failed: {', '.join(dict.fromkeys(failed))}.")
