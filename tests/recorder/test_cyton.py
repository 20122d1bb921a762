"""BrainFlow's real driver, in a real bridge, against the stand-in board."""

import re
from pathlib import Path

import numpy as np
import pytest
import serial

import earlab
from earlab.analysis.reading.recording import Stream
from earlab.analysis.reading.understanding import load_signal, understand
from earlab.formats import lsl
from earlab.formats.rig import Cyton
from earlab.recorder.cyton import CytonSource, impedance_kohm
from earlab.session import findings
from earlab.simulator.cyton import CytonStandIn
from earlab.simulator.cyton_firmware import Input
from support.rig import Numbered
from support.studies import by_name, entries
from support.waiting import until

NAME = "earlab-ear"


@pytest.fixture
def signal():
    return Numbered(11, sign=-1)


@pytest.fixture
def board(tmp_path, signal):
    with CytonStandIn(signal, tmp_path / "port", burst_s=0.016, rate_error=3e-4) as stand_in:
        yield stand_in


def ear(board, **changes):
    return {"name": "ear", "kind": "cyton", "port": str(board.port), "channels": ["N", "Sine", *"CDEFGH"], **changes}


def errors_s(stream, signal):
    return stream["time_stamps"] - np.array(signal.times_s)[np.round(stream["time_series"][:, 0]).astype(int)]


def test_settings_reach_the_board_and_nothing_is_sent_while_it_streams(rig, board, signal):
    channels = ["N", "Sine", "-", "D", "E", "F", "G", "EMG"]
    rig.bridge(ear(board, channels=channels, emg=["EMG"], gains={"EMG": 8, "Sine": 2}, photodiode="D11", invert=True))
    rig.record()
    rig.more(NAME, 250)
    rig.stop()
    rig.crew.children["ear"].close()
    until(lambda: board.received.endswith(b"s"))
    assert bytes(board.received) == b"sv~~>/2vdx2010110Xx3161000Xx8040000Xbs"
    stored = rig.stream(NAME)
    described = [(each.label, each.type, each.unit) for each in stored.header.channels]
    assert described[0] == ("N", "EEG", "microvolts")
    assert described[6:8] == [("EMG", "EMG", "microvolts"), ("D11", "Photodiode", "counts")]
    assert described[-2:] == [("Counter", "SampleCounter", ""), ("Arrival", "Time", "seconds")]
    assert np.array_equal(stored.values[:, -2], np.round(stored.values[:, 0]) % 256)
    assert abs(stored.times_s[-1] - stored.values[-1, -1]) < 1
    assert stored.header.earlab["simulated"]
    loaded = load_signal(understand(Stream(stored.header, stored.values, stored.times_s)), None).placed.signal
    electrode = -50 * np.sin(2 * np.pi * 10 * np.array(signal.times_s)[np.round(stored.values[:, 0]).astype(int)])
    np.testing.assert_allclose(loaded.microvolts[1], electrode, atol=0.2)


def test_a_50_microvolt_sine_has_that_size_at_every_gain(rig, tmp_path):
    gains = {f"G{gain}": gain for gain in (1, 2, 4, 6, 8, 12, 24)}
    with CytonStandIn(
        lambda times_s: np.tile(50 * np.sin(2 * np.pi * 7 * times_s)[:, None], 11), tmp_path / "port"
    ) as board:
        rig.bridge(ear(board, channels=list(gains), gains=gains))
        rig.record()
        rig.more(NAME, 250)
    np.testing.assert_allclose(rig.stream(NAME).values[:, :7].max(axis=0), 50, atol=0.6)


def test_losses_are_exact_and_plain_pyxdf_keeps_every_sample_in_place(rig, board, signal):
    rig.bridge(ear(board))
    rig.record()
    for lost in (1, 255, 256, 300):
        board.lose(lost)
        rig.more(NAME, 200)
    board.lose_a_byte()
    rig.more(NAME, 200)
    rig.stop()
    streams = by_name(rig.path)
    steps = np.diff(np.round(streams[NAME]["time_series"][:, 0]))
    logged = [entry["lost"] for entry in entries(streams["earlab-log"]) if entry["event"] == "gap"]
    assert logged == (steps[steps != 1] - 1).tolist()
    assert logged[:4] == [1, 255, 256, 300]
    assert np.ptp(errors_s(streams[NAME], signal)) < 0.02  # pyxdf's own dejittering would be 0.5 s off


