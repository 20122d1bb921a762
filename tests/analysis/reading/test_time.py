"""Rates, pauses and bad spans in other people's files."""

from dataclasses import replace

import numpy as np
import pytest

import earlab
from support import takes
from support.edf import Trace, write_edf
from support.takes import plain_take


def cut(path, **options):
    return earlab.epochs(path, **{"events": "1=a,2=b", "window": (0, 1)} | options)["all"]


def gaps_in(path):
    return [(round(gap["at_s"], 1), gap["lost"]) for gap in earlab.inspect(path)["streams"][0]["gaps"]]


@pytest.mark.parametrize(("slow_hz", "fast_hz", "suffix"), [(128, 512, ".edf"), (200, 500, ".bdf")])
def test_slower_channels_keep_their_time_through_a_long_file(tmp_path, slow_hz, fast_hz, suffix):
    onsets_s, times_s = [5, 390.5, 700, 2200.25, 2890], np.arange(2900 * slow_hz) / slow_hz
    pulses = sum(3000 * np.exp(-(((times_s - onset_s - 0.5) / 0.03) ** 2)) for onset_s in onsets_s)
    noise = np.random.default_rng(0).integers(-99, 99, (2, 2900 * fast_hz))
    traces = [Trace("C3", pulses.round(), slow_hz), Trace("C4", noise[0], fast_hz), Trace("EMG", noise[1], fast_hz)]
    epochs = cut(write_edf(tmp_path / f"a{suffix}", traces, [(each, 0, "1") for each in onsets_s]), events="1")
    assert (epochs.get_data("C3")[:, 0].argmax(axis=1) / fast_hz).tolist() == [0.5] * 5


def gui_file(path, counter, stamps_s, channels=4, rate_hz=200):
    names = ", ".join(f"EXG Channel {number}" for number in range(channels))
    values = np.random.default_rng(0).normal(0, 10, (len(counter), channels))
    head = f"%OpenBCI Raw EEG Data\n%Number of channels = {channels}\n%Sample Rate = {rate_hz} Hz\n"
    table = np.column_stack([counter, values, np.zeros((len(counter), 3)), 1.6e9 + stamps_s])
    np.savetxt(path, table, "%.3f", ", ", header=f"{head}Sample Index, {names}, A, A, A, Timestamp", comments="")
    return path


def in_bursts(times_s, every_s=0.06):
    return np.ceil(times_s / every_s) * every_s


@pytest.mark.parametrize("doubled", [False, True], ids=["GUI 4", "GUI 5"])
def test_a_ganglions_pause_is_seen_by_its_clock_alone(tmp_path, doubled):
    rows = np.arange(6000)
    counter = (rows % 201 + 1) // 2 + 100 * (rows % 201 > 0) if doubled else rows % 201
    ((at_s, lost),) = gaps_in(gui_file(tmp_path / "a.txt", counter, in_bursts(rows / 200 + 29.2 * (rows >= 2400))))
    assert at_s == 12
    assert lost == pytest.approx(5840, abs=3)


def test_an_index_that_restarts_with_no_pause_is_no_gap(tmp_path):
    rows = np.arange(6000)
    counter = np.where(rows < 2500, rows, rows - 2500) % 256
    assert gaps_in(gui_file(tmp_path / "a.txt", counter, in_bursts(rows / 250), 8, 250)) == []


@pytest.mark.parametrize("restart", [0, 1100], ids=["the counter goes on", "it restarts"])
def test_events_after_a_stop_and_start_keep_their_place(tmp_path, restart):
    rows = np.arange(2500)
    later = rows >= 1100
    path = gui_file(tmp_path / "a.txt", (rows - restart * later) % 256, rows / 250 + 4 * later, 8, 250)
    (tmp_path / "a_events.csv").write_text("onset,label\n1,a\n4,a\n9,b")
    assert gaps_in(path) == [(4.4, 1000)]
    stored = np.loadtxt(path, delimiter=",", skiprows=4)[:, 1]
    np.testing.assert_allclose(cut(path, events=None).get_data()[:, 0, 0] * 1e6, stored[[250, 1250]], atol=1e-3)


def test_each_pause_of_a_biosemi_is_a_break_and_its_idle_lines_are_no_code(tmp_path):
    take = plain_take()
    take.numbers = take.numbers + 999 * (take.numbers >= 1300) + 999 * (take.numbers >= 3900)
    path = takes.bdf(tmp_path, take)
    assert gaps_in(path) == [(10.2, 0), (30.5, 0)]
    assert earlab.inspect(path)["streams"][0]["markers"] == {"1": 10, "2": 10}
    assert len(cut(path)) == 18


@pytest.mark.parametrize(
    ("columns", "channels", "rate_hz"), [(24, 8, 1000), (32, 16, 1000), (25, 4, 1600), (32, 16, 125)]
)
def test_brainflows_rate_comes_from_its_timestamps(tmp_path, columns, channels, rate_hz):
    rows = np.arange(6 * rate_hz)
    table = np.zeros((len(rows), columns))
    table[:, 0], table[:, -2] = rows % 256, 1.7e9 + in_bursts(rows / rate_hz, 0.01)
    np.savetxt(tmp_path / "a.csv", table, "%.6f", "\t")
    (stream,) = earlab.inspect(tmp_path / "a.csv")["streams"]
    assert (stream["channels"], stream["rate"], stream["gaps"]) == (channels, rate_hz, [])


@pytest.mark.parametrize("name", ["bids", "brainvision", "edf", "fif", "eeglab"])
def test_epochs_that_touch_a_bad_span_are_dropped_and_counted(tmp_path, name):
    said, path = [], takes.WRITERS[name](tmp_path, replace(plain_take(), bad=[(1350, 256)]))
    assert len(cut(path, say=said.append)) == 18
    assert "2 epochs were dropped: marked bad in the file" in " ".join(said)
    assert "marked bad" in " ".join(earlab.inspect(path)["problems"])


def test_a_warning_of_mnes_about_the_values_reaches_the_user(tmp_path):
    path = takes.edf(tmp_path, plain_take())
    path.write_bytes(path.read_bytes()[:-9000])
    assert "MNE warns: Number of records from the header does not match" in " ".join(earlab.inspect(path)["problems"])
