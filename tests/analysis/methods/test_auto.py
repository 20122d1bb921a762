"""`auto` on planted effects, on noise, and as a whole command."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge as TheirRidge
from sklearn.metrics import balanced_accuracy_score

import earlab
from earlab.analysis import make_estimator
from earlab.analysis.methods.experts import Ridge
from earlab.analysis.papers.catalog import PAPERS
from earlab.formats.study import load_study
from support.files import markers, signal, two_classes, write_xdf

RATE_HZ = 250
TIMES_S = np.arange(2 * RATE_HZ) / RATE_HZ


def planted(kind, count, seed, channels=4, share=0.5, strength=1.0):
    random = np.random.default_rng(seed)
    labels = (random.permutation(count) < share * count).astype(int)
    epochs = random.normal(0, 10, (count, channels, len(TIMES_S)))
    phases = random.uniform(0, 2 * np.pi, (count, 1))
    rhythm = sum(np.sin(2 * np.pi * hz * TIMES_S + random.uniform(0, 7, (count, 1))) for hz in np.arange(14, 30, 0.5))
    effect = {
        "covariance": 1.2 * rhythm,
        "waveform": 8 * np.exp(-(((TIMES_S - 0.4) / 0.1) ** 2)),
        "narrow peaks": 2.6 * np.sin(2 * np.pi * 43 * TIMES_S + phases),
    }[kind]
    epochs[:, 0] += strength * labels[:, None] * effect
    return epochs, labels


@pytest.mark.parametrize("kind", ["covariance", "waveform", "narrow peaks"])
def test_it_finds_each_kind_of_effect_and_says_which(kind):
    model = make_estimator("auto", RATE_HZ).fit(*planted(kind, 160, 0))
    assert model.score(*planted(kind, 400, 1)) > 0.85
    assert sum(share for name, share in model[-1].relied_on_.items() if kind in name) > 0.7


@pytest.mark.parametrize(("channels", "count"), [(1, 30), (2, 30), (64, 30), (2, 3000)])
def test_it_takes_few_and_many_channels_and_trials(channels, count):
    model = make_estimator("auto", RATE_HZ).fit(*planted("covariance", count, 0, channels, strength=4))
    assert model.score(*planted("covariance", 60, 1, channels, strength=4)) > 0.8


def test_with_a_rare_class_it_finds_that_too_and_its_probabilities_come_true():
    options = {"share": 1 / 6, "strength": 0.5}
    model = make_estimator("auto", RATE_HZ).fit(*planted("waveform", 900, 0, **options))
    epochs, labels = planted("waveform", 3000, 1, **options)
    predicted, chances = model.predict(epochs), model.predict_proba(epochs)[:, 1]
    assert np.mean(predicted[labels == 1]) == pytest.approx(balanced_accuracy_score(labels, predicted), abs=0.06)
    assert balanced_accuracy_score(labels, predicted) > 0.7
    for fifth in np.array_split(np.argsort(chances), 5):
        assert chances[fifth].mean() == pytest.approx(labels[fifth].mean(), abs=0.06)


def test_on_noise_it_is_not_sure():
    models = [make_estimator("auto", RATE_HZ).fit(*planted("waveform", 60, seed, strength=0)) for seed in range(12)]
    new = planted("waveform", 50, 99, strength=0)[0]
    assert np.mean([model.predict_proba(new).max(axis=1) for model in models]) < 0.58


@pytest.mark.parametrize("features", [5, 300])
def test_held_out_scores_are_those_of_ridge_regression_fitted_without_the_part(features):
    random = np.random.default_rng(0)
    vectors, targets = random.normal(size=(60, features)), random.normal(size=(60, 2))
    vectors -= vectors.mean(axis=0)
    opinion = list(Ridge(vectors, np.array_split(np.arange(60), 4)).opinions(targets))[1]
    theirs = TheirRidge(0.3 * np.sum(vectors**2) / min(features, 59), fit_intercept=False)
    np.testing.assert_allclose(opinion.held_out[:15], theirs.fit(vectors[15:], targets[15:]).predict(vectors[:15]))


def test_a_permutation_learns_everything_again_that_a_fit_does():
    model, (epochs, labels) = make_estimator("auto", RATE_HZ), planted("waveform", 90, 0)
    train = model[:-1].fit_transform(epochs[:60])
    test, random = model[:-1].transform(epochs[60:]), np.random.default_rng(0)
    labellings = np.array([*(random.integers(0, 3, 60) for _ in range(8)), np.arange(60) // 12 % 5 // 2, labels[:60]])
    one_by_one = [clone(model[-1]).fit(train, each).predict(test) for each in labellings]
    assert np.mean(model[-1].predict_each(train, labellings, test) == one_by_one) > 0.99


def test_other_files_keep_their_default_are_told_of_auto_and_then_get_its_reasons(tmp_path):
    values, times_s, labels = two_classes(120)
    values = np.random.default_rng(1).normal(0, 10, values.shape)
    for start in ((times_s[np.array(labels) == "a"] - 100) * RATE_HZ).round().astype(int):
        values[start : start + RATE_HZ, 1] += 6 * np.sin(2 * np.pi * 83 * TIMES_S[:RATE_HZ] + start)
    path = write_xdf(tmp_path / "a.xdf", signal(values), markers(times_s, labels))
    options = {"events": "a,b", "window": (0, 1), "permutations": 39}
    usual = earlab.analyze(path, **options)
    assert (usual.scores["pipeline"].tolist(), "--pipeline auto" in usual.summary) == (["ts-lr"], True)
    found = earlab.analyze(path, pipelines="auto", out=tmp_path / "out", **options)
    assert found.scores["p_value"][0] == 1 / 40
    assert "auto relied most on: narrow peaks" in found.report.read_text(encoding="utf-8")
    assert found.tables["relied-on"]["all"].sum() == pytest.approx(1)
    np.testing.assert_allclose(found.predictions[["probability_a", "probability_b"]].sum(axis=1), 1)
    confined = earlab.analyze(path, pipelines="auto", band=(8, 30), **options)
    assert confined.scores["p_value"][0] > 0.05
    assert "relied" not in confined.summary


@pytest.mark.parametrize("paradigm", PAPERS)
def test_a_new_study_lists_auto_beside_its_papers_pipeline(paradigm, tmp_path):
    earlab.init(tmp_path, paradigm)
    assert load_study(tmp_path).analysis.pipelines == [PAPERS[paradigm].compared[0], "auto"]
