"""A session of earlab's own: its runs joined, with each planned trial once."""

from dataclasses import replace

import numpy as np
import pandas as pd

from earlab.formats.analysis_settings import Analysis
from earlab.formats.errors import EarlabError, suggest
from earlab.formats.plan import Plan
from earlab.formats.settings import validate
from earlab.formats.streams import StreamHeader
from earlab.formats.triggers import FROM_TRIGGER

from ..reading.recording import Stream
from ..reading.runs import Cue, Run, Take, last_takes, read_run
from ..reading.triggers import Triggered, match_triggers
from ..reading.understanding import Hints, load_signal, understand
from .overrides import emg_overrides
from .responses import with_responses
from .selection import Selection
from .session import EVENT_COLUMNS, Session, sample_column
from .sources import Source


def amplifiers_asked(names: list[str], stream: str | None) -> list[str]:
    if stream is None:
        return names
    if (name := stream.removeprefix("earlab-")) not in names:
        raise EarlabError(f"--stream: there is no amplifier '{stream}'. {suggest(name, names)}")
    return [name]


def _readable_runs(source: Source, as_live: bool) -> tuple[list[Run], list[str]]:
    runs, problems = [], []
    for path in source.files:
        try:
            runs.append(read_run(path, as_stamped=as_live))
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
    runs, problems = _readable_runs(source, selection.as_live)
    first, takes = runs[0], last_takes(runs)
    if not takes and not (
        selection.as_live and any(cue.epoch and cue.detail.trial for run in runs for cue in run.cues())
    ):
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
    revealing = _revealing(first.plan)
    revealed_s = {trial: _revealed_s(take, revealing) for trial, take in takes.items()}
    tables = []
    triggers: dict[str, list[Triggered | None]] = {}
    for index, run in enumerate(runs):
        reasons = {
            cue.detail.number: "marked bad by the operator" if take.marked_bad else ""
            for take in takes.values()
            if take.run == index
            for cue in take.phases
        }
        played = [cue for cue in run.cues() if cue.detail.trial and not cue.detail.practice]
        phases = [(cue, reasons.get(cue.detail.number, "spoiled")) for cue in played]
        phases = [(cue, reason) for cue, reason in phases if cue.detail.number in reasons or selection.as_live]
        # --events may name phases that the paradigm does not analyse, such as speak/left.
        cues = [(cue, reason) for cue, reason in phases if cue.epoch or cue.detail.tag in selection.events]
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
                reason,
            )
            for cue, reason in cues
        ]
        table, loaded = pd.DataFrame(rows, columns=EVENT_COLUMNS), {}
        table["revealed_s"] = table["trial"].map(revealed_s) - table["time_s"]
        for name in amplifiers_asked(list(run.amplifiers), selection.stream):
            stored = run.amplifiers.pop(name)  # its memory goes as soon as it is converted
            header = _with_polarity(stored.header, session)
            signal = understand(Stream(header, stored.values, stored.times_s), Hints(selection.units))
            loaded[name] = load_signal(signal, session.mains_hz, as_live=selection.as_live)
            session.manufacturers[name] = header.manufacturer
            triggered = None if selection.as_live else match_triggers(stored, run.details, run.detail_times_s)
            triggers.setdefault(name, []).append(triggered)
            delays = run.description.get("delays", {}).get(name, {})
            onsets_s = [_stimulus_s(cue, delays, triggered) for cue, _ in cues]
            table[sample_column(name)] = loaded[name].placed.samples_at(np.array(onsets_s))
        session.add_run(loaded)
        tables.append(table)
    if not tables:
        raise EarlabError(f"{source.name} has no trial of those that --events names.")
    if not selection.as_live:
        _note_triggers(
            session, {name: own for name, each in triggers.items() if (own := list(filter(None, each)))}, runs
        )
    events = pd.concat(tables, ignore_index=True).sort_values(["run", "time_s"], ignore_index=True)
    session.events = with_responses(events, runs, takes)
    session.emg_overrides = emg_overrides(source)
    return session


