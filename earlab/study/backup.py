"""Checksums of a study's recordings, and their copies in a second folder. No recording is ever overwritten."""

import os
import queue
import re
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock

from earlab.formats.digests import file_digest
from earlab.formats.errors import EarlabError
from earlab.formats.layout import SIGNAL_CHECKS, find_sessions
from earlab.formats.study import STUDY_FILE, Study, load_study, read_study_table, study_folder

from .locks import is_claimed

CHECKSUMS_FILE = "checksums.sha256"
_HEADING = "# earlab checksums, format version 1\n"
_NOT_COPIED = ("sourcedata", "logs")
_ANSWER_WITHIN_S = 3.0


def checksums(folder: Path) -> dict[Path, str]:
    """Of each recording as it was when its run ended."""
    path = folder / CHECKSUMS_FILE
    lines = (
        re.findall(r"^([0-9a-f]{64}) [ *](.+?)\s*$", path.read_text("utf-8", "replace"), re.M) if path.exists() else []
    )
    return {
        folder / name: digest for digest, name in reversed(lines) if name.startswith("sourcedata/") and ".." not in name
    }


def backup_folder(folder: Path, study: Study) -> Path:
    return folder / Path(study.backup).expanduser()


def why_unusable(folder: Path, study: Study) -> str:
    """Asked from a thread, since a network share that has gone can keep the caller for minutes."""
    answer: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=lambda: answer.put(_why_unusable(folder, study)), daemon=True).start()
    try:
        return answer.get(timeout=_ANSWER_WITHIN_S)
    except queue.Empty:
        return f"{study.backup} does not answer."


def _why_unusable(folder: Path, study: Study) -> str:
    try:
        target = backup_folder(folder, study)
        if target.resolve().is_relative_to(folder.resolve()) or folder.resolve().is_relative_to(target.resolve()):
            return f"{study.backup} holds the study's own folder, or lies within it. Name a folder on another disk."
        if not target.is_dir() and (target.exists() or not target.parent.is_dir()):
            return f"{study.backup} is not there. Plug its disk in, or make the folder."
        if (target / STUDY_FILE).is_file() and read_study_table(target).get("seed", 0) != study.seed:
            return f"{study.backup} holds a study with another seed. Name a folder for this one alone."
    except (OSError, ValueError, RuntimeError, EarlabError) as error:
        return f"{study.backup} cannot be read ({error})."
    return ""


def state_of_copy(path: Path, folder: Path, known: dict[Path, str], target: Path | None) -> str:
    """What is wrong with a recording or its copy, if anything. With no `target`, only the recording is looked at."""
    copy = target / path.relative_to(folder) if target else None
    if path in known and not path.exists():
        remedy = f"restore it from {copy}, or " if copy and copy.exists() else ""
        return f"is gone; {remedy}if that was meant, delete its line in {CHECKSUMS_FILE}"
    digest = file_digest(path)
    if digest != known.get(path, digest):
        is_sound = copy and copy.is_file() and file_digest(copy) == known[path]
        return "has changed since it was recorded" + (f"; restore it from {copy}" if is_sound else "")
    if copy and not copy.is_file():
        return "has no copy; run `earlab backup`"
    return "has a copy that differs; run `earlab backup`" if copy and file_digest(copy) != digest else ""


def backup(study: str | Path, *, say: Callable[[str], None] = lambda _: None) -> list[str]:
    """Copy the recordings that lack a sound copy to the study's `backup` folder, and verify all. `run` does so too.

    Args:
        study: The study's folder.
        say: Gets each line of progress.

    Returns:
        What is not safe, in words.

    Example:
        >>> backup("study")  # doctest: +SKIP
    """
    folder = study_folder(study)
    settings = load_study(folder)
    if not settings.backup:
        raise EarlabError(f'{folder / STUDY_FILE} names no second folder. At its top, set backup = "FOLDER".')
    return secure(folder, settings, say, thorough=True)


