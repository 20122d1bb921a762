"""Other people's recordings, against the reference figures that come with them."""

import json

import mne
import numpy as np
import pandas as pd
import pytest

import earlab
from earlab.analysis import cross_validate, emg_onsets
from earlab.analysis.reading.files import read_recording
from support import command
from support.studies import by_name, texts

IMAGERY = {"events": "T1=a,T2=b", "window": (0.5, 3.5), "band": (8, 30)}
EMG = {"events": "0s=snap,1s=squeeze,2s=tap,3s=nothing", "window": (0, 1.5), "band": (20, 115), "notch": 60}


def runs(data, subject, numbers):
    return [data / "eegmmidb" / f"S{subject:03d}R{number:02d}.edf" for number in numbers]


def test_fists_against_feet_from_the_command_line(data, tmp_path):
    options = [
        "--events",
        "T1=fists,T2=feet",
        "--window",
        "0.5",
        "3.5",
        "--band",
        "8",
        "30",
        "--pipeline",
        "ts-lr",
        "--cv",
        "run",
    ]
    command.earlab("analyze", *runs(data, 1, (6, 10, 14)), *options, "--out", tmp_path)
    scores, predictions = pd.read_csv(tmp_path / "scores.csv"), pd.read_csv(tmp_path / "predictions.csv")
    assert list(scores)[:11] == [
        "participant",
        "session",
        "task",
        "channels",
        "pipeline",
        "cv",
        "n_trials",
        "accuracy",
        "balanced_accuracy",
        "chance",
        "p_value",
    ]
    assert (scores["n_trials"][0], len(predictions)) == (45, 45)
    assert scores["accuracy"][0] == (predictions["label"] == predictions["predicted"]).mean() >= 0.95
    assert predictions["fold"].equals(predictions["run"])
    assert "Confusion" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("subject", "numbers", "channels", "reference"),
    [
        (1, (6, 10, 14), "FT7,FT8,T7,T8,T9,T10,TP7,TP8", 0.76),
        (1, (4, 8, 12), None, 0.78),
        (3, (4, 8, 12), None, 0.56),
        (5, (4, 8, 12), None, 0.51),
    ],
)
def test_the_other_reference_accuracies_are_met_within_two_trials(data, subject, numbers, channels, reference):
    score = earlab.analyze(runs(data, subject, numbers), channels=channels, **IMAGERY).scores.iloc[0]
    assert abs(score["accuracy"] - reference) <= 2 / 45
    assert (score["p_value"] < 0.05) == (reference > 0.7)


def test_epochs_are_mnes_own_in_volts_and_unfiltered(data, tmp_path):
    (path,) = runs(data, 1, [6])
    command.earlab(
        "epochs",
        path,
        "--events",
        "T1=fists,T2=feet",
        "--window",
        0.5,
        3.5,
        "--channels",
        "fc3,11",
        "--out",
        tmp_path / "a-epo.fif",
    )
    ours, raw = mne.read_epochs(tmp_path / "a-epo.fif"), mne.io.read_raw(path)
    events = mne.events_from_annotations(raw, {"T1": 2, "T2": 1})[0]
    theirs = mne.Epochs(raw, events, tmin=0.5, tmax=3.5, baseline=None, picks=["Fc3.", "Cz.."]).get_data()[:, :, :-1]
    assert (ours.ch_names, ours.event_id, ours.tmin) == (["Fc3", "Cz"], {"feet": 1, "fists": 2}, 0.5)
    assert np.array_equal(ours.events, events)
    np.testing.assert_allclose(ours.get_data(), theirs, atol=1e-10)


def test_cyton_epochs_are_classified_as_mne_epochs(data):
    source = np.load(data / "cyton-imagery" / "epochs.npz")
    names, codes = np.unique(source["label"], return_inverse=True)
    events = np.column_stack([np.arange(240) * 250, np.zeros(240, int), codes])
    epochs = mne.EpochsArray(
        source["microvolts"] * 1e-6,
        mne.create_info(8, 250, "eeg"),
        events,
        event_id={str(name): code for code, name in enumerate(names)},
    )
    score = cross_validate(epochs, band=(8, 30)).iloc[0]
    assert score["accuracy"] == pytest.approx(0.76, abs=0.05)
    assert score["p_value"] < 0.01


def test_gestures_in_a_file_with_no_labels_or_units(data):
    results = earlab.analyze(data / "xdf-emg" / "one-computer.xdf", **EMG)
    assert results.scores["accuracy"][0] >= 0.85
    assert results.scores["cv"][0] == "stretch"
    assert any("microvolts are assumed" in note for note in results.notes)


def test_gestures_get_an_emg_onset_and_nothing_does_not(data):
    streams = by_name(data / "xdf-emg" / "one-computer.xdf")
    emg, tags = streams["obci_eeg1"], np.array(texts(streams["MyMarkerStream"]))
    starts = np.char.endswith(tags, "s")
    cues_s = np.searchsorted(emg["time_stamps"], streams["MyMarkerStream"]["time_stamps"][starts]) / 250
    found = np.isfinite(emg_onsets(emg["time_series"].T, 250, cues_s, search_s=(0.0, 1.2), mains_hz=60))
    assert found[tags[starts] != "3s"].mean() >= 0.9
    assert found[tags[starts] == "3s"].mean() <= 0.15


