import ctypes
import os
import re
import secrets
import signal
import socket
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pylsl
import pytest

import earlab
from earlab.formats import lsl, xdf_chunks
from earlab.formats.xdf_scan import scan_xdf
from earlab.recorder.durable_file import DurableFile
from earlab.recorder.tap import Tap
from support import command
from support.rig import running_rig
from support.studies import by_name, entries, texts
from support.waiting import in_background, until


def outlet(name, rate_hz=0, format="string", **options):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Test", 1, rate_hz, format, secrets.token_hex(4)), **options)


@contextmanager
def counting(name):
    """Sends 0, 1, 2 and so on, a hundred a second."""
    sender, sent, stop = outlet(name, 100, "int64"), [], threading.Event()

    def send():
        while not stop.wait(0.01):
            sender.push_sample([len(sent)])
            sent.append(len(sent))

    with in_background(send, stop):
        yield sent


def unbroken(stream):
    return set(np.diff(stream.values[:, 0])) == {1}


def test_only_the_streams_asked_for_are_recorded_with_offsets_and_exact_footers(tmp_path):
    name = 'it\'s "a" <name> or true()'
    senders = {own: outlet(own, 250, "float32") for own in ("none", "one", "two", "other room")} | {name: outlet(name)}
    with command.Running(
        "record", *(f"--stream={own}" for own in senders if own != "other room"), "--out", tmp_path / "a.xdf"
    ) as recording:
        recording.expect("Recording to")
        for own in ("one", "two", "two", "other room"):
            senders[own].push_sample([1.5])
        senders[name].push_sample(["just before the stop"])
        recording.process.send_signal(signal.SIGINT)
        recording.finish()
    streams = by_name(tmp_path / "a.xdf")
    del streams["earlab-log"]
    assert {own: len(stream["time_stamps"]) for own, stream in streams.items()} == {
        "none": 0,
        "one": 1,
        "two": 2,
        name: 1,
    }
    for stream in streams.values():
        assert stream["footer"]["info"]["sample_count"] == [str(len(stream["time_stamps"]))]
        assert stream["clock_times"]


def test_the_first_and_last_markers_are_kept_in_fifty_quick_starts(tmp_path):
    """Ten recorders of five streams. Each sender closes its outlet right afterwards, and nothing else is written."""
    for attempt in range(10):
        senders = {f"quick {attempt} {number}": outlet(f"quick {attempt} {number}") for number in range(5)}
        names = list(senders)
        with running_rig(tmp_path / str(attempt)) as rig:
            rig.record(*names)
            for name in names:
                senders[name].push_chunk([["first"], ["last"]])
            until(lambda rig=rig, names=names: len(rig.stream(names[-1]).times_s) == 2)
            senders.clear()
            rig.stop()
        assert [texts(by_name(rig.path)[name]) for name in names] == [["first", "last"]] * 5


def test_the_tail_of_an_outlet_with_a_large_chunk_size_is_kept(rig):
    sender = outlet("chunky", 250, "float32", chunk_size=1200)
    rig.record("chunky", ready="opened")
    for number in range(100):
        sender.push_sample([number], pushthrough=False)
    rig.stop()
    assert rig.stream("chunky").values[:, 0].tolist() == list(range(100))


def test_a_killed_recorder_has_held_nothing_back(rig):
    sender = outlet("markers")
    with counting("numbers"):
        rig.record("numbers", "markers")
        sender.push_sample(["last"])
        until(lambda: len(rig.stream("markers").times_s))
        rig.crew.children["recorder"].process.kill()
    streams = by_name(rig.path)
    assert texts(streams["markers"]) == ["last"]
    assert streams["numbers"]["time_stamps"][-1] > streams["markers"]["time_stamps"][0] - 0.5
    assert "not closed properly" in scan_xdf(rig.path).problems[0]


SLOW_DISK = """
import os, time
from pathlib import Path
sync, folder = os.fsync, Path(__file__).parent
def slow(descriptor):
    while (folder / "stuck").exists():
        (folder / "syncing").touch()
        time.sleep(0.01)
    sync(descriptor)
os.fsync = slow
"""


