"""The supervisor's side of live decoding: the model's checks, its process, and its running accuracy."""

from dataclasses import replace
from pathlib import Path

from earlab.formats.aliases import Json
from earlab.formats.digests import file_digest
from earlab.formats.errors import EarlabError
from earlab.formats.markers import DECISIONS, text_header
from earlab.paradigms.feedback import with_feedback, without_feedback

from ..study.booking import Booking
from .bench import Bench
from .crew import DECODER, PRESENTER

_MOST_RESTARTS = 3


class Decoding:
    def __init__(self, path: Path, feedback: bool) -> None:
        from earlab.analysis.decoding.model_file import load_model

        self._path, self._feedback, self._model = path, feedback, load_model(path)
        self._job: Json = {}
        self._files: list[Path] = []
        self._is_recorded = False
        self._restarts = 0
        self._takes: dict[float, tuple[int, int]] = {}
        """The file and take of each marker."""
        self._hits: list[tuple[tuple[int, int], bool]] = []
        self._spoiled: set[tuple[int, int]] = set()

    def booked(self, booking: Booking) -> Booking:
        """With the feedback in its plan."""
        from earlab.analysis.decoding.cues import classes_by_marker

        facts, plan = self._model.facts, booking.plan
        if not (markers := classes_by_marker(plan, facts)):
            raise EarlabError(
                f"The paradigm has no trial of the model's classes, which are {', '.join(facts.classes)}."
            )
        if not self._feedback or without_feedback(plan) != plan:
            return booking
        if booking.run > 1:
            raise EarlabError("This session began without feedback, so finish it without. --session N starts another.")
        return replace(booking, plan=with_feedback(plan, markers, facts.classes))

    def prepare(self, bench: Bench, booking: Booking) -> Json:
        """Refuses a rig that the model does not fit. Returns what the recording keeps of the model."""
        from earlab.analysis.decoding.live import checked_labels

        if any(feed.header.name == DECISIONS for feed in bench.feeds.values()):
            raise EarlabError("'decisions' names the decoder's stream. Give the amplifier another name in study.toml.")
        facts, wanted = self._model.facts, {label.casefold() for label in self._model.facts.channels}
        header = max(
            (feed.header for feed in bench.feeds.values()),
            key=lambda own: (
                sum(each.label.casefold() in wanted for each in own.channels),
                own.amplifier == facts.amplifier,
            ),
        )
        checked_labels(self._model, header)
        if facts.simulated and not header.earlab.get("simulated"):
            bench.crew.say("Warning: the model was trained on simulated data.")
        self._job = {
            **bench.shared,
            "model": str(self._path.resolve()),
            "xml": header.to_xml(),
            "plan": booking.plan.to_json(),
            "delays_s": bench.facts["delays"].get(header.amplifier, {}),
            "invert_cyton": bench.study.analysis.invert_cyton,
        }
        kept = {"sha256": file_digest(self._path), "pipeline": facts.pipeline, "sessions": facts.sessions}
        return {"model": kept, "feedback": self._feedback}

    def open(self, bench: Bench, earlier: tuple[Path, ...], path: Path) -> list[str]:
        """Before each run file. Returns the source of the decisions, unless the decoder fails to come up."""
        crew, self._files, self._is_recorded = bench.crew, [*earlier, path], False
        if DECODER not in crew.children or crew.children[DECODER].process.poll() is not None:
            crew.dismiss(DECODER)
            crew.start(DECODER, self._job)
        crew.send(DECODER, "listen", files=list(map(str, earlier)), has_open_file=False)
        try:
            crew.wait(DECODER, "listening", 30.0, whoever_fails=False)
        except EarlabError as error:
            crew.dismiss(DECODER)
            crew.say(f"{error} The session goes on without decisions.")
            return []
        self._is_recorded = True
        return [text_header(DECISIONS, bench.run_id).source_id]

    def note_phase(self, phase: Json) -> None:
        self._takes[phase["marker_s"]] = len(self._files), phase["take"]

    def note_spoiled(self, take: int) -> None:
        self._spoiled.add((len(self._files), take))

    def handle(self, bench: Bench, message: Json) -> str:
        """A message from the decoder. Returns what the operator is to be told, if anything."""
        crew = bench.crew
        if message["kind"] == "decision" and message["decision"]:
            self._hits.append((self._takes.get(message["marker_s"], (0, 0)), message["decision"] == message["label"]))
            if self._feedback:
                crew.send(PRESENTER, "decision", marker_s=message["marker_s"], name=message["decision"])
        elif message["kind"] in ("error", "ended"):
            crew.dismiss(DECODER)
            self._restarts += 1
            if self._restarts > _MOST_RESTARTS:
                self._is_recorded = False
                return f"{crew.failure(message)} The session goes on without decisions."
            crew.start(DECODER, self._job)
            crew.send(DECODER, "listen", files=list(map(str, self._files)), has_open_file=True)
            return f"{crew.failure(message)} The session goes on, and the decoder starts again."
        return ""

    @property
    def line(self) -> str:
        hits = [hit for take, hit in self._hits if take not in self._spoiled]
        words = f"{sum(hits)} of {len(hits)} right ({sum(hits) / len(hits):.0%})" if hits else "no decision yet"
        return f"decoder: {words}" + ("" if self._is_recorded else ", stopped")
