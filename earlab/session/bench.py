"""Brings up window, sound, triggers and amplifiers for a plan, and checks them."""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from earlab.analysis.reading.quality import judge
from earlab.formats import lsl
from earlab.formats.aliases import Json
from earlab.formats.digests import file_digest
from earlab.formats.errors import EarlabError
from earlab.formats.rig import Cyton, Rig
from earlab.formats.streams import StreamHeader
from earlab.formats.study import Study
from earlab.formats.triggers import trigger_codes
from earlab.paradigms.cues import find_sounds
from earlab.paradigms.feedback import without_feedback
from earlab.paradigms.picture_files import find_pictures
from earlab.paradigms.presenter.prepare import choose_lettering

from ..simulator.participant import person_seed
from ..study import impedances
from ..study.booking import Booking
from ..study.calibration import load_delays
from . import findings, trigger_check
from .crew import PRESENTER, STAND_INS, Crew, bridge_name
from .dossier import Dossier
from .electrodes import electrodes_of
from .feed import Feed
from .status import Electrode
from .virtual_display import display_for

_LOOK_S = 3.0


@dataclass(frozen=True)
class Bench:
    """A rig that is up and streaming."""

    study: Study
    crew: Crew
    run_id: str
    feeds: dict[str, Feed]
    findings: list[findings.Finding]
    facts: Json
    """What a recording keeps of all this."""
    source_ids: list[str]
    """Of the bridges' streams."""
    other_streams: list[str]
    """By name: the study's extra streams, and a connector's triggers."""
    has_console: bool
    trigger_job: Json | None
    """What the presenter opens its trigger port with."""

    @property
    def shared(self) -> Json:
        """Of every process's job."""
        return {"run_id": self.run_id, "peers": self.study.rig.peers}

    def electrodes(self) -> list[Electrode]:
        """As they are now, with the impedances of the check."""
        rig, found = self.study.rig, []
        for each in rig.amplifiers:
            kohm = self.facts["amplifiers"][each.name]["impedance_kohm"] or {}
            found += electrodes_of(each, self.feeds[each.name], kohm, rig.mains_hz, by_impedance=False)
        return found


@contextmanager
def set_up(
    folder: Path,
    study: Study,
    booking: Booking,
    say: Callable[[str], None],
    *,
    electrodes: bool = True,
    dossier: Dossier | None = None,
) -> Iterator[Bench]:
    """`electrodes` is false when nobody is wearing them. A `dossier` is given by a check, which has no participant."""
    plan, rig = booking.plan, study.rig
    wearer = "" if dossier else booking.participant
    dossier = dossier or Dossier()
    sounds = find_sounds(plan, study.sounds if electrodes else {}, folder)
    pictures = find_pictures(plan, folder)
    choose_lettering(plan, study.display, folder)
    delays = load_delays(folder, study) if electrodes else {}
    codes = trigger_codes(without_feedback(plan), rig.triggers.codes if electrodes else {}) if rig.triggers else {}
    found = dossier.findings
    found += [findings.disk(folder, rig, plan), *findings.sound_files(sounds), *findings.backup(folder, study)]
    if found[0].level == "fail":
        raise EarlabError(f"The disk is too full for this session: {found[0].text}")
    if codes and electrodes:
        trigger_check.write_codes(folder, codes)
    lsl.configure(rig.peers)
    run_id = secrets.token_hex(4)
    shared = {"run_id": run_id, "peers": rig.peers}
    say(f"Starting the {'simulated ' if rig.simulated else ''}rig and checking it.")
    dossier.log = folder / "logs" / f"{datetime.now():%Y%m%d-%H%M%S}-{run_id}.log"
    with display_for(rig.simulated, say), Crew(dossier.log, say) as crew, ExitStack() as stack:
        crew.start(PRESENTER, shared | _presenter_job(folder, study, booking, sounds))
        stand_ins = start_stand_ins(crew, shared, study, booking)
        bridges = _start_bridges(crew, shared, rig, stand_ins.get("routes"), folder if electrodes else None, wearer)
        dossier.facts["amplifiers"] = {
            name: {key: facts.get(key) for key in ("firmware", "impedance_kohm", "latency_timer_ms")}
            for name, facts in bridges.items()
        }
        feeds = dossier.feeds = _open_feeds(bridges, rig.extra_streams)
        for feed in feeds.values():
            stack.callback(feed.close)
        ready = crew.wait(PRESENTER, "ready")
        dossier.facts |= {"display": ready["display"], "sound": ready["sound"]}
        found += findings.presentation(study, ready["display"], ready["sound"])
        _fill(feeds, crew)
        trigger_job = None
        if rig.triggers:
            box = stand_ins.get("trigger_port")
            triggers = rig.triggers.model_copy(update={"port": box, "kind": "serial"} if box else {})
            trigger_job = {"settings": triggers.model_dump(), "codes": codes}
            found += trigger_check.check_triggers(crew, rig, trigger_job, feeds)
        found += trigger_check.trigger_channels(rig, feeds, bridges)
        found += [findings.Finding(f"Stream {name}", "ok", "found") for name in rig.extra_streams]
        for each in rig.amplifiers:
            feed, facts = feeds[each.name], bridges[each.name] | crew.statuses[bridge_name(each.name)]
            found += findings.stream(each, feed.header.rate_hz, facts, feed.times_s)
            if electrodes:
                found += findings.polarity(each, study)
                found += findings.channels(each.name, judge(feed.header, feed.values, feed.times_s, rig.mains_hz))
        if electrodes:
            found.append(findings.delay(rig, plan, delays))
        for finding in found:
            say(str(finding))
        kept = dossier.facts | {
            "sound_files": {name: file_digest(path) for name, path in sounds.items()},
            "picture_files": {name: file_digest(path) for name, path in pictures.items()},
            "check": [vars(finding) for finding in found if finding.item != findings.BACKUP],
            "delays": delays,
            "trigger_codes": codes,
        }
        source_ids = [source_id for facts in bridges.values() for source_id in facts["sources"]]
        texts = [facts["text_triggers"] for facts in bridges.values() if facts.get("text_triggers")]
        others = list(dict.fromkeys(rig.extra_streams + texts))
        yield Bench(study, crew, run_id, feeds, found, kept, source_ids, others, ready["has_console"], trigger_job)


