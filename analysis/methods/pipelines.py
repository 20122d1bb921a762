"""Every pipeline by name: features that use no labels, and a learner."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError, suggest

from ..trials import Band, Trials, spread
from . import csp, moments, tangent, waveforms
from .learner import Context, Learner, Training
from .shallownet import ShallowNet


@dataclass(frozen=True)
class Pipeline:
    features: Callable[[Trials, Context], Array]
    learner: Callable[[Training], Learner]
    description: str
    """For the methods paragraph. `{band}` and `{bank}` are filled in."""
    rate_hz: float | None = None
    """Faster signals are resampled to this."""
    band_hz: Band | None = None
    on_covariances: bool = False
    on_tangents: bool = False
    permutations: int = 200
    """By default. Fewer where each fit is slow."""


def filter_bank(context: Context) -> list[Band]:
    """The bands below the Nyquist rate, cut to the band that the user asked for."""
    low_hz, high_hz = context.settings.band_hz or (0, np.inf)
    bands = dict.fromkeys((max(low, low_hz), min(high, high_hz)) for low, high in context.settings.filter_bank_hz)
    usable = [(low, high) for low, high in bands if low < high < context.rate_hz / 2]
    if not usable:
        raise EarlabError(
            f"No band of the filter bank is within --band and below the Nyquist rate of {context.rate_hz / 2:g} Hz."
        )
    return usable


def _covariances(trials: Trials, bands: Sequence[Band]) -> Array:
    return np.stack(spread(trials.covariances, bands, trials.threads), axis=1)


def _one_band(trials: Trials, context: Context) -> Array:
    return _covariances(trials, [context.band_hz])


def _bank(trials: Trials, context: Context) -> Array:
    return _covariances(trials, filter_bank(context))


def _five_bands(trials: Trials, context: Context) -> Array:
    return _covariances(trials, filter_bank(context)[:5])


def _nine_bands(trials: Trials, context: Context) -> Array:
    return _covariances(replace(trials, always=()), [(low, low + 4) for low in range(4, 40, 4)])


def _epochs(trials: Trials, context: Context, order: int = 4) -> Array:
    return trials.cut(context.band_hz, order=order).astype(np.float32)


def _broadband(trials: Trials, _: Context) -> Array:
    return trials.cut((1, min(45, 0.49 * trials.rate_hz)), margin_s=csp.SEARCH_MARGIN_S).astype(np.float32)


def _moments(trials: Trials, context: Context) -> Array:
    wide = ((1.0, 100.0),) if trials.rate_hz > 200 and context.band_hz[1] <= 100 else ()
    return moments.window_moments(replace(trials, always=wide).cut(context.band_hz, band_stop=True), trials.rate_hz)


def _wavelets(trials: Trials, context: Context) -> Array:
    return waveforms.wavelet_features(trials.cut(context.band_hz))


_TANGENTS = "OAS covariances were mapped to the tangent space at the training trials' Riemannian mean"
_ONE = f"The continuous signal was filtered to {{band}} (Butterworth, order 4). {_TANGENTS}"
_BANK = "The continuous signal was filtered to {bank} (Butterworth, order 4). "
_SELECTED = "Features were standardised, and the k with the highest ANOVA F went into "
_NESTED = "; k was chosen in three inner folds."
_SIZED = "; in three inner folds, k was chosen at the middle hidden size, and then the size at that k."
_MLELM = f"{_SELECTED}an MLELM of two auto-encoder layers{_SIZED}"
_CSP = "The signal was filtered to {band} (Butterworth, order 4). The log variances of "
_MOMENTS = (
    "The signal was filtered to 1-100 Hz where the rate allows, with a mains band-stop of ±1 Hz, and then to {band}. "
    "Mean, variance, SD and skewness of 0.2 s windows every 0.1 s were standardised and selected by Lasso, with λ "
    "chosen "
    "in three inner folds. A trial's windows voted on its class, each classified by "
)


def _on_bank(learner: Callable[[Training], Learner], classifier: str, permutations: int = 200) -> Pipeline:
    description = f"{_BANK}{_TANGENTS} and joined. {classifier}"
    return Pipeline(_bank, learner, description, on_covariances=True, on_tangents=True, permutations=permutations)


def _on_moments(learner: Callable[[Training], Learner], classifier: str, permutations: int = 100) -> Pipeline:
    return Pipeline(_moments, learner, f"{_MOMENTS}{classifier}.", 250, permutations=permutations)


PIPELINES = {
    "ts-lr": Pipeline(
        _one_band,
        tangent.TangentLogistic,
        f"{_ONE} and classified by logistic regression (C = 1).",
        on_covariances=True,
        on_tangents=True,
    ),
    "ts-lda": Pipeline(
        _one_band, tangent.TangentLda, f"{_ONE} and classified by shrinkage LDA.", on_covariances=True, on_tangents=True
    ),
    "fb-ts-lr": _on_bank(tangent.TangentLogistic, "They were classified by logistic regression (C = 1)."),
    "fb-ts-mlelm": _on_bank(tangent.SelectedMlelm, _MLELM, 100),
    "fb-ts-elm": _on_bank(tangent.SelectedElm, f"{_SELECTED}an ELM{_SIZED}"),
    "fb-ts-lda": _on_bank(tangent.SelectedLda, f"{_SELECTED}shrinkage LDA{_NESTED}", 100),
    "fb-ts-svm": _on_bank(tangent.SelectedSvm, f"{_SELECTED}a linear SVM{_NESTED}", 100),
    "fb-ts-rvm": _on_bank(tangent.SelectedRvm, f"{_SELECTED}a linear relevance vector machine{_NESTED}", 40),
    "fb-cov-mlelm": Pipeline(
        _bank,
        tangent.CovarianceMlelm,
        f"{_BANK}The upper triangles of the OAS covariances were joined. {_MLELM}",
        on_covariances=True,
    ),
    "etos-mlelm": replace(
        _on_bank(
            tangent.MappedMlelm,
            f"An ELM of 2,976 nodes, fitted on training trials, mapped ear to scalp features. {_MLELM}",
        ),
        on_tangents=False,
    ),
    "fbcsp-svm": Pipeline(
        _five_bands,
        csp.FilterBankSvm,
        f"{_BANK}Six CSP log variances from each of the first five bands went into a linear SVM.",
        on_covariances=True,
        permutations=100,
    ),
    "shallownet": Pipeline(
        _epochs,
        ShallowNet,
        "The signal was filtered to {band} and classified by ShallowNet, trained for 30 passes.",
        250,
        permutations=20,
    ),
    "moments-elm": _on_moments(moments.MomentsElm, "an ELM of 100 nodes"),
    "moments-elm-linear": _on_moments(moments.MomentsLinearElm, "an ELM with a linear kernel"),
    "moments-elm-rbf": _on_moments(moments.MomentsRbfElm, "an ELM with a radial-basis kernel on {landmarks}"),
    "moments-svm-rbf": _on_moments(moments.MomentsSvm, "an SVM with a radial-basis kernel on {landmarks}", 40),
    "moments-lda": _on_moments(moments.MomentsLda, "shrinkage LDA"),
    "csp-rlda": Pipeline(
        _one_band, csp.CspLda, f"{_CSP}six CSP filters went into shrinkage LDA.", 100, on_covariances=True
    ),
    "cssp-rlda": Pipeline(
        _epochs,
        csp.CsspLda,
        f"{_CSP}six CSSP filters went into shrinkage LDA; the delay of 1 to 15 samples was chosen in five inner folds.",
        100,
    ),
    "fbcsp-rlda": Pipeline(
        _nine_bands,
        csp.FilterBankLda,
        "Of four CSP log variances from each of nine 4 Hz bands from 4 to 40 Hz, the eight with the most "
        "mutual information went into shrinkage LDA.",
        100,
        on_covariances=True,
    ),
    "band-search-rlda": Pipeline(
        _broadband,
        csp.BandSearchLda,
        "The log variances of six CSSP filters went into shrinkage LDA. In five inner folds the delay was chosen at "
        "5-35 Hz, and then the low edge raised and the high edge lowered by 1 Hz while the score improved.",
        100,
    ),
    "csp-svm": Pipeline(
        _one_band, csp.CspSvm, f"{_CSP}16 CSP filters went into a linear SVM.", on_covariances=True, permutations=100
    ),
    "dwt-ann": Pipeline(
        _wavelets,
        waveforms.WaveletNetwork,
        "The signal was filtered to {band}. RMS and SD of each level of a db4 decomposition went into a "
        "network with 10 hidden units.",
        250,
        permutations=40,
    ),
}

COMPARISON_BANDS_HZ = {"theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)}
PIPELINES |= {
    f"moments-elm-rbf-{name}": replace(PIPELINES["moments-elm-rbf"], band_hz=band)
    for name, band in COMPARISON_BANDS_HZ.items()
}

_FEATURE_WORDS = {
    "temporal": "half-second means, and zero-lag correlation with the mean of the movement's other training epochs",
    "spectral": "log Welch power in 0.5-4, 4-8, 8-13 and 13-30 Hz",
}
_CLASSIFIER_WORDS = {
    "rf": "a random forest of 128 trees",
    "svm": "a linear SVM",
    "lda": "shrinkage LDA",
    "knn": "k nearest neighbours, with k the root of the training size",
}
PIPELINES |= {
    f"movement-{classifier}{ending}": Pipeline(
        partial(_epochs, order=5),
        partial(waveforms.Movement, classifier=classifier, kinds=kinds),
        f"The signal was filtered to {{band}} (Butterworth, order 5). "
        f"Standardised features ({'; '.join(map(_FEATURE_WORDS.__getitem__, kinds))}) went into {words}.",
        permutations=40 if classifier == "rf" else 200,
    )
    for classifier, words in _CLASSIFIER_WORDS.items()
    for ending, kinds in (("", ("temporal", "spectral")), ("-temporal", ("temporal",)), ("-spectral", ("spectral",)))
}


def pipeline_named(name: str) -> Pipeline:
    if name not in PIPELINES:
        raise EarlabError(f"There is no pipeline '{name}'. {suggest(name, [*PIPELINES, 'all'])}")
    return PIPELINES[name]


def describe(pipeline: Pipeline, context: Context) -> str:
    def spelt(bands: Sequence[Band]) -> str:
        return ", ".join(f"{low:g}-{high:g}" for low, high in bands) + " Hz"

    bank = spelt(filter_bank(context)) if "{bank}" in pipeline.description else ""
    count = context.settings.kernel_landmarks
    landmarks = f"at most {count} training windows" if count else "all training windows"
    return f"The rate was {context.rate_hz:.4g} Hz. " + pipeline.description.format(
        band=spelt([context.band_hz]), bank=bank, landmarks=landmarks
    )
