"""Any of our pipelines as a scikit-learn estimator."""

from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from earlab.formats.analysis_settings import Analysis
from earlab.formats.errors import EarlabError
from earlab.formats.settings import validate

from ..methods.filters import BandPass, FilterBank, Resample
from ..methods.steps import Steps
from ..papers.catalog import pipeline_named
from ..papers.recipe import Setup, band_of


def make_estimator(
    name: str, rate_hz: float, *, band: tuple[float, float] | None = None, channels: int = 0, **settings: Any
) -> Pipeline:
    """One of our pipelines as an unfitted scikit-learn `Pipeline`, for trials by channels by samples in µV.

    It filters each epoch on its own, where `analyze` filters the continuous signal. For low bands, leave `band` out
    and give it the epochs of `earlab.epochs(..., band=...)`.

    Args:
        name: Such as "ts-lr" or "fb-ts-mlelm".
        rate_hz: Of the epochs.
        band: Low and high edge in Hz. Without it, only a pipeline with bands of its own filters.
        channels: How many the epochs have. For "etos-mlelm", how many of them, coming first, are the ear's.
        **settings: Any key of the study file's `[analysis]` table, such as `seed` or `filter_bank_hz`.

    Example:
        >>> import numpy as np
        >>> microvolts, labels = np.random.randn(20, 4, 250), ["left", "right"] * 10
        >>> make_estimator("csp-rlda", 250, band=(8, 30)).fit(microvolts, labels).predict(microvolts).shape
        (20,)
    """
    recipe, checked = pipeline_named(name), validate(Analysis, settings | {"band_hz": band}, "make_estimator")
    band_hz = band_of(recipe, checked)
    steps: Steps = []
    if recipe.rate_hz and rate_hz > 1.02 * (to_hz := max(recipe.rate_hz, 2.2 * band_hz[1] if band_hz else 0)):
        steps.append(("resample", Resample(rate_hz, to_hz)))
        rate_hz = to_hz
    method = recipe.build(Setup(checked, band_hz or (1.0, min(40.0, 0.45 * rate_hz)), rate_hz, channels, precut=True))
    if method.extend and channels < 1:
        raise EarlabError(f"{name} needs `channels`: how many of the epochs' channels, coming first, are the ear's.")
    if method.bank_hz:
        steps.append(("bank", FilterBank(method.bank_hz, rate_hz)))
    elif band_hz and not method.band_hz:
        steps.append(("band", BandPass(*band_hz, rate_hz, method.order)))
    return Pipeline([*steps, *clone(method.estimator).steps])
