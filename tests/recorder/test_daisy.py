"""A Cyton with a Daisy, through BrainFlow's real driver."""

import numpy as np
import pytest

from earlab.simulator.cyton import CytonStandIn
from support.studies import by_name, entries

NAME, LABELS = "earlab-ear", [f"E{number}" for number in range(1, 17)]


def daisy(board, **changes):
    return {"name": "ear", "kind": "cyton", "daisy": True, "port": str(board.port), "channels": LABELS, **changes}


class Counting:
    """Inputs 1 and 9 read the number of the conversion."""

    def __init__(self):
        self.times_s = []

    def __call__(self, times_s):
        values = np.zeros((len(times_s), 19))
        values[:, 0] = values[:, 8] = -(len(self.times_s) + np.arange(len(times_s)))
        self.times_s += times_s.tolist()
        return values


def test_sixteen_inputs_keep_their_place_gain_and_sign_and_their_impedance_is_right(rig, tmp_path):
    levels = 100.0 * np.arange(1, 17)
    with CytonStandIn(
        lambda at_s: np.tile([*levels, 0.5, 0, 0], (len(at_s), 1)), tmp_path / "port", daisy=True
    ) as board:
        board.impedance_kohm[[1, 11]] = 5, 50
        settings = daisy(board, gains={"E3": 2, "E10": 1, "E16": 8}, emg=["E16"], photodiode="D11")
        facts = rig.bridge(settings, impedance_of=["E2", "E12"])
        rig.record()
        rig.more(NAME, 125)
    assert facts["impedance_kohm"] == pytest.approx({"E2": 5, "E12": 50}, rel=0.03)
    stored = rig.stream(NAME)
    assert (stored.header.rate_hz, stored.header.channels[15].type) == (125, "EMG")
    assert np.abs(stored.values[:, :17] - [*-levels[:15], levels[15], 511]).max() < 0.6


@pytest.mark.parametrize("route", ["cyton", "brainflow"])
def test_every_loss_is_counted_and_no_half_sample_is_repeated(rig, tmp_path, route):
    signal = Counting()
    with CytonStandIn(signal, tmp_path / "port", daisy=True, burst_s=0.016) as board:
        plain = {"name": "ear", "kind": "brainflow", "board": "cyton-daisy", "params": {"serial_port": str(board.port)}}
        assert rig.bridge(daisy(board) if route == "cyton" else plain)["counted"]
        rig.record()
        for after, lost in ((0, 1), (1, 1), (0, 2), (1, 2), (1, 256), (0, 301)):
            board.lose(lost, after)
            rig.more(NAME, 100)
        rig.stop()
    streams = by_name(rig.path)
    values, times_s = streams[NAME]["time_series"], streams[NAME]["time_stamps"]
    logged = [entry["lost"] for entry in entries(streams["earlab-log"]) if entry["event"] == "gap"]
    conversions = np.round(values[:, 0] + 0.5).astype(int)
    assert (len(logged), sum(logged)) == (6, (conversions[-1] - conversions[0]) // 2 + 1 - len(values))
    assert np.diff(values[:, 8]).min() > 1
    # Nothing shows that BrainFlow has joined the halves from the two edges of a gap. Such a sample stays at an edge.
    whole = np.abs(values[:, 0] - values[:, 8] - 1) < 0.1
    gaps = np.flatnonzero(np.diff(times_s) > 0.012)
    assert set(np.flatnonzero(~whole)) <= {*gaps, *gaps + 1}
    assert np.ptp((times_s - np.array(signal.times_s)[conversions])[whole]) < 0.02
