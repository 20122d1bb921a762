"""Brings up window, sound and amplifiers for a plan, and checks them."""

import hashlib
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from earlab.analysis.quality import judge
from earlab.formats import lsl
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.streams import StreamHeader
from earlab.formats.study import Study
from earlab.paradigms.cues import find_sounds
from earlab.paradigms.presenter.prepare import choose_lettering

from ..simulator.participant import person_seed
from ..study.booking import Booking
from ..study.calibration import load_delays
from . import findings
from .crew import PRESENTER, STAND_INS, Crew, bridge_name
from .feed import Feed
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


@contextmanager
def set_up(
    folder: Path, study: Study, booking: Booking, say: Callable[[str], None], *, electrodes: bool = True
) -> Iterator[Bench]:
    """`electrodes` is false when nobody is wearing them."""
    plan, rig = booking.plan, study.rig
    sounds = find_sounds(plan, study.sounds if electrodes else {}, folder)
    choose_lettering(plan, study.display, folder)
    delays = load_delays(folder, study) if electrodes else {}
    found = [findings.disk(folder, rig, plan), *findings.sound_files(sounds)]
    if found[0].level == "fail":
        raise EarlabError(f"The disk is too full for this session: {found[0].text}")
    lsl.configure(rig.peers)
    run_id = secrets.token_hex(4)
    shared = {"run_id": run_id, "peers": rig.peers}
    say(f"Starting the {'simulated ' * rig.simulated}rig and checking it.")
    log = folder / "logs" / f"{datetime.now():%Y%m%d-%H%M%S}-{run_id}.log"
    with display_for(rig.simulated, say), Crew(log) as crew, ExitStack() as stack:
        stored_plan = plan.to_json()
        show = {
            "display": study.display.model_dump(),
            "audio": study.audio.model_dump(),
            "folder": str(folder.resolve()),
        }
        files = {name: str(path) for name, path in sounds.items()}
        crew.start(
            PRESENTER, {**shared, **show, "plan": stored_plan, "sounds": files, "finished": sorted(booking.finished)}
        )
        amplifiers = [each.model_dump() for each in rig.amplifiers]
        if any(each.simulated for each in rig.amplifiers):
            person = {"person": person_seed(study.seed, booking.participant), "run": booking.run}
            crew.start(STAND_INS, {**shared, **person, "study": study.model_dump(), "plan": stored_plan})
            amplifiers = crew.wait(STAND_INS, "ready")["amplifiers"]
        for amplifier in amplifiers:
            crew.start(
                bridge_name(amplifier["name"]), {**shared, "amplifier": amplifier, "measure_impedance": electrodes}
            )
        bridges = {each.name: crew.wait(bridge_name(each.name), "streaming") for each in rig.amplifiers}
        feeds = _open_feeds(bridges, rig.extra_streams)
        for feed in feeds.values():
            stack.callback(feed.close)
        ready = crew.wait(PRESENTER, "ready")
        _fill(feeds, crew)
        found += findings.presentation(study, ready["display"], ready["sound"])
        found += [findings.Finding(f"Stream {name}", "ok", "found") for name in rig.extra_streams]
        for each in rig.amplifiers:
            feed, facts = feeds[each.name], bridges[each.name] | crew.statuses[bridge_name(each.name)]
            found += findings.stream(each, feed.header.rate_hz, facts, feed.times_s)
            if electrodes:
                found += findings.channels(each.name, judge(feed.header, feed.values, feed.times_s, rig.mains_hz))
        if electrodes:
            found.append(findings.delay(rig, plan, delays))
        for finding in found:
            say(str(finding))
        kept = {
            "display": ready["display"],
            "sound": ready["sound"],
            "sound_files": {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in sounds.items()},
            "amplifiers": {
                name: {key: facts.get(key) for key in ("firmware", "impedance_kohm")} for name, facts in bridges.items()
            },
            "check": [vars(finding) for finding in found],
            "delays": delays,
        }
        yield Bench(study, crew, run_id, feeds, found, kept)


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
