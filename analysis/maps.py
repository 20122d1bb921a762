"""What the papers' figures show, computed for one session. They describe the data; no score depends on them.

A map is a small table with its place in a figure. The report averages the maps that share a place.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from mne.time_frequency import psd_array_multitaper, tfr_array_morlet
from scipy.signal import welch
from scipy.stats import f_oneway

from earlab.formats.aliases import Array, Json
from earlab.formats.montages import montages, position_m

from .methods.csp import csp_filters
from .methods.learner import Context, TangentSpace
from .methods.pipelines import filter_bank
from .movement_tasks import hand_onsets
from .recipes import recipe_for
from .session import Session
from .tasks import Task
from .trials import Band, Trials

_MARGIN_S = 0.3
_SECONDS, _HERTZ = "Time (s)", "Frequency (Hz)"


def _map(
    kind: str,
    figure: str,
    panel: str,
    values: Array,
    rows: Sequence[object],
    columns: Sequence[object],
    axes: tuple[str, str, str],
) -> Json:
    """`axes` labels the columns, the rows and the values."""
    table = {
        "values": np.nan_to_num(values, posinf=0, neginf=0).astype(float).round(4).tolist(),
        "rows": list(rows),
        "columns": list(columns),
    }
    return {"kind": kind, "figure": figure, "panel": panel, "axes": axes, **table}


def _topography(figure: str, panel: str, values: Array, labels: Sequence[str], unit: str) -> Iterator[Json]:
    placed = [index for index, label in enumerate(labels) if position_m(label) is not None]
    if len(placed) >= 4:
        yield _map(
            "topography", figure, panel, values[placed, None], [labels[index] for index in placed], [0], ("", "", unit)
        )


def _broad(trials: Trials) -> Band:
    return 1.0, min(100.0, 0.45 * trials.rate_hz)


def _f_values(values: Array, labels: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(f_oneway(*(values[labels == label] for label in np.unique(labels))).statistic)


def _morlet(
    figure: str, trials: Trials, groups: dict[str, list[str]], conditions: dict[str, Array], baseline: Array
) -> Iterator[Json]:
    """Power against the mean of the `baseline` trials, for each group of channels and each condition."""
    hertz = np.arange(6, _broad(trials)[1] - 4, 5.0)
    for group, labels in groups.items():
        own = replace(trials, labels=labels).at_rate(250)
        epochs, margin = own.cut(_broad(own), margin_s=_MARGIN_S), round(_MARGIN_S * own.rate_hz)
        kept = slice(margin, epochs.shape[2] - margin, max(round(own.rate_hz / 25), 1))
        powers = {
            name: tfr_array_morlet(
                epochs[rows],
                own.rate_hz,
                hertz,
                np.minimum(hertz / 3, 12),
                zero_mean=True,
                decim=kept,
                output="avg_power",
                verbose="error",
            ).mean(axis=0)
            for name, rows in ({"": baseline} | conditions).items()
            if rows.any()
        }
        times_s = (own.window_s[0] + (np.arange(epochs.shape[2])[kept] - margin) / own.rate_hz).round(3)
        for name in (name for name in conditions if name in powers):
            change_db = 10 * np.log10(powers[name] / powers[""].mean(axis=1, keepdims=True))
            yield _map(
                "change",
                figure,
                f"{group}: {name}",
                change_db,
                hertz.tolist(),
                times_s.tolist(),
                (_SECONDS, _HERTZ, "Power change (dB)"),
            )


def _groups(trials: Trials, names: Sequence[str]) -> dict[str, list[str]]:
    sets = montages()["channel_sets"]
    return {name: members for name in names if (members := [label for label in trials.labels if label in sets[name]])}


def _silent(labels: Array) -> Array:
    """The trials to compare with: rest or mute, or all if there are none."""
    silent = np.isin(labels, ("rest", "mute"))
    return silent if silent.any() else ~silent


def _speech_imagery(trials: Trials, labels: Array) -> Iterator[Json]:
    bands, name = filter_bank(Context(trials.session.settings, rate_hz=trials.rate_hz)), trials.amplifier
    matrices = np.stack([trials.covariances(band) for band in bands], axis=1)
    scores = _f_values(TangentSpace(matrices).vectors, labels).reshape(len(bands), -1)
    rows, columns = np.triu_indices(len(trials.labels))
    features = [f"{trials.labels[row]}-{trials.labels[column]}" for row, column in zip(rows, columns, strict=True)]
    spelt = [f"{low:g}-{high:g}" for low, high in bands]
    yield _map(
        "level",
        "F-score of each tangent feature",
        name,
        scores,
        spelt,
        features,
        ("Feature (pair of channels)", "Band (Hz)", "F"),
    )
    yield _map(
        "bars", "Mean F-score in each band", name, scores.mean(axis=1)[None], ["F"], spelt, ("Band (Hz)", "", "Mean F")
    )
    if (rest := labels == "rest").any():
        density, hertz = psd_array_multitaper(
            trials.cut(_broad(trials)),
            trials.rate_hz,
            1,
            _broad(trials)[1],
            bandwidth=max(4, 4 / np.ptp(trials.window_s)),
            verbose="error",
        )
        for word in np.unique(labels[~rest]):
            rows = rest | (labels == word)
            scores = _f_values(np.log(density[rows] + 1e-20), labels[rows])
            yield _map(
                "level",
                f"Multitaper F-maps against rest, {name}",
                word,
                scores,
                trials.labels,
                hertz.round(2).tolist(),
                (_HERTZ, "Channel", "F"),
            )
    long = np.char.str_len(labels) > 5
    conditions = {"short words": ~long & ~rest, "long words": long & ~rest, "rest": rest}
    groups = _groups(trials, ("left-ear", "right-ear", "broca", "wernicke", "midline", "temporal"))
    yield from _morlet(f"Morlet maps against rest, {name}", trials, groups, conditions, _silent(labels))


def _power_change(figure: str, trials: Trials, labels: Array, band_hz: Band, baseline: Array) -> Iterator[Json]:
    powers_db = 10 * np.log10(trials.cut(band_hz).var(axis=2) + 1e-20)
    for label in np.unique(labels if baseline.all() else labels[~baseline]):
        change_db = powers_db[labels == label].mean(axis=0) - powers_db[baseline].mean(axis=0)
        yield from _topography(f"{figure}, {trials.amplifier}", label, change_db, trials.labels, "Power change (dB)")


def _vowel_imagery(trials: Trials, labels: Array) -> Iterator[Json]:
    trials, silent = trials.at_rate(250), _silent(labels)
    yield from _power_change(
        "Gamma power (30-70 Hz) against mute", trials, labels, (30, min(70, _broad(trials)[1])), silent
    )
    sites = [label for own in _groups(trials, ("broca", "wernicke", "temporal", "left-ear")).values() for label in own]
    conditions = {label: labels == label for label in np.unique(labels).tolist()}
    yield from _morlet(
        f"Morlet maps against mute, {trials.amplifier}",
        trials,
        {"left temporal": sites} if sites else {},
        conditions,
        silent,
    )


def _motor_imagery(trials: Trials, labels: Array) -> Iterator[Json]:
    yield from _power_change(
        "Mu and beta power (8-30 Hz) against all trials",
        trials.at_rate(100),
        labels,
        (8, 30),
        np.ones(len(labels), bool),
    )


def _speech_modes(trials: Trials, labels: Array) -> Iterator[Json]:
    session = trials.session
    matrices = trials.covariances(recipe_for(session.paradigm).band_for(session, trials.rate_hz))
    filters = csp_filters(matrices, labels, len(trials.labels))
    first, other = np.unique(labels)[:2]
    shares = np.sum(filters @ matrices[labels == first].mean(axis=0) * filters, axis=1)
    patterns = np.linalg.pinv(filters).T
    for label, order in ((first, np.argsort(-shares)), (other, np.argsort(shares))):
        for rank, pattern in enumerate(patterns[order[:4]], 1):
            yield from _topography(
                f"CSP patterns, {session.name}, {trials.amplifier}",
                f"{label} {rank}",
                pattern / pattern[np.abs(pattern).argmax()],
                trials.labels,
                "Weight (share of largest)",
            )
    for name, weights in session.ica_patterns.items() if trials.amplifier == session.amplifiers[-1] else ():
        if name.endswith("removed"):
            pattern = np.array(list(weights.values()))
            yield from _topography(
                f"ICA components removed, {session.name}",
                name,
                pattern / pattern[np.abs(pattern).argmax()],
                list(weights),
                "Weight (share of largest)",
            )


def _spectra(trials: Trials, labels: Array) -> Iterator[Json]:
    epochs = trials.cut(None)
    hertz, density = welch(
        epochs, trials.rate_hz, nperseg=min(round(trials.rate_hz), epochs.shape[2]), detrend="linear"
    )
    classes, shown = np.unique(labels), (hertz > 0) & (hertz <= 120)
    powers_db = np.array(
        [10 * np.log10(density[labels == label][:, :, shown] + 1e-20).mean(axis=(0, 1)) for label in classes]
    )
    yield _map(
        "lines",
        "Spectrum of each class",
        trials.amplifier,
        powers_db,
        classes.tolist(),
        hertz[shown].round(2).tolist(),
        (_HERTZ, "", "Power (dB re 1 µV²/Hz)"),
    )


def _movement(session: Session, tasks: list[Task]) -> Iterator[Json]:
    for amplifier in session.amplifiers:
        labels, averages = session.channels(amplifier)[:8], dict[str, Array]()
        for task in (task for task in tasks if task.name.endswith("control") and len(task.events) and labels):
            trials = Trials(session, task.events, amplifier, labels, task.window_s)
            epochs = trials.cut(recipe_for(session.paradigm).band_for(session, trials.rate_hz), order=5)[:, :, ::5]
            averages |= {
                label: epochs[task.events["label"] == label].mean(axis=0) for label in sorted(set(task.events["label"]))
            }
            times_s = (task.window_s[0] + 5 * np.arange(epochs.shape[2]) / trials.rate_hz).round(3).tolist()
        for index, label in enumerate(labels if averages else ()):
            values = np.array([average[index] for average in averages.values()])
            yield _map(
                "lines",
                f"Grand averages, {amplifier}",
                label,
                values,
                list(averages),
                times_s,
                ("Time from the onset (s)", "", "Amplitude (µV)"),
            )
    onsets = hand_onsets(session).dropna(subset="envelope")
    reach_s = 1.5 * session.settings.emg_search_s
    for block, own in onsets.groupby("block"):
        times_s = np.linspace(-reach_s, reach_s, len(own["envelope"].iloc[0])).round(3).tolist()
        panel = f"block {block}, threshold {own['threshold'].iloc[0]:.0f} µV/s"
        axes = ("Time from the cue (s)", "Trial", "Envelope (µV)")
        figure = _map(
            "onsets",
            f"EMG of every hand trial, {session.name}",
            panel,
            np.stack(own["envelope"]),
            own["trial"].tolist(),
            times_s,
            axes,
        )
        yield figure | {"onsets_s": [None if pd.isna(each) else each for each in own["onset_s"]]}


def session_maps(session: Session, tasks: list[Task]) -> list[Json]:
    if any(epoch.baseline_block for epoch in session.epochs):
        return list(_movement(session, tasks))
    makers = {
        "speech-imagery": _speech_imagery,
        "vowel-imagery": _vowel_imagery,
        "motor-imagery": _motor_imagery,
        "speech-modes": _speech_modes,
    }
    events = session.whole(session.events, tasks[0].window_s)[0]
    counts = events["label"].value_counts()
    events = events[events["label"].map(counts) > 1].reset_index(drop=True)
    maps: list[Json] = []
    for amplifier in session.amplifiers if events["label"].nunique() > 1 else ():
        if channels := session.channels(amplifier):
            maps += makers.get(session.paradigm, _spectra)(
                Trials(session, events, amplifier, channels, tasks[0].window_s), events["label"].to_numpy(str)
            )
    return maps
