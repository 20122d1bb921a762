import shutil

import numpy as np
import pandas as pd
import pytest

import earlab
from earlab.analysis.papers.catalog import PIPELINES
from support import command
from support.files import markers, signal, two_classes, write_xdf
from support.studies import recordings

OPTIONS = {"events": "a,b", "window": (0, 1), "permutations": 0}


def damaged(tmp_path, damage, labels=None):
    values, times_s, own = two_classes(channels=6)
    damage(values)
    return write_xdf(tmp_path / "a.xdf", signal(values), markers(times_s, labels(own) if labels else own))


def average_reference(values):
    values -= values.mean(axis=1, keepdims=True)


def all_at_once(values):
    values[:, 3] = values[:, 2]
    average_reference(values)
    values[:, 4], values[:, 5] = 0, -187500.02


@pytest.mark.parametrize(
    ("damage", "note"),
    [
        (lambda values: values[:, 1].fill(3), r"E2 (flat)"),
        (lambda values: values[:, 1].fill(-187500.02), "E2 (railed)"),
        (lambda values: values[:, 1].fill(np.nan), "E2 (not a number)"),
        (lambda values: values[1100:1110, 1].fill(np.nan), "1 epochs were dropped: touches a gap"),
        (lambda values: np.copyto(values[:, 1], values[:, 2]), "only 5 independent signals"),
        (average_reference, "only 5 independent signals"),
    ],
)
def test_bad_channels_give_a_finite_score_and_a_note(tmp_path, damage, note):
    results = earlab.analyze(damaged(tmp_path, damage), **OPTIONS)
    assert results.scores["accuracy"][0] > 0.9
    assert note in " ".join(results.notes)


@pytest.mark.parametrize(
    "pipeline",
    [
        name
        for name in PIPELINES
        if not name.startswith("etos") and not name.endswith(("-temporal", "-spectral", "theta", "alpha", "beta"))
    ],
)
def test_every_pipeline_copes_with_all_of_them_at_once_in_short_epochs(tmp_path, pipeline):
    results = earlab.analyze(
        damaged(tmp_path, all_at_once), pipelines=pipeline, jobs=1, **OPTIONS | {"window": (0, 0.45), "permutations": 2}
    )
    assert np.isfinite(results.scores[["accuracy", "p_value"]]).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (8, 130)}, "not below the Nyquist rate of 125 Hz"),
        ({"band": (30, 8)}, "the lower first"),
        ({"window": (1, 0)}, "start before the stop"),
        ({"window": (0, 0.001)}, "Widen --window"),
        ({"window": (0, 500)}, "40 dropped: not within the recorded data"),
        ({"window": None}, "--window START STOP"),
        ({"events": "a"}, "Too few trials for a: 20 a"),
        ({"events": "a,c"}, r"No marker is 'c'.*'a' \(20\), 'b' \(20\)"),
        ({"events": None}, "Say which markers are trials"),
        ({"channels": "E9"}, "no channel 'E9'"),
        ({"units": "furlongs"}, "--units"),
        ({"pipelines": "ts-rl"}, "Did you mean 'ts-lr'"),
        ({"pipelines": "etos-mlelm"}, "two amplifiers"),
        ({"cv": "run"}, "at least two runs"),
        ({"cv": "shuffle"}, "--cv"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(tmp_path, options, message):
    with pytest.raises(earlab.EarlabError, match=message):
        earlab.analyze(damaged(tmp_path, lambda _: None), **OPTIONS | options)


def test_only_flat_channels_are_refused(tmp_path):
    with pytest.raises(earlab.EarlabError, match="no usable EEG channel"):
        earlab.analyze(damaged(tmp_path, lambda values: values.fill(0)), **OPTIONS)


def test_a_class_with_one_trial_is_left_out_and_counted(tmp_path):
    results = earlab.analyze(
        damaged(tmp_path, lambda _: None, lambda labels: ["c", *labels[1:]]), **OPTIONS | {"events": "a,b,c"}
    )
    assert results.scores["n_trials"][0] == 39
    assert "Too few trials of c" in " ".join(results.notes)
    assert results.tables["dropped-epochs"][["reason", "epochs"]].to_numpy().tolist() == [
        ["its class has too few trials", 1]
    ]


def test_filter_bank_bands_above_the_nyquist_rate_are_left_out_with_a_note(tmp_path):
    values, times_s, labels = two_classes(rate_hz=160)
    results = earlab.analyze(
        write_xdf(tmp_path / "a.xdf", signal(values, rate_hz=160), markers(times_s, labels)),
        pipelines="fb-ts-lr",
        **OPTIONS,
    )
    assert "The bands 30-100, 0.5-100 Hz are not below the Nyquist rate, and are left out." in results.notes


def test_a_broken_session_is_reported_and_stops_no_other(study, tmp_path):
    folder = shutil.copytree(study("speech-imagery", 2, 3), tmp_path / "study")
    first, second = recordings(folder)[:2]
    first.write_bytes(b"junk")
    second.write_bytes(second.read_bytes()[: second.stat().st_size * 6 // 10])
    said = command.earlab(
        "analyze",
        folder,
        "--pipeline",
        "ts-lr",
        "--stream",
        "ear",
        "--permutations",
        0,
        "--jobs",
        1,
        "--out",
        tmp_path / "out",
    )
    assert "Not analysed. P01 session 1:" in said
    assert "planned trials were not recorded" in said
    assert (pd.read_csv(tmp_path / "out" / "scores.csv")["n_trials"] == 100).tolist() == [False, True, True, True, True]
    assert [each.state for each in earlab.status(folder)][:3] == ["partial", "partial", "done"]


def test_labels_stay_text_in_html_and_csv(tmp_path):
    path = damaged(tmp_path, lambda _: None)
    results = earlab.analyze(path, out=tmp_path / "out", **OPTIONS | {"events": {"a": "=1+1", "b": "<script>$\\x$한"}})
    assert "<script>" not in results.report.read_text(encoding="utf-8")
    assert set(pd.read_csv(tmp_path / "out" / "predictions.csv")["label"]) == {"'=1+1", "<script>$\\x$한"}


def test_the_rvm_scores_data_in_which_it_finds_nothing_relevant(tmp_path):
    def same_in_every_trial(values):
        values[:] = np.resize(values[:500], values.shape)

    results = earlab.analyze(damaged(tmp_path, same_in_every_trial), pipelines="fb-ts-rvm", **OPTIONS)
    assert results.scores["accuracy"][0] < 0.7
