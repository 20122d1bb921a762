"""The supervisor's processes."""

import queue
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.link import ENDED, Child

PRESENTER, RECORDER, CONSOLE, STAND_INS, DECODER = "presenter", "recorder", "console", "stand-ins", "decoder"
_MODULES = {
    PRESENTER: "earlab.paradigms.presenter",
    RECORDER: "earlab.recorder.recording",
    CONSOLE: "earlab.console",
    DECODER: "earlab.session.decoder",
    STAND_INS: "earlab.simulator.live",
}
_BRIDGE = "earlab.recorder.bridge"
_DISPENSABLE = (CONSOLE, DECODER)


def bridge_name(amplifier: str) -> str:
    return f"amplifier {amplifier}"


class Crew:
    def __init__(self, log: Path, say: Callable[[str], None] = lambda _: None) -> None:
        """What the processes print goes to `log`, and their progress is said."""
        self.log, self.say = log, say
        log.parent.mkdir(parents=True, exist_ok=True)
        self.children: dict[str, Child] = {}
        self.statuses: dict[str, Json] = {}
        self._jobs: dict[str, Json] = {}
        self._inbox: queue.Queue[Json] = queue.Queue()
        self._put_aside: list[Json] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # The recorder goes after the presenter and before the amplifiers, so that it gets the end of both.
        order = {PRESENTER: 0, RECORDER: 1, STAND_INS: 3}
        for name in sorted(self.children, key=lambda name: order.get(name, 2)):
            self.children[name].close({RECORDER: 60.0, CONSOLE: 1.0, DECODER: 1.0}.get(name, 6.0))

    def start(self, name: str, job: Json) -> None:
        self._jobs[name] = job
        self.children[name] = Child(name, _MODULES.get(name, _BRIDGE), job, self._inbox, self.log)

    def restart(self, name: str, **changes: object) -> None:
        self.dismiss(name)
        self.start(name, self._jobs[name] | changes)

    def dismiss(self, name: str, wait_s: float = 0.0) -> None:
        """Ends a process, and forgets what it has said: none of that is true of the next of its name."""
        if name in self.children:
            self.children.pop(name).close(wait_s)
        self._take_in()
        self._put_aside = [message for message in self._put_aside if message["from"] != name]
        self.statuses.pop(name, None)

    def send(self, name: str, kind: str, /, **fields: object) -> None:
        """To a process that need not be there."""
        if name in self.children:
            self.children[name].send(kind, **fields)

    def _take_in(self) -> None:
        while not self._inbox.empty():
            if message := self._receive(0.0):
                self._put_aside.append(message)

    def next(self, timeout_s: float) -> Json | None:
        return self._put_aside.pop(0) if self._put_aside else self._receive(timeout_s)

    def _receive(self, timeout_s: float) -> Json | None:
        """Statuses are kept aside, and all that have come are taken in, so that an old one means a silent sender."""
        try:
            while (message := self._inbox.get(timeout=timeout_s))["kind"] == "status":
                self.statuses[message["from"]], timeout_s = message, 0.0
        except queue.Empty:
            return None
        return message

    def wait(self, sender: str, kind: str, timeout_s: float = 90.0, *, whoever_fails: bool = True) -> Json:
        """That message. The others are kept for `next`, but a failure is raised. Progress renews the time."""
        deadline_s = time.monotonic() + timeout_s
        while time.monotonic() < deadline_s:
            if kind == "status" and sender in self.statuses:
                return self.statuses[sender]
            for index, message in enumerate(self._put_aside):
                if (message["from"], message["kind"]) == (sender, kind):
                    return self._put_aside.pop(index)
                matters = message["from"] == sender or (whoever_fails and message["from"] not in _DISPENSABLE)
                if message["kind"] in ("error", ENDED) and matters:
                    raise EarlabError(self.failure(message))
                if (
                    (message["from"], message["kind"]) == (PRESENTER, "command")
                    and message["command"] == "stop"
                    and whoever_fails
                ):
                    raise KeyboardInterrupt
            message_in = self._receive(0.05)
            if message_in and message_in["kind"] == "progress":
                self.say(f"      {message_in['from'].removeprefix('amplifier ')}: {message_in['text']}")
                deadline_s = time.monotonic() + timeout_s
            elif message_in:
                self._put_aside.append(message_in)
        raise EarlabError(
            f"The {sender} did not get ready within {timeout_s:.0f} s. Try again; details are in {self.log}."
        )

    def fresh_status(self, sender: str) -> None:
        """Waits until `statuses` holds one sent from now on."""
        self._take_in()
        self.statuses.pop(sender, None)
        self.wait(sender, "status", 15.0)

    def failure(self, message: Json) -> str:
        text = message.get("text", "Unexpected end.")
        details = f" (details: {self.log})" if text.startswith("Unexpected") else ""
        return f"{message['from'][0].upper()}{message['from'][1:]}: {text}{details}"
