from dataclasses import replace

import numpy as np
import pytest

import earlab
from earlab.formats.streams import Channel, StreamHeader
from support import takes
from support.edf import Trace, write_edf
from support.files import markers, write_xdf
from support.takes import EEG, plain_take


def cut(path, **options):
    return earlab.epochs(path, **{"events": "1=a,2=b", "window": (0, 1)} | options)["all"]


@pytest.mark.parametrize("name", ["edf", "xdf", "brainvision", "eeglab", "plain_csv"])
def test_noise_is_not_decoded_through_an_eye_channel_unless_the_user_says_so(tmp_path, name):
    take = plain_take(84, others=["EOG horizontal"])
    for row, code in take.events:
        take.counts[row : row + 128, -1] *= 1 + 5 * (code == 1)
    path, said = takes.WRITERS[name](tmp_path, take), []
    options = {"events": "1,2", "window": (0, 1), "permutations": 0}
    assert earlab.analyze(path, **options).scores["accuracy"][0] < 0.7
    cut(path, say=said.append)
    assert "EOG horizontal (EOG)" in " ".join(said)
    assert earlab.analyze(path, channel_types="EOG horizontal=eeg", **options).scores["accuracy"][0] > 0.9


NOT_EEG = (
    "VEOG,HEOG,hEOG1,EOG-left,ECG,EKG1,EMG chin,lEMG,AccX,Gyro_Y,x_dir,SaO2,SpO2,Resp,GSR1,Timestamp,Counter,Right AUX"
)
IS_EEG = "Fp1,FCz,T7,TP10,A1,M2,E12,EEG C3-REF,Fpz-Cz,POz,Iz,L3,ELA,Ch 4,AFF1h,O1"


def test_names_tell_eeg_from_the_rest(tmp_path):
    labels = [*IS_EEG.split(","), *NOT_EEG.split(",")]
    counts = np.random.default_rng(0).integers(-300, 300, (len(labels), 1280))
    path = write_edf(tmp_path / "a.edf", [Trace(label, own, 128) for label, own in zip(labels, counts, strict=True)])
    (stream,) = earlab.inspect(path)["streams"]
    assert [label for label, kind in zip(labels, stream["types"], strict=True) if kind == "EEG"] == IS_EEG.split(",")


def test_emotivs_stream_gives_its_electrodes_and_its_markers_once(tmp_path):
    take = plain_take()
    times_s, (rows, codes) = 1000 + take.numbers / 128, zip(*take.events, strict=True)
    labels = ["Timestamp", "Counter", "Interpolate", *EEG, "HardwareMarker"]
    filled = np.isin(take.numbers, range(300, 310))
    values = np.column_stack([1.7e9 + times_s, take.numbers % 128, filled, take.values + 4200, take.line()])
    header = StreamHeader("Emotiv", "EEG", 128, "double64", tuple(Channel(each, "EEG", "uV") for each in labels))
    path = write_xdf(
        tmp_path / "a.xdf", (header, times_s, values), markers(times_s[list(rows)] - 1 / 32, list(map(str, codes)))
    )
    said = []
    epochs = cut(path, say=said.append)
    assert (epochs.ch_names, len(epochs)) == (EEG, 19)
    assert "'HardwareMarker' has the same events 31 ms later" in " ".join(said)
    np.testing.assert_allclose(
        cut(path, marker_field="HardwareMarker").get_data() * 1e6 - 4200, take.epochs()[1:], atol=0.01
    )


@pytest.mark.parametrize(
    ("spelling", "unit"),
    [("uv", "uV"), ("UV", "uV"), ("µV", "uV"), ("microV", "uV"), ("mv", "mV"), ("nV", "nV"), ("Volt", "V")],
)
@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_a_unit_is_understood_however_it_is_spelt(tmp_path, spelling, unit, suffix):
    take = replace(plain_take(), unit=unit)
    traces = [replace(each, unit=spelling) for each in takes.traces(take)]
    path = write_edf(tmp_path / f"a{suffix}", traces, take.annotations(""))
    np.testing.assert_allclose(cut(path).get_data() * 1e6, take.epochs(), atol=0.01)
    assert not earlab.inspect(path)["problems"]


@pytest.mark.parametrize("spelling", ["\u03bcV", "uv", "microV", ""])
def test_brainvision_channels_are_eeg_however_their_unit_is_spelt(tmp_path, spelling):
    take = plain_take()
    path = takes.brainvision(tmp_path, take)
    path.write_text(path.read_text("utf-8").replace("µV", spelling), "utf-8")
    epochs = cut(path)
    assert set(epochs.get_channel_types()) == {"eeg"}
    np.testing.assert_allclose(epochs.get_data() * 1e6, take.epochs(), atol=0.01)


def test_a_wrong_unit_is_pointed_out_and_can_be_overruled(tmp_path):
    take = plain_take()
    path = write_edf(
        tmp_path / "a.edf", [replace(each, unit="mV") for each in takes.traces(take)], take.annotations("")
    )
    assert "not plausible for EEG. If the unit is wrong, try --units uV" in " ".join(earlab.inspect(path)["problems"])
    np.testing.assert_allclose(cut(path, units="uV").get_data() * 1e6, take.epochs(), atol=0.01)


def test_a_papers_channel_set_is_found_by_name_in_any_spelling(tmp_path):
    take, said = plain_take(), []
    take.labels = ["EEG T7-REF", "Cz", "tp9", "C3", "FT8.", "Oz", "P10", "Fz"]
    epochs = cut(takes.edf(tmp_path, take), channels="near-ear", say=said.append)
    assert epochs.ch_names == ["EEG T7-REF", "tp9", "FT8", "P10"]
    assert "Of near-ear, the recording lacks" in " ".join(said)


def test_bids_tables_are_inherited_and_the_nearest_wins(tmp_path):
    take = plain_take()
    root = takes.bids(tmp_path, take)
    rows = [f"{label}\t{'EOG' if label == 'F3' else 'EEG'}\t{'bad' if label == 'C4' else 'good'}" for label in EEG]
    (root / "task-x_channels.tsv").write_text("\n".join(["name\ttype\tstatus", *rows]))
    (root / "task-y_channels.tsv").write_text("name\ttype\tstatus\nCz\tEEG\tbad")
    (root / "sub-01/eeg/sub-01_task-x_events.tsv").rename(root / "task-x_events.tsv")
    epochs = cut(root)
    assert (len(epochs), epochs.info["bads"], epochs.get_channel_types("F3")) == (20, ["C4"], ["eog"])
    (root / "sub-01" / "sub-01_channels.tsv").write_text("name\ttype\tstatus\nOz\tEEG\tbad")
    assert cut(root).info["bads"] == ["Oz"]


@pytest.mark.parametrize("rate_hz", [200, 1600])
@pytest.mark.parametrize("extra", [3, 5])
def test_a_ganglion_has_four_channels_at_any_rate(tmp_path, rate_hz, extra):
    rows = [
        f"{n % 201}, " + "1.5, " * 4 + "0.0, " * (extra - 2) + f"12:00:00.000, {1.6e12 + n:.0f}" for n in range(400)
    ]
    (tmp_path / "a.txt").write_text("\n".join(["%OpenBCI Raw EEG Data", f"%Sample Rate = {rate_hz}.0 Hz", *rows]))
    assert earlab.inspect(tmp_path / "a.txt")["streams"][0]["channels"] == 4
