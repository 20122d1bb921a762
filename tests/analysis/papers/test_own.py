"""A lab's own pipeline, and a paradigm that names its own analysis."""

import re
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from pyriemann.classification import FgMDM
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline

import earlab
from earlab.analysis import Folds, cross_validate
from support import command
from support.cluster import cluster
from support.files import markers, signal, two_classes, write_xdf
from support.studies import SCALP, edit_study, make_study, simulated

DOCS = Path(__file__).parents[3] / "docs"
OPTIONS = {"events": "a,b", "window": (0, 1), "jobs": 1}
WITH_HELPER = """
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC
from helper import feature

pipeline = make_pipeline(FunctionTransformer(feature), SVC())
"""


def example(page, words):
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    return next(block for block in blocks if words in block)


def tangent_lr(**settings):
    return make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000, **settings))


@pytest.fixture
def recording(tmp_path):
    values, times_s, labels = two_classes()
    return write_xdf(tmp_path / "a.xdf", signal(values), markers(times_s, labels))


@pytest.mark.timeout(600)
def test_the_manuals_example_scores_as_plain_scikit_learn_does_here_in_workers_and_on_dask(data, tmp_path, monkeypatch):
    (mine := tmp_path / "mine.py").write_text(example("analysis.md", "FgMDM()"))
    runs = [data / "eegmmidb" / f"S001R{number:02d}.edf" for number in (4, 8, 12)]
    selection = {
        "events": "T1=left,T2=right",
        "window": (0.5, 3.5),
        "band": (8, 30),
        "channels": "FC3,FC4,C3,Cz,C4,CP3,CP4",
    }
    epochs = earlab.epochs(runs, **selection)["all"]
    plain = cross_val_predict(
        make_pipeline(Covariances("oas"), FgMDM()),
        epochs.get_data() * 1e6,
        epochs.metadata["label"].to_numpy(),
        groups=epochs.metadata["run"],
        cv=Folds(10),
    )
    with cluster(tmp_path) as (client, _):
        for where in ({}, {"scheduler": client.scheduler.address}):
            monkeypatch.setenv("EARLAB_CACHE", str(tmp_path / f"cache{len(where)}"))
            results = earlab.analyze(runs, pipelines=mine, permutations=19, **where, **selection)
            assert results.predictions["predicted"].tolist() == plain.tolist()
            assert (results.scores["pipeline"][0], results.scores["n_permutations"][0]) == ("mine", 19)
            assert results.scores["p_value"][0] < 0.2


def test_a_file_with_its_helper_runs_in_worker_processes_and_a_change_to_either_renews_the_cache(study, tmp_path):
    (mine := tmp_path / "mine.py").write_text(WITH_HELPER)
    (helper := tmp_path / "helper.py").write_text("def feature(epochs):\n    return epochs.std(axis=2)\n")

    def analysed():
        return earlab.analyze(study("speech-imagery", 2, 3), pipelines=[mine], stream="ear", permutations=0, jobs=2)

    first = analysed()
    assert (len(first.scores), first.computed, analysed().computed) == (6, 6, 0)
    helper.write_text("def feature(epochs):\n    return epochs.max(axis=2)\n")
    assert not analysed().predictions.equals(first.predictions)
    mine.write_text(WITH_HELPER.replace("SVC()", "SVC(C=2)"))
    assert analysed().computed == 6


def test_an_estimator_gets_the_epochs_folds_permutations_cache_and_report_of_ours(recording, tmp_path, empty_cache):
    def analysed(estimator):
        return earlab.analyze(
            recording, pipelines={"ts-lr": "ts-lr", "mine": estimator}, out=tmp_path, permutations=30, **OPTIONS
        )

    results = analysed(tangent_lr())
    ours, mine = (own.drop(columns="pipeline").reset_index(drop=True) for _, own in results.scores.groupby("pipeline"))
    pd.testing.assert_frame_equal(ours, mine)
    assert "own Pipeline(steps=" in results.report.read_text(encoding="utf-8")
    assert [analysed(each).computed for each in (tangent_lr(), tangent_lr(C=2))] == [0, 1]


def test_a_step_that_uses_labels_is_fitted_again_in_each_permutation(tmp_path):
    class Watched(CSP):
        def fit(self, X, y):
            with (tmp_path / "labels").open("a") as file:
                print(*y, sep="", file=file)
            return super().fit(X, y)

    values, times_s, labels = two_classes()
    path = write_xdf(tmp_path / "a.xdf", signal(values), markers(times_s, labels))
    # It scores chance, so no permutation falls behind it and is cut short.
    estimator = make_pipeline(Covariances("oas"), Watched(2), DummyClassifier(strategy="constant", constant=0))
    earlab.analyze(path, pipelines={"mine": estimator}, permutations=9, **OPTIONS)
    seen = (tmp_path / "labels").read_text().split()
    assert len(set(seen)) == len(seen) == 5 * 10