def secure(folder: Path, study: Study, say: Callable[[str], None], *, thorough: bool = False) -> list[str]:
    """Notes new checksums, and makes the copies that are missing. Only if `thorough` are old copies read again."""
    try:
        with FileLock(folder / ".locks" / "-backup"):
            runs = [file for files in find_sessions(folder).values() for file in files]
            known, finished = (
                checksums(folder),
                [file.path for file in runs if not is_claimed(folder, file.participant)],
            )
            _note_checksums(folder, [path for path in finished if path not in known])
            if not study.backup:
                return []
            if trouble := why_unusable(folder, study):
                return [f"No copy was made. {trouble} Then run `earlab backup`."]
            problems = list(_copy_recordings(folder, backup_folder(folder, study), say, thorough))
            _copy_the_rest(folder, backup_folder(folder, study))
            return problems
    except OSError as error:
        return [f"The backup failed: {error}. Mend that, and run `earlab backup`."]


def _note_checksums(folder: Path, paths: list[Path]) -> None:
    lines = [f"{file_digest(path)}  {path.relative_to(folder).as_posix()}\n" for path in paths]
    if lines:
        with (folder / CHECKSUMS_FILE).open("a", encoding="utf-8", newline="\n") as file:
            file.writelines([*([] if file.tell() else [_HEADING]), *lines])


def _copy_recordings(folder: Path, target: Path, say: Callable[[str], None], thorough: bool) -> Iterator[str]:
    known = checksums(folder)
    for path, digest in sorted(known.items()):
        copy = target / path.relative_to(folder)
        if copy.is_file() and not thorough:
            continue
        if not path.is_file() or file_digest(path) != digest:
            yield f"{path.name} {state_of_copy(path, folder, known, target)}."
            continue
        if copy.is_file():
            if file_digest(copy) == digest:
                continue
            aside = copy.rename(copy.with_suffix(f".differed-{datetime.now():%Y%m%d-%H%M%S}"))
            say(f"The copy of {path.name} differed, and is kept as {aside.name}.")
        _copy_verified(path, copy, digest)
        say(f"Copied and verified: {copy}")


def _copy_verified(path: Path, copy: Path, digest: str) -> None:
    """Under another name until it has been read back, so that a copy under its own name is whole."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    unfinished = copy.with_name(copy.name + ".part")
    try:
        with path.open("rb") as source, unfinished.open("wb") as file:
            shutil.copyfileobj(source, file)
            file.flush()
            os.fsync(file.fileno())
            if sys.platform == "linux":  # or it would be read back from memory
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        if file_digest(unfinished) != digest:
            raise OSError(f"{copy} does not read back as it was written")
        unfinished.replace(copy)
    finally:
        with suppress(OSError):
            unfinished.unlink(missing_ok=True)


def _copy_the_rest(folder: Path, target: Path) -> None:
    """So that the copy is a study too. Results can be made again."""
    inner = [
        each for each in folder.iterdir() if each.is_dir() and each.name not in _NOT_COPIED and each.name[0] != "."
    ]
    kept = [each for each in inner if each.name == SIGNAL_CHECKS or not _is_derived(each)]
    for path in (*folder.iterdir(), *(path for each in kept for path in each.rglob("*"))):
        copy = target / path.relative_to(folder)
        if path.is_file() and not (copy.is_file() and _look_alike(path, copy)):
            with suppress(PermissionError):  # a spreadsheet has it open
                _copy_verified(path, copy, file_digest(path))


def _is_derived(folder: Path) -> bool:
    return any((folder / name).exists() for name in ("record.json", "dataset_description.json", "pyvenv.cfg"))


def _look_alike(path: Path, copy: Path) -> bool:
    return path.stat().st_size == copy.stat().st_size and (
        path.suffix == ".xdf" or file_digest(path) == file_digest(copy)
    )
