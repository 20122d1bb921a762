"""Our own mathematics against the field's libraries."""

import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy.stats import skew
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import f_classif
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.utils.estimator_checks import parametrize_with_checks

from earlab.analysis import ELM, MLELM, KernelELM
from earlab.analysis.methods import elm, riemann
from earlab.analysis.methods.csp import csp_filters, mutual_information
from earlab.analysis.methods.learner import Context, Learner, Scaler, Training
from earlab.analysis.methods.linear import RowSpace, ShrinkageLda, logistic_predictions
from earlab.analysis.methods.moments import _lasso, window_moments
from earlab.analysis.methods.tangent import SelectedElm, SelectedMlelm, f_ranking


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def epochs(random):
    return random.normal(size=(12, 12)) @ (random.normal(size=(60, 12, 80)) * random.lognormal(0, 0.7, (60, 12, 1))) + 5


def classes(random, trials, features, count):
    labels = np.arange(trials) % count
    return random.normal(size=(trials, features)) * random.lognormal(0, 0.5, features) + 0.3 * random.normal(
        size=(count, features)
    )[labels], labels


@parametrize_with_checks([ELM(), MLELM(), KernelELM(), KernelELM("linear"), KernelELM(n_landmarks=50)])
def test_estimators_follow_scikit_learn(estimator, check):
    check(estimator)


def test_covariances_are_pyriemanns(epochs):
    np.testing.assert_allclose(riemann.covariances(epochs), Covariances("oas").transform(epochs), rtol=1e-9)


@pytest.mark.parametrize("warm", [False, True])
def test_tangent_vectors_are_pyriemanns_from_any_start(epochs, warm):
    matrices, train = riemann.covariances(epochs), np.arange(50)
    theirs = TangentSpace().fit(matrices[train]).transform(matrices)
    whitener, vectors = riemann.fit_tangent_space(matrices[train], riemann.near_mean(matrices)[train] if warm else None)
    np.testing.assert_allclose(
        np.vstack([vectors, riemann.tangent_vectors(matrices[50:], whitener)]), theirs, atol=1e-5
    )


def test_the_mean_itself_maps_to_zero_as_equation_3_needs_its_minus_signs_for(epochs):
    whitener, vectors = riemann.fit_tangent_space(riemann.covariances(epochs))
    assert np.abs(vectors.mean(axis=0)).max() < 1e-5
    assert np.abs(riemann.tangent_vectors(np.linalg.inv(whitener @ whitener)[None], whitener)).max() < 1e-9


def test_singular_covariances_are_shrunk(random):
    short = random.normal(size=(5, 31, 8))
    short[:, 1], short[:, 2], short[4] = short[:, 0], 0, 0
    assert np.linalg.eigvalsh(riemann.covariances(short)).min() > 0


def test_csp_filters_are_pyriemanns(epochs):
    matrices, labels = riemann.covariances(epochs), np.arange(60) % 2
    ours, theirs = csp_filters(matrices, labels, 4), CSP(4, metric="euclid").fit(matrices, labels).filters_
    np.testing.assert_allclose(
        np.abs(np.sum(ours * theirs, axis=1)) / np.linalg.norm(ours, axis=1) / np.linalg.norm(theirs, axis=1),
        1,
        atol=1e-8,
    )


def test_mutual_information_runs_from_nothing_to_the_entropy_of_the_classes(random):
    labels = np.arange(400) % 2
    assert mutual_information(np.column_stack([random.normal(size=400), 100.0 * labels]), labels) == pytest.approx(
        [0, np.log(2)], abs=0.02
    )


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_kernel_elms_are_kernel_ridge_regression(random, kernel):
    features, labels = classes(random, 90, 7, 3)
    theirs = (
        KernelRidge(alpha=0.5, kernel=kernel, gamma=0.1)
        .fit(features[:60], np.eye(3)[labels[:60]] - 1 / 3)
        .predict(features[60:])
    )
    np.testing.assert_allclose(
        KernelELM(kernel, 0.5, 0.1).fit(features[:60], labels[:60]).decision_function(features[60:]), theirs, atol=1e-8
    )


