"""The rig live, for fitting electrodes. Nothing is recorded."""

import math
import secrets
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

from earlab.analysis.sessions.participants import read_participants
from earlab.formats import lsl
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.layout import check_participant, find_sessions, participants
from earlab.formats.rig import Cyton
from earlab.formats.settings import Section
from earlab.formats.streams import StreamHeader
from earlab.formats.study import Study, load_study, study_folder
from earlab.paradigms.catalog import SIGNAL_CHECK, make_plan

from ..study import impedances
from ..study.booking import Booking, book
from ..study.progress import SessionStatus
from .bench import start_stand_ins
from .commands import Say, run, say_aloud
from .conductor import RunFailed, stop_signals
from .crew import CONSOLE, STAND_INS, Crew, bridge_name
from .electrodes import electrodes_of, is_silent
from .feed import Feed
from .status import Status
from .virtual_display import has_display

_LOOK_S = 2.0
_JUDGE_EVERY_S = 0.5
_RETRY_S = 1.0


@dataclass(frozen=True)
class _Choice:
    command: str
    """`start` or `signal-check`."""
    participant: str


def view(
    study: str | Path,
    participant: str = "",
    *,
    model: str | Path | None = None,
    feedback: bool = False,
    say: Say = say_aloud,
) -> SessionStatus | None:
    """Show the rig's signals and each electrode's state until the window is closed, or a session is started from it.

    Args:
        study: The study's folder.
        participant: The one to offer first.
        model: For the session, as for `run`.
        feedback: The same.
        say: Gets each line of progress.

    Returns:
        The status of the session, if one was started.

    Example:
        >>> view("study")  # doctest: +SKIP
    """
    folder, remark = study_folder(study), ""
    load_study(folder)
    if not has_display():
        raise EarlabError("There is no display to show the rig on. Run earlab on the lab computer's desktop.")
    while True:
        settings, run_id = load_study(folder), secrets.token_hex(4)
        lsl.configure(settings.rig.peers)
        say("Showing the rig. Nothing is recorded.")
        with Crew(folder / "logs" / f"{datetime.now():%Y%m%d-%H%M%S}-{run_id}.log") as crew:
            choice = _Fitting(folder, settings, crew, run_id, say).show(participant, remark)
        if choice is None:
            return None
        participant = choice.participant
        try:
            if choice.command == "start":
                return run(folder, participant, model=model, feedback=feedback, say=say)
            from .signal_check import signal_check

            remark = signal_check(folder, participant, open_report=True, say=say).summary
        except RunFailed:
            raise
        except EarlabError as error:  # the check failed, and this is where to mend it
            remark = str(error).partition("\nTo go on all the same")[0]
            say(remark)


def _offered(folder: Path, study: Study) -> dict[str, str]:
    """Each participant, with how far they have come. The last is a new one."""
    known = participants(folder)
    with suppress(EarlabError):
        people = read_participants(folder)
        known += [each.id for each in people.rows if not any(people.find(who) == each for who in known)]
    taken = {who.casefold() for who in known}
    known.append(next(name for number in range(1, 10**6) if (name := f"P{number:02d}").casefold() not in taken))
    begun = [who for who, _ in find_sessions(folder)]
    return {who: f"{begun.count(who)} of {study.sessions} sessions begun" for who in known}


