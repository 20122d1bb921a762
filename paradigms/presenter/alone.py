"""Plays a paradigm with no supervisor, to see what it is like or to record it with other software."""

import secrets
import sys
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from earlab.formats import lsl
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.markers import RECORDING_FORMAT_VERSION
from earlab.formats.study import Audio, Display

from ..catalog import make_plan
from ..cues import find_sounds
from ..picture_files import find_pictures
from .player import Player
from .prepare import open_stage, open_wires
from .speaker import Speaker


def play_alone(paradigm: str) -> None:
    asked: deque[str] = deque()

    def report(kind: str, **fields: Any) -> None:
        if kind == "command":
            asked.append(fields["command"])

    def commands() -> Iterator[Json]:
        while asked:
            yield {"kind": asked.popleft(), "reason": "paused by the operator"}

    try:
        lsl.configure()
        plan = make_plan(paradigm, secrets.randbelow(10**9))
        speaker = Speaker(Audio(), find_sounds(plan, {}, Path())) if plan.sounds else None
        find_pictures(plan, Path(paradigm).parent)
        stage = open_stage(plan, Display(fullscreen=False), Path(paradigm).parent)
    except EarlabError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    print("Markers go to LSL. Nothing is recorded: use `earlab run` for a session. Escape, then S, stops.", flush=True)
    description = {"format_version": RECORDING_FORMAT_VERSION, "paradigm": paradigm, "plan": plan.to_json()}
    try:
        Player(plan, stage, speaker, open_wires(secrets.token_hex(4), description, report, commands)).play(
            list(plan.phases)
        )
    finally:
        stage.close()