def test_a_wall_clock_step_changes_nothing(rig, board, signal, tmp_path, monkeypatch):
    (offset := tmp_path / "offset").write_text("+0")
    # libfaketime breaks the system call behind Python's sleep.
    (tmp_path / "sitecustomize.py").write_text(
        "import select, time\ntime.sleep = lambda s: select.select([], [], [], s)"
    )
    with monkeypatch.context() as patched:
        patched.setenv("PYTHONPATH", str(tmp_path))
        patched.setenv("LD_PRELOAD", str(next(Path("/usr/lib").glob("**/libfaketimeMT.so.1"))))
        for name, value in {
            "FAKETIME_TIMESTAMP_FILE": str(offset),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        }.items():
            patched.setenv(name, value)
        rig.bridge(ear(board))
    rig.record()
    for step in ("+3600", "-3600"):
        (tmp_path / "next").write_text(step)
        (tmp_path / "next").replace(offset)
        rig.more(NAME, 300)
    assert rig.stop()["streams"][NAME]["lost"] == 0
    assert np.abs(errors_s(by_name(rig.path)[NAME], signal)).max() < 0.05


@pytest.mark.parametrize("fault", ["silent", "unplugged"])
def test_a_lost_board_raises_an_alarm_and_is_picked_up_again_with_a_marked_gap(rig, board, signal, fault):
    rig.bridge(ear(board))
    rig.record()
    rig.more(NAME, 50)
    failed_s = lsl.now()
    board.unplug() if fault == "unplugged" else setattr(board, "silent", True)
    assert rig.crew.wait("recorder", "alarm")["since_s"] < failed_s + 0.5
    rig.crew.wait("ear", "trouble")
    board.plug_in() if fault == "unplugged" else setattr(board, "silent", False)
    rig.crew.wait("recorder", "cleared")
    rig.more(NAME, 100)
    rig.stop()
    streams = by_name(rig.path)
    assert [entry["event"] for entry in entries(streams["earlab-log"])] == ["alarm", "gap", "cleared"]
    assert np.abs(errors_s(streams[NAME], signal)).max() < 0.05


def test_half_second_bursts_lose_nothing_and_the_operator_hears_of_the_latency_timer(rig, tmp_path, signal):
    with CytonStandIn(signal, tmp_path / "port", burst_s=0.5) as board:
        facts = rig.bridge(ear(board))
        rig.record()
        rig.more(NAME, 500)
        rig.crew.fresh_status("ear")
        times_s = rig.stream(NAME).times_s
        said = {
            each.item: each
            for each in findings.stream(Cyton(**ear(board)), 250, facts | rig.crew.statuses["ear"], times_s)
        }
    assert said["ear loss"].level == "ok"
    assert said["ear USB"].level == "warn"
    assert "latency_timer" in said["ear USB"].text


def test_impedance_is_measured_as_the_corrected_gui_does_and_settings_are_restored(rig, tmp_path):
    with CytonStandIn(
        lambda times_s: np.tile(9000 + 40 * np.sin(2 * np.pi * 50 * times_s)[:, None], 11), tmp_path / "port"
    ) as board:
        board.impedance_kohm[:2] = 5, 50
        facts = rig.bridge(ear(board, channels=["A", "B", "EMG"], emg=["EMG"]), impedance_of=["A", "B"])
        assert facts["impedance_kohm"] == pytest.approx({"A": 5, "B": 50}, rel=0.1)
        # Commands are sent again when packets left over from streaming garble the reply.
        sent = bytes(board.received).split(b"vd")[1]
        assert re.fullmatch(b"x1000010Xz101Zbsd+x2000010Xz201Zbsd+x3060000X(x[4-8]161000X){5}b", sent)
        assert board.firmware.inputs[:3] == [Input(), Input(), Input(in_bias=False, on_reference=False)]


def test_the_test_current_is_off_after_an_error_too(board):
    board.silent = True
    source = CytonSource(Cyton(**ear(board)), ["N"])
    with pytest.raises(earlab.EarlabError, match="stopped sending during the impedance test"):
        source.open()
    source.close()
    assert b"z101Z" in board.received
    assert board.firmware.inputs[0] == Input()


