"""`train` and `predict`, on files that others wrote."""

import io
import json
import pickle
import zipfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import earlab
from earlab.analysis.decoding.operations import applied
from earlab.analysis.decoding.translation import operations_of
from earlab.analysis.methods.base import class_scores
from earlab.analysis.papers.catalog import PAPERS, PIPELINES
from earlab.analysis.papers.recipe import Setup
from earlab.formats.analysis_settings import Analysis
from support.files import two_classes

KEPT = ["auto", "ts-lr", "fb-ts-lr", *(paper.compared[0] for paper in PAPERS.values())]
ALSO_KEPT = [
    "fb-ts-elm",
    "fb-ts-lda",
    "fbcsp-rlda",
    "csp-svm",
    "moments-elm",
    "moments-elm-linear",
    "movement-lda-spectral",
]
SMALL = {"feature_counts": [5, 20], "hidden_sizes": [20], "longest_delay": 2, "kernel_landmarks": 40}
OPTIONS = {"events": "a,b", "window": (0, 1), "settings": SMALL}
FIXTURE = Path(__file__).parents[2] / "formats" / "model_version_1"


def write(path, seed, change=lambda values: values, names="ABCD", rate_hz=250):
    values, times_s, labels = two_classes(seed=seed)
    raw = mne.io.RawArray(change(values).T * 1e-6, mne.create_info(list(names), rate_hz, "eeg"))
    raw.set_annotations(mne.Annotations((times_s - 100) * 250 / rate_hz, 0, labels)).save(path, overwrite=True)
    return path


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    return earlab.train(write(folder / "monday_raw.fif", 1), folder / "a.model", **OPTIONS)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("name", KEPT + ALSO_KEPT)
def test_the_kept_arrays_decide_as_the_fitted_estimator_does(name, classes):
    random, labels = np.random.default_rng(0), np.arange(120) % classes
    method = PIPELINES[name].build(Setup(Analysis(**SMALL), (8, 30), 250, 4, tuple("abc"[:classes]), precut=True))
    epochs = random.normal(0, 10, (120, *[len(method.bank_hz)] * bool(method.bank_hz), 4, 250))
    epochs[..., 0, :] *= (1 + 0.1 * labels).reshape(-1, *[1] * (epochs.ndim - 2))
    fitted = method.estimator.fit(epochs[:60], labels[:60])
    scores = applied(operations_of(fitted), epochs[60:])
    assert len(set(scores.argmax(axis=1))) > 1
    if name not in ("movement-svm", "csp-svm") or classes == 2:  # else scikit-learn adds margins to the votes
        np.testing.assert_allclose(
            softmax(scores, axis=1), softmax(class_scores(fitted, epochs[60:]), axis=1), atol=2e-4
        )
    assert np.array_equal(scores.argmax(axis=1), fitted.predict(epochs[60:]))


@pytest.mark.parametrize("name", KEPT)
def test_no_sample_after_an_epochs_last_changes_its_decision_and_its_last_does(tmp_path, name):
    model = earlab.train(write(tmp_path / "monday_raw.fif", 1), tmp_path / "a.model", pipeline=name, **OPTIONS)

    def probabilities(changed_from):
        def change(values):
            values[changed_from:] += np.random.default_rng(0).normal(900, 300, values[changed_from:].shape)
            return values

        return earlab.predict(model, write(tmp_path / "friday_raw.fif", 2, change)).predictions

    whole, end = probabilities(10**9), (2 + 2 * 19 + 1) * 250
    assert np.mean(whole["label"] == whole["predicted"]) > 0.8
    pd.testing.assert_frame_equal(probabilities(end)[:20], whole[:20], check_exact=True)
    if not name.startswith("moments"):  # one window's vote need not turn
        assert not probabilities(end - 1)[:20].equals(whole[:20])


def test_running_recentring_follows_a_change_of_gain_that_defeats_a_fixed_model(tmp_path):
    monday, friday = (
        write(tmp_path / "a_raw.fif", 1),
        write(tmp_path / "b_raw.fif", 2, lambda values: values * [4, 1, 1, 1]),
    )
    fixed, adapting = (
        earlab.predict(earlab.train(monday, tmp_path / f"{own}", pipeline="ts-lr", recenter=own, **OPTIONS), friday)
        for own in (False, True)
    )
    assert fixed.scores["accuracy"][0] == 0.5
    assert adapting.scores["accuracy"][0] > 0.85


@pytest.mark.parametrize("name", ["auto", "fb-ts-lr", "fb-ts-mlelm"])
def test_on_noise_a_model_is_neither_right_nor_sure(tmp_path, name):
    files = [
        write(
            tmp_path / f"{seed}_raw.fif",
            seed,
            lambda values, seed=seed: np.random.default_rng(seed + 9).normal(0, 10, values.shape),
        )
        for seed in range(4)
    ]
    result = earlab.predict(earlab.train(files[:2], tmp_path / "a.model", pipeline=name, **OPTIONS), files[2:])
    assert result.scores["balanced_ci_low"][0] < 0.5
    assert np.abs(result.predictions["probability_a"] - 0.5).mean() < 0.1


