"""The `[analysis]` table of the study file."""

from typing import Annotated

from pydantic import AfterValidator, Field

from .settings import Count, CountOrZero, Labels, Names, Seconds, Section


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError(f"{pair[0]:g} must be less than {pair[1]:g}")
    return pair


Span = Annotated[tuple[float, float], AfterValidator(_ascending)]
Hertz = Annotated[float, Field(ge=0.01)]
Band = Annotated[tuple[Hertz, Hertz], AfterValidator(_ascending)]
Bands = Annotated[list[Band], Field(min_length=1)]
Counts = Annotated[list[Count], Field(min_length=1)]

AFTER_THE_ARROW_S = 0.5
"""When the glance at a motor-imagery cue, and the response that it evokes, are over."""


class Analysis(Section):
    pipelines: Names = []
    """What `analyze` runs when none is named: ours by name, or a .py file in this folder. By default the paper's."""
    window_s: Span | None = None
    """Start and stop of the classified stretch, from the marker. By default the paper's."""
    band_hz: Band | None = None
    """Pass band. Filter banks and searches keep within it. By default the paper's."""
    filter_bank_hz: Bands = [(0.5, 4), (4, 7), (7, 14), (14, 30), (30, 100), (0.5, 100)]
    """Bands of the fb- pipelines."""
    channel_sets: dict[str, Labels] = {}
    """Named lists of channels to analyse in place of the paper's."""
    bad_channels: Names = []
    """Channels to leave out everywhere."""
    invert_cyton: bool = False
    """Flip the sign of Cyton recordings that were made without invert = true. The others stay as they are."""
    bridge_gaps: CountOrZero = 0
    """Keep epochs that lack at most this many samples, filled in by a straight line. They are counted."""
    feature_counts: Counts | None = None
    """Numbers of features for the search to try. By default the paper's."""
    hidden_sizes: Counts = list(range(50, 201, 10))
    """Sizes of the ELMs' hidden layers for the search to try."""
    kernel_landmarks: CountOrZero = 256
    """Training windows that a radial-basis ELM or SVM is built on. 0 takes them all, and is slow."""
    folds: Annotated[int, Field(ge=2)] | None = None
    """Number of folds, where they are not blocks or runs. By default the paper's."""
    repeats: Count | None = None
    """Repeats of the folds, or random splits. By default the paper's."""
    most_folds: Annotated[int, Field(ge=2)] = 10
    """Where there are more blocks or runs than this, neighbours share a fold."""
    inner_folds: Annotated[int, Field(ge=2)] | None = None
    """Folds of the nested searches. By default 3, or 5 for CSSP."""
    csp_filters: Count | None = None
    """CSP filters for each band. By default the paper's."""
    csp_bands_hz: Bands = [(low, low + 4) for low in range(4, 40, 4)]
    """Bands of fbcsp-rlda."""
    csp_features: Count = 8
    """Features that fbcsp-rlda keeps."""
    search_band_hz: Band = (5, 35)
    """The band that band-search-rlda starts from."""
    longest_delay: Count = 15
    """In samples, of the delayed copies that CSSP tries."""
    moment_window_s: Seconds = 0.2
    """Length of the windows of the moments- pipelines."""
    moment_step_s: Seconds = 0.1
    """From one of those windows to the next."""
    lasso_penalties: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], Field(min_length=1)] = [
        0.7,
        0.5,
        0.3,
        0.2,
        0.1,
        0.05,
    ]
    """Lasso's penalties for the search to try, as shares of the smallest one that selects nothing."""
    theta_hz: Band = (4, 8)
    """Band of moments-elm-rbf-theta."""
    alpha_hz: Band = (8, 13)
    """Band of moments-elm-rbf-alpha."""
    beta_hz: Band = (13, 30)
    """Band of moments-elm-rbf-beta."""
    spectral_bands_hz: Bands = [(0.5, 4), (4, 8), (8, 13), (13, 30)]
    """Bands whose power the movement- pipelines take."""
    elm_nodes: Count = 100
    """Hidden units of moments-elm."""
    mapping_nodes: Count = 2976
    """Hidden units of the ELM that maps ear to scalp features."""
    forest_trees: Count = 128
    """Trees of the random forests."""
    network_units: Count = 10
    """Hidden units of dwt-ann."""
    network_passes: Count = 30
    """Passes of shallownet over the training trials."""
    xdawn_filters: Count = 4
    """Filters of xdawn-ts-lr for each class."""
    acm_order: Annotated[int, Field(ge=2, le=64)] = 4
    """Copies of the signal that acm-ts-svm stacks, as far as they stay within 128 channels."""
    emg_band_hz: Band = (20, 100)
    """movement: band of the EMG envelope."""
    ica_components: Annotated[int, Field(ge=2)] = 20
    """speech-modes: the most components that ICA fits."""
    reject_microvolts: Annotated[float, Field(gt=0)] = 100
    """The amplitude beyond which an epoch is dropped, in the analysed band."""
    reject_epochs: bool = False
    """Apply reject_microvolts. movement always does."""
    emg_search_s: Seconds = 1.0
    """movement: how far from the cue an EMG onset may be."""
    ica_exclude: dict[str, list[int]] = {}
    """speech-modes: the components to remove from a session, such as "P01/1" = [0, 3], in place of the automatic
    choice.
    """
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """Seed of random weights, idle epochs, splits and permutations."""


class Advice(Section):
    """What a paradigm's file says of its analysis. The study file and the options come before it."""

    band_hz: Band | None = None
    channel_sets: dict[str, Labels] = {}
    pipelines: Names = []