def test_5_kilohms_is_43_2_microvolts():
    assert impedance_kohm(43.2 * np.sin(2 * np.pi * 31.2 * np.arange(250) / 250), np.arange(250)) == pytest.approx(
        5, abs=0.01
    )


def test_a_board_that_is_off_is_named(rig, board):
    board.switched_on = False
    with pytest.raises(earlab.EarlabError, match="does not answer. Switch it to PC"):
        rig.bridge(ear(board))


def test_a_refused_setting_is_not_recorded_with(rig, board):
    board.garbles = b"X"
    with pytest.raises(earlab.EarlabError, match=r"did not accept the command x1040110X \(Failure: Err: 9th"):
        rig.bridge(ear(board, gains={"N": 8}))


def test_the_stand_in_damages_chained_replies_as_a_users_log_shows(board):
    with serial.Serial(str(board.port), timeout=30) as line:
        line.write(b"x1060110Xz101Z")
        replies = line.read_until(b"$$$") + line.read_until(b"$$$")
    assert replies == b"Success: Channel set for 1$$$ccess: Lead off set for 1$$$"


def test_a_board_that_another_program_left_in_any_state_is_set_as_the_study_says(rig, tmp_path):
    def signal(times_s):
        return np.tile([-50.0] * 16 + [0.5] * 3, (len(times_s), 1))

    with CytonStandIn(signal, tmp_path / "port", daisy=True) as board:
        board.firmware.version = "v3.0.0"
        with serial.Serial(str(board.port), timeout=30) as line:
            line.write(b"b")
            line.read(33)
        board.firmware.rate_hz, board.firmware.time_stamps = 1000, True
        facts = rig.bridge(ear(board, gains={"N": 2}, photodiode="D11"), impedance_of=["N"])
        rig.record()
        rig.more(NAME, 100)
    assert (facts["firmware"], facts["impedance_kohm"]) == ("v3.0.0", pytest.approx({"N": 8}, abs=0.3))
    np.testing.assert_allclose(
        rig.stream(NAME).values[:, :9], [[50] * 8 + [511]] * len(rig.stream(NAME).values), atol=0.3
    )


def test_leaving_analog_mode_loses_no_command(rig, board):
    board.firmware.mode = "analog"
    rig.bridge(ear(board))
    assert bytes(board.received) == b"sv~~>/0vdb"


def test_old_firmware_and_a_missing_daisy_are_named_before_any_setting_is_sent(rig, board):
    with pytest.raises(earlab.EarlabError, match="finds no Daisy"):
        (source := CytonSource(Cyton(**ear(board, daisy=True)))).open()
    source.close()
    board.firmware.version = "v2.0.1"
    with pytest.raises(earlab.EarlabError, match="has firmware v2.0.1, and earlab needs 3"):
        rig.bridge(ear(board))
    assert bytes(board.received) == b"svsv"


def test_a_busy_port_is_named(rig, board):
    with (
        serial.Serial(str(board.port), exclusive=True),
        pytest.raises(earlab.EarlabError, match="in use. Close the OpenBCI GUI"),
    ):
        CytonSource(Cyton(**ear(board))).open()
    rig.bridge(ear(board))
    with pytest.raises(earlab.EarlabError, match="in use"):
        rig.bridge(ear(board, name="second"))


def test_a_missing_port_is_named(rig, tmp_path):
    with pytest.raises(earlab.EarlabError, match="cannot be opened. Plug the dongle in"):
        rig.bridge({"name": "ear", "kind": "cyton", "port": str(tmp_path / "none"), "channels": ["A"]})


def test_any_brainflow_board_is_recorded_by_name(rig):
    rig.bridge({"name": "other", "kind": "brainflow", "board": "synthetic", "channels": ["A", "B"]})
    rig.record()
    rig.more("earlab-other", 250)
    assert rig.stop()["streams"]["earlab-other"]["lost"] == 0
    assert [each.label for each in rig.stream("earlab-other").header.channels[:3]] == ["A", "B", "Counter"]


def test_a_misspelt_board_gets_the_nearest_name(rig):
    with pytest.raises(earlab.EarlabError, match="Did you mean 'ganglion'"):
        rig.bridge({"name": "typo", "kind": "brainflow", "board": "ganglon"})
