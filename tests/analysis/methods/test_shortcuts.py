"""What makes the moments pipelines fast changes none of their results."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import KFold

from earlab.analysis import KernelELM
from earlab.analysis.epoching.dealing import Dealing
from earlab.analysis.evaluation.fitting import Problem, fit_folds
from earlab.analysis.evaluation.folds import Fold
from earlab.analysis.evaluation.labellings import Labellings
from earlab.analysis.evaluation.measures import auc
from earlab.analysis.evaluation.permutations import permutation_test
from earlab.analysis.methods import kernels
from earlab.analysis.methods.classifiers import LandmarkSVC
from earlab.analysis.methods.lasso import Windows
from earlab.analysis.methods.moments import LassoSearch, LassoVote

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
PENALTIES = [0.9, 0.8, 0.3, 0.05]


def windows_and_labels(classes=2, effect=0.4, seed=0):
    random = np.random.default_rng(seed)
    labels = random.permutation(np.arange(60) % classes)
    windows = random.normal(size=(60, 9, 12)) + random.normal(0, 0.5, (60, 1, 12))
    windows[:, :, :3] += effect * labels[:, None, None]
    return (windows * random.lognormal(0, 1, 12) + 3).astype(np.float32), labels


def search(scale=True):
    return LassoSearch(LassoVote(KernelELM(n_landmarks=40), scale=scale), PENALTIES)


def problem_of(windows, labels):
    rows = np.arange(len(labels))
    events = pd.DataFrame({"label": labels.astype(str), "block": 0, "group": rows, "unit": rows, "stratum": 0})
    splitters = KFold(5), KFold(5, shuffle=True, random_state=0)
    folds = [Fold(*split, repeat=repeat) for repeat, each in enumerate(splitters) for split in each.split(rows)]
    return Problem(search(), windows, events, folds)


@pytest.mark.parametrize("power", [(np.exp, 1.0), (np.exp2, np.log2(np.e))], ids=["exp", "exp2"])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-8), (np.float32, 0.02)])
@pytest.mark.parametrize("samples", [300, 4500])
def test_the_kernel_elm_on_landmarks_is_nystroms_solution(monkeypatch, power, dtype, tolerance, samples):
    # Each computer has only one of the two.
    monkeypatch.setattr(kernels, "_POWER", power[0])
    monkeypatch.setattr(kernels, "_LOG_OF_E", float(power[1]))
    random = np.random.default_rng(0)
    features, new = random.normal(size=(samples, 20)), random.normal(size=(50, 20))
    labels = features[:, :3].argmax(axis=1)
    machine = KernelELM(alpha=3.0, gamma=0.08, n_landmarks=200).fit(features.astype(dtype), labels)
    marks = machine.landmarks_.astype(float)
    kernel, among, of_new = (rbf_kernel(each, marks, gamma=0.08) for each in (features, marks, new))
    weights = np.linalg.solve(kernel.T @ kernel + 3.0 * among, kernel.T @ (np.eye(3)[labels] - 1 / 3))
    assert len(np.unique(marks, axis=0)) == 200
    np.testing.assert_allclose(machine.decision_function(new.astype(dtype)), of_new @ weights, atol=tolerance)


@pytest.mark.parametrize("spike", [1, 1e3, 1e9])
def test_repeated_folds_share_their_products_and_get_the_models_of_their_own_trials(spike):
    windows, labels = windows_and_labels()
    windows[7, 4] *= spike  # a railed electrode's variance
    problem = problem_of(windows, labels)
    for each in fit_folds(problem):
        (alone,) = fit_folds(replace(problem, folds=[replace(each.fold, repeat=0)]))
        assert each.choices == alone.choices
        np.testing.assert_array_equal(each.decisions, alone.decisions)
        if each.model:
            own = windows[each.fold.train].reshape(-1, 12).astype(float)
            np.testing.assert_allclose(each.model.best_estimator_.windows_.scale, own.std(axis=0), rtol=1e-4)


@pytest.mark.parametrize("tested", [60, 40])
@pytest.mark.parametrize("spike", [1, 1e3, 1e5, 1e7])
def test_single_precision_gives_the_errors_of_double_even_with_an_artefact(spike, tested):
    windows, labels = windows_and_labels()
    windows[7, 4, :6] *= spike
    splits = [(train, test) for train, test in KFold(3).split(labels) if test[-1] < tested]
    single, double = (Windows(windows.astype(each), splits).errors(labels, PENALTIES) for each in (np.float32, float))
    np.testing.assert_allclose(single, double, rtol=0.02)


@pytest.mark.parametrize("size", [0, *10.0 ** np.arange(-25, -16)])
def test_what_rounding_leaves_of_a_flat_channel_does_not_disturb_the_lasso(size):
    windows, labels = windows_and_labels()
    windows[:, :, -1] *= size
    assert np.array_equal(Windows(windows).selected(labels, 0.5), Windows(windows[:, :, :-1]).selected(labels, 0.5))


@pytest.mark.parametrize("classes", [2, 6])
@pytest.mark.parametrize("estimator", [search(), LandmarkSVC(0)], ids=["votes that tie", "its own way to predict"])
def test_a_folds_predictions_are_its_models_own(estimator, classes):
    windows, labels = windows_and_labels(classes, effect=0)
    data = windows[:, :8] if isinstance(estimator, LassoSearch) else windows[:, 0]
    problem = problem_of(data / data.std(axis=0), labels)
    for each in fit_folds(replace(problem, estimator=estimator))[:5]:
        np.testing.assert_array_equal(each.predicted, each.model.predict(problem.data[each.fold.test]))


def test_the_auc_of_votes_that_tie_is_scikit_learns():
    labels, votes = np.arange(50) % 3, np.random.default_rng(0).integers(0, 4, (50, 3)) / 4
    assert auc(labels, votes) == pytest.approx(roc_auc_score(np.eye(3)[labels], votes))


@pytest.mark.parametrize("scale", [True, False])
def test_many_labellings_at_once_are_fitted_as_each_would_be_alone(scale):
    windows, labels = windows_and_labels(3)
    train, test, before = windows[:45], windows[45:], windows.copy()
    fitted, random = search(scale).fit(train, labels[:45]), np.random.default_rng(1)
    labellings = np.array([*(random.permutation(labels[:45]) for _ in range(4)), np.maximum(labels[:45], 1)])
    alone = [clone(fitted.best_estimator_).fit(train, each).predict(test) for each in labellings]
    np.testing.assert_array_equal(fitted.predictor(train, test)(labellings), alone)
    np.testing.assert_array_equal(fitted.best_estimator_.predict_each(train, labellings, test), alone)
    np.testing.assert_array_equal(windows, before)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("classes", [2, 3])
def test_giving_up_hopeless_permutations_leaves_the_p_value_as_it_is(classes, threads):
    problem = problem_of(*windows_and_labels(classes, effect=0.15))
    fitted = fit_folds(problem)

    def correct(labels):
        models = [(clone(each.model.best_estimator_), each.fold) for each in fitted if each.model]
        return sum(
            np.sum(
                model.fit(problem.data[fold.train], labels[fold.train]).predict(problem.data[fold.test])
                == labels[fold.test]
            )
            for model, fold in models
        )

    drawn = Labellings(problem.events, problem.labels).drawn(19, problem.seed)
    reached = np.sum(np.array([correct(labels) for labels in drawn]) >= correct(problem.labels))
    assert 0 < reached < 19
    assert permutation_test(problem, fitted, 19, Dealing(), threads=threads).p_value == (reached + 1) / 20


def test_the_sweep_tries_each_penalty_as_a_fit_of_its_own_would():
    windows, labels = windows_and_labels()
    train, test = windows[:30], windows[30:]
    alone = [search().estimator.set_params(penalty=each).fit(train, labels[:30]).predict(test) for each in PENALTIES]
    together = search().fit(train, labels[:30]).predict_along(PENALTIES, train, labels[:30], test)
    assert len(np.unique(alone, axis=0)) > 1
    np.testing.assert_array_equal(together, alone)
