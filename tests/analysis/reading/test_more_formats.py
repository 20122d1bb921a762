"""What is particular to EEGLAB, GDF, the competition's MATLAB files, the Cyton's card, epochs and plain tables."""

import struct

import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import earlab
from support import takes
from support.edf import write_gdf
from support.takes import EEG, plain_take

TAKE = plain_take()


def labels_of_right_epochs(path, **options):
    epochs = earlab.epochs(path, **{"window": (0, 1)} | options)["all"]
    np.testing.assert_allclose(epochs.get_data("eeg") * 1e6, TAKE.epochs()[: len(epochs)], atol=0.02)
    return epochs.metadata["label"].tolist()


def test_eeglab_in_one_file_and_by_the_name_of_its_samples(tmp_path):
    assert labels_of_right_epochs(takes.eeglab(tmp_path, TAKE, in_one_file=True), events="1,2") == ["1", "2"] * 10
    assert labels_of_right_epochs(takes.eeglab(tmp_path, TAKE).with_suffix(".fdt"), events="1,2") == ["1", "2"] * 10
    (tmp_path / "a.fdt").unlink()
    with pytest.raises(earlab.EarlabError, match="missing"):
        earlab.inspect(tmp_path / "a.set")


def test_eeglab_epochs(tmp_path):
    events = [(" ab"[code], 128.0 * at + 1, at + 1.0) for at, (_, code) in enumerate(TAKE.events)]
    fields = {"data": TAKE.epochs().transpose(1, 2, 0), "nbchan": 8.0, "pnts": 128.0, "trials": 20.0, "srate": 128.0}
    fields |= {"xmin": 0.0, "xmax": 127 / 128, "chanlocs": takes.records(["labels"], [[each] for each in EEG])}
    fields["event"] = takes.records(["type", "latency", "epoch"], events)
    fields["epoch"] = takes.records(["event", "eventtype", "eventlatency"], [(at, kind, 0.0) for kind, _, at in events])
    savemat(tmp_path / "a.set", {"EEG": fields}, appendmat=False)
    assert labels_of_right_epochs(tmp_path / "a.set", window=None) == ["a", "b"] * 10


@pytest.mark.parametrize("version", [1, 2])
def test_gdf_with_the_competitions_codes_and_an_event_table_at_another_rate(tmp_path, version):
    events = [(2 * row, 256, 768 + code) for row, code in TAKE.events] + [(2 * TAKE.events[-1][0] - 64, 512, 1023)]
    path = write_gdf(tmp_path / "A01T.gdf", takes.traces(TAKE), sorted(events), version, events_hz=256)
    assert labels_of_right_epochs(path, events="769=left,770=right") == ["left", "right"] * 9 + ["left"]


def test_the_competitions_test_trials_are_left_out_until_their_labels_are_there(tmp_path):
    path, said = takes.competition(tmp_path, TAKE), []
    stored = {name: each for name, each in loadmat(path, simplify_cells=True).items() if name[0] != "_"}
    truth, stored["mrk"]["y"][12:] = stored["mrk"]["y"].copy(), np.nan
    savemat(path, stored)
    assert labels_of_right_epochs(path, say=said.append) == ["right", "foot"] * 6
    assert "8 trials have no label" in " ".join(said)
    savemat(tmp_path / "true_labels_aa.mat", {"true_y": truth})
    assert labels_of_right_epochs(path) == ["right", "foot"] * 10
    savemat(tmp_path / "true_labels_aa.mat", {"true_y": 3 - truth})
    with pytest.raises(earlab.EarlabError, match="disagrees"):
        earlab.inspect(path)


def test_another_matlab_file_is_refused_with_what_it_holds(tmp_path):
    savemat(tmp_path / "a.mat", {"signal": np.zeros(3)})
    with pytest.raises(earlab.EarlabError, match="holds signal"):
        earlab.inspect(tmp_path / "a.mat")


