"""Every pipeline obeys every option or refuses it, and a failure shows."""

import json
import shlex
from importlib import metadata

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfiltfilt

import earlab
from earlab.analysis.papers.catalog import PIPELINES
from earlab.analysis.running import cache
from support import command
from support.files import markers, signal, two_classes, write_xdf

OPTIONS = {"events": "a,b", "window": (0, 1), "permutations": 0}
FLAGS = "--events", "a,b", "--window", 0, 1, "--permutations", 0
BROKEN = """
from sklearn.dummy import DummyClassifier

class Broken(DummyClassifier):
    def fit(self, X, y):
        return 1 / 0

pipeline = Broken()
"""


@pytest.fixture(scope="module")
def mu_and_beta(tmp_path_factory):
    random = np.random.default_rng(0)
    labels, values = random.permutation(list("ab" * 30)), random.normal(0, 10, (62, 750, 3))
    rhythm = sosfiltfilt(butter(8, (9, 22), "bandpass", fs=250, output="sos"), random.normal(0, 60, (62, 750)))
    values[1:-1, :, 0] += rhythm[1:-1] * np.hanning(750) * (labels == "a")[:, None]
    path = tmp_path_factory.mktemp("mu") / "a.xdf"
    return write_xdf(path, signal(values.reshape(-1, 3)), markers(104 + 3 * np.arange(60), labels.tolist()))


@pytest.mark.parametrize("name", [name for name in PIPELINES if not name.startswith("etos")])
def test_an_effect_outside_the_band_is_not_found(mu_and_beta, name):
    small = {"feature_counts": [5], "hidden_sizes": [20], "longest_delay": 2, "forest_trees": 16, "network_passes": 5}
    if PIPELINES[name].own_band:
        with pytest.raises(earlab.EarlabError, match="takes no other band"):
            earlab.analyze(mu_and_beta, pipelines=name, band=(38, 45), **OPTIONS)
    else:
        scores = earlab.analyze(mu_and_beta, pipelines=name, band=(38, 45), settings=small, **OPTIONS).scores
        assert scores["accuracy"][0] < 0.72


@pytest.mark.parametrize("name", ["band-search-rlda", "fbcsp-rlda", "movement-lda-spectral"])
def test_the_same_effect_is_found_inside_the_band(mu_and_beta, name):
    assert earlab.analyze(mu_and_beta, pipelines=name, band=(8, 30), **OPTIONS).scores["accuracy"][0] > 0.9


def test_any_paradigm_can_reject_by_amplitude(tmp_path):
    values, times_s, labels = two_classes()
    values[round((times_s[3] - 100) * 250) + 100 :][:30, 2] += 900
    path = write_xdf(tmp_path / "a.xdf", signal(values), markers(times_s, labels))
    assert earlab.analyze(path, **OPTIONS).scores["n_trials"][0] == 40
    results = earlab.analyze(path, settings={"reject_microvolts": 200}, controls=True, **OPTIONS)
    assert results.scores["n_trials"][0] == 39
    assert "1 epochs were dropped: beyond ±200 µV." in results.notes
    counts = earlab.analyze(path, controls=True, settings={"reject_microvolts": 300, "reject_epochs": False}, **OPTIONS)
    assert counts.tables["artefacts"].set_index("label")["beyond_limit"].to_dict()[labels[3]] == 1


@pytest.mark.parametrize("library", ["PyWavelets", "torch", "fastrvm", "pyriemann"])
def test_another_version_of_a_library_renews_the_cache(mu_and_beta, empty_cache, tmp_path, monkeypatch, library):
    def computed():
        cache.code_digest.cache_clear()  # as in a new process
        return earlab.analyze(mu_and_beta, **OPTIONS).computed

    assert [computed(), computed()] == [1, 0]
    (installed := tmp_path / f"{library}-99.dist-info").mkdir()
    (installed / "METADATA").write_text(f"Name: {library}\nVersion: 99\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert (metadata.version(library), computed()) == ("99", 1)
    cache.code_digest.cache_clear()


def test_a_pipeline_that_fails_leaves_the_others_results_a_log_and_status_1(mu_and_beta, tmp_path):
    (broken := tmp_path / "broken.py").write_text(BROKEN)
    options = *FLAGS, "--out", tmp_path, "--no-report", "--pipeline", "ts-lr"
    assert "errors.log" in command.earlab("analyze", mu_and_beta, *options, "--pipeline", broken, status=1)
    assert pd.read_csv(tmp_path / "scores.csv")["pipeline"].tolist() == ["ts-lr"]
    assert 'broken.py", line 6, in fit' in (tmp_path / "errors.log").read_text(encoding="utf-8")
    with pytest.raises(earlab.EarlabError, match="ZeroDivisionError") as alone:
        earlab.analyze(mu_and_beta, pipelines=broken, **OPTIONS)
    assert alone.value.exit_status == 1
    assert earlab.analyze(mu_and_beta, pipelines=["ts-lr", "etos-mlelm"], **OPTIONS).failed == [
        "etos-mlelm gave no score."
    ]
    earlab.analyze(mu_and_beta, out=tmp_path, report=False, **OPTIONS)
    assert not (tmp_path / "errors.log").exists()


def test_the_recorded_command_gives_the_same_scores(mu_and_beta, tmp_path):
    options = {"band": (8, 30), "settings": {"folds": 4, "channel_sets": {"two of": ["E1", "E2"]}}, "report": False}
    earlab.analyze(mu_and_beta, out=tmp_path / "my results", pipelines=["ts-lda"], **options, **OPTIONS)
    scores = (tmp_path / "my results" / "scores.csv").rename(tmp_path / "first.csv")
    record = json.loads((tmp_path / "my results" / "record.json").read_text(encoding="utf-8"))
    command.earlab(*shlex.split(record["command"])[1:])
    assert (tmp_path / "my results" / "scores.csv").read_bytes() == scores.read_bytes()
    assert record["sha256"] == {mu_and_beta.as_posix(): cache.file_digest(mu_and_beta)}
    assert (record["settings"][0]["folds"], record["format_version"]) == (4, 1)


def test_a_new_motor_imagery_study_leaves_out_the_arrows_onset(tmp_path):
    assert "\nwindow_s = [0.5, 4.0]" in earlab.init(tmp_path / "new", "motor-imagery").read_text(encoding="utf-8")
    assert "\nwindow_s" not in earlab.init(tmp_path / "other", "vowel-imagery").read_text(encoding="utf-8")


@pytest.mark.parametrize(("rig", "bridges"), [("cyton", True), ("actichamp", False)])
def test_a_new_study_lists_auto_and_bridges_a_radio_links_gaps(tmp_path, rig, bridges):
    written = earlab.init(tmp_path, "vowel-imagery", rig).read_text(encoding="utf-8")
    assert '\npipelines = ["moments-elm-rbf", "auto"]' in written
    assert ("\nbridge_gaps = 5" in written) == bridges


def test_too_few_permutations_for_holms_correction_are_named_with_a_number_that_is_enough(mu_and_beta):
    options = OPTIONS | {"pipelines": ["ts-lr", "ts-lda", "mdm"], "band": (8, 30)}
    few, enough = (earlab.analyze(mu_and_beta, **options | {"permutations": count}) for count in (39, 150))
    assert few.scores["p_holm"].tolist() == pytest.approx([0.075] * 3)
    assert any("cannot be below 0.075. With --permutations 150" in note for note in few.notes)
    assert (enough.scores["p_holm"] <= 0.02).all()
    assert not any("p_holm cannot" in note for note in enough.notes)
