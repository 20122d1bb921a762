import errno
import mmap
import tempfile

import numpy as np
import pytest

import earlab
from earlab.formats import scratch
from support.files import markers, signal, two_classes, write_xdf


def test_a_recording_that_goes_through_temporary_files_gives_the_same_epochs_and_scores(tmp_path, monkeypatch):
    values, times_s, labels = two_classes()
    path = write_xdf(tmp_path / "a.xdf", signal(values), markers(times_s, labels))
    options, found = {"events": "a,b", "window": (0, 1)}, []
    monkeypatch.setattr(scratch, "LEFT_FREE_BYTES", 0)
    for large_bytes in (scratch.LARGE_BYTES, 1000):
        monkeypatch.setattr(scratch, "LARGE_BYTES", large_bytes)
        monkeypatch.setenv("EARLAB_CACHE", str(tmp_path / str(large_bytes)))
        scores = earlab.analyze(path, pipelines=["ts-lr", "auto"], permutations=9, **options).scores
        found.append((earlab.epochs(path, **options)["all"].get_data(), scores))
    assert isinstance(scratch.empty((1000,), float).base.base.obj, mmap.mmap)
    assert np.array_equal(found[0][0], found[1][0])
    assert found[0][1].equals(found[1][1])


@pytest.mark.parametrize("room_bytes", [0, 6_000_000])
def test_a_disk_that_fills_up_loses_no_byte(monkeypatch, room_bytes):
    def small_file(real=tempfile.TemporaryFile):
        file = real()
        write = file.write

        class Small:
            def __getattr__(self, name):
                return getattr(file, name)

            def write(self, content):
                write(content[: max(room_bytes - file.tell(), 0)])
                if file.tell() >= room_bytes:
                    raise OSError(errno.ENOSPC, "No space left on device")

        return Small()

    monkeypatch.setattr(tempfile, "TemporaryFile", small_file)
    monkeypatch.setattr(scratch, "LARGE_BYTES", 1000)
    monkeypatch.setattr(scratch, "LEFT_FREE_BYTES", 0)
    content, growing = np.random.default_rng(0).bytes(12_000_000), scratch.Growing(1)
    for start in range(0, len(content), 100_000):
        growing.add(content[start : start + 100_000])
    assert growing.finished() == content
