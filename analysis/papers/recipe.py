"""A pipeline: how its epochs are filtered, and the scikit-learn estimator that takes them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sklearn.pipeline import Pipeline

from earlab.formats.aliases import Array
from earlab.formats.analysis_settings import Analysis
from earlab.formats.errors import EarlabError
from earlab.formats.threads import spread

from ..epoching.filters import Band
from ..epoching.trials import Trials
from ..evaluation.splitter import Folds
from ..methods.covariances import recentred
from ..methods.steps import Estimator, gives_covariances, is_stateless, leading, through
from ..sessions.session import Session

ChannelSets = dict[str, tuple[str, list[str]]]
"""By name: the amplifier, and its channels."""


@dataclass(frozen=True)
class Setup:
    """What a pipeline may know before it sees a trial."""

    settings: Analysis = field(default_factory=Analysis)
    band_hz: Band = (1.0, 40.0)
    rate_hz: float = 250.0
    channels: int = 0
    classes: tuple[str, ...] = ()
    """If they are given to the estimator as numbers."""
    precut: bool = False
    """The epochs were cut elsewhere, so there is nothing around them to filter."""

    def inner_folds(self, usual: int) -> Folds:
        return Folds(self.settings.inner_folds or usual)


@dataclass(frozen=True)
class Sweep:
    """A searched setting whose every value is also tried on the test folds, for a figure only.

    The search does that in its `predict_along`.
    """

    table: str
    setting: str
    values: Sequence[float]
    task_of: Callable[[str], str]
    """The name under which a task's curve is pooled with others."""


@dataclass(frozen=True)
class Method:
    estimator: Estimator
    words: str
    """For the methods paragraph."""
    band_hz: Band | None = None
    """In place of the setup's."""
    bank_hz: Sequence[Band] = ()
    """Each of these in place of one band. The estimator then gets an axis of bands."""
    prefilters_hz: tuple[Band, ...] = ()
    order: int = 4
    mains_band_stop: bool = False
    margin_s: float = 0.0
    single_precision: bool = False
    filter_epochs: bool = False
    extend: Callable[["Method", Trials, Setup, Array], Array] | None = None
    """Adds to the features, from beyond the chosen channels."""
    sweep: Sweep | None = None
    notes: tuple[str, ...] = ()
    recentre: Callable[[Array], Array] | None = None
    """Moves one session's `features` to a centre that all share, if they are more than covariances."""

    @property
    def on_covariances(self) -> bool:
        return gives_covariances(leading(self.estimator, is_stateless)[0])

    @property
    def recentring(self) -> Callable[[Array], Array] | None:
        return recentred if self.on_covariances else self.recentre

    @property
    def learner(self) -> Estimator:
        """The steps that take `features`."""
        return leading(self.estimator, is_stateless)[1]

    def features(self, trials: Trials, setup: Setup) -> Array:
        """The filtered epochs, behind the estimator's leading steps that treat each trial alone."""
        steps = leading(self.estimator, is_stateless)[0]
        own = replace(trials, always=self.prefilters_hz, filter_epochs=self.filter_epochs)

        def of_band(band_hz: Band) -> Array:
            def compute() -> Array:
                dtype, stop = np.float32 if self.single_precision else np.float64, self.mains_band_stop
                epochs = own.cut(band_hz, order=self.order, band_stop=stop, margin_s=self.margin_s, dtype=dtype)
                return through(steps, epochs)

            what = band_hz, self.order, tuple((type(step), repr(step.get_params())) for _, step in steps)
            return own.remembered(what, compute) if self.on_covariances else compute()

        if self.bank_hz:
            data = np.stack(spread(of_band, self.bank_hz, trials.threads), axis=1)
        else:
            data = of_band(self.band_hz or setup.band_hz)
        return self.extend(self, trials, setup, data) if self.extend else data


Build = Callable[[Setup], Method]


@dataclass(frozen=True)
class Recipe:
    build: Build
    permutations: int = 200
    """By default. Fewer where each fit is slow."""
    rate_hz: float | None = None
    """Faster signals are resampled to this."""
    own_band: Callable[[Analysis], Band] | None = None
    """In place of the paper's."""
    build_as_published: Build | None = None
    """Where its paper did otherwise than we do."""
    channel_sets: Callable[[ChannelSets], ChannelSets] | None = None
    """From the whole amplifiers, in place of the paper's and the user's."""
    explain: Callable[[Exception], str] | None = None
    """Words for an error that it did not expect."""
    once: bool = False
    """Of a paper's many pairs and repeats, it takes only the task with all classes, and the first repeat."""


def band_of(recipe: Recipe, settings: Analysis) -> Band | None:
    """The band that the pipeline or the user insists on."""
    if not recipe.own_band:
        return settings.band_hz
    own = recipe.own_band(settings)
    if settings.band_hz not in (None, own):
        raise EarlabError(f"This pipeline is for {spelt(own)}, so it takes no other band. Leave the band out.")
    return own


def rate_and_band(recipe: Recipe, settings: Analysis, rate_hz: float, usual_hz: Band) -> tuple[float, Band]:
    """That a pipeline works at, on a signal of this rate."""
    band_hz = band_of(recipe, settings) or usual_hz
    if not recipe.rate_hz:
        return rate_hz, band_hz
    if band_hz[1] >= recipe.rate_hz / 2 and not settings.band_hz:
        band_hz = band_hz[0], 0.45 * recipe.rate_hz
    to_hz = max(recipe.rate_hz, 2.2 * band_hz[1])
    return to_hz if rate_hz > 1.02 * to_hz else rate_hz, band_hz


def chain(**steps: Estimator) -> Pipeline:
    return Pipeline(list(steps.items()))


def spelt(*bands_hz: Band) -> str:
    return ", ".join(f"{low:g}-{high:g}" for low, high in bands_hz) + " Hz"


def usable_bands(bands_hz: Sequence[Band], setup: Setup) -> list[Band]:
    """Those below the Nyquist rate, cut to the band that the user asked for."""
    low_hz, high_hz = setup.settings.band_hz or (0, np.inf)
    bands = dict.fromkeys((max(low, low_hz), min(high, high_hz)) for low, high in bands_hz)
    usable = [(low, high) for low, high in bands if low < high < setup.rate_hz / 2]
    if not usable:
        raise EarlabError(
            f"No band of the filter bank is within --band and below the Nyquist rate of {setup.rate_hz / 2:g} Hz."
        )
    return usable


def on_bank(setup: Setup, estimator: Estimator, words: str, bands_hz: Sequence[Band] = ()) -> Method:
    """On `bands_hz`, or else on the filter bank of the settings."""
    asked = bands_hz or setup.settings.filter_bank_hz
    bank = usable_bands(asked, setup)
    notes = []
    if not setup.settings.band_hz and (skipped := [band for band in asked if band not in bank]):
        notes.append(f"The bands {spelt(*skipped)} are not below the Nyquist rate, and are left out.")
    words = f"The continuous signal was filtered to {spelt(*bank)} (Butterworth, order 4). {words}"
    return Method(estimator, words, bank_hz=bank, notes=tuple(notes))


def on_band(setup: Setup, estimator: Estimator, words: str, order: int = 4) -> Method:
    filtered = f"The continuous signal was filtered to {spelt(setup.band_hz)} (Butterworth, order {order})."
    return Method(estimator, f"{filtered} {words}", order=order)


def setup_of(session: Session, trials: Trials, band_hz: Band) -> Setup:
    classes = tuple(sorted(set(trials.events["label"])))
    return Setup(session.settings, band_hz, trials.rate_hz, len(trials.labels), classes)
