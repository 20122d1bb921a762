"""What a lab does with its rig: check it, measure its delay, run a session, or just record."""

import math
import secrets
import tempfile
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from earlab.analysis.reading.delays import Delay, measure_delays
from earlab.analysis.reading.runs import read_run
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.layout import find_sessions, run_path
from earlab.formats.link import ENDED
from earlab.formats.settings import Section
from earlab.formats.study import load_study, study_folder
from earlab.formats.triggers import FROM_TRIGGER
from earlab.paradigms import rig_timing
from earlab.paradigms.catalog import study_plan

from ..study.backup import secure
from ..study.booking import Booking, book, continued
from ..study.calibration import save_delays
from ..study.description import describe_run
from ..study.locks import claim
from ..study.progress import SessionStatus, session_status
from .bench import Bench, set_up
from .conductor import Conductor, RunFailed, stop_signals
from .crew import RECORDER, Crew
from .decoding import Decoding
from .dossier import Dossier, check_destination, save_dossier
from .findings import Finding
from .run_file import NextRun

Say = Callable[[str], None]


def say_aloud(text: str) -> None:
    print(text, flush=True)


def check(study: str | Path, *, save: str | Path | None = None, say: Say = say_aloud) -> list[Finding]:
    """Start the study's rig, and judge its streams, channels, triggers, disk, display and sound.

    Args:
        study: The study's folder.
        save: A ZIP file for all that the check saw, which is written even if it fails. It holds no EEG.
        say: Gets each line of progress.

    Returns:
        Findings, each with an `item`, a `level` of "ok", "warn" or "fail", and a `text`.

    Example:
        >>> [each.text for each in check("study") if each.level == "fail"]  # doctest: +SKIP
    """
    folder, dossier = study_folder(study), Dossier()
    if save is not None:
        check_destination(Path(save))
    try:
        settings = dossier.study = load_study(folder)
        booking = Booking("check", 1, 1, *study_plan(settings, folder, 1))
        with set_up(folder, settings, booking, say, dossier=dossier) as bench:
            return bench.findings
    except BaseException as error:
        dossier.error = str(error) if isinstance(error, EarlabError) else traceback.format_exc()
        raise
    finally:
        if save is not None:
            save_dossier(dossier, folder, Path(save))
            say(f"Saved the check as {save}")


def refuse_failures(bench: Bench, force: bool) -> None:
    failures = [finding for finding in bench.findings if finding.level == "fail"]
    # A participant cannot do the task without its cues.
    if any(finding.item == "Sound" for finding in failures) or (failures and not force):
        override = (
            "" if any(finding.item == "Sound" for finding in failures) else "\nTo go on all the same, add --force."
        )
        raise EarlabError("The check failed, and nothing was recorded.\n" + "\n".join(map(str, failures)) + override)


def run(
    study: str | Path,
    participant: str,
    session: int | None = None,
    *,
    force: bool = False,
    model: str | Path | None = None,
    feedback: bool = False,
    say: Say = say_aloud,
) -> SessionStatus:
    """Record the participant's next session, or the rest of an unfinished one.

    Args:
        study: The study's folder.
        participant: A pseudonym of letters and digits.
        session: From 1. By default the next, or the unfinished one.
        force: Go on although the check failed. The recording says so.
        model: A file from `train`, to decode live with. Its decisions go to LSL and into the recording.
        feedback: Show the participant the decision after each trial.
        say: Gets each line of progress.

    Returns:
        The session's status, with `state` and `trials_done`.

    Example:
        >>> run("study", "P01").state  # doctest: +SKIP
    """
    folder = study_folder(study)
    settings, failure = load_study(folder), None
    if feedback and model is None:
        raise EarlabError("--feedback shows a decoder's decisions, so it needs --model.")
    decoding = None if model is None else Decoding(Path(model), feedback)
    with claim(folder, participant):
        booking = book(folder, settings, participant, session)
        booking = decoding.booked(booking) if decoding else booking
        title = f"{participant} session {booking.session}"
        say(f"{title} of {settings.sessions}, run {booking.run}: {settings.paradigm}")
        for note in booking.notes:
            say(note)
        with set_up(folder, settings, booking, say) as bench:
            refuse_failures(bench, force)
            facts = bench.facts | {"forced": force} | (decoding.prepare(bench, booking) if decoding else {})

            def run_of(booked: Booking) -> NextRun:
                place = participant, booked.session, booked.run
                description = describe_run(settings, booked.settings, booked.plan, *place) | facts
                earlier = tuple(file.path for file in find_sessions(folder).get(place[:2], ()))
                return NextRun(
                    description, run_path(folder, settings.paradigm, *place), booked.finished, booked.rated, earlier
                )

            def following() -> NextRun | None:
                booked = continued(folder, booking)
                return run_of(booked) if len(booked.finished) < len(booked.plan.trials) else None

            try:
                Conductor(bench, title, len(booking.plan.trials), say, decoding).record(run_of(booking), following)
            except RunFailed as error:
                failure = error
        result = session_status(participant, booking.session, find_sessions(folder)[participant, booking.session])
    say(result.summary())
    if decoding:
        say(f"  Live {decoding.line}")
    if result.state != "done":
        say("Run the same command again to go on from the first unfinished trial.")
    unsafe = secure(folder, settings, say)
    for problem in unsafe:
        say(f"Warning: {problem}")
    if failure:
        raise failure
    return replace(result, unsafe=tuple(unsafe))