def test_a_slow_sync_stalls_nothing_and_nothing_is_called_secured_before_it_ends(rig, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(SLOW_DISK)
    (tmp_path / "stuck").touch()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with counting("numbers"):
        rig.record("numbers", ready="opened")
        until((tmp_path / "syncing").exists)
        rig.more("numbers", 150)
        with pytest.raises(earlab.EarlabError, match="did not get ready"):
            rig.crew.wait("recorder", "secured", 0.2)
        (tmp_path / "stuck").unlink()
        rig.crew.wait("recorder", "secured")
        assert rig.stop()["synced_bytes"] == rig.path.stat().st_size


def fill_disk(rig):
    """The system refuses to let the file grow, in the middle of a chunk."""
    recorder = psutil.Process(rig.crew.children["recorder"].process.pid)
    recorder.rlimit(psutil.RLIMIT_FSIZE, (rig.path.stat().st_size + 333, psutil.RLIM_INFINITY))
    assert "free some space" in rig.crew.wait("recorder", "alarm")["text"]
    return recorder


def test_a_full_disk_raises_an_alarm_and_loses_nothing_if_room_is_made(rig):
    with counting("numbers") as sent:
        rig.record("numbers")
        recorder = fill_disk(rig)
        goal = len(sent) + 50
        until(lambda: len(sent) > goal)
        recorder.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
        rig.crew.wait("recorder", "cleared")
        rig.stop()
    assert unbroken(rig.stream("numbers"))
    assert rig.stream("numbers").values[-1, 0] >= goal
    assert [entry["event"] for entry in entries(by_name(rig.path)["earlab-log"])] == ["alarm", "cleared"]


def test_a_disk_that_stays_full_leaves_a_readable_file(rig):
    with counting("numbers"):
        rig.record("numbers")
        fill_disk(rig)
        with pytest.raises(earlab.EarlabError, match="did not fit .* What came before is readable"):
            rig.stop()
    assert len(by_name(rig.path)["numbers"]["time_stamps"]) == len(rig.stream("numbers").times_s) > 0
    assert not any("cut off" in problem for problem in scan_xdf(rig.path).problems)


def test_what_did_not_fit_is_rescued_to_the_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    file = DurableFile(tmp_path / "a.xdf")
    file.write(b"before ")
    with Path("/dev/full").open("wb") as full:
        os.dup2(full.fileno(), file._file.fileno())
    file.write(b"after")
    with pytest.raises(earlab.EarlabError, match="No space left") as raised:
        file.close()
    assert Path(re.search(r"is in (\S+):", str(raised.value))[1]).read_bytes() == b"before after"


def test_a_missing_or_ambiguous_stream_or_an_existing_file_is_refused(tmp_path):
    twins = [outlet("twin"), outlet("twin")]
    path = tmp_path / "a.xdf"
    assert "2 LSL streams match 'twin'" in command.earlab("record", "--stream", "twin", "--out", path, status=2)
    assert re.search(
        "No LSL stream 'absent'.*Visible: 'twin'",
        command.earlab("record", "--stream", "absent", "--out", path, status=2),
    )
    assert not path.exists()
    path.write_text("precious")
    del twins[1]
    assert "never overwrites" in command.earlab("record", "--stream", "twin", "--out", path, status=2)
    assert path.read_text() == "precious"


def test_timestamps_are_stored_as_they_were_sent(rig):
    sender = outlet("stamped")
    rig.record("stamped")
    sender.push_sample(["x"], stamp_s := lsl.now() - 12.345)
    rig.stop()
    assert rig.stream("stamped").times_s.tolist() == [stamp_s]


def test_a_failed_offset_query_writes_no_offset_is_logged_and_loses_no_sample(tmp_path, capsys):
    """As with an old liblsl, the queries go to a port where nothing answers."""
    sender, said = outlet("deaf"), []
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        xml = re.sub(r"<v4address.*", "<v4address>127.0.0.1</v4address>", sender.get_info().as_xml())
        xml = re.sub(r"(?<=<v4service_port>)\d+", str(deaf.getsockname()[1]), xml)
        from_xml = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p)(("lsl_streaminfo_from_xml", pylsl.lib.lib))
        tap = Tap(1, pylsl.StreamInfo(handle=from_xml(xml.encode())), bridged=False)
        content = [xdf_chunks.file_start(), tap.start()]
        sender.push_sample(["kept"])
        until(lambda: said.append(capsys.readouterr().err) or "No clock offset from 'deaf'" in "".join(said))
        until(lambda: content.append(tap.pull()[0]) or tap.encoder.count)
        (tmp_path / "a.xdf").write_bytes(b"".join([*content, tap.close()]))
    stored = by_name(tmp_path / "a.xdf")["deaf"]
    assert (texts(stored), stored["clock_times"]) == (["kept"], [])
