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


class Analysis(Section):
    window_s: Span | None = None
    """Start and stop of the classified stretch, from the marker. By default the paper's."""
    band_hz: Band | None = None
    """Pass band of the pipelines that have one. By default the paper's."""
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
    reject_microvolts: Annotated[float, Field(gt=0)] = 100
    """movement: epochs that go beyond this are dropped."""
    emg_search_s: Seconds = 1.0
    """movement: how far from the cue an EMG onset may be."""
    ica_exclude: dict[str, list[int]] = {}
    """speech-modes: the components to remove from a session, such as "P01/1" = [0, 3], in place of the automatic
    choice.
    """
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """Seed of random weights, idle epochs, splits and permutations."""