def test_a_card_with_a_daisy_and_the_ends_of_the_range(tmp_path):
    line = ",".join(["7FFFFF", "800001", "FFFFFF", *["000001"] * 13])
    (tmp_path / "OBCI_0A.TXT").write_text("".join(f"{n % 256:02X},{line}\n" for n in range(600)) + "58,7FF")
    (tmp_path / "OBCI_0A_events.csv").write_text("onset,label\n1,a")
    said = []
    found = earlab.epochs(tmp_path / "OBCI_0A.TXT", window=(0, 1), say=said.append)["all"].get_data()[0, :, 0] * 1e6
    np.testing.assert_allclose(found, [187_500, -187_500, -0.02235, *[0.02235] * 13], rtol=1e-3)
    assert all(words in " ".join(said) for words in ("24 is assumed", "250 Hz is assumed", "cut off"))


def test_our_own_epochs_come_back_and_a_window_beyond_them_is_refused(tmp_path):
    earlab.epochs(takes.edf(tmp_path, TAKE), events="1=a,2=b", window=(0, 1), out=tmp_path / "b-epo.fif")
    assert labels_of_right_epochs(tmp_path / "b-epo.fif", window=None) == ["a", "b"] * 10
    assert earlab.inspect(tmp_path / "b-epo.fif")["streams"][0]["epochs"] == 20
    with pytest.raises(earlab.EarlabError, match="holds epochs from 0 to 1 s"):
        earlab.analyze(tmp_path / "b-epo.fif", window=(-0.5, 1))


def test_no_filter_or_control_reaches_from_one_stored_epoch_into_the_next(tmp_path):
    data = np.random.default_rng(0).normal(0, 1e-5, (60, 3, 128))
    codes = np.random.default_rng(1).permutation([1, 2] * 30)
    data[:-1, 0, -20:] *= np.where(codes[1:] == 1, 300, 1)[:, None]  # the end of each gives the next away
    events = np.column_stack([np.arange(60) * 999, np.zeros(60, int), codes])
    mne.EpochsArray(data, mne.create_info(EEG[:3], 128, "eeg"), events).save(tmp_path / "a-epo.fif")
    result = earlab.analyze(tmp_path / "a-epo.fif", window=(0, 0.3), permutations=19, out=tmp_path / "out")
    assert result.scores["accuracy"][0] < 0.68


def test_an_evoked_response_is_said_to_be_that(tmp_path):
    mne.EvokedArray(np.zeros((2, 9)), mne.create_info(2, 100, "eeg")).save(tmp_path / "a-ave.fif")
    with pytest.raises(earlab.EarlabError, match="holds MNE's evoked"):
        earlab.inspect(tmp_path / "a-ave.fif")


def rows_of_samples():
    return enumerate(zip((",".join(map(str, row)) for row in TAKE.values), TAKE.line(), strict=True))


def test_muse_lsl(tmp_path):
    head = "timestamps,TP9,AF7,AF8,TP10,C3,Cz,C4,Oz,Right AUX,Marker0"
    rows = [f"{1.6e9 + n / 128:.3f},{cells},0.0,{code}" for n, (cells, code) in rows_of_samples()]
    (tmp_path / "a.csv").write_text("\n".join([head, *rows]))
    assert labels_of_right_epochs(tmp_path / "a.csv", events="1,2") == ["1", "2"] * 10


def test_mind_monitor_gives_an_event_a_row_of_its_own(tmp_path):
    rows = ["TimeStamp,Delta_TP9," + ",".join(f"RAW_{label}" for label in EEG) + ",HeadBandOn,Elements"]
    for n, (cells, code) in rows_of_samples():
        stamp = f"2024-05-01 10:00:{n / 128:06.3f}"
        rows += [stamp + "," * 11 + f"/Marker/{code}"] if code else []
        rows.append(f"{stamp},0.5,{cells},1")
    (tmp_path / "a.csv").write_text("\n".join(rows))
    assert labels_of_right_epochs(tmp_path / "a.csv", events="/Marker/1=a,/Marker/2=b") == ["a", "b"] * 10


