"""The pipeline that is told only the window."""

from dataclasses import replace

from ..methods.aspects import Aspects, Vectors, recentred_aspects
from ..methods.stack import Stack
from .recipe import Method, Recipe, Setup, chain, on_band

AUTO = "auto"
WIDEST_HZ = 0.1, 100.0


def auto(setup: Setup) -> Method:
    asked_hz, folds = setup.settings.band_hz, setup.inner_folds(5)
    band_hz = asked_hz or (WIDEST_HZ[0], min(WIDEST_HZ[1], 0.45 * setup.rate_hz))
    estimator = chain(aspects=Aspects(setup.rate_hz, band_hz), vectors=Vectors(), stack=Stack(folds))
    words = (
        "Each epoch gave tangent vectors of its covariance in up to six bands and of its delayed copies, its slow and "
        "its evoked waveform, and the height of each frequency over its neighbours. Each of these had a linear "
        "classifier with balanced classes. Their penalties, the non-negative weights that joined them and the scale "
        f"of the probabilities were learnt in {folds.n_splits} inner folds."
    )
    method = on_band(replace(setup, band_hz=band_hz), estimator, words)
    return replace(method, band_hz=None if asked_hz else band_hz, recentre=recentred_aspects, single_precision=True)


PIPELINES = {AUTO: Recipe(auto, rate_hz=500, once=True)}
