"""Our own mathematics against the field's libraries."""

import inspect

import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.geometry.mean import mean_riemann
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt
from scipy.stats import skew
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import f_classif
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Lasso, LogisticRegression, RidgeClassifier
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.preprocessing import StandardScaler, scale

import earlab.analysis
from earlab.analysis import ELM, MLELM, KernelELM
from earlab.analysis.evaluation.controls import _by_ridge
from earlab.analysis.evaluation.folds import Fold
from earlab.analysis.methods import elm, riemann
from earlab.analysis.methods.csp import mutual_information
from earlab.analysis.methods.lasso import lasso_on_products
from earlab.analysis.methods.linear import Logistic, ShrinkageLDA
from earlab.analysis.methods.moments import WindowMoments
from earlab.analysis.methods.selection import BestFirst, ElmSearch, FeatureSearch
from earlab.analysis.papers.recipe import chain
from earlab.analysis.reading.signals import Signal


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


@pytest.mark.parametrize("theirs", [Covariances, TangentSpace, CSP, mean_riemann])
def test_our_faster_forms_take_pyriemanns_arguments(theirs):
    ours, theirs = (
        [(each.name, each.kind, each.default) for each in inspect.signature(own).parameters.values()]
        for own in (getattr(earlab.analysis, theirs.__name__), theirs)
    )
    assert ours == theirs


@pytest.mark.parametrize("estimator", ["oas", "scm", "lwf"])
def test_covariances_are_pyriemanns(epochs, estimator):
    ours = clone(earlab.analysis.Covariances(estimator)).fit_transform(epochs)
    np.testing.assert_allclose(ours, Covariances(estimator).transform(epochs), rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"init": np.eye(12)}, {"sample_weight": np.arange(1.0, 61)}])
def test_the_mean_is_pyriemanns(epochs, options):
    matrices = riemann.oas_covariances(epochs)
    np.testing.assert_allclose(riemann.mean_riemann(matrices, **options), mean_riemann(matrices, **options), atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"metric": "logeuclid"}, {"tsupdate": True}])
def test_the_tangent_space_is_pyriemanns(epochs, options):
    matrices = riemann.oas_covariances(epochs)
    ours, theirs = (kind(**options).fit(matrices[:40]) for kind in (earlab.analysis.TangentSpace, TangentSpace))
    np.testing.assert_allclose(ours.reference_, theirs.reference_, atol=1e-4)
    np.testing.assert_allclose(ours.transform(matrices[40:]), theirs.transform(matrices[40:]), atol=1e-5)


@pytest.mark.parametrize("warm", [False, True])
def test_tangent_vectors_are_pyriemanns_from_any_start(epochs, warm):
    matrices, train = riemann.oas_covariances(epochs), np.arange(50)
    theirs = TangentSpace().fit(matrices[train]).transform(matrices)
    whitener, vectors = riemann.fit_tangent_space(matrices[train], riemann.near_mean(matrices)[train] if warm else None)
    np.testing.assert_allclose(
        np.vstack([vectors, riemann.tangent_vectors(matrices[50:], whitener)]), theirs, atol=1e-5
    )


def test_the_mean_itself_maps_to_zero_as_equation_3_needs_its_minus_signs_for(epochs):
    whitener, vectors = riemann.fit_tangent_space(riemann.oas_covariances(epochs))
    assert np.abs(vectors.mean(axis=0)).max() < 1e-5
    assert np.abs(riemann.tangent_vectors(np.linalg.inv(whitener @ whitener)[None], whitener)).max() < 1e-9


def test_singular_covariances_are_shrunk(random):
    short = random.normal(size=(5, 31, 8))
    short[:, 1], short[:, 2], short[4] = short[:, 0], 0, 0
    assert np.linalg.eigvalsh(riemann.oas_covariances(short)).min() > 0


