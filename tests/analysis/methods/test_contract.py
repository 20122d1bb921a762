"""Every estimator of ours behaves as scikit-learn expects."""

import importlib
import pickle
import pkgutil

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

from earlab.analysis import ELM, MLELM, KernelELM, make_estimator, methods
from earlab.analysis.methods.base import Classifier, PerTrial, QuickToClone, Step
from earlab.analysis.methods.classifiers import RVM, LandmarkSVC, LinearKernel, RootNeighbours
from earlab.analysis.methods.csp import MostInformative
from earlab.analysis.methods.elm import PlainELM
from earlab.analysis.methods.linear import Logistic, RowSpace, ShrinkageLDA
from earlab.analysis.methods.search import Search
from earlab.analysis.methods.selection import BestFirst
from earlab.analysis.papers.catalog import PIPELINES

ON_FEATURES = [
    *(ELM(), MLELM(), KernelELM(), KernelELM("linear"), KernelELM(n_landmarks=50), PlainELM(20)),
    *(ShrinkageLDA(), Logistic(max_iter=1000), RootNeighbours(), LandmarkSVC(50), RVM()),
    *(RowSpace(), BestFirst(2), MostInformative(2), LinearKernel()),
]
QUICK = {"feature_counts": [4, 8], "hidden_sizes": [10, 20], "longest_delay": 2, "forest_trees": 8, "network_passes": 3}


@parametrize_with_checks(ON_FEATURES)
def test_estimators_of_features_pass_scikit_learns_checks(estimator, check):
    check(estimator)


def estimator(name):
    band = None if PIPELINES[name].own_band else (4, 40)
    return make_estimator(name, 250, band=band, channels=2 if name.startswith("etos") else 4, **QUICK)


def trials(seed, classes):
    """Each class has a channel of its own that is larger."""
    labels = np.array(["left", "right", "idle"])[np.arange(36) % classes]
    microvolts = np.random.default_rng(seed).normal(0, 10, (36, 4, 250))
    microvolts[np.arange(36), np.arange(36) % classes] *= 4
    return microvolts, labels


def test_every_estimator_is_under_one_of_these_tests():
    ours = set()
    for each in pkgutil.iter_modules(methods.__path__):
        module = importlib.import_module(f"{methods.__name__}.{each.name}")
        ours |= {one for one in vars(module).values() if isinstance(one, type) and one.__module__ == module.__name__}
    tested = {type(value) for name in PIPELINES for value in estimator(name).get_params().values()}
    untested = {one for one in ours if issubclass(one, BaseEstimator)} - tested - set(map(type, ON_FEATURES))
    assert untested == {QuickToClone, Step, PerTrial, Classifier, Search}


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("name", PIPELINES)
def test_each_pipeline_clones_forgets_its_last_fit_pickles_and_gives_decision_values(name, classes):
    (microvolts, labels), (new, truth) = trials(0, classes), trials(1, classes)
    model, untouched = estimator(name), microvolts.copy()
    with pytest.raises((NotFittedError, AttributeError)):
        clone(model).predict(new)
    fresh = clone(model).fit(microvolts, labels)
    again = pickle.loads(pickle.dumps(model.fit(*trials(2, 5 - classes)).fit(microvolts, labels)))
    assert np.array_equal(microvolts, untouched)
    assert repr(clone(model)) == repr(estimator(name))
    method = "decision_function" if hasattr(fresh, "decision_function") else "predict_proba"
    values = getattr(fresh, method)(new)
    np.testing.assert_allclose(getattr(again, method)(new), values, atol=1e-6)
    assert values.shape == ((36,) if classes == 2 and method == "decision_function" else (36, classes))
    highest = fresh.classes_[(values > 0).astype(int) if values.ndim == 1 else values.argmax(axis=1)]
    assert np.mean(highest == fresh.predict(new)) > 0.85  # an SVM breaks a tie of its votes otherwise
    if not name.endswith("temporal") and name != "shallownet":  # they have nothing to go on, or too few passes
        assert fresh.score(new, truth) > 0.7