class _Fitting:
    def __init__(self, folder: Path, study: Study, crew: Crew, run_id: str, say: Say) -> None:
        self._folder, self._study, self._crew, self._say = folder, study, crew, say
        self._shared = {"run_id": run_id, "peers": study.rig.peers}
        self._amplifiers = {bridge_name(each.name): each for each in study.rig.amplifiers}
        self._feeds: dict[str, Feed] = {}
        self._kohm: dict[str, dict[str, float | None]] = {name: {} for name in self._amplifiers}
        self._measuring: dict[str, list[str]] = {name: [] for name in self._amplifiers}
        self._measured_s = dict.fromkeys(self._amplifiers, -math.inf)
        self._troubles: dict[str, str] = {}
        self._retry_s: dict[str, float] = {}
        self._status = Status(folder.resolve().name)
        self._choice: _Choice | None = None
        self._opened = self._closed = False

    def show(self, participant: str, remark: str) -> _Choice | None:
        crew, rig, judged_s = self._crew, self._study.rig, 0.0
        self._status.remark = remark
        window = {"fitting": True, "participants": _offered(self._folder, self._study), "participant": participant}
        crew.start(CONSOLE, {**self._shared, **window, "mains_hz": rig.mains_hz})
        idle = Booking(participant, 1, 1, make_plan(SIGNAL_CHECK), Section())
        routes = start_stand_ins(crew, self._shared, self._study, idle).get("routes") or [None] * len(rig.amplifiers)
        for (name, settings), route in zip(self._amplifiers.items(), routes, strict=True):
            crew.start(name, {**self._shared, "amplifier": settings.model_dump(), "route": route})
        try:
            with stop_signals() as interrupted:
                while not (self._closed or self._choice or interrupted.is_set()):
                    if message := crew.next(0.05):
                        self._handle(message)
                    for name in [name for name, due_s in self._retry_s.items() if lsl.now() > due_s]:
                        del self._retry_s[name]
                        crew.restart(name)
                    if message or lsl.now() - judged_s > _JUDGE_EVERY_S:
                        judged_s = lsl.now()
                        self._judge()
        finally:
            for feed in self._feeds.values():
                feed.close()
        return self._choice

    def _handle(self, message: Json) -> None:
        sender = message["from"]
        match message["kind"]:
            case "command" if message["command"] == "measure":
                self._measure(bridge_name(message["amplifier"]), message["label"])
            case "command":
                self._choose(_Choice(message["command"], message["participant"].strip()))
            case "ready" if sender == CONSOLE:
                self._opened = True
            case "ended" if sender == CONSOLE and self._opened:
                self._closed = True
            case "error" | "ended" if sender in (CONSOLE, STAND_INS):
                raise RunFailed(self._crew.failure(message))
            case "streaming":
                header = StreamHeader.from_xml(message["xml"])
                self._feeds[sender] = Feed(lsl.Finder().by_source_id(header.source_id), header, _LOOK_S)
                self._measured_s[sender] = lsl.now()
                self._crew.send(CONSOLE, "stream", xml=message["xml"])
            case "impedances":
                self._note_impedances(sender, message["kohm"])
            case "error" | "trouble":
                self._troubles[sender], self._measuring[sender] = message["text"], []
            case "ended":
                self._retry_s[sender], self._measuring[sender] = lsl.now() + _RETRY_S, []

    def _measure(self, name: str, label: str) -> None:
        is_up = not is_silent(self._feeds.get(name)) or self._is_busy(name)
        if is_up and label not in self._measuring[name]:
            self._measuring[name].append(label)
            self._status.remark = ""
            self._crew.send(name, "measure", label=label)

    def _is_busy(self, name: str) -> bool:
        """Its stream stands still for a reason."""
        return bool(self._measuring[name]) or lsl.now() - self._measured_s[name] < _LOOK_S

    def _note_impedances(self, name: str, kohm: Json) -> None:
        settings = self._amplifiers[name]
        self._kohm[name] |= kohm
        if isinstance(settings, Cyton):
            self._measuring[name] = [label for label in self._measuring[name] if label not in kohm]
            self._measured_s[name] = lsl.now()
            impedances.add_readings(self._folder, impedances.new_readings(settings, kohm, ""))
            for label, value in kohm.items():
                self._say(f"{label}: {value:.0f} kΩ")

    def _choose(self, choice: _Choice) -> None:
        try:
            if choice.participant or choice.command == "start":
                check_participant(self._folder, choice.participant)
            if choice.command == "start":
                book(self._folder, self._study, choice.participant, None)
            self._choice = choice
        except EarlabError as error:
            self._status.remark = str(error)
            self._say(str(error))

    def _judge(self) -> None:
        before, alarms, mains_hz = self._status.electrodes, [], self._study.rig.mains_hz
        self._status.electrodes = []
        for name, settings in self._amplifiers.items():
            now = electrodes_of(settings, self._feeds.get(name), self._kohm[name], mains_hz)
            if not is_silent(self._feeds.get(name)):
                self._troubles.pop(name, None)
            elif self._is_busy(name):
                now = [each for each in before if each.amplifier == settings.name]
            elif name in self._feeds or name in self._troubles:
                alarms.append(f"No data from '{settings.name}'. {self._troubles.get(name, '')}".strip())
            self._status.electrodes += now
        for alarm in (each for each in alarms if each not in self._status.alarms):
            self._say(f"ALARM: {alarm}")
        self._status.alarms = alarms
        waiting = [label for labels in self._measuring.values() for label in labels]
        self._status.state = f"Measuring the impedance of {', '.join(waiting)}" if waiting else ""
        if len(self._feeds) < len(self._amplifiers):
            self._status.state = "Starting the amplifiers"
        self._crew.send(CONSOLE, "status", status=asdict(self._status))
