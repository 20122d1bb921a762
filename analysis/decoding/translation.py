"""Turns a fitted estimator into operations on plain arrays, which end in a score for each class."""

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from earlab.formats.aliases import Array

from ..methods import elm, riemann
from ..methods.aspects import Aspects, Vectors
from ..methods.covariances import Covariances, TangentSpace, by_band
from ..methods.csp import CSP, WithDelayedCopy
from ..methods.filters import BandPass
from ..methods.linear import Axes, RowSpace, ShrinkageLDA
from ..methods.moments import LassoVote, WindowMoments
from ..methods.search import Search
from ..methods.selection import BestFirst
from ..methods.stack import Stack
from ..methods.steps import Estimator
from ..methods.waveforms import BandPowers, Describe, Templates
from .operations import Operation

_PER_TRIAL = {
    Aspects: "aspects",
    WindowMoments: "moments",
    Describe: "means and powers",
    BandPowers: "band powers",
    BandPass: "band-pass",
    WithDelayedCopy: "delayed copy",
}
_TANH = Operation("tanh")


class Untranslatable(Exception):
    """Its argument is the step's name."""


def _affine(weights: Array, offsets: Array | None = None) -> Operation:
    return Operation("affine", [weights, np.zeros(weights.shape[1]) if offsets is None else offsets])


def _onto(axes: Axes) -> Operation:
    return _affine(axes.axes, -axes.mean @ axes.axes)


def _linear(step: Estimator) -> Operation:
    """scikit-learn keeps one row for two classes."""
    if len(step.coef_) == 1:
        return _affine(step.coef_.T * [-0.5, 0.5], step.intercept_ * [-0.5, 0.5])
    return _affine(step.coef_.T, step.intercept_)


def operations_of(step: Estimator) -> list[Operation]:
    found = _steps(step)
    merged = found[:1]
    for each in found[1:]:  # two in a row are one, and far smaller
        if each.name == merged[-1].name == "affine":
            (first, offsets), (second, more) = merged.pop().arrays, each.arrays
            each = _affine(first @ second, offsets @ second + more)
        merged.append(each)
    return merged


def _steps(step: Estimator) -> list[Operation]:
    if type(step) in _PER_TRIAL:
        return [Operation(_PER_TRIAL[type(step)], settings=step.get_params())]
    match step:
        case Pipeline():
            return [each for _, inner in step.steps for each in _steps(inner)]
        case Search():
            return _steps(step.best_estimator_)
        case Covariances(estimator="oas"):
            return [Operation("covariances")]
        case Vectors():
            counts = {name: len(arrays) for name, arrays in step.fitted_.items()}
            return [
                Operation("vectors", [each for arrays in step.fitted_.values() for each in arrays], {"counts": counts})
            ]
        case TangentSpace(metric="riemann", tsupdate=False):
            references = by_band(step.reference_[None])[:, 0]
            return [Operation("tangents", [np.array([riemann.power(each, -0.5) for each in references])])]
        case CSP(log=True):
            return [Operation("log variances", [step.filters_])]
        case Templates():
            return [Operation("templates", [np.array(step.templates_)])]
        case BestFirst():
            return [Operation("take", [step.kept_])]
        case StandardScaler(with_mean=True, with_std=True):
            return [Operation("standardise", [step.mean_, step.scale_])]
        case RowSpace():
            return [_onto(step.axes_)] if step.axes_ else []
    return _classifier(step)


def _classifier(step: Estimator) -> list[Operation]:
    match step:
        case Stack():
            return [_affine(np.vstack(list(step.coef_.values())), step.intercept_)]
        case LogisticRegression() | LinearDiscriminantAnalysis():
            return [_linear(step)]
        case SVC(kernel="linear") if len(step.classes_) == 2:
            return [_linear(step)]
        case SVC(kernel="linear"):
            return [
                _affine(step.coef_.T, step.intercept_),
                Operation("pair votes", (), {"classes": len(step.classes_)}),
            ]
        case ShrinkageLDA():
            return [_onto(step.axes_), _affine(step.weights_.T, step.intercept_)]
        case elm.ELM():
            weights, biases = elm.random_layer(step.random_state or 0, 0, step.n_features_in_, step.n_hidden)
            return [_affine(weights * (3 / len(weights)) ** 0.5, biases), _TANH, _affine(step.coef_)]
        case elm.MLELM():
            return [*(each for weights in step.layers_ for each in (_affine(weights), _TANH)), _affine(step.coef_)]
        case elm.KernelELM(kernel="linear"):
            return [_affine(step.coef_)]
        case elm.KernelELM():
            gamma = step.gamma or 1 / step.n_features_in_
            return [Operation("radial basis", [step.landmarks_], {"gamma": gamma}), _affine(step.coef_)]
        case LassoVote(scale=True):
            chosen = [Operation("take", [step.kept_]), Operation("standardise", [step.mean_, step.scale_])]
            return [*chosen, *_steps(step.classifier_), Operation("window votes")]
    raise Untranslatable(type(step).__name__)
