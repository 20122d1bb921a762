"""What the papers' figures are made of. Maps describe the data; no score depends on them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import f_oneway

from earlab.formats.aliases import Array
from earlab.formats.montages import montages, position_m

from ..epoching.filters import Band
from ..epoching.tasks import Task
from ..epoching.trials import Trials
from ..epoching.wavelets import morlet_power
from ..sessions.session import Session

SECONDS, HERTZ = "Time (s)", "Frequency (Hz)"
_MARGIN_S = 0.3


@dataclass(frozen=True)
class Map:
    """A small table with its place in a figure. The report averages the maps that share a place."""

    kind: str
    """`topography`, `lines`, `bars`, `level`, `change` or `onsets`."""
    figure: str
    panel: str
    values: list[list[float]]
    rows: list[str | int | float]
    columns: list[str | int | float]
    axes: tuple[str, str, str]
    """Labels of the columns, the rows and the values."""
    onsets_s: list[float | None] = field(default_factory=list)
    participant: str = ""


def map_of(
    kind: str,
    figure: str,
    panel: str,
    values: ArrayLike,
    rows: ArrayLike,
    columns: ArrayLike,
    axes: tuple[str, str, str],
) -> Map:
    table = np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0).round(4).tolist()
    return Map(kind, figure, str(panel), table, np.asarray(rows).tolist(), np.asarray(columns).tolist(), axes)


def of_each_amplifier(
    make: Callable[[Trials, Array], Iterable[Map]],
) -> Callable[[Session, list[Task]], Iterator[Map]]:
    """`make` gets an amplifier's whole epochs of all classes, and their labels."""

    def maps(session: Session, tasks: list[Task]) -> Iterator[Map]:
        events = session.whole(session.events, tasks[0].window_s)[0]
        events = events[events["label"].map(events["label"].value_counts()) > 1].reset_index(drop=True)
        for amplifier in session.amplifiers if events["label"].nunique() > 1 else ():
            if channels := session.channels(amplifier):
                trials = Trials(session, events, amplifier, channels, tasks[0].window_s)
                yield from make(trials, events["label"].to_numpy(str))

    return maps


def broad(trials: Trials) -> Band:
    return 1.0, min(100.0, 0.45 * trials.rate_hz)


def f_values(values: Array, labels: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(f_oneway(*(values[labels == label] for label in np.unique(labels))).statistic)


def groups(trials: Trials, names: Sequence[str]) -> dict[str, list[str]]:
    sets = montages()["channel_sets"]
    return {name: members for name in names if (members := [label for label in trials.labels if label in sets[name]])}


def silent(labels: Array) -> Array:
    """The trials to compare with: rest or mute, or all if there are none."""
    found = np.isin(labels, ("rest", "mute"))
    return found if found.any() else ~found


def topography(figure: str, panel: str, values: Array, labels: Sequence[str], unit: str) -> Iterator[Map]:
    placed = [index for index, label in enumerate(labels) if position_m(label) is not None]
    if len(placed) >= 4:
        yield map_of("topography", figure, panel, values[placed, None], np.array(labels)[placed], [0], ("", "", unit))


def power_change(figure: str, trials: Trials, labels: Array, band_hz: Band, baseline: Array) -> Iterator[Map]:
    powers_db = 10 * np.log10(trials.cut(band_hz).var(axis=2) + 1e-20)
    for label in np.unique(labels if baseline.all() else labels[~baseline]):
        change_db = powers_db[labels == label].mean(axis=0) - powers_db[baseline].mean(axis=0)
        yield from topography(f"{figure}, {trials.amplifier}", label, change_db, trials.labels, "Power change (dB)")


def morlet(
    figure: str, trials: Trials, regions: dict[str, list[str]], conditions: dict[str, Array], baseline: Array
) -> Iterator[Map]:
    """Power against the mean of the `baseline` trials, for each group of channels and each condition."""
    hertz = np.arange(6, broad(trials)[1] - 4, 5.0)
    for region, labels in regions.items():
        own = replace(trials, labels=labels).at_rate(250)
        epochs, margin = own.cut(broad(own), margin_s=_MARGIN_S), round(_MARGIN_S * own.rate_hz)
        kept = slice(margin, epochs.shape[2] - margin, max(round(own.rate_hz / 25), 1))
        of_trials = morlet_power(epochs, own.rate_hz, hertz, np.minimum(hertz / 3, 12), kept)
        named_rows = {"": baseline} | conditions
        powers = {name: of_trials[rows].mean(axis=0) for name, rows in named_rows.items() if rows.any()}
        times_s = (own.window_s[0] + (np.arange(epochs.shape[2])[kept] - margin) / own.rate_hz).round(3)
        axes = SECONDS, HERTZ, "Power change (dB)"
        for name in (name for name in conditions if name in powers):
            change_db = 10 * np.log10(powers[name] / powers[""].mean(axis=1, keepdims=True))
            yield map_of("change", figure, f"{region}: {name}", change_db, hertz, times_s, axes)
