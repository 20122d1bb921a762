"""Who is being recorded now. The system lets go of a lock when its process ends, however it ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from earlab.formats.errors import EarlabError
from earlab.formats.layout import check_participant


def _lock(folder: Path, participant: str, timeout_s: float) -> FileLock:
    return FileLock(folder / ".locks" / participant.casefold(), timeout=timeout_s)


@contextmanager
def claim(folder: Path, participant: str) -> Iterator[None]:
    """Holds a participant for one run."""
    check_participant(folder, participant)
    lock = _lock(folder, participant, 0.2)  # longer than `is_claimed` holds it
    try:
        lock.acquire()
    except Timeout as error:
        raise EarlabError(f"Another `earlab run` is recording {participant} now. Let it finish, or stop it.") from error
    except OSError as error:
        raise EarlabError(
            f"Cannot write to {folder}: {error.strerror}. Move the study to a folder of yours."
        ) from error
    try:
        yield
    finally:
        lock.release()


def is_claimed(folder: Path, participant: str) -> bool:
    try:
        with _lock(folder, participant, 0):
            return False
    except Timeout:
        return True
