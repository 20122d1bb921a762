"""The presenter's process."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from earlab.formats import lsl
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.link import Link, serve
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
    stage = open_stage(plan, Display(**job["display"]), Path(job["folder"]))
    link.send("ready", display=stage.facts, sound=sound)

    def commands() -> Iterator[Json]:
        if link.ended.is_set():
            yield {"kind": "stop"}
        yield from link.messages()

    def wait_for(kind: str) -> Json | None:
        while True:
            for message in commands():
                if message["kind"] in (kind, "stop"):
                    return message if message["kind"] == kind else None
            stage.draw(WAITING, 0.0, 0.0, False)
            stage.flip()
            if "escape" in stage.pressed():
                link.send("command", command="stop")
            time.sleep(0.2)

    triggers = None
    try:
        if job["has_triggers"]:
            if not (message := wait_for("triggers")):
                return
            triggers = _open_triggers(link, message)
        if not (publish := wait_for("publish")):
            return
        wires = open_wires(job["run_id"], publish["description"], link.send, commands)
        if triggers:
            wires = replace(wires, trigger=triggers.send)
        if wait_for("start"):
            complete = Player(plan, stage, speaker, wires).play(plan.remaining(set(job["finished"])))
            link.send("finished", complete=complete)
    except Exception:
        time.sleep(0.3)  # closing an outlet discards what it has not yet sent
        raise
    finally:
        if triggers:
            triggers.finish()
        stage.close()
    link.ended.wait()
    time.sleep(0.1)


if __name__ == "__main__":
    serve(present)