@pytest.mark.parametrize("permute_search", [False, True])
def test_a_grid_search_gets_inner_folds_and_its_choice_is_reported(recording, permute_search):
    search = GridSearchCV(tangent_lr(), {"logisticregression__C": [1e-9, 1.0]}, scoring="neg_log_loss", cv=Folds(2))
    score = earlab.analyze(
        recording, pipelines=search, permutations=4, permute_search=permute_search, **OPTIONS
    ).scores.iloc[0]
    assert (score["pipeline"], score["chosen"], score["accuracy"], score["p_value"]) == ("GridSearchCV", "C 1", 1, 0.2)


def test_its_errors_come_with_their_traceback(recording, tmp_path):
    (mine := tmp_path / "mine.py").write_text(WITH_HELPER)
    with pytest.raises(earlab.EarlabError, match=r'(?s)Traceback.*mine.py", line 5.*No module named .helper'):
        earlab.analyze(recording, pipelines=str(mine), **OPTIONS)
    (tmp_path / "helper.py").write_text("def feature(epochs):\n    return epochs.sd(axis=2)\n")
    results = earlab.analyze(recording, pipelines=[mine, "ts-lr"], permutations=0, **OPTIONS)
    assert results.scores["pipeline"].tolist() == ["ts-lr"]
    assert re.search(r'(?s)Traceback.*helper.py", line 2, in feature.*no attribute .sd', results.notes[0])
    for text, said in (
        ("x = 1", "must define `pipeline`"),
        ("pipeline = len", "a pipeline is a scikit-learn classifier"),
    ):
        mine.write_text(text)
        assert said in command.earlab("analyze", recording, "--pipeline", mine, "--out", tmp_path, status=2)


def test_cross_validate_takes_an_estimator_and_gives_the_notes_of_analyze(recording):
    epochs = earlab.epochs(recording, events="a,b", window=(0, 1))["all"]
    ours, mine = (cross_validate(epochs, each, permutations=9) for each in ("ts-lr", tangent_lr()))
    pd.testing.assert_frame_equal(ours.drop(columns="pipeline"), mine.drop(columns="pipeline"))
    assert mine.attrs["notes"] == earlab.analyze(recording, permutations=0, **OPTIONS).notes != []


def test_a_paradigms_file_names_its_band_channel_sets_and_pipelines_and_the_study_file_overrules_it(tmp_path):
    advice = 'band_hz=(30, 70), channel_sets={"temporal": ["T7", "FT7", "T8"]}, pipelines=["mine.py", "csp-rlda"]'
    paradigm = (
        example("paradigms.md", "def plan(").rsplit("script.plan(", 1)[0]
        + f'script.plan(Epoch("think", 0, 1), {advice})'
    )
    (tmp_path / "own.py").write_text(paradigm)
    settings = {"blocks": 3, "fixation_s": 0.2, "task_s": 1, "break_s": 0}
    study = make_study(tmp_path / "study", str(tmp_path / "own.py"), settings, [simulated(SCALP)])
    (study / "mine.py").write_text(example("analysis.md", "FgMDM()"))
    (recording,) = earlab.simulate(study, sessions=1)
    results = earlab.analyze(study, permutations=0, out=tmp_path / "out")
    assert results.scores[["pipeline", "channels"]].to_numpy().tolist() == [["mine", "temporal"]]
    assert "filtered to 30-70 Hz" in results.report.read_text(encoding="utf-8")
    assert earlab.analyze(study, pipelines="all", permutations=0).scores["pipeline"].tolist() == ["mine", "csp-rlda"]
    with pytest.raises(earlab.EarlabError, match="mine.py is looked for in the study's folder"):
        earlab.analyze(recording)
    edit_study(study, analysis={"pipelines": ["mdm"], "channel_sets": {"Cz": ["Cz", "C3"]}})
    assert earlab.analyze(study, permutations=0).scores[["pipeline", "channels"]].to_numpy().tolist() == [["mdm", "Cz"]]


def test_a_count_that_is_set_reaches_its_pipeline_and_its_words(recording, tmp_path):
    options = "--events", "a,b", "--window", 0, 1, "--permutations", 0, "--pipeline", "csp-rlda", "--out", tmp_path
    command.earlab("analyze", recording, *options, "--set", "csp_filters=2", "--set", "folds = 4")
    assert re.search("(?s)of 2 CSP filters.*In 4 folds", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "Did you mean 'folds'" in command.earlab("analyze", recording, *options, "--set", "fold=4", status=2)


def test_pyriemann_is_imported_only_for_a_pipeline_that_needs_it(recording):
    script = "import sys, earlab; earlab.analyze(sys.argv[1], events='a,b', window=(0, 1))"
    script += "; print('pyriemann' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-P", "-c", script, recording], text=True) == "False\n"


def test_cross_validate_takes_epochs_whose_times_are_mere_numbers():
    events = np.column_stack([np.arange(240), np.zeros(240, int), np.arange(240) % 2 + 1])
    volts = np.random.default_rng(0).normal(0, 1e-5, (240, 2, 250))
    epochs = mne.EpochsArray(volts, mne.create_info(2, 250, "eeg"), events)
    assert cross_validate(epochs, permutations=0)["n_trials"][0] == 240