def test_other_channels_or_another_rate_are_refused_and_another_order_is_not(model, tmp_path):
    with pytest.raises(earlab.EarlabError, match="lacks the model's channels D. It has A, B, C, E"):
        earlab.predict(model, write(tmp_path / "a_raw.fif", 2, names="ABCE"))
    with pytest.raises(earlab.EarlabError, match="runs at 256 Hz, and the model was trained at 250 Hz"):
        earlab.predict(model, write(tmp_path / "a_raw.fif", 2, rate_hz=256))
    usual = earlab.predict(model, write(tmp_path / "a_raw.fif", 2)).predictions
    turned = earlab.predict(model, write(tmp_path / "a_raw.fif", 2, lambda values: values[:, ::-1], "dcba")).predictions
    pd.testing.assert_frame_equal(turned, usual)


def test_training_trials_are_known_again_in_a_cropped_copy_in_another_format(model, tmp_path):
    with pytest.raises(earlab.EarlabError, match="40 trials are not scored, since the model was trained on them"):
        earlab.predict(model, model.with_name("monday_raw.fif"))
    mne.io.read_raw(model.with_name("monday_raw.fif")).crop(21.1).export(tmp_path / "other.vhdr")
    with pytest.raises(earlab.EarlabError, match="30 trials are not scored"):
        earlab.predict(model, tmp_path / "other.vhdr")


def test_a_study_is_scored_only_where_it_was_not_trained_on_also_as_bids(study, tmp_path):
    folder = study("speech-imagery", sessions=2)
    with pytest.raises(earlab.EarlabError, match="--stream: ear or scalp"):
        earlab.train(folder, tmp_path / "a.model")
    model = earlab.train(folder, tmp_path / "a.model", pipeline="fb-ts-lr", sessions=[1], stream="scalp")
    own, exported = (earlab.predict(model, each) for each in (folder, earlab.export(folder, tmp_path / "bids")))
    assert own.scores["session"].tolist() == exported.scores["session"].tolist() == ["2"]
    assert own.predictions["predicted"].tolist() == exported.predictions["predicted"].tolist()
    assert own.scores["balanced_ci_low"][0] > 0.2
    with pytest.raises(earlab.EarlabError, match="exists"):
        earlab.train(folder, model)


@pytest.mark.parametrize("paradigm", ["vowel-imagery", "movement", "motor-imagery", "speech-modes"])
def test_each_papers_own_pipeline_is_trained_on_one_day_and_decodes_the_next(study, tmp_path, paradigm):
    folder = study(paradigm, sessions=2)
    model = earlab.train(
        folder, tmp_path / "a.model", pipeline=PAPERS[paradigm].compared[0], sessions="1", recenter=False
    )
    (score,) = earlab.predict(model, folder).scores.to_dict("records")
    assert score["balanced_accuracy"] > 1 / score["n_classes"]


def test_a_pipeline_that_is_more_than_arrays_is_refused(model, tmp_path):
    with pytest.raises(earlab.EarlabError, match="cannot be kept as plain arrays.*RandomForestClassifier"):
        earlab.train(model.with_name("monday_raw.fif"), tmp_path / "a.model", pipeline="movement-rf", **OPTIONS)
    assert not (tmp_path / "a.model").exists()


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def rewritten(model, path, /, **members):
    with zipfile.ZipFile(model) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, members.get(Path(name).stem, old.read(name)))
    return path


def test_a_models_file_runs_no_code_and_a_damaged_or_later_one_is_refused(model, tmp_path):
    described, trapped, huge = json.loads(zipfile.ZipFile(model).read("model.json")), io.BytesIO(), io.BytesIO()
    assert (described["channels"], described["classes"], described["path"]["window_s"]) == (
        list("ABCD"),
        ["a", "b"],
        [0, 1],
    )
    np.save(trapped, np.array([Trap(tmp_path / "ran")]), allow_pickle=True)
    np.lib.format.write_array_header_1_0(huge, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    (tmp_path / "pickled").write_bytes(pickle.dumps(Trap(tmp_path / "ran")))
    (tmp_path / "cut").write_bytes(model.read_bytes()[:5000])
    long = described | {"path": described["path"] | {"window_s": [0, 1e9]}}
    cases = {
        "damaged": [
            tmp_path / "pickled",
            tmp_path / "cut",
            rewritten(model, tmp_path / "trapped", **{"0": trapped.getvalue()}),
            rewritten(model, tmp_path / "huge", **{"0": huge.getvalue()}),
            rewritten(model, tmp_path / "long", model=json.dumps(long)),
        ],
        "Upgrade": [rewritten(model, tmp_path / "later", model=json.dumps(described | {"format_version": 2}))],
    }
    for said, path in ((said, path) for said, paths in cases.items() for path in paths):
        with pytest.raises(earlab.EarlabError, match=said):
            earlab.predict(path, model.with_name("monday_raw.fif"))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "name", ["auto", "fb-ts-mlelm", "moments-elm-rbf", "movement-svm", "movement-lda-spectral", "band-search-rlda"]
)
def test_models_of_format_version_1_decide_as_they_did(name):
    found = earlab.predict(FIXTURE / f"{name}.model", FIXTURE / "friday.edf").predictions
    then = pd.read_csv(FIXTURE / "predictions.csv").query("model == @name")
    assert found["predicted"].tolist() == then["predicted"].tolist()
    np.testing.assert_allclose(found.filter(like="probability"), then.filter(like="probability"), atol=1e-4)