def _presenter_job(folder: Path, study: Study, booking: Booking, sounds: dict[str, Path]) -> Json:
    return {
        "display": study.display.model_dump(),
        "audio": study.audio.model_dump(),
        "folder": str(folder.resolve()),
        "plan": booking.plan.to_json(),
        "sounds": {name: str(path) for name, path in sounds.items()},
        "has_triggers": study.rig.triggers is not None,
    }


def start_stand_ins(crew: Crew, shared: Json, study: Study, booking: Booking) -> Json:
    if not any(each.simulated for each in study.rig.amplifiers):
        return {}
    person = {"person": person_seed(study.seed, booking.participant), "run": booking.run}
    crew.start(STAND_INS, {**shared, **person, "study": study.model_dump(), "plan": booking.plan.to_json()})
    return crew.wait(STAND_INS, "ready")


def _start_bridges(
    crew: Crew, shared: Json, rig: Rig, routes: list[Json] | None, folder: Path | None, wearer: str
) -> dict[str, Json]:
    """What each bridge says of its amplifier. With the study's `folder`, that includes impedances."""
    measured = [each for each in rig.amplifiers if folder and isinstance(each, Cyton) and each.impedance_limit_kohm]
    recent = {each.name: impedances.recent_readings(folder, each, wearer) for each in measured if folder}
    for index, each in enumerate(rig.amplifiers):
        job = {**shared, "amplifier": each.model_dump(), "route": routes[index] if routes else None}
        if isinstance(each, Cyton) and each.name in recent:
            skipped = [*each.emg, *(reading.label for reading in recent[each.name])]
            job["impedance_of"] = [label for label in each.inputs.values() if label not in skipped]
        crew.start(bridge_name(each.name), job)
    bridges = {each.name: crew.wait(bridge_name(each.name), "streaming") for each in rig.amplifiers}
    kept: list[impedances.Reading] = []
    for each in measured:
        facts = bridges[each.name]
        readings = recent[each.name] + impedances.new_readings(each, facts.get("impedance_kohm", {}), wearer)
        facts["impedance_kohm"] = {one.label: one.kohm for one in sorted(readings, key=lambda one: one.input)}
        facts["impedance_age_s"] = max((time.time() - one.unix_s for one in recent[each.name]), default=0.0)
        kept += readings
    if folder and kept:
        impedances.keep_readings(folder, kept)
    return bridges


def _open_feeds(bridges: dict[str, Json], extra_streams: list[str]) -> dict[str, Feed]:
    finder = lsl.Finder()
    for name in extra_streams:
        finder.by_name(name)
    headers = {name: StreamHeader.from_xml(facts["xml"]) for name, facts in bridges.items()}
    feeds = {name: Feed(finder.by_source_id(header.source_id), header, _LOOK_S) for name, header in headers.items()}
    for feed in feeds.values():
        feed.update()  # subscribes
    return feeds


def _fill(feeds: dict[str, Feed], crew: Crew) -> None:
    deadline_s = time.monotonic() + 5 * _LOOK_S
    for name, feed in feeds.items():
        feed.update()
        while not feed.full:
            if time.monotonic() > deadline_s:
                raise EarlabError(
                    f"Amplifier '{name}' has stopped sending. Check its power and its cable or radio link."
                )
            time.sleep(0.1)
            feed.update()
        crew.fresh_status(bridge_name(name))
