"""Whole studies as real XDF files, faster than real time."""

import json
import random
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from earlab.formats import xdf_chunks
from earlab.formats.aliases import Array, Json
from earlab.formats.errors import EarlabError
from earlab.formats.layout import find_sessions, run_path
from earlab.formats.markers import DETAILS, LOG, MARKERS, Detail, text_header
from earlab.formats.plan import Plan
from earlab.formats.rig import Amplifier, BrainFlowBoard, Cyton, Rda, Rig
from earlab.formats.settings import validate
from earlab.formats.study import STUDY_FILE, Simulation, Study, load_study, study_folder
from earlab.formats.triggers import code_of, trigger_codes
from earlab.paradigms.catalog import session_seed, study_plan
from earlab.recorder.connector import connector_offer
from earlab.recorder.cyton import cyton_offer
from earlab.recorder.durable_file import DurableFile
from earlab.recorder.rda import rda_offer
from earlab.recorder.source import Offer, bridged_header, bridged_rows

from ..study.create import init
from ..study.description import describe_run
from .actichamp import connector_header, connector_rows
from .participant import Participant, person_seed
from .trigger_box import TriggerInput
from .wiring import actichamp_labels, actichamp_signal, aux_labels, cyton_readings

_START_S = 1000.0
_MARGIN_S = 4.0
_KEY_PRESS_S = 0.6
_STEP_S = 2.0
_RUN_ID = "simulated"


