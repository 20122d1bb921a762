"""What a check saw, in one file that a lab can pass on: no EEG, and no name of a user or computer."""

import getpass
import json
import platform
import re
import socket
import sys
import tempfile
import zipfile
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.rig import Rda
from earlab.formats.study import Study
from earlab.recorder.cyton_commands import EXCHANGE

from .feed import Feed
from .findings import BACKUP, Finding

DOSSIER_FORMAT_VERSION = 1
_TIMING_CHANNELS = ("SampleCounter", "BlockCounter", "Time")


@dataclass
class Dossier:
    """Filled in as a rig comes up, so that it holds all that was learnt before a failure."""

    study: Study | None = None
    log: Path | None = None
    findings: list[Finding] = field(default_factory=list)
    feeds: dict[str, Feed] = field(default_factory=dict)
    facts: Json = field(default_factory=dict)
    error: str = ""


def check_destination(path: Path) -> None:
    if path.exists() and not _is_dossier(path):
        raise EarlabError(f"{path} exists, and is not a saved check. Choose another name.")
    if not path.parent.is_dir():
        raise EarlabError(f"There is no folder {path.parent} to save the check in.")


def _is_dossier(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return {"check.json", "commands.txt"} <= set(archive.namelist())
    return False


def save_dossier(dossier: Dossier, folder: Path, path: Path) -> None:
    study = dossier.study
    log = dossier.log.read_text(encoding="utf-8", errors="replace") if dossier.log and dossier.log.exists() else ""
    summary = {
        "format_version": DOSSIER_FORMAT_VERSION,
        "error": dossier.error,
        "findings": [asdict(each) for each in dossier.findings if each.item != BACKUP],
        "settings": study.model_dump(mode="json", include={"rig", "display", "audio"}) if study else {},
        **dossier.facts,
    }
    names = _private_names(folder, study)
    files = {
        "check.json": json.dumps(_without(summary, names), indent=2, ensure_ascii=False),
        "versions.json": json.dumps(_versions(), indent=2),
        "log.txt": _without(log, names),
        "commands.txt": "".join(f"{line}\n" for line in log.splitlines() if line.startswith(EXCHANGE)),
        **{f"arrivals-{name}.csv": _arrivals(feed) for name, feed in dossier.feeds.items()},
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, str(text))


def _versions() -> Json:
    packages = {each.metadata["Name"]: each.version for each in metadata.distributions() if each.metadata["Name"]}
    system = f"{platform.system()} {platform.release()} {platform.machine()}"
    return {"python": platform.python_version(), "system": system, "packages": dict(sorted(packages.items()))}


def _arrivals(feed: Feed) -> str:
    columns = [index for index, each in enumerate(feed.header.channels) if each.type in _TIMING_CHANNELS]
    heads = [f"{each.label} {each.unit}".strip() for each in feed.header.channels if each.type in _TIMING_CHANNELS]
    rows = [(time_s, *row) for time_s, row in zip(feed.times_s, feed.values[:, columns], strict=True)]
    return "\n".join([",".join(["Timestamp seconds", *heads]), *(",".join(f"{x:.6f}" for x in row) for row in rows)])


def _private_names(folder: Path, study: Study | None) -> dict[str, str]:
    """Each with what stands in its place."""
    hosts = [socket.gethostname(), socket.gethostname().partition(".")[0]]
    if study:
        hosts += study.rig.peers
        for each in study.rig.amplifiers:
            if isinstance(each, Rda):
                hosts.append(each.host)
            elif each.kind == "brainflow":
                hosts += [str(value) for key, value in each.params.items() if "address" in key]
    names = {host: "<host>" for host in hosts if host != "127.0.0.1"}
    with suppress(OSError, KeyError, RuntimeError):  # an account with no name or home
        names |= {getpass.getuser(): "<user>", Path.home().name: "<user>", str(Path.home()): "<home>"}
    places = {tempfile.gettempdir(): "<temporary>", sys.prefix: "<python>", str(folder.resolve()): "<study>"}
    return {name: stand_in for name, stand_in in (names | places).items() if len(name) > 1}


def _without(value: object, names: dict[str, str]) -> object:
    if isinstance(value, dict):
        return {key: _without(item, names) for key, item in value.items()}
    if isinstance(value, list):
        return [_without(item, names) for item in value]
    if isinstance(value, str):
        for name in sorted(names, key=len, reverse=True):
            whole_word = rf"(?<![^\W_]){re.escape(name)}(?![^\W_])"
            value = re.sub(whole_word, names[name], value, flags=re.IGNORECASE)
    return value