def test_emotivpro(tmp_path):
    rows = ["title:a, start timestamp:1600000000.0, headset type:EPOCX, sampling rate:eeg_128;mot_32, samples:5632"]
    names = ",".join(f"EEG.{label}" for label in ["Counter", "Interpolated", *EEG, "RawCq"])
    rows.append(f"Timestamp,{names},MarkerIndex,MarkerType,MarkerValueInt,EEG.MarkerHardware,CQ.F3,POW.F3.Theta")
    for n, (cells, code) in rows_of_samples():
        marker = f"{n // 256},1,{code}" if code else ",,"
        rows.append(f"{1.6e9 + n / 128:.6f},{n % 128},0,{cells},500,{marker},0,4,{'' if n % 16 else 1.5}")
    (tmp_path / "a.csv").write_text("\n".join(rows))
    assert labels_of_right_epochs(tmp_path / "a.csv", events="1,2") == ["1", "2"] * 10


def test_a_table_with_no_times_needs_a_rate(tmp_path):
    rows = [f"{cells},{['', 'left', 'right'][code]}" for _, (cells, code) in rows_of_samples()]
    (tmp_path / "a.csv").write_text("\n".join([",".join([*EEG, "label"]), *rows]))
    with pytest.raises(earlab.EarlabError, match="--rate"):
        earlab.inspect(tmp_path / "a.csv")
    assert labels_of_right_epochs(tmp_path / "a.csv", events="left,right", rate=128) == ["left", "right"] * 10


@pytest.mark.parametrize(
    "spelt", ["{:,.1f}".format, lambda value: f"{value:_.1f}".replace(".", ",").replace("_", "\xa0")]
)
def test_a_row_of_units_and_separators_of_thousands_lose_no_channel(tmp_path, spelt):
    rows = [
        ";".join([*map(spelt, 1000 * row + 2e6), str(code)]) for row, code in zip(TAKE.values, TAKE.line(), strict=True)
    ]
    (tmp_path / "a.csv").write_text("\n".join([";".join([*EEG, "marker"]), "nV;" * 8, *rows]), "utf-8")
    found = earlab.epochs(tmp_path / "a.csv", events="1,2", window=(0, 1), rate=128)["all"].get_data() * 1e6
    np.testing.assert_allclose(found - 2000, TAKE.epochs(), atol=0.01)


def claiming_too_much(folder, name):
    if name == "gdf":
        content = (path := takes.gdf(folder, TAKE)).read_bytes()
        path.write_bytes(content[:252] + struct.pack("<H", 60_000) + content[254:])
    elif name == "competition":
        content = (path := takes.competition(folder, TAKE)).read_bytes()
        path.write_bytes(content.replace(struct.pack("<2i", *TAKE.counts.shape), struct.pack("<2i", 2**30, 900), 1))
    elif name == "eeglab":
        stored = loadmat(path := takes.eeglab(folder, TAKE))["EEG"]
        stored["pnts"][0, 0] = 1e11
        savemat(path, {"EEG": stored}, appendmat=False)
    elif name == "card":
        (path := folder / "a.txt").write_text("00" + ",000001" * 8 + "\n%SamplingFreq:\nFFFFFFF\n")
    else:
        (path := folder / "a.csv").write_text(",".join(f"E{n}" for n in range(9000)) + "\n" + ",".join("1" * 9000))
    return path


@pytest.mark.parametrize("name", ["gdf", "competition", "eeglab", "card", "plain_csv"])
def test_a_header_that_claims_too_much_is_refused_with_the_limit(tmp_path, name):
    with pytest.raises(earlab.EarlabError, match="claims .*; (the limit is|earlab handles)"):
        earlab.inspect(claiming_too_much(tmp_path, name))
