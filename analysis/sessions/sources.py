"""From the paths that a user gives to the files of each session."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from earlab.formats.aliases import Json
from earlab.formats.analysis_settings import Advice
from earlab.formats.errors import EarlabError
from earlab.formats.layout import find_sessions
from earlab.formats.markers import DETAILS
from earlab.formats.settings import validate
from earlab.formats.study import STUDY_FILE, read_study_table, study_folder
from earlab.formats.xdf_scan import scan_xdf

from ..reading.files import BIDS_SUFFIXES, companions, main_file
from ..reading.runs import own_stream
from ..reading.sidecars import earlab_sidecar
from .participants import read_participants

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
EMG_OVERRIDES = "emg_overrides.csv"


@dataclass(frozen=True)
class Source:
    """One session's files. `kind` is `earlab`, `loose` or `bids`."""

    kind: str
    participant: str
    session: str
    files: tuple[Path, ...]
    paradigm: str = ""
    settings: Json | None = None
    """The study file's `[analysis]` table. None takes the one stored in the recording."""
    extras: tuple[Path, ...] = field(default=())
    """Other files that the result depends on."""
    advice: Advice = field(default_factory=Advice)
    folder: Path | None = None
    """The study's, if that is what was given."""

    people_in: Path | None = None
    """The folder whose `participants.tsv` is a study's, or its export's."""

    @property
    def name(self) -> str:
        return f"{self.participant} session {self.session}"


@dataclass(frozen=True)
class Exclusion:
    participant: str
    reason: str
    sessions: int
    """That were recorded. With none, the ID may be mistyped."""

    def __str__(self) -> str:
        if not self.sessions:
            return f"participants.tsv excludes {self.participant}, of whom there is no recording. Is the ID right?"
        return f"{self.participant} is excluded, and is in no result: {self.reason.rstrip('.')}."


def included(sources: list[Source]) -> tuple[list[Source], list[Exclusion]]:
    """Less those of excluded participants."""
    kept, exclusions = list(sources), []
    for folder in dict.fromkeys(each.people_in for each in sources if each.people_in):
        people = read_participants(folder)
        for person in (each for each in people.rows if each.excluded):
            own = [each for each in sources if each.people_in == folder and people.find(each.participant) == person]
            kept = [each for each in kept if each not in own]
            exclusions.append(Exclusion(own[0].participant if own else person.id, person.excluded, len(own)))
    if not kept:
        raise EarlabError("participants.tsv excludes everyone who was recorded. To look at one, name the files.")
    return kept, exclusions


def picked(sources: list[Source], participant: str | None, sessions: str | Sequence[int | str] | None) -> list[Source]:
    """Each may list several, with commas."""

    def listed(given: str | Sequence[int | str] | None) -> list[str]:
        return [str(each).strip() for each in (given.split(",") if isinstance(given, str) else given or ())]

    for option, name, asked in (("--participant", "participant", participant), ("--sessions", "session", sessions)):
        known = list(dict.fromkeys(getattr(each, name) for each in sources))
        if unknown := [each for each in listed(asked) if each not in known]:
            raise EarlabError(f"{option}: there is no {name} '{unknown[0]}'. There are: {', '.join(known)}.")
        sources = [each for each in sources if getattr(each, name) in (listed(asked) or known)]
    return sources


def in_order_of_time(sources: Sequence[Source]) -> list[Source]:
    """By when they began, where the recordings say so, and else by their numbers."""

    def began_s(source: Source) -> float:
        for path in source.files if source.kind == "earlab" else ():
            with suppress(EarlabError, KeyError):
                return datetime.fromisoformat(_description(path)["started_at"]).timestamp()
        return 0.0

    def number(source: Source) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(12), source.session)

    return sorted(sources, key=lambda source: (began_s(source), number(source)))


