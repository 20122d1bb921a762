"""Opens the trigger port, and sees that each of its wires reaches the amplifiers."""

import csv
import io
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from earlab.analysis.reading.triggers import trigger_onsets
from earlab.formats.aliases import Json
from earlab.formats.rig import Connector, Rda, Rig
from earlab.formats.text import spreadsheet_safe
from earlab.formats.triggers import TEST_CODES, TRIGGER_CHANNEL

from .crew import PRESENTER, Crew
from .feed import Feed
from .findings import Finding

CODES_FILE = "triggers.csv"
_ARRIVE_WITHIN_S = 5.0


def write_codes(folder: Path, codes: dict[str, int]) -> None:
    text = io.StringIO()
    rows = sorted((code, spreadsheet_safe(marker)) for marker, code in codes.items() if code)
    csv.writer(text).writerows([("code", "marker"), *rows])
    with suppress(PermissionError):  # a spreadsheet has it open, and each recording holds the codes too
        (folder / CODES_FILE).write_bytes(text.getvalue().encode())


def check_triggers(crew: Crew, rig: Rig, job: Json, feeds: dict[str, Feed]) -> Iterator[Finding]:
    for feed in feeds.values():
        feed.update()
    crew.children[PRESENTER].send("triggers", **job)
    if error := crew.wait(PRESENTER, "triggered")["error"]:
        yield Finding("Triggers", "fail", error)
        return
    yield Finding("Triggers", "ok", f"the port is open, and the codes are in {CODES_FILE}")
    for amplifier in rig.amplifiers:
        if isinstance(amplifier, Connector | Rda) and _trigger_column(feeds[amplifier.name]) is not None:
            yield _wires(amplifier.name, _received(feeds[amplifier.name]))


def _trigger_column(feed: Feed) -> int | None:
    return next((index for index, each in enumerate(feed.header.channels) if each.type == TRIGGER_CHANNEL), None)


def _received(feed: Feed) -> list[int]:
    codes: dict[float, int] = {}
    deadline_s = time.monotonic() + _ARRIVE_WITHIN_S
    while TEST_CODES[-1] not in codes.values() and time.monotonic() < deadline_s:
        time.sleep(0.05)
        feed.update()
        line = feed.values[:, _trigger_column(feed)]
        codes |= {feed.times_s[row]: int(line[row]) for row in trigger_onsets(line)}
    return list(codes.values())


def _wires(name: str, received: list[int]) -> Finding:
    if set(TEST_CODES) <= set(received):
        return Finding(f"{name} triggers", "ok", "all 8 wires reach the amplifier")
    sent, got = (", ".join(map(str, each)) or "nothing" for each in (TEST_CODES, received))
    remedy = "Check the trigger cable. In Recorder, make bits 0 to 7 high active and of the type Stimulus."
    return Finding(f"{name} triggers", "fail", f"sent {sent}, and received {got}. {remedy}")


def trigger_channels(rig: Rig, feeds: dict[str, Feed], bridges: dict[str, Json]) -> Iterator[Finding]:
    """The connector ships with its trigger channel off, and with a stream of text in its place."""
    for each in rig.amplifiers:
        if isinstance(each, Connector) and _trigger_column(feeds[each.name]) is None:
            stream = bridges[each.name].get("text_triggers")
            text = "the connector's trigger channel is off"
            if stream:
                text += f"; its stream '{stream}' is recorded, but is up to a chunk late"
            if rig.triggers:
                remedy = "Epochs will start at the LSL markers. In the connector, add the markers as an EEG channel."
                yield Finding(f"{each.name} triggers", "warn", f"{text}. {remedy}")
            else:
                yield Finding(f"{each.name} triggers", "ok", text)
