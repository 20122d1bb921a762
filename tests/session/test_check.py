import re

import numpy as np
import pylsl
import pytest

import earlab
from earlab.analysis.sessions.loading import load_session
from earlab.analysis.sessions.selection import Selection
from earlab.analysis.sessions.sources import find_sources
from earlab.simulator.cyton import CytonStandIn
from support import command
from support.studies import EAR, QUICK_WORDS, SCALP, by_name, description, edit_study, make_study, recordings, simulated


def faulty(times_s):
    values = np.random.default_rng(round(times_s[0] * 1e6)).normal(0, 8, (len(times_s), 11))
    values[:, 2] = 0
    values[:, 3] += 200 * np.sin(2 * np.pi * 13 * times_s)  # away from 31 Hz, where it would pass for impedance
    values[:, 4] += 150 * np.sin(2 * np.pi * 50 * times_s)
    return values


@pytest.mark.timeout(600)
def test_each_fault_of_a_rig_is_found_and_has_a_remedy(tmp_path, display):
    study = make_study(
        tmp_path / "study", amplifiers=[EAR | {"port": str(tmp_path / "port"), "impedance_limit_kohm": 15}]
    )
    with CytonStandIn(faulty, tmp_path / "port", burst_s=0.016, loss=0.08) as board:
        board.railed, board.impedance_kohm[5] = {2}, 40
        said = []
        found = {finding.item: finding for finding in earlab.check(study, say=said.append)}
        assert sum("Impedance" in line and " of 6: " in line for line in said) == 6

        board.received.clear()
        with pytest.raises(earlab.EarlabError, match=r"impedance: L1 \d+, .*R3 \d+ kΩ, measured up to \d min ago"):
            earlab.run(study, "P01")
        assert re.findall(b"z(.)01Z", board.received) == [b"6"]  # only the one that failed
    expected = {
        "Disk": ("ok", "GB free"),
        "Display": ("fail", "allow_no_vsync"),
        "Sound": ("fail", "No sound device"),
        "ear rate": ("ok", "nominally 250"),
        "ear loss": ("fail", "dongle nearer"),
        "ear USB": ("warn", "latency timer"),
        "ear impedance": ("fail", "renew R3"),
        "ear polarity": ("warn", "invert = true"),
        "ear channels": ("ok", "2 of 6"),
        "ear L2": ("fail", "railed"),
        "ear L3": ("fail", "flat"),
        "ear R1": ("warn", "noisy"),
        "ear R2": ("warn", "ground electrode"),
        "Rig delay": ("warn", "uncalibrated"),
    }
    assert {item: finding.level for item, finding in found.items()} == {
        item: level for item, (level, _) in expected.items()
    }
    assert all(words in found[item].text for item, (_, words) in expected.items())


def test_a_real_session_never_starts_without_sound_and_not_without_vsync_unless_overridden(tmp_path, display):
    board = {"name": "board", "kind": "brainflow", "board": "synthetic", "channels": ["A"]}
    make_study(tmp_path, settings=QUICK_WORDS, amplifiers=[board])
    assert "No sound device" in command.earlab("run", tmp_path, "--participant", "P01", "--force", status=2)
    edit_study(tmp_path, settings={"spoken_cues": False})
    assert "no vertical sync" in command.earlab("run", tmp_path, "--participant", "P01", status=2)
    assert not recordings(tmp_path)


def test_a_plan_too_large_for_the_disk_is_refused_beforehand(tmp_path):
    make_study(tmp_path, settings={"imagine_s": 3600, "blocks": 1000}, amplifiers=[simulated(SCALP, rate_hz=100_000)])
    with pytest.raises(earlab.EarlabError, match=r"disk is too full.* GB needed"):
        earlab.run(tmp_path, "P01")


def test_a_missing_extra_stream_blocks_the_start_and_a_present_one_is_recorded(tmp_path):
    make_study(
        tmp_path, settings=QUICK_WORDS | {"blocks": 1}, amplifiers=[simulated(SCALP)], rig={"extra_streams": ["eyes"]}
    )
    assert "No LSL stream 'eyes'" in command.earlab("check", tmp_path, status=2)
    outlets = [
        pylsl.StreamOutlet(pylsl.StreamInfo(name, "Gaze", 1, 0, "string", name)) for name in ("eyes", "next room")
    ]
    assert "silent" in command.earlab("run", tmp_path, "--participant", "P01")
    streams = by_name(*recordings(tmp_path))
    assert len(streams) == 6
    assert set(streams) == {
        "earlab-scalp",
        *(name for name in streams if name.startswith("actiCHampMarkers-")),
        "earlab-markers",
        "earlab-details",
        "earlab-log",
        "eyes",
    }
    assert not outlets[1].have_consumers()


def test_50_ms_of_rig_delay_is_recovered_stored_and_applied_once(tmp_path, display, jack):
    sensors = simulated(EAR, photodiode="D11", microphone="D12"), simulated(SCALP, photodiode="AUX_1")
    make_study(tmp_path, settings=QUICK_WORDS | {"blocks": 1}, amplifiers=list(sensors), simulation={"delay_s": 0.05})
    delays = earlab.timing(tmp_path, repeats=10)
    assert [(each.amplifier, each.stimulus) for each in delays] == [
        ("ear", "light"),
        ("ear", "sound"),
        ("scalp", "light"),
    ]
    for each in delays:
        assert each.delay_s == pytest.approx(0.05, abs={"ear": 1 / 250, "scalp": 1 / 500}[each.amplifier])
    assert earlab.run(tmp_path, "P01").calibrated
    streams = by_name(*recordings(tmp_path))
    assert description(streams)["delays"]["ear"]["light"] == delays[0].delay_s

    events = load_session(*find_sources(tmp_path), Selection()).events
    flashes = np.flatnonzero(np.diff(streams["earlab-ear"]["time_series"][:, 6]) > 300) + 1
    assert np.median(np.abs(events["sample:ear"].to_numpy()[:, None] - flashes).min(axis=1)) <= 1
    edit_study(tmp_path, display={"fullscreen": False})
    assert "ear uncalibrated" in command.earlab("check", tmp_path)