def test_with_nearly_all_samples_as_landmarks_the_kernel_elm_is_nearly_exact(random):
    features, labels = classes(random, 300, 3, 2)
    exact, near = (
        KernelELM(n_landmarks=count).fit(features, labels).decision_function(features) for count in (None, 290)
    )
    assert np.median(np.abs(exact - near)) < 1e-3


def test_2976_inputs_do_not_saturate_the_hidden_layer(random):
    weights, biases = elm.random_layer(0, 0, 2976, 100)
    features = random.normal(size=(50, 2976))
    assert np.mean(np.abs(elm.activate(features @ weights, biases, 2976)) > 0.99) < 0.05
    assert np.mean(np.abs(np.tanh(features @ random.random((2976, 100)) / 2)) > 0.99) > 0.7


@pytest.mark.parametrize("count", [2, 5])
def test_the_batched_logistic_regression_is_scikit_learns(random, count):
    features, labels = classes(random, 200, 300, count)
    labellings, space = (
        np.array([labels[:100], *(random.permutation(labels[:100]) for _ in range(5))]),
        RowSpace(features[:100]),
    )
    ours = logistic_predictions(space.transform(features[:100]), labellings, space.transform(features[100:]))
    theirs = [
        LogisticRegression(tol=1e-8, max_iter=5000).fit(features[:100], each).predict(features[100:])
        for each in labellings
    ]
    assert np.mean(ours == theirs) > 0.99


@pytest.mark.parametrize("features", [10, 200])
def test_shrinkage_lda_is_scikit_learns(random, features):
    values, labels = classes(random, 400, features, 3)
    space = RowSpace(values[:70])
    ours = ShrinkageLda(space, space.transform(values[:70]), labels[:70])
    theirs = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=ours.shrinkage).fit(values[:70], labels[:70])
    assert np.array_equal(ours.predict(space.transform(values[70:])), theirs.predict(values[70:]))


def test_features_are_ranked_by_anova_f(random):
    features, labels = classes(random, 71, 50, 4)
    assert np.array_equal(
        f_ranking(Scaler(features).transform(features), labels), np.argsort(-f_classif(features, labels)[0])
    )


@pytest.mark.parametrize("kind", [SelectedMlelm, SelectedElm])
def test_the_fast_search_scores_as_the_plain_estimators_do(epochs, kind):
    learner = kind(Training(riemann.covariances(epochs)[:, None], np.arange(60), np.arange(60) // 10, Context()))
    labels = (learner.features[:, 0] > 0).astype(int)
    fast, plain = learner.scorer(labels), Learner.scorer(learner, labels)
    for choices in ({"k": k, "hidden": size} for k in (1, 10, 70, 5) for size in (50, 120)):
        assert fast(choices) == plain(choices)


def test_three_seconds_hold_29_windows_of_four_moments(random):
    epochs = random.exponential(size=(2, 3, 750))
    moments, last = window_moments(epochs, 250), epochs[1, :, 700:]
    assert moments.shape == (2, 29, 12)
    np.testing.assert_allclose(
        moments[1, -1],
        np.hstack([last.mean(axis=1), last.var(axis=1), last.std(axis=1), skew(last, axis=1)]),
        rtol=1e-5,
    )


def test_the_lasso_on_products_is_scikit_learns(random):
    features, labels = classes(random, 400, 30, 2)
    features, targets = Scaler(features).transform(features), labels - 0.5
    ours = _lasso(features.T @ features, (features.T @ targets)[:, None], 400, [0.3])[0, :, 0]
    theirs = Lasso(0.3 * np.abs(features.T @ targets).max() / 400, tol=1e-10).fit(features, targets).coef_
    np.testing.assert_allclose(ours, theirs, atol=2e-3)
    assert 0 < np.count_nonzero(ours) < 30
