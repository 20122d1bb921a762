"""A file that is on disk within a second, never ends in half a chunk, and rides out a full disk."""

import os
import shutil
import tempfile
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path

from earlab.formats.errors import EarlabError

_SYNC_EVERY_S = 0.5


class DurableFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            if path.exists():
                raise EarlabError(
                    f"{path} exists, and earlab never overwrites a recording. Choose another name."
                ) from error
            raise EarlabError(
                f"Cannot create {path}: {error.strerror}. Choose a folder that you may write to."
            ) from error
        self.accepted_bytes = 0
        self.written_bytes = 0
        self.synced_bytes = 0
        self._write_error = self._sync_error = ""
        self._backlog: deque[bytes] = deque()
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._keep_syncing, daemon=True)
        self._syncer.start()

    @property
    def error(self) -> str:
        return self._write_error or self._sync_error

    def write(self, chunks: bytes) -> None:
        """Whole chunks. Those that do not fit wait in memory, and are written when there is room again."""
        if chunks:
            self._backlog.append(chunks)
            self.accepted_bytes += len(chunks)
        while self._backlog:
            rest = memoryview(self._backlog[0])
            try:
                while rest:
                    rest = rest[self._file.write(rest) :]
            except OSError as error:
                self._write_error = error.strerror or str(error)
                with suppress(OSError):
                    self._file.seek(self.written_bytes)
                    self._file.truncate()
                return
            self.written_bytes += len(self._backlog.popleft())
        self._write_error = ""

    def _keep_syncing(self) -> None:
        with suppress(OSError):  # the new name must reach the disk too; Windows cannot open a folder, and need not
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        while not self._closing.wait(_SYNC_EVERY_S):
            self._sync()

    def _sync(self) -> None:
        written = self.written_bytes
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            self._sync_error = error.strerror or str(error)
        else:
            self.synced_bytes, self._sync_error = written, ""

    def close(self) -> None:
        """If the disk is still full, the whole recording goes to the temporary folder, and the error says where."""
        self.write(b"")
        self._closing.set()
        self._syncer.join()
        self._sync()
        self._file.close()
        if not self._backlog:
            return
        missing = (
            f"The last {self.accepted_bytes - self.written_bytes} bytes did not fit into {self.path} ({self.error})"
        )
        rescue: Path | None = None
        try:
            rescue = Path(tempfile.mkdtemp(prefix="earlab-rescue-")) / self.path.name
            shutil.copyfile(self.path, rescue)
            with rescue.open("ab") as file:
                file.writelines(self._backlog)
        except OSError as error:
            if rescue:
                shutil.rmtree(rescue.parent, ignore_errors=True)
            raise EarlabError(f"{missing} and are lost. What came before is readable. Free some space.") from error
        raise EarlabError(f"{missing}. The whole recording is in {rescue}: free some space and move it in place now.")
