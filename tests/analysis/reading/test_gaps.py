import numpy as np
import pytest

import earlab
from earlab.analysis.reading.signals import Signal
from support.files import markers, signal, write_xdf

LOSSES = {9_000: 1, 20_000: 25, 31_000: 400, 31_900: 3, 50_000: 2000}


def stamped(kind, truth_s, random):
    if kind == "jittered":
        return truth_s + random.normal(0, 0.001, len(truth_s))
    if kind.startswith("bursts"):
        size = int(kind.split()[-1])
        ends = np.minimum(np.arange(len(truth_s)) // size * size + size - 1, len(truth_s) - 1)
        return np.maximum.accumulate(truth_s[ends] + random.exponential(0.001, len(truth_s))[ends])
    return truth_s


def epochs_of(tmp_path, numbers, stamps_s, true_hz, cues, **options):
    values = np.column_stack([numbers, numbers]).astype(float)
    path = write_xdf(tmp_path / "a.xdf", signal(values, stamps_s), markers(100 + cues / true_hz, ["x"] * len(cues)))
    return path, earlab.epochs(path, events="x", window=(0, 1), **options)["all"]


@pytest.mark.parametrize("kind", ["exact", "jittered", "bursts of 4"])
@pytest.mark.parametrize("true_hz", [250, 249.9])
def test_gaps_are_found_events_stay_within_a_sample_and_touching_epochs_are_dropped(tmp_path, kind, true_hz):
    numbers = np.delete(np.arange(70_000), [start + each for start, lost in LOSSES.items() for each in range(lost)])
    stamps_s, cues = (
        stamped(kind, 100 + np.arange(70_000) / true_hz, np.random.default_rng(0))[numbers],
        np.arange(310, 69_000, 300),
    )
    path, epochs = epochs_of(tmp_path, numbers, stamps_s, true_hz, cues)
    assert [gap["lost"] for gap in earlab.inspect(path)["streams"][0]["gaps"]] == list(LOSSES.values())
    whole = [cue for cue in cues if not any(start < cue + 250 and cue < start + lost for start, lost in LOSSES.items())]
    assert cues[epochs.metadata["trial"] - 1].tolist() == whole
    assert np.abs(epochs.get_data()[:, 0, 0] * 1e6 - whole).max() < 1.01


@pytest.mark.parametrize(("kind", "true_hz"), [("bursts of 120", 250.1), ("jittered", 231.0), ("bursts of 4", 249.8)])
def test_bursts_and_a_low_rate_are_no_losses(tmp_path, kind, true_hz):
    numbers, cues = np.arange(60_000), np.arange(310, 59_000, 300)
    path, epochs = epochs_of(
        tmp_path, numbers, stamped(kind, 100 + numbers / true_hz, np.random.default_rng(1)), true_hz, cues
    )
    assert earlab.inspect(path)["streams"][0]["gaps"] == []
    assert np.abs(epochs.get_data()[:, 0, 0] * 1e6 - cues).max() < 1.01
    assert epochs.info["sfreq"] == pytest.approx(true_hz, rel=0.002)


def test_a_short_gap_is_bridged_only_when_asked_and_is_then_counted(tmp_path):
    numbers, said = np.delete(np.arange(5000), [1100, 1101]), []
    assert len(epochs_of(tmp_path, numbers, 100 + numbers / 250, 250, np.array([1000, 2000]))[1]) == 1
    epochs = epochs_of(
        tmp_path, numbers, 100 + numbers / 250, 250, np.array([1000, 2000]), bridge_gaps=2, say=said.append
    )[1]
    np.testing.assert_allclose(epochs.get_data()[0, 0] * 1e6, np.arange(1000, 1250))
    assert any("1 epochs lack up to 2 samples" in line for line in said)


def test_a_step_back_in_time_is_reported(tmp_path):
    stamps_s = 1000 + np.arange(5000) / 250 - 500 * (np.arange(5000) >= 3000)
    path = write_xdf(tmp_path / "a.xdf", signal(np.random.default_rng(0).normal(0, 9, (5000, 1)), stamps_s))
    assert "step back by 500.0 s" in earlab.inspect(path)["problems"][0]


def test_a_jump_in_offset_across_a_long_gap_does_not_ring_when_resampled():
    wave = 10 * np.sin(2 * np.pi * 10 * np.arange(1000) / 250)
    stored = Signal(["A"], ["EEG"], 250, (wave + 20_000 * (np.arange(1000) >= 500))[None], breaks=np.array([500]))
    resampled = stored.resampled(["A"], 100)
    assert resampled.breaks.tolist() == [200]
    assert np.abs(resampled.microvolts[0] - 10 * np.sin(2 * np.pi * 10 * np.arange(400) / 100)).max() < 4