def simulate(
    study: str | Path,
    paradigm: str | None = None,
    *,
    participants: int = 1,
    sessions: int | None = None,
    effect: float | None = None,
    seed: int | None = None,
    confounds: Sequence[str] | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> list[Path]:
    """Write simulated sessions of participants P01, P02 and so on. Those that are already there are left alone.

    Args:
        study: A folder. A new one gets a study file, and an existing one's is followed.
        paradigm: Needed unless the folder has a study file.
        participants: How many.
        sessions: For each participant. By default the study's, or 6.
        effect: Strength of the responses: 1 by default, and 0 for none.
        seed: Of orders and signals.
        confounds: What else follows the class: any of "glance", "jaw" and "drift".
        say: Gets each line of progress.

    Returns:
        The new recordings' paths.

    Example:
        >>> simulate("sim", "motor-imagery", participants=2, sessions=1)  # doctest: +SKIP
    """
    folder = study_folder(study)
    if participants < 1 or (sessions is not None and sessions < 1) or not 0 <= (effect or 0) <= 100 or (seed or 0) < 0:
        raise EarlabError(
            "Participants and sessions must be at least 1, the effect from 0 to 100, and the seed 0 or more."
        )
    if not (folder / STUDY_FILE).exists():
        if paradigm is None:
            raise EarlabError(f"{folder} has no {STUDY_FILE}, so name a paradigm with --paradigm.")
        init(folder, paradigm, "simulated", sessions=sessions or 6, seed=seed or 0)
    settings = load_study(folder)
    if paradigm is not None and Path(paradigm).name != Path(settings.paradigm).name:
        raise EarlabError(f"{folder} is a study of {settings.paradigm}, not {paradigm}. Use another folder.")
    if not settings.rig.simulated:
        raise EarlabError(
            f"{folder} has a real rig, and simulated sessions must not mix with real ones. Use another folder."
        )
    given = {"delay_s": 0.0, "effect": effect, "confounds": confounds}
    changes = {name: value for name, value in given.items() if value is not None}
    simulation = validate(Simulation, settings.simulation.model_dump() | changes, "--confound")
    settings = settings.model_copy(update={"simulation": simulation} | ({} if seed is None else {"seed": seed}))
    existing = find_sessions(folder)
    written = []
    for place in range(1, participants + 1):
        for session in range(1, (sessions or settings.sessions) + 1):
            participant = f"P{place:02d}"
            if (participant, session) in existing:
                say(f"{participant} session {session} is already there, and is left as it is.")
                continue
            written.append(_simulate_session(settings, folder, participant, place, session))
            say(f"Simulated {written[-1]}")
    return written


def _simulate_session(study: Study, folder: Path, participant: str, place: int, session: int) -> Path:
    plan, settings = study_plan(study, folder, session_seed(study.seed, participant, place, session))
    description = describe_run(study, settings, plan, participant, session, 1)
    if study.rig.triggers:
        description["trigger_codes"] = trigger_codes(plan, study.rig.triggers.codes)
    person = Participant(
        plan, person_seed(study.seed, participant), study.simulation.effect, confounds=study.simulation.confounds
    )
    path = run_path(folder, study.paradigm, participant, session, 1)
    # Under another name until it is whole, so that an interrupted simulation leaves no half session.
    unfinished = path.with_suffix(".part")
    unfinished.unlink(missing_ok=True)
    file = DurableFile(unfinished)
    try:
        with threadpool_limits(1):  # the matrices are small, and more threads only spin
            for chunks in _chunks(study, plan, description, person):
                file.write(chunks)
                if file.error:
                    raise EarlabError(f"Cannot write {path}: {file.error}. Free some space.")
    finally:
        file.close()
    return unfinished.rename(path)


def _played(plan: Plan, codes: dict[str, int]) -> list[Detail]:
    details, onset_s, take = [], _START_S + _MARGIN_S, 1
    keys = random.Random(plan.seed)
    for number, (phase, following) in enumerate(zip(plan.phases, [*plan.phases[1:], None], strict=True), 1):
        end_s = onset_s + (_KEY_PRESS_S if phase.self_paced else phase.duration_s)
        ends = phase.trial > 0 and not (following and following.same_trial(phase))
        sound_s = onset_s if phase.sound else None
        code = code_of(phase.tag, codes)
        measured = onset_s, onset_s, end_s, sound_s, 0, ends, code, onset_s if code else None
        details.append(Detail.of(phase, number, take if phase.trial else 0, *measured))
        if phase.keys and (phase.self_paced or phase.duration_s > _KEY_PRESS_S):
            details[-1] = replace(details[-1], response=keys.choice(phase.keys), response_s=_KEY_PRESS_S)
        onset_s, take = end_s, take + ends
    return details


def _trigger_input(details: Iterable[Detail], rig: Rig) -> TriggerInput:
    cable = TriggerInput()
    for detail in details:
        if rig.triggers and detail.trigger:
            cable.waiting += [(detail.flip_s, detail.trigger), (detail.flip_s + rig.triggers.pulse_s, 0)]
    return cable


def _amplifier(
    settings: Amplifier, person: Participant, rig: Rig, cable: TriggerInput
) -> tuple[Offer, Callable[[Array, Array], Array]]:
    """What a bridge would be offered, and the rows that it would read for given sample numbers and times."""
    assert not isinstance(settings, BrainFlowBoard)
    if isinstance(settings, Cyton):
        readings, step = cyton_readings(person, settings, rig.mains_hz), 250 // settings.rate_hz
        return cyton_offer(settings), lambda numbers, times_s: np.column_stack(
            [readings(times_s), numbers * step % 256]
        )
    signal = actichamp_signal(person, settings, rig.mains_hz)
    if isinstance(settings, Rda):
        return rda_offer(
            settings, actichamp_labels(settings), settings.rate_hz
        ), lambda numbers, times_s: np.column_stack([signal(times_s), cable.changes(numbers, times_s), numbers // 10])
    aux = aux_labels(settings)
    header = connector_header(_RUN_ID, settings.channels, aux, settings.rate_hz, trigger_channel=bool(rig.triggers))
    return connector_offer(settings, header), lambda numbers, times_s: np.column_stack(
        [connector_rows(header, numbers, signal(times_s), cable.changes(numbers, times_s)), times_s]
    )


def _chunks(study: Study, plan: Plan, description: Json, person: Participant) -> Iterator[bytes]:
    waiting = deque(_played(plan, description.get("trigger_codes", {})))
    wired = [_amplifier(each, person, study.rig, _trigger_input(waiting, study.rig)) for each in study.rig.amplifiers]
    headers = [
        bridged_header(each, offer, _RUN_ID) for each, (offer, _) in zip(study.rig.amplifiers, wired, strict=True)
    ]
    headers += [text_header(MARKERS, _RUN_ID), text_header(DETAILS, _RUN_ID, description), text_header(LOG, _RUN_ID)]
    encoders = [xdf_chunks.StreamEncoder(number, header) for number, header in enumerate(headers, 1)]
    *amplifiers, markers, details, log = encoders
    yield xdf_chunks.file_start(datetime.now().astimezone().isoformat(timespec="seconds"))
    yield b"".join(encoder.start() for encoder in encoders)
    yield b"".join(encoder.clock_offset(_START_S, 0.0) for encoder in encoders)
    for stop_s in np.arange(_START_S + _STEP_S, waiting[-1].ended_s + _MARGIN_S + _STEP_S, _STEP_S):
        parts = [xdf_chunks.boundary()]
        while waiting and waiting[0].flip_s < stop_s:
            detail = waiting.popleft()
            person.react(detail.tag, detail.flip_s)
            parts += [
                markers.samples([detail.flip_s], [[detail.tag]]),
                details.samples([detail.flip_s], [[detail.to_text()]]),
            ]
        for encoder, (offer, read) in zip(amplifiers, wired, strict=True):
            numbers = np.arange(encoder.count, int((stop_s - _START_S) * offer.rate_hz))
            times_s = _START_S + numbers / offer.rate_hz
            parts.append(
                encoder.samples(times_s, bridged_rows(encoder.header, times_s, read(numbers, times_s), times_s))
            )
        yield b"".join(parts)
    onset = json.dumps({"event": "simulated-movement-onset"})
    yield log.samples(person.movement_onsets_s, [[onset]] * len(person.movement_onsets_s))
    yield b"".join(encoder.footer() for encoder in encoders)
