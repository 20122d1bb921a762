"""`--cv forward` knows nothing of the future."""

import json

import mne
import numpy as np
import pandas as pd
import pytest

import earlab
from support.files import two_classes


def days(root, change=lambda day, values: values, numbers=(1, 2, 10)):
    for day in numbers:
        values, times_s, labels = two_classes(seed=day)
        folder = root / "sub-01" / f"ses-{day}" / "eeg"
        folder.mkdir(parents=True)
        raw = mne.io.RawArray(change(day, values).T * 1e-6, mne.create_info(4, 250, "eeg"))
        raw.set_annotations(mne.Annotations(times_s - 100, 0, labels)).save(folder / f"sub-01_ses-{day}_task-x_eeg.fif")
    (root / "dataset_description.json").write_text(json.dumps({"Name": "x"}))
    return root


def forward(root, pipeline="ts-lr", **options):
    return earlab.analyze(
        root, events="a,b", window=(0, 1), cv="forward", pipelines=pipeline, permutations=0, **options
    )


@pytest.mark.parametrize("pipeline", ["ts-lr", "auto"])
def test_neither_a_later_day_nor_a_later_sample_changes_a_prediction(tmp_path, pipeline):
    def change(day, values):
        values[{1: len(values), 2: 41 * 250, 10: 0}[day] :] *= [9, 1, 0.2, 3]
        return values

    usual, changed = (
        forward(days(tmp_path / name, *own), pipeline).predictions for name, own in {"a": [], "b": [change]}.items()
    )
    assert usual["session"].unique().tolist() == ["2", "10"]
    pd.testing.assert_frame_equal(usual[:20], changed[:20], atol=1e-5)
    assert not np.allclose(usual["decision_a"][20:40], changed["decision_a"][20:40], atol=1e-2)


def test_the_gain_of_adaptation_is_the_difference_to_a_run_without_and_the_curve_has_earlier_days_only(tmp_path):
    root = days(tmp_path / "days", lambda day, values: values * [{1: 1, 2: 4, 10: 8}[day], 1, 1, 1])
    results, without = forward(root, out=tmp_path / "out"), forward(root, recenter=False)
    table = results.tables["adaptation"]
    assert table["without"].tolist() == without.scores["balanced_accuracy"].tolist()
    assert table["with"].tolist() == results.scores["balanced_accuracy"].tolist()
    assert table["gain"].min() > 0.2
    assert results.tables["learning-curve"].columns.tolist()[3:] == [1, 2]
    assert set(results.tables["controls"]["session"]) == {"2", "10"}


def test_its_figure_is_that_of_train_and_predict(tmp_path):
    root = days(tmp_path / "days", lambda day, values: values + np.random.default_rng(day).normal(0, 40, values.shape))
    model = earlab.train(root, tmp_path / "a.model", sessions="1,2", events="a,b", window=(0, 1))
    predictions, tested = earlab.predict(model, root).predictions, forward(root, "auto").predictions[40:]
    np.testing.assert_allclose(predictions["probability_a"], tested["probability_a"], atol=1e-4)


def test_one_session_is_too_few(tmp_path):
    with pytest.raises(earlab.EarlabError, match="at least two sessions"):
        forward(days(tmp_path, numbers=[1]))
