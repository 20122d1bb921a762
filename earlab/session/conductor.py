"""Runs a session: passes commands to the presenter, pauses on an alarm, goes on after a crash, and logs all of it."""

import math
import random
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from earlab.formats import lsl
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError

from .bench import Bench
from .crew import CONSOLE, DECODER, PRESENTER, RECORDER, STAND_INS
from .decoding import Decoding
from .run_file import NextRun, close_file, open_file, revive_presenter
from .status import Status
from .terminal import Terminal

_SHOW_EVERY_S = 0.2
_JUDGE_EVERY_S = 1.0
_KEY_PRESS_S = 0.6
_STOP_WITHIN_S = 5.0
_RECORDER_SILENT_S = 3.0
_UNSYNCED_S = 20.0
_MOST_CRASHES, _CRASHES_WITHIN_S = 3, 600.0


class RunFailed(EarlabError):
    """A process died during a run. It is nobody's mistake."""

    exit_status = 1


@contextmanager
def stop_signals() -> Iterator[threading.Event]:
    """Ctrl-C, or the terminal closing, sets the event and interrupts nothing."""
    asked = threading.Event()
    names = ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.signal(number, lambda *_: asked.set()) for number in numbers}
    try:
        yield asked
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Conductor:
    def __init__(
        self, bench: Bench, title: str, trials: int, say: Callable[[str], None], decoding: Decoding | None = None
    ) -> None:
        self._decoding = decoding
        self._bench, self._crew, self._terminal = bench, bench.crew, Terminal(say)
        self._say = self._terminal.say
        self._synced = -1, 0.0
        self._unattended = bench.study.rig.simulated and bench.study.simulation.presses_keys
        self._status = Status(title, trials)
        self._alarms: dict[str, str] = {}
        self._trouble = ""
        self._paused_by_alarm = False
        self._markers = 0
        self._bad: Json | None = None
        self._phase_ends_s = self._give_up_s = math.inf
        self._press: tuple[float, str] | None = None
        """When a simulated participant presses which key."""
        self._session_ends_s = self._shown_s = self._judged_s = 0.0
        self._over = self._presenter_is_dead = False
        self._failure = self._crash = ""
        self._crashes_s: list[float] = []

    def record(self, run: NextRun, following: Callable[[], NextRun | None] | None = None) -> None:
        """After a crash, `following` gives the run to go on in, or None if no trial is left."""
        open_file(self._bench, run, self._decoding)
        if self._bench.has_console:
            self._open_console()
        with stop_signals() as interrupted, self._terminal:
            while True:
                self._play(run, interrupted)
                if not self._crash:
                    break
                if following is None or self._status.state == "stopping":
                    raise RunFailed(self._crash)
                if not (revived := self._revive(following)):
                    break
                run = revived
        if self._failure:
            raise RunFailed(self._failure)

    def _open_console(self) -> None:
        bench, display = self._bench, self._bench.study.display
        place = {
            "avoid_corner_px": bench.facts["display"]["corner_px"],
            "beside_px": 0 if display.fullscreen else display.size[0],
        }
        self._crew.start(CONSOLE, {**bench.shared, **place, "mains_hz": bench.study.rig.mains_hz, "fitting": False})
        for feed in bench.feeds.values():
            self._crew.send(CONSOLE, "stream", xml=feed.header.to_xml())

    def _play(self, run: NextRun, interrupted: threading.Event) -> None:
        self._say(f"Recording to {run.path}")
        self._over, self._crash, self._markers, self._bad, self._synced = False, "", 0, None, (-1, 0.0)
        self._status.bad_trial, self._press, self._give_up_s = 0, None, math.inf
        self._crew.send(CONSOLE, "listen")
        self._crew.send(PRESENTER, "start", finished=sorted(run.finished), rated=sorted(run.rated))
        if self._status.state == "paused":
            self._pause("paused before the crash")
        while not self._over:
            self._step(interrupted.is_set())
        failure = close_file(self._bench, self._markers)
        self._failure = self._failure or failure

    def _note_crash(self, message: Json) -> None:
        """The file is closed, and the session goes on in another."""
        self._crash = self._crash or self._crew.failure(message)
        self._log("crash", process=message["from"])
        if message["from"] == PRESENTER:
            self._presenter_is_dead = self._over = True
        else:
            self._crew.send(PRESENTER, "stop")
            self._crew.dismiss(RECORDER, _STOP_WITHIN_S)
            self._give_up_s = min(self._give_up_s, lsl.now() + _STOP_WITHIN_S)

    def _revive(self, following: Callable[[], NextRun | None]) -> NextRun | None:
        cause = self._crash
        while not self._failure:
            self._crashes_s = [*(at_s for at_s in self._crashes_s if lsl.now() - at_s < _CRASHES_WITHIN_S), lsl.now()]
            if (run := following()) is None:
                return None
            if len(self._crashes_s) > _MOST_CRASHES:
                raise RunFailed(f"Stopped after {len(self._crashes_s)} crashes in a row. {cause}")
            self._say(f"ALARM: {cause} Starting it again; the spoiled trial will be given again.")
            self._alarms = {"crash": f"{cause.partition(' (details')[0]} Starting it again."}
            self._show()
            try:
                if self._presenter_is_dead or self._crew.children[PRESENTER].process.poll() is not None:
                    revive_presenter(self._bench)
                open_file(self._bench, run, self._decoding)
            except EarlabError as error:
                cause, self._presenter_is_dead = str(error), True
                close_file(self._bench, 0)
            else:
                self._alarms, self._presenter_is_dead = {}, False
                if self._unattended and self._paused_by_alarm:
                    self._status.state = "running"
                return run
        return None

    def _watch_recorder(self) -> None:
        """The recorder raises the other alarms, but cannot say that it, or its disk, hangs."""
        status, now_s = self._crew.statuses.get(RECORDER), lsl.now()
        if status is None or self._status.state == "stopping" or self._crash:
            return
        if status["synced_bytes"] != self._synced[0]:
            self._synced = status["synced_bytes"], now_s
        silent, unsynced = now_s - status["time_s"] > _RECORDER_SILENT_S, now_s - self._synced[1] > _UNSYNCED_S
        if (silent or unsynced) and RECORDER not in self._alarms:
            text = "Nothing reaches the disk. Data wait in memory: check the disk or network share."
            self._log("alarm", key=RECORDER, text=text)
            self._handle({"from": RECORDER, "kind": "alarm", "key": RECORDER, "text": text, "since_s": now_s})
        elif not (silent or unsynced) and RECORDER in self._alarms:
            self._log("cleared", key=RECORDER, text="")
            self._handle({"from": RECORDER, "kind": "cleared", "key": RECORDER})

    def _step(self, interrupted: bool) -> None:
        if message := self._crew.next(0.05):
            self._handle(message)
        else:
            self._watch_recorder()
        for command in self._terminal.commands():
            self._obey(command)
        now_s = lsl.now()
        if interrupted:
            self._obey({"command": "stop"})
        if self._press and now_s > self._press[0]:
            self._obey({"command": "key", "key": self._press[1], "time_s": now_s})
            self._press = None
        if now_s > self._give_up_s:
            self._over = self._presenter_is_dead = True
        if now_s - self._judged_s > _JUDGE_EVERY_S:
            self._judged_s = now_s
            self._status.electrodes = self._bench.electrodes()
        if now_s - self._shown_s > _SHOW_EVERY_S or message:
            self._shown_s = now_s
            self._show()

    def _show(self) -> None:
        written = self._crew.statuses.get(RECORDER, {"streams": {}, "synced_bytes": 0})
        if self._status.state == "running" and lsl.now() < self._phase_ends_s:
            self._status.left_s = max(self._session_ends_s - lsl.now(), 0.0)
        self._status.alarms = [f"{text} {self._trouble}".strip() for text in self._alarms.values()]
        self._status.synced_bytes = written["synced_bytes"]
        self._status.lost = sum(each["lost"] for each in written["streams"].values())
        self._status.remark = self._decoding.line if self._decoding else ""
        self._terminal.show(self._status)
        self._crew.send(CONSOLE, "status", status=asdict(self._status))

    def _handle(self, message: Json) -> None:
        sender = message["from"]
        match message["kind"]:
            case _ if sender == DECODER and self._decoding:
                if words := self._decoding.handle(self._bench, message):
                    self._log("decoder", text=words.partition(" (details")[0])
                    self._say(words)
            case "command":
                self._obey(message)
            case "phase":
                self._note_phase(message)
            case "showing":
                self._crew.send(CONSOLE, "showing", picture=message["picture"])
            case "spoiled":
                self._log("spoiled", **{key: message[key] for key in ("take", "trial", "practice", "reason")})
                if self._decoding:
                    self._decoding.note_spoiled(message["take"])
                if not message["practice"]:
                    reason = "the recorder died" if self._crash else message["reason"]
                    self._say(f"Trial {message['trial']} will be given again: {reason}")
            case "finished":
                self._over = True
            case "alarm":
                self._alarms[message["key"]] = message["text"]
                self._say(f"ALARM: {message['text']}")
                self._paused_by_alarm |= self._status.state == "running"
                self._pause(message["text"], since_s=message["since_s"])
            case "cleared":
                self._alarms.pop(message["key"], None)
                if not self._alarms:
                    self._trouble = ""
                    self._say("The alarm is over. Resume when the participant is ready.")
                    if self._unattended and self._paused_by_alarm:
                        self._obey({"command": "resume"})
            case "error" | "ended" if sender in (PRESENTER, RECORDER):
                self._note_crash(message)
            case "error" | "ended" if sender == STAND_INS:
                self._failure = self._failure or self._crew.failure(message)
                self._obey({"command": "stop"})
            case "error" | "trouble" if sender != CONSOLE and message["text"] != self._trouble:
                self._trouble = message["text"]
                self._say(self._crew.failure(message))
            case "ended" if sender == CONSOLE:
                self._say("The console has closed. The recording goes on, and the keys work here.")
                self._crew.dismiss(CONSOLE)
            case "ended":
                self._crew.restart(sender, impedance_of=[])

    def _note_phase(self, phase: Json) -> None:
        self._markers += 1
        if self._decoding:
            self._decoding.note_phase(phase)
        self._status.block, self._status.left_s = phase["block"], phase["left_s"]
        if phase["trial"]:
            self._status.trial, self._status.practice = phase["trial"], phase["practice"]
        self._session_ends_s = lsl.now() + phase["left_s"]
        self._phase_ends_s = 0.0 if phase["waits"] else math.inf
        if phase["analysed"]:
            self._bad, self._status.bad_trial = {"take": phase["take"], "trial": phase["trial"]}, phase["trial"]
        if (phase["waits"] or phase["keys"]) and self._unattended:
            self._press = lsl.now() + _KEY_PRESS_S, random.choice(phase["keys"] or ["space"])

    def _obey(self, command: Json) -> None:
        presenter, state = self._crew.children[PRESENTER], self._status.state
        match command["command"]:
            case "pause" if state == "running":
                self._pause("paused by the operator")
            case "resume" if state == "paused" and self._alarms:
                self._say("Cannot resume during an alarm. Mend its cause, or stop.")
            case "resume" if state == "paused":
                self._status.state, self._paused_by_alarm = "running", False
                self._log("resume")
                presenter.send("resume")
            case "resume":  # R also repeats the practice
                presenter.send("key", key="r")
            case "stop" if state != "stopping":
                self._status.state, self._give_up_s = "stopping", lsl.now() + _STOP_WITHIN_S
                self._log("stop")
                presenter.send("stop")
            case "bad" if self._bad:
                self._log("bad", **self._bad)
                self._say(f"Trial {self._bad['trial']} is marked as bad.")
            case "note" if command["text"].strip():
                self._log("note", text=command["text"].strip())
                self._say(f"Noted: {command['text'].strip()}")
            case "key":
                presenter.send("key", **{name: command[name] for name in ("key", "time_s") if name in command})

    def _pause(self, reason: str, **since: float) -> None:
        if self._status.state != "stopping":
            self._status.state = "paused"
            self._log("pause", reason=reason)
            self._crew.children[PRESENTER].send("pause", reason=reason, **since)

    def _log(self, event: str, **fields: Any) -> None:
        self._crew.send(RECORDER, "log", entry={"event": event, **fields}, time_s=lsl.now())