def test_the_three_openbci_layouts_give_the_same_signal(data):
    old, v5, v6 = (read_recording(data / "openbci-gui" / f"{name}.txt").streams[0] for name in ("old", "v5", "v6"))
    assert old.values.shape == (22490, 8)
    assert old.values[0, :2].tolist() == [61379.36, 49492.89]
    assert np.array_equal(old.values, v5.values)
    assert np.array_equal(old.values, v6.values)


@pytest.mark.parametrize(
    ("name", "streams"),
    [
        ("xdf-examples/minimal.xdf", [(1, 9, 10), (3, 9, 10)]),
        ("xdf-examples/empty_streams.xdf", [(1, 0, 0), (1, 0, 1), (1, 1, 0), (1, 10, 1)]),
        ("xdf-examples/clock_resets.xdf", [(1, 175, 0), (8, 27815, 100)]),
        ("xdf-muse/same-names.xdf", [(3, 0, 64), (3, 882, 52), (3, 882, 52), (5, 4356, 256)]),
        ("openbci-gui/v5.txt", [(8, 22490, 250)]),
        ("eegmmidb/S001R04.edf", [(64, 20000, 160)]),
    ],
)
def test_inspect_lists_the_streams(data, name, streams):
    found = json.loads(command.earlab("inspect", data / name, "--json"))
    assert sorted((each["channels"], each["samples"], each["rate"]) for each in found["streams"]) == streams
    assert all(isinstance(problem, str) for problem in found["problems"])


def test_brainvision_edf_and_bdf_have_mnes_values(data):
    paths = [path for path in sorted((data / "brainvision-edf").iterdir()) if path.suffix in (".vhdr", ".edf", ".bdf")]
    assert len(paths) == 6
    for path in paths:
        raw = mne.io.read_raw(path)
        np.testing.assert_allclose(
            read_recording(path).streams[0].values[:, 0], raw.get_data(picks=[0])[0] * 1e6, rtol=1e-6
        )
        assert earlab.inspect(path)["streams"][0]["samples"] == raw.n_times


@pytest.mark.parametrize(
    ("name", "events", "count", "channels"),
    [
        ("xdf-emg/int32-markers.xdf", "2.0=blink", 29, 8),
        ("xdf-emg/two-computers.xdf", "0,1", 108, 8),
        ("xdf-examples/clock_resets.xdf", "Blah", 25, 8),
        ("brainvision-edf/test.vhdr", "S255=a,253=b", 7, 26),
        ("brainvision-edf/test_bdf_stim_channel.bdf", "1", 7, 3),
    ],
)
def test_markers_of_every_kind_give_epochs(data, name, events, count, channels):
    (epochs,) = earlab.epochs(data / name, events=events, window=(0, 0.05)).values()
    assert epochs.get_data().shape[:2] == (count, channels)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("xdf-emg/markers-only.xdf", "no signal stream"),
        ("xdf-emg/sixty-samples.xdf", "Too few trials"),
        ("xdf-muse/same-names.xdf", "has no markers"),
        ("openbci-gui/v6.txt", "has no markers"),
        ("eegmmidb/S001R04.edf", "No marker is '0'.*'T1' \\(8\\)"),
        ("cyton-imagery/epochs.npz", "does not read '.npz'"),
    ],
)
def test_what_cannot_be_analysed_is_refused_with_its_cause(data, name, cause):
    with pytest.raises(earlab.EarlabError, match=cause):
        earlab.analyze(data / name, events="0,1", window=(0, 0.5))


def test_bursty_timestamps_are_no_losses_and_a_low_true_rate_is_said(data):
    assert earlab.inspect(data / "xdf-emg" / "one-computer.xdf")["streams"][0]["gaps"] == []
    assert earlab.inspect(data / "openbci-gui" / "old.txt")["streams"][0]["gaps"] == []
    found = earlab.inspect(data / "xdf-examples" / "clock_resets.xdf")
    assert found["streams"][0]["span_s"] == pytest.approx([812.928, 1380.819], abs=1e-3)
    assert any("claims 100 Hz but runs at 92.9" in problem for problem in found["problems"])
    *hiccups, reset = sorted(gap["lost"] for gap in found["streams"][1]["gaps"])
    assert reset == pytest.approx(273.6 * 92.9, rel=0.01)
    assert sum(hiccups) < 0.001 * 27815  # the sender's rate wanders by 200 ms, which is no loss


def test_a_stream_without_clock_offsets_is_flagged(data):
    assert (
        "'SendDataString' has no clock offsets" in earlab.inspect(data / "xdf-examples" / "minimal.xdf")["problems"][0]
    )


def test_a_real_readiness_potential_is_found_from_the_past_alone(data):
    score = earlab.analyze(
        data / "foot-movement", window=(-2, 0), band=(0.1, 30), pipelines="movement-lda"
    ).scores.iloc[0]
    assert score["accuracy"] > 0.65
    assert score["p_value"] < 0.05
