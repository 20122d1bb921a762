"""The presenter's process."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from earlab.formats import lsl
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.link import Link, serve
from earlab.formats.markers import MARKERS, text_header
from earlab.formats.plan import Plan
from earlab.formats.study import Audio, Display
from earlab.formats.triggers import Triggers

from .player import WAITING, Player
from .prepare import open_stage, open_wires
from .speaker import NoSound, Speaker
from .triggers import TriggerSender


def _open_triggers(link: Link, message: Json) -> TriggerSender | None:
    """The supervisor decides whether the session may go on without."""
    try:
        sender = TriggerSender(
            Triggers(**message["settings"]), message["codes"], lambda text: link.send("trouble", text=text)
        )
    except EarlabError as error:
        link.send("triggered", error=str(error))
        return None
    sender.send_test_codes()
    link.send("triggered", error="")
    return sender


def present(link: Link) -> None:
    job = link.job
    lsl.configure(job["peers"])
    plan = Plan.from_json(job["plan"])
    speaker: Speaker | None = None
    sound: Json = {}
    if plan.sounds:
        try:
            speaker = Speaker(Audio(**job["audio"]), {name: Path(path) for name, path in job["sounds"].items()})
            speaker.play_test_tone()
            sound = speaker.facts
        except NoSound as error:  # the supervisor decides whether the session may go on without
            speaker, sound = None, {"error": str(error)}
    display = Display(**job["display"])
    stage = open_stage(plan, display, Path(job["folder"]))
    has_console = stage.facts["monitors"] > 1 if display.console == "auto" else display.console == "on"
    thumbnails = stage.thumbnails() if has_console else {}
    if has_console:
        stage.on_change = lambda visual: link.send("showing", picture=thumbnails[visual])
    link.send("ready", display=stage.facts, sound=sound, has_console=has_console)

    def commands() -> Iterator[Json]:
        if link.ended.is_set():
            yield {"kind": "stop"}
        yield from link.messages()

    def wait_for(kind: str) -> Json | None:
        while not link.ended.is_set():
            for message in link.messages():
                if message["kind"] == kind:
                    return message
            stage.draw(WAITING, 0.0, 0.0, False)
            stage.flip()
            if "escape" in stage.pressed():
                link.send("command", command="stop")
            time.sleep(0.2)
        return None

    triggers = None
    try:
        if job["has_triggers"]:
            if not (message := wait_for("triggers")):
                return
            triggers = _open_triggers(link, message)
        markers = lsl.open_outlet(text_header(MARKERS, job["run_id"]))
        # Once for each run file: if the recorder dies, the session goes on in another.
        while publish := wait_for("publish"):
            wires = open_wires(publish["file_id"], publish["description"], link.send, commands, markers)
            if triggers:
                wires = replace(wires, trigger=triggers.send)
            link.send("published")
            if start := wait_for("start"):
                phases = plan.remaining(set(start["finished"]), {(block, name) for block, name in start["rated"]})
                link.send("finished", complete=Player(plan, stage, speaker, wires).play(phases))
    except Exception:
        time.sleep(0.3)  # closing an outlet discards what it has not yet sent
        raise
    finally:
        if triggers:
            triggers.finish()
        stage.close()
    time.sleep(0.1)


if __name__ == "__main__":
    serve(present)
