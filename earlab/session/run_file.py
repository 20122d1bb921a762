"""Begins and ends one run file on a rig that is up, and brings a dead presenter back."""

import secrets
from dataclasses import dataclass
from pathlib import Path

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.markers import DETAILS, MARKERS, text_header

from .bench import Bench
from .crew import PRESENTER, RECORDER, STAND_INS
from .decoding import Decoding


@dataclass(frozen=True)
class NextRun:
    description: Json
    path: Path
    finished: frozenset[int] = frozenset()
    rated: frozenset[tuple[int, str]] = frozenset()
    earlier: tuple[Path, ...] = ()
    """The session's other files."""


def open_file(bench: Bench, run: NextRun, decoding: Decoding | None) -> None:
    """Returns when every amplifier's samples are on the disk."""
    crew = bench.crew
    file_id = secrets.token_hex(4)  # the last file's stream of details may still be visible
    crew.send(PRESENTER, "publish", description=run.description, file_id=file_id)
    crew.wait(PRESENTER, "published")
    sources = [*bench.source_ids, text_header(MARKERS, bench.run_id).source_id, text_header(DETAILS, file_id).source_id]
    sources += decoding.open(bench, run.earlier, run.path) if decoding else []
    crew.start(RECORDER, {**bench.shared, "source_ids": sources, "names": bench.other_streams, "path": str(run.path)})
    if STAND_INS in crew.children:
        crew.send(STAND_INS, "listen")
        crew.wait(STAND_INS, "listening")
    crew.wait(RECORDER, "secured", 45.0)


def close_file(bench: Bench, markers: int) -> str:
    """What went wrong, if anything."""
    crew, failure = bench.crew, ""
    if RECORDER in crew.children and crew.children[RECORDER].process.poll() is None:
        crew.send(RECORDER, "stop", counts={MARKERS: markers, DETAILS: markers})
        try:
            crew.wait(RECORDER, "closed", whoever_fails=False)
        except EarlabError as error:
            failure = str(error)
    crew.dismiss(RECORDER, 60.0)
    return failure


def revive_presenter(bench: Bench) -> None:
    bench.crew.restart(PRESENTER)
    ready = bench.crew.wait(PRESENTER, "ready")
    if "error" in ready["sound"] and "error" not in bench.facts["sound"]:
        raise EarlabError(ready["sound"]["error"])
    if bench.facts["display"]["vsync"] and not ready["display"]["vsync"]:
        raise EarlabError("The display came back without vertical sync.")
    if bench.trigger_job:
        bench.crew.send(PRESENTER, "triggers", **bench.trigger_job)
        if error := bench.crew.wait(PRESENTER, "triggered")["error"]:
            bench.crew.say(f"{error} The session goes on with its LSL markers.")