@pytest.mark.parametrize(("count", "options"), [(2, {}), (2, {"metric": "riemann"}), (3, {})])
def test_csp_features_are_pyriemanns(epochs, count, options):
    matrices, labels = riemann.oas_covariances(epochs), np.arange(60) % count
    ours, theirs = (kind(4, **options).fit(matrices, labels).transform(matrices) for kind in (earlab.analysis.CSP, CSP))
    np.testing.assert_allclose(ours - ours.mean(axis=0), theirs - theirs.mean(axis=0), atol=1e-7)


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
    labellings = np.array([labels[:100], *(random.permutation(labels[:100]) for _ in range(5))])
    ours = Logistic().predict_each(features[:100], labellings, features[100:])
    theirs = [
        LogisticRegression(tol=1e-8, max_iter=5000).fit(features[:100], each).predict(features[100:])
        for each in labellings
    ]
    assert np.mean(ours == theirs) > 0.99


@pytest.mark.parametrize("features", [10, 200])
def test_shrinkage_lda_is_scikit_learns(random, features):
    values, labels = classes(random, 400, features, 3)
    ours = ShrinkageLDA().fit(values[:70], labels[:70])
    theirs = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=ours.shrinkage_).fit(values[:70], labels[:70])
    assert np.array_equal(ours.predict(values[70:]), theirs.predict(values[70:]))


def test_features_are_ranked_by_anova_f(random):
    features, labels = classes(random, 71, 50, 4)
    assert np.array_equal(BestFirst(50).fit(features, labels).kept_, np.argsort(-f_classif(features, labels)[0]))


@pytest.mark.parametrize("search", [ElmSearch, FeatureSearch])
@pytest.mark.parametrize("machine", [MLELM(random_state=0), ELM(random_state=0)])
def test_the_fast_searches_score_as_scikit_learn_does(epochs, search, machine):
    features = TangentSpace().fit_transform(riemann.oas_covariances(epochs))
    labels = (features[:, 0] > 0).astype(int)
    steps = chain(scale=StandardScaler(), select=BestFirst(), classify=machine)
    fast = search(steps, sizes=[50, 120]).scorer(features, labels, list(KFold(3).split(features)))
    for choices in ({"select__k": k, "classify__n_hidden": size} for k in (1, 10, 70, 5) for size in (50, 120)):
        predicted = cross_val_predict(clone(steps).set_params(**choices), features, labels, cv=KFold(3))
        assert fast(choices) == np.sum(predicted == labels)


def test_three_seconds_hold_29_windows_of_four_moments(random):
    epochs = random.exponential(size=(2, 3, 750))
    moments, last = WindowMoments(250).transform(epochs), epochs[1, :, 700:]
    assert moments.shape == (2, 29, 12)
    np.testing.assert_allclose(
        moments[1, -1],
        np.hstack([last.mean(axis=1), last.var(axis=1), last.std(axis=1), skew(last, axis=1)]),
        rtol=1e-5,
    )


def test_the_lasso_on_products_is_scikit_learns(random):
    features, labels = classes(random, 400, 30, 2)
    features, targets = scale(features), labels - 0.5
    ours = lasso_on_products(features.T @ features, (features.T @ targets)[:, None], 400, [0.3])[0, :, 0]
    theirs = Lasso(0.3 * np.abs(features.T @ targets).max() / 400, tol=1e-10).fit(features, targets).coef_
    np.testing.assert_allclose(ours, theirs, atol=2e-3)
    assert 0 < np.count_nonzero(ours) < 30


@pytest.mark.parametrize("length", [1, 2, 50, 201, 3000, 100_000, 300_000])
def test_a_signal_is_filtered_as_scipy_filters_it(length):
    values = np.random.default_rng(0).normal(5000, 10, (4, length)).astype(np.float32)
    sos = butter(5, (0.5, 30), "bandpass", fs=250, output="sos")
    theirs = sosfiltfilt(sos, values[[3, 0, 2]].astype(float), padlen=None if length > 200 else length - 1)
    assert np.array_equal(list(Signal(list("ABCD"), ["EEG"] * 4, 250, values).filtered(list("DAC"), sos)), theirs)


@pytest.mark.parametrize("shares", [[0.8, 0.2], [0.1, 0.3, 0.6]])
def test_the_controls_classify_as_a_balanced_ridge_classifier(random, shares):
    features, labels = random.normal(1, 0.2, (400, 20)), 1 + random.choice(len(shares), 400, p=shares)
    theirs = RidgeClassifier(class_weight="balanced").fit(features[:100], labels[:100]).predict(features[100:])
    assert np.array_equal(_by_ridge(features, labels, Fold(np.arange(100), np.arange(100, 400))), theirs)
