"""The field's standard pipelines, which belong to none of our papers. pyRiemann is imported only where it is needed."""

from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ..methods.classifiers import LinearKernel
from ..methods.covariances import Covariances, TangentSpace
from ..methods.csp import CSP
from ..methods.linear import Logistic, RowSpace, ShrinkageLDA
from ..methods.steps import Estimator
from .recipe import Method, Recipe, Setup, chain, on_band, on_bank

TANGENTS = "OAS covariances were mapped to the tangent space at the training trials' Riemannian mean"
_LOGISTIC = "logistic regression (C = 1)"
_MOST_AUGMENTED_CHANNELS = 128


def _logistic(covariances: Estimator) -> Estimator:
    return chain(covariances=covariances, tangents=TangentSpace(), axes=RowSpace(), classify=Logistic(max_iter=1000))


def csp_svm(count: int) -> Estimator:
    return chain(
        covariances=Covariances("oas"),
        csp=CSP(count, ajd_method=None),
        scale=StandardScaler(),
        classify=SVC(kernel="linear"),
    )


def ts_lr(setup: Setup) -> Method:
    return on_band(setup, _logistic(Covariances("oas")), f"{TANGENTS} and classified by {_LOGISTIC}.")


def fb_ts_lr(setup: Setup) -> Method:
    return on_bank(setup, _logistic(Covariances("oas")), f"{TANGENTS} and joined. They were classified by {_LOGISTIC}.")


def ts_lda(setup: Setup) -> Method:
    estimator = chain(covariances=Covariances("oas"), tangents=TangentSpace(), classify=ShrinkageLDA())
    return on_band(setup, estimator, f"{TANGENTS} and classified by shrinkage LDA.")


def mdm(setup: Setup) -> Method:
    from pyriemann.classification import MDM

    words = "Each OAS covariance got the class whose Riemannian mean was nearest (pyRiemann's MDM)."
    return on_band(setup, chain(covariances=Covariances("oas"), classify=MDM()), words)


def fgmdm(setup: Setup) -> Method:
    from pyriemann.classification import FgMDM

    words = "OAS covariances were filtered along geodesics, and got the class of the nearest mean (pyRiemann's FgMDM)."
    return on_band(setup, chain(covariances=Covariances("oas"), classify=FgMDM()), words)


def xdawn_ts_lr(setup: Setup) -> Method:
    from pyriemann.estimation import XdawnCovariances

    count = setup.settings.xdawn_filters
    words = (
        f"Up to {count} xDAWN filters for each class were applied, and the classes' mean waveforms joined to each "
        f"epoch (pyRiemann's XdawnCovariances). {TANGENTS} and classified by {_LOGISTIC}."
    )
    return on_band(setup, _logistic(XdawnCovariances(count, estimator="oas", xdawn_estimator="oas")), words)


def acm_ts_svm(setup: Setup) -> Method:
    from pyriemann.estimation import TimeDelayCovariances

    order = max(min(setup.settings.acm_order, _MOST_AUGMENTED_CHANNELS // max(setup.channels, 1)), 2)
    lag = max(round(setup.rate_hz / (2 * setup.band_hz[1])), 1)  # the band's own Nyquist interval
    estimator = chain(
        augmented=TimeDelayCovariances([lag * copy for copy in range(1, order)], estimator="oas"),
        tangents=TangentSpace(),
        kernel=LinearKernel(scaled=False),
        classify=SVC(kernel="precomputed"),
    )
    words = (
        f"Each epoch was stacked with {order - 1} copies, delayed in steps of {lag} samples (pyRiemann's "
        f"TimeDelayCovariances). {TANGENTS} and classified by a linear SVM (C = 1)."
    )
    return on_band(setup, estimator, words)


PIPELINES = {
    "ts-lr": Recipe(ts_lr),
    "ts-lda": Recipe(ts_lda),
    "fb-ts-lr": Recipe(fb_ts_lr),
    "mdm": Recipe(mdm, permutations=40),
    "fgmdm": Recipe(fgmdm, permutations=40),
    "xdawn-ts-lr": Recipe(xdawn_ts_lr, permutations=100),
    "acm-ts-svm": Recipe(acm_ts_svm),
}
