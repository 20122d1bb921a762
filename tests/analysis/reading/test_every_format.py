"""The same recording gives the same epochs, whichever format it is in."""

import shlex

import numpy as np
import pytest

import earlab
from support import command, takes
from support.takes import EEG, WRITERS, plain_take, random_take

BEYOND_EVERY_CHUNK = 540_000


def cut(path, **options):
    return earlab.epochs(path, **{"events": "1=a,2=b", "window": (0, 1)} | options)["all"]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("seed", range(10))
def test_a_random_recording_gives_the_same_epochs_from_every_format(tmp_path, name, seed):
    take = random_take(seed, BEYOND_EVERY_CHUNK if seed == 5 else 20_000)
    if name in takes.HOLD_NO_GAP:
        take.numbers = np.arange(len(take.numbers))
    epochs = cut(WRITERS[name](tmp_path, take))
    numbered = name in takes.NUMBER_THEIR_CHANNELS
    eeg = [label for label, kind in zip(epochs.ch_names, epochs.get_channel_types(), strict=True) if kind == "eeg"]
    assert sorted(eeg) == sorted("12345678" if numbered else EEG)
    assert epochs.info["sfreq"] == take.rate_hz
    assert epochs.metadata["label"].tolist() == [" ab"[code] for _, code in take.whole_events()]
    np.testing.assert_allclose(epochs.get_data(eeg if numbered else EEG) * 1e6, take.epochs(), atol=0.02)


def test_the_random_recordings_lose_epochs_to_gaps_and_to_bad_spans():
    made = [random_take(seed, 20_000) for seed in range(10)]
    spoilt = [take for take in made if len(take.whole_events()) < len(take.events)]
    assert any(not take.bad for take in spoilt)
    assert any(take.bad for take in spoilt)
    assert len({take.unit for take in made}) >= 3
    assert len({take.rate_hz for take in made}) == 4


@pytest.mark.parametrize("name", WRITERS)
def test_the_command_that_inspect_ends_with_runs(tmp_path, name, monkeypatch):
    (tmp_path / "my data").mkdir()
    words = shlex.split(earlab.inspect(WRITERS[name](tmp_path / "my data", plain_take(rate_hz=250)))["command"])
    assert words[:2] == ["earlab", "analyze"]
    monkeypatch.chdir(tmp_path)
    command.earlab(*words[1:], "--permutations", "0", "--no-report")
    assert len((tmp_path / "results" / "predictions.csv").read_text().splitlines()) == 1 + 20


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0.001, 0.3])
def test_a_file_that_is_cut_short_is_refused_or_gives_only_true_epochs(tmp_path, name, share):
    take = plain_take(rate_hz=250)
    path = WRITERS[name](tmp_path, take)
    largest = max(tmp_path.rglob("*.*"), key=lambda each: each.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: round(share * largest.stat().st_size)])
    said = []
    try:
        found = cut(path, say=said.append).get_data() * 1e6
    except earlab.EarlabError as error:
        assert len(str(error)) > 20
    else:
        assert said
        np.testing.assert_allclose(found, take.epochs()[: len(found)], atol=0.02)
