import json
import os
import subprocess
import sys
from pathlib import Path

import mne_bids
import numpy as np
import pandas as pd
import pytest

import earlab
from earlab.formats import xdf_chunks
from earlab.formats.xdf_scan import scan_xdf
from support import command
from support.studies import by_name, recordings, texts


def with_trouble(source, folder):
    """A copy in which the ear lost 3 samples and then 2 s, one channel railed, and the operator marked take 9 as
    bad.
    """
    (path,) = recordings(source)
    copy = folder / path.relative_to(source)
    copy.parent.mkdir(parents=True)
    (folder / "study.toml").write_bytes((source / "study.toml").read_bytes())
    parts = [xdf_chunks.file_start()]
    for stream in scan_xdf(path).streams:
        encoder, times_s, values = (
            xdf_chunks.StreamEncoder(stream.stream_id, stream.header),
            stream.times_s,
            stream.values.copy(),
        )
        if stream.header.name == "earlab-ear":
            values[:, 5] = -187500.02
            times_s, values = (
                np.delete(each, [*range(32_500, 32_503), *range(32_875, 32_878), *range(50_000, 50_500)], axis=0)
                for each in (times_s, values)
            )
        if stream.header.name == "earlab-log":
            times_s, values = (
                [1100.0, 1101.0],
                [[json.dumps({"event": "bad", "take": 9})], [json.dumps({"event": "note", "text": "private remark"})]],
            )
        parts += [
            encoder.start(stream.xml.replace("<name>", "<hostname>room-12-pc</hostname><name>")),
            encoder.clock_offset(0, 0),
            encoder.samples(times_s, values),
            encoder.footer(),
        ]
    copy.write_bytes(b"".join(parts))
    return folder


@pytest.fixture(scope="module")
def exported(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    source = with_trouble(study("speech-imagery"), folder / "study")
    command.earlab("export", source, "--bids", folder / "bids")
    return source, folder / "bids"


def validator_errors(root):
    validator = Path(sys.executable).with_name("bids-validator-deno")
    done = subprocess.run(
        [validator, root, "--format", "json"],
        capture_output=True,
        text=True,
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1"},
    )
    report = json.loads(done.stdout)
    assert report["summary"]["subjects"]
    return [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"]


def test_the_official_validator_finds_no_error(exported):
    assert validator_errors(exported[1]) == []


def test_amplitudes_and_event_samples_match_when_mne_bids_reads_it_back(exported):
    streams = by_name(*recordings(exported[0]))
    path = mne_bids.BIDSPath("P01", "01", "speechimagery", "scalp", "01", root=exported[1], datatype="eeg")
    raw, stored = mne_bids.read_raw_bids(path), streams["earlab-scalp"]
    assert (raw.ch_names[0], set(raw.get_channel_types()), raw.info["line_freq"]) == ("FT7", {"eeg"}, 50)
    np.testing.assert_allclose(
        raw.get_data()[0] * 1e6, stored["time_series"][:, 0] - stored["time_series"][:, 9], atol=0.01
    )
    cues_s = streams["earlab-markers"]["time_stamps"][np.char.startswith(texts(streams["earlab-markers"]), "imagine/")]
    samples = np.round(raw.annotations.onset * 500).astype(int)
    assert len(samples) >= 98
    assert np.abs(stored["time_stamps"][samples, None] - cues_s).min(axis=1).max() <= 0.001001
    assert json.loads(path.copy().update(suffix="eeg", extension=".json").fpath.read_text())["EEGReference"] == "Oz"


def test_bad_trials_channels_and_gaps_are_exported_and_hosts_and_notes_are_not(exported):
    events, channels = (
        pd.read_csv(next(exported[1].glob(f"**/*acq-ear*_{name}.tsv")), sep="\t") for name in ("events", "channels")
    )
    assert events["dropped"].dropna().tolist() == ["marked bad by the operator"]
    assert events["trial_type"][events["label"].isna()].tolist() == ["BAD_gap", "BAD_gap", "boundary"]
    assert channels["status"].tolist() == ["good"] * 5 + ["bad"]
    text = "".join(
        path.read_text(encoding="utf-8") for path in exported[1].rglob("*") if path.is_file() and path.suffix != ".eeg"
    )
    assert not any(private in text for private in ("room-12-pc", "private remark", str(exported[0])))


def test_analysis_of_the_export_gives_the_same_scores(exported):
    ours, theirs = (earlab.analyze(each, permutations=19) for each in exported)
    assert ours.scores.equals(theirs.scores)
    assert ours.predictions.equals(theirs.predictions)
    assert "touches a gap" in set(theirs.tables["dropped-epochs"]["reason"])
    assert "simulated" in theirs.summary


@pytest.mark.parametrize("paradigm", ["movement", "speech-modes"])
def test_emg_idle_blocks_and_paired_epochs_survive_the_export(study, tmp_path, paradigm):
    root = earlab.export(study(paradigm), tmp_path / "bids")
    assert validator_errors(root) == []
    assert earlab.analyze(study(paradigm), permutations=0).scores.equals(earlab.analyze(root, permutations=0).scores)


def test_someone_elses_bids_folder_is_read_with_a_selection(study, tmp_path):
    root = earlab.export(study("speech-imagery"), tmp_path / "bids")
    for path in root.rglob("*_eeg.json"):
        path.write_text(
            json.dumps({key: value for key, value in json.loads(path.read_text()).items() if key != "Earlab"})
        )
    for path in root.rglob("*_events.tsv"):
        pd.read_csv(path, sep="\t")[["onset", "duration", "trial_type"]].to_csv(path, sep="\t", index=False)
    options = {
        "events": "imagine/forward=word,imagine/rest=rest",
        "window": (0, 2),
        "band": (30, 70),
        "permutations": 0,
    }
    with pytest.raises(earlab.EarlabError, match="several acquisitions: ear, scalp"):
        earlab.analyze(root, **options)
    score = earlab.analyze(root, stream="scalp", **options).scores.iloc[0]
    assert (score["participant"], score["n_trials"]) == ("P01", 40)
    assert len(earlab.inspect(root)["streams"]) == 2


def test_export_overwrites_nothing(exported):
    assert "not empty" in command.earlab("export", exported[0], "--bids", exported[1], status=2)