def timing(study: str | Path, *, repeats: int = 30, force: bool = False, say: Say = say_aloud) -> list[Delay]:
    """Flash and beep into the rig's sensors, and store the delays for later recordings.

    Args:
        study: The study's folder.
        repeats: Flashes and beeps, from 3 to 1000.
        force: Go on although the check failed.
        say: Gets each line of progress.

    Returns:
        For each sensor, its `delay_s` and `jitter_s` in seconds, and its `misses`.

    Example:
        >>> timing("study")[0].delay_s  # doctest: +SKIP
    """
    folder = study_folder(study)
    settings = load_study(folder)
    amplifiers = settings.rig.amplifiers
    if not any(each.photodiode or each.microphone for each in amplifiers):
        raise EarlabError(
            "No amplifier has a sensor. Wire one, and set its photodiode or microphone in the study file."
        )
    if not 3 <= repeats <= 1000:
        raise EarlabError(f"--repeats must be from 3 to 1000, not {repeats}.")
    plan = rig_timing.plan(repeats, beeps=any(each.microphone for each in amplifiers))
    path = folder / "timing" / f"{datetime.now():%Y%m%d-%H%M%S}.xdf"
    with set_up(folder, settings, Booking("timing", 1, 1, plan, Section()), say, electrodes=False) as bench:
        refuse_failures(bench, force)
        description = describe_run(settings, Section(), plan, "timing", 1, 1) | bench.facts | {"paradigm": "timing"}
        Conductor(bench, "Timing", repeats, say).record(NextRun(description, path))
    delays = measure_delays(read_run(path))
    stored: Json = {}
    for each in delays:
        hits = each.repeats - each.misses
        measured = (
            f"delay {each.delay_s * 1000:.1f} ms, jitter {each.jitter_s * 1000:.1f} ms" if hits else "nothing seen"
        )
        if each.from_trigger_s is not None:
            measured += f", {each.from_trigger_s * 1000:.1f} ms after the trigger"
        say(f"{each.amplifier} {each.stimulus}: {measured}, {each.misses} of {each.repeats} missed")
        if hits >= 0.8 * repeats:
            stored.setdefault(each.amplifier, {})[each.stimulus] = each.delay_s
            if each.from_trigger_s is not None:
                stored[each.amplifier][each.stimulus + FROM_TRIGGER] = each.from_trigger_s
    if stored:
        save_delays(folder, settings, stored, path)
    if sum(map(len, stored.values())) < len(delays):
        raise EarlabError(
            "A sensor missed over a fifth of its stimuli, and its delay was not stored. Check its place and wiring."
        )
    say("The delays are stored, and later recordings carry them.")
    return delays


def record(
    streams: Sequence[str],
    out: str | Path,
    seconds: float | None = None,
    *,
    peers: Sequence[str] = (),
    say: Say = say_aloud,
) -> Path:
    """Record LSL streams with no paradigm.

    Args:
        streams: Their names.
        out: A new XDF file.
        seconds: How long. By default until Ctrl-C.
        peers: Other computers to look for the streams on.
        say: Gets each line of progress.

    Returns:
        The file's path.

    Example:
        >>> record(["Eyetracker"], "eyes.xdf", seconds=60)  # doctest: +SKIP
    """
    path = Path(out)
    if not streams or (seconds is not None and not seconds > 0):
        raise EarlabError("Name at least one --stream, and give --seconds above 0 or leave it out.")
    if path.exists():
        raise EarlabError(f"{path} exists, and earlab never overwrites a recording. Choose another name.")
    run_id = secrets.token_hex(4)
    job = {
        "run_id": run_id,
        "peers": list(peers),
        "source_ids": [],
        "names": list(dict.fromkeys(streams)),
        "path": str(path),
    }
    with Crew(Path(tempfile.gettempdir()) / f"earlab-record-{run_id}.log") as crew:
        crew.start(RECORDER, job)
        crew.wait(RECORDER, "opened")
        with stop_signals() as interrupted:
            say(f"Recording to {path}. Ctrl-C stops.")
            end_s = time.monotonic() + (seconds or math.inf)
            while time.monotonic() < end_s and not interrupted.is_set():
                message = crew.next(0.05) or {"kind": None}
                if message["kind"] in ("error", ENDED):
                    raise RunFailed(f"{crew.failure(message)} What was recorded is in {path}.")
                if message["kind"] in ("alarm", "cleared"):
                    say(
                        f"ALARM: {message['text']}"
                        if message["kind"] == "alarm"
                        else f"The alarm for {message['key']} is over."
                    )
            crew.children[RECORDER].send("stop")
            for name, counts in crew.wait(RECORDER, "closed")["streams"].items():
                say(
                    f"{name}: {counts['samples']} samples"
                    + (f", about {counts['lost']} lost" if counts["lost"] else "")
                )
    crew.log.unlink()
    return path