def _stimulus_s(cue: Cue, delays: dict[str, float], triggered: Triggered | None) -> float:
    """The one place where a rig's delay is applied. Files hold markers and samples as they were stamped."""
    stimulus = "sound" if cue.by_sound else "light"
    if triggered is None or not triggered.times_s:
        return cue.time_s + delays.get(stimulus, 0.0)
    trigger_s = triggered.time_s(cue.detail, cue.time_s)
    if stimulus + FROM_TRIGGER in delays:
        return trigger_s + delays[stimulus + FROM_TRIGGER]
    if stimulus in delays:  # measured from the LSL marker, so it holds the way from there to the trigger too
        return trigger_s - triggered.typical_offset_s + delays[stimulus]
    return trigger_s


def is_upside_down(header: StreamHeader) -> bool:
    from_cyton = header.earlab.get("kind") == "cyton" or header.manufacturer.startswith("Cyton")
    return from_cyton and header.earlab.get("polarity", 1) > 0


def inverted(header: StreamHeader) -> StreamHeader:
    return replace(header, earlab=header.earlab | {"polarity": -1})


def _with_polarity(header: StreamHeader, session: Session) -> StreamHeader:
    if is_upside_down(header) and session.settings.invert_cyton:
        return inverted(header)
    if is_upside_down(header) and not header.earlab.get("simulated"):
        session.note(
            f"'{header.amplifier}' was recorded without invert = true, so its EEG is upside down. "
            "To correct it, set invert_cyton = true in [analysis]."
        )
    return header


def _note_triggers(session: Session, triggers: dict[str, list[Triggered]], runs: list[Run]) -> None:
    if not triggers and any(detail.trigger for run in runs for detail in run.details):
        session.note(
            "Triggers were sent, but no analysed amplifier has a channel for them. Epochs start at LSL markers."
        )
    for name, own in triggers.items():
        early_ms, missing = 1000 * np.concatenate([each.offsets_s for each in own]), sum(each.missing for each in own)
        session.facts[f"{name}_missing_triggers"] = missing
        if not len(early_ms):
            session.note(f"None of {missing} triggers reached '{name}', so its epochs start at the LSL markers.")
            continue
        median_ms, worst_ms = float(np.median(early_ms)), float(np.abs(early_ms).max())
        session.facts |= {
            f"{name}_trigger_after_marker_ms": round(median_ms, 1),
            f"{name}_trigger_worst_ms": round(worst_ms, 1),
        }
        session.note(
            f"Epochs of '{name}' start at its hardware triggers. The LSL markers were {abs(median_ms):.0f} ms from "
            f"them at the median, and {worst_ms:.0f} ms at worst."
        )
        if missing:
            session.note(
                f"{missing} of {missing + len(early_ms)} triggers are missing from '{name}'. Their LSL markers stand "
                "in, moved by the median distance."
            )


def _revealing(plan: Plan) -> set[str]:
    """The phases that look or sound different for different labels."""
    seen: dict[str, dict[str, set[object]]] = {}
    for phase in (phase for phase in plan.phases if phase.counts):
        seen.setdefault(phase.name, {}).setdefault(phase.label, set()).add((phase.visual, phase.sound))
    return {name for name, by_label in seen.items() if len(set(map(frozenset, by_label.values()))) > 1}


def _revealed_s(take: Take, revealing: set[str]) -> float:
    """If no phase tells the labels apart, the participant may have known from the start."""
    return next((cue.time_s for cue in take.phases if cue.detail.phase in revealing or not revealing), np.nan)


def _note_circumstances(session: Session, runs: list[Run]) -> None:
    calibrated = all(run.calibrated for run in runs)
    session.facts = {
        "late_frames": sum(
            detail.late_frames for run in runs for detail in run.details if detail.trial and not detail.practice
        ),
        "rig_delay": "calibrated" if calibrated else "uncalibrated",
        "operator_notes": " | ".join(entry["text"] for run in runs for entry in run.log if entry["event"] == "note"),
    }
    if shown := sum(bool(detail.shown) for run in runs for detail in run.details):
        session.facts["trials_with_feedback"] = shown
        session.note("The participant was shown a decoder's decisions, and may have adapted to it.")
    if not calibrated:
        session.note("The rig is uncalibrated: the delay from marker to stimulus is unknown and is not corrected.")
    if any(not run.description.get("display", {}).get("vsync", True) for run in runs):
        session.note("The display had no vertical sync.")
    if failed := [each["item"] for run in runs for each in run.description.get("check", []) if each["level"] == "fail"]:
        session.note(f"It was recorded although the check failed: {', '.join(dict.fromkeys(failed))}.")
