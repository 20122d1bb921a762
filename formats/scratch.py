"""Large arrays in temporary files, so that a long recording needs little memory.

The system keeps their pages at hand while it has room. Where no such file can be made, an array stays in memory.
"""

import math
import mmap
import shutil
import tempfile
import threading
import weakref
from contextlib import suppress
from typing import IO, Any

import numpy as np

from .aliases import Array

LARGE_BYTES = 128 * 2**20
LEFT_FREE_BYTES = 4 * 2**30
"""A session may be being recorded to the same disk."""

_maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_lock = threading.Lock()


def _file(size: int) -> IO[bytes]:
    if shutil.disk_usage(tempfile.gettempdir()).free < size + LEFT_FREE_BYTES:
        raise OSError("too little room")
    return tempfile.TemporaryFile()


def _mapped(file: IO[bytes]) -> mmap.mmap:
    file.flush()
    mapped = mmap.mmap(file.fileno(), 0)
    with _lock:
        _maps.add(mapped)
    return mapped


def empty(shape: tuple[int, ...], dtype: Any, large_bytes: int | None = None) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size >= (large_bytes or LARGE_BYTES):
        with suppress(OSError), _file(size) as file:
            zeros = memoryview(bytes(2**20))
            for start in range(0, size, len(zeros)):  # a full disk must fail here, and not when a page is touched
                file.write(zeros[: size - start])
            return np.frombuffer(_mapped(file), dtype).reshape(shape)
    return np.empty(shape, dtype)


def put_aside(array: Array, large_bytes: int) -> Array:
    if array.nbytes < large_bytes or array.dtype.hasobject:
        return array
    aside = empty(array.shape, array.dtype, large_bytes)
    aside[...] = array
    settle()
    return aside


def let_go(mapped: mmap.mmap) -> None:
    """Hands a file's pages back to the system. They come again when they are read. Windows does this by itself."""
    if hasattr(mapped, "madvise"):
        mapped.madvise(getattr(mmap, "MADV_DONTNEED"))  # noqa: B009 (Windows lacks the name)


def settle() -> None:
    """For loops that go through a large array."""
    with _lock:
        live = list(_maps)
    for mapped in live:
        let_go(mapped)


class Growing:
    """Bytes that are added to. The latest are in `tail`, where they can still be taken back."""

    def __init__(self, most_bytes: int) -> None:
        self.tail = bytearray()
        self._most_bytes, self._written = most_bytes, 0
        self._file: IO[bytes] | None = None

    def add(self, content: bytes | memoryview) -> None:
        if len(self.tail) >= (2**22 if self._file else LARGE_BYTES) and self._most_bytes:
            self._spill()
        self.tail += content

    def _spill(self) -> None:
        try:
            self._file = self._file or _file(self._most_bytes)
            self._file.write(self.tail)
            self._file.flush()
            self._written, self.tail = self._written + len(self.tail), bytearray()
        except OSError:
            self._most_bytes, file, self._file = 0, self._file, None
            if file and self._written:
                with mmap.mmap(file.fileno(), self._written) as written:
                    self.tail[:0] = written
            if file:
                with suppress(OSError):  # it tries once more to write
                    file.close()

    def finished(self) -> bytearray | mmap.mmap:
        if self._file:
            self._spill()
        if not self._file:
            return self.tail
        with self._file as file:
            return _mapped(file)