def find_sources(paths: Paths) -> list[Source]:
    given = [
        study_folder(Path(each)).absolute() for each in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    if not given:
        raise EarlabError("Give a study's folder, a BIDS folder or recordings.")
    sources = [source for path in given if path.is_dir() for source in _folder(path)]
    sources += _files([main_file(path) for path in given if not path.is_dir()])
    names = [source.name for source in sources]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise EarlabError(f"{repeated[0]} is given twice. Analyse each study, or each BIDS task, on its own.")
    return sources


def _description(path: Path) -> Json:
    """Empty unless earlab's own bridges and presenter made the file."""
    if path.suffix.lower() != ".xdf":
        return {}
    file = scan_xdf(path, headers_only=True)
    details = own_stream(file, DETAILS)
    ours = (
        details and "participant" in details.header.earlab and any(stream.header.amplifier for stream in file.streams)
    )
    return details.header.earlab if details and ours else {}


def _advice(description: Json) -> Advice:
    return validate(Advice, description.get("plan", {}).get("advice", {}), "The recording's plan")


def _folder(folder: Path) -> list[Source]:
    if (folder / "dataset_description.json").is_file() and any(folder.glob("sub-*")):
        return _bids(folder)
    recorded = find_sessions(folder)
    if not recorded:
        if inside := [path for path in sorted(folder.rglob("sub-*_eeg.xdf")) if "sourcedata" in path.parts]:
            return _files(inside)
        raise EarlabError(f"{folder} holds no recordings of a study and is no BIDS folder. For other files, name them.")
    study = read_study_table(folder) if (folder / STUDY_FILE).is_file() else {}
    settings = study.get("analysis", {}) if study else None
    extras = tuple(path for path in [folder / EMG_OVERRIDES] if path.is_file())
    sources, first_seen = [], dict[object, Path]()
    for (participant, session), runs in recorded.items():
        paradigm, advice = "", Advice()
        for run in runs:
            try:
                described = _description(run.path)
            except EarlabError:  # loading the session reports it
                continue
            paradigm = paradigm or described.get("paradigm", "")
            advice = _advice(described) if described else advice
            identity = described.get("started_at"), described.get("plan", {}).get("seed")
            if described and (original := first_seen.setdefault(identity, run.path)).parent != run.path.parent:
                raise EarlabError(f"{run.path} is a copy of {original}, and would be tested on itself. Move one away.")
        paradigm = paradigm or study.get("paradigm", "")
        files = tuple(run.path for run in runs)
        sources.append(
            Source("earlab", participant, str(session), files, paradigm, settings, extras, advice, folder, folder)
        )
    return sources


def _files(paths: list[Path]) -> list[Source]:
    if len({path.resolve() for path in paths}) < len(paths):
        raise EarlabError("A file is given twice, and its trials would be tested on themselves. Give each once.")
    described = [(path, _description(path)) for path in paths]
    if all(description for _, description in described):
        sessions: dict[tuple[str, int, int], list[tuple[Path, Json]]] = {}
        for path, each in sorted(described, key=lambda pair: pair[1]["run"]):
            sessions.setdefault((each["participant"], each["session"], each["plan"]["seed"]), []).append((path, each))
        return [
            Source(
                "earlab",
                participant,
                str(session),
                tuple(path for path, _ in runs),
                runs[0][1]["paradigm"],
                advice=_advice(runs[0][1]),
            )
            for (participant, session, _), runs in sorted(sessions.items())
        ]
    participant = entity(paths[0], "sub") or paths[0].stem
    extras = tuple(each for path in paths for each in companions(path))
    return [Source("loose", participant, entity(paths[0], "ses") or "1", tuple(paths), extras=extras)]


def entity(path: Path, key: str) -> str:
    found = re.search(rf"(?:^|_){key}-([A-Za-z0-9]+)", path.name)
    return found[1] if found else ""


def _bids(folder: Path) -> list[Source]:
    sessions: dict[tuple[str, str, str], list[Path]] = {}
    for path in sorted(folder.glob("sub-*/**/eeg/*_eeg.*")):
        if path.suffix.lower() in BIDS_SUFFIXES:
            sessions.setdefault(
                (entity(path, "sub"), entity(path, "ses").lstrip("0") or "1", entity(path, "task")), []
            ).append(path)
    if not sessions:
        raise EarlabError(f"The BIDS folder {folder} holds no EEG in BrainVision, EDF, BDF or EEGLAB files.")
    several_tasks = len({task for _, _, task in sessions}) > 1
    return [
        Source(
            "bids",
            participant,
            f"{session}-{task}" if several_tasks else session,
            tuple(files),
            earlab_sidecar(files[0]).get("Paradigm", ""),
            advice=validate(Advice, earlab_sidecar(files[0]).get("Advice", {}), "The sidecar"),
            extras=tuple(dict.fromkeys(each for path in files for each in companions(path))),
            people_in=folder if earlab_sidecar(files[0]) else None,
        )
        for (participant, session, task), files in sessions.items()
    ]
