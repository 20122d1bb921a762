"""Mastoid reference, and eye and heart components out. ICA uses no labels and sees the whole session."""

import numpy as np
from scipy.signal import find_peaks
from scipy.stats import kurtosis

from earlab.formats import scratch
from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from ..sessions.overrides import ica_words
from ..sessions.session import Session
from .filters import band_pass

_MASTOIDS = (("TP9", "TP10"), ("M1", "M2"), ("A1", "A2"))
_MOST_SAMPLES, _FIT_RATE_HZ = 60_000, 100
_BLOCK = 20_000


def clean(session: Session, amplifier: str, band_hz: tuple[float, float]) -> None:
    """Changes the session's signals in memory, and notes what was done."""
    labels = session.channels(amplifier)
    matrix = np.eye(len(labels))
    if mastoids := next((pair for pair in _MASTOIDS if set(pair) <= set(labels)), None):
        matrix[:, [labels.index(each) for each in mastoids]] -= 0.5
        session.references[amplifier] = f"mean of {' and '.join(mastoids)}"
    else:
        session.note(f"'{amplifier}' has no pair of mastoid electrodes, so it keeps its recording reference.")
    if len(labels) >= 8:
        matrix = _without_artefacts(session, amplifier, labels, matrix, band_hz) @ matrix
    else:
        session.note(f"'{amplifier}' has too few channels for ICA, so eye and heart activity is not removed.")
    for run in session.runs:
        signal = run[amplifier]
        rows = [signal.labels.index(label) for label in labels]
        for start in range(0, signal.microvolts.shape[1], _BLOCK):
            signal.microvolts[rows, start : start + _BLOCK] = matrix @ signal.microvolts[rows, start : start + _BLOCK]
            scratch.settle()


def _without_artefacts(
    session: Session, amplifier: str, labels: list[str], reference: Array, band_hz: tuple[float, float]
) -> Array:
    import mne

    rate_hz = session.rate_hz(amplifier)
    step, sos = max(int(rate_hz // max(_FIT_RATE_HZ, 2.5 * band_hz[1])), 1), band_pass(band_hz, rate_hz)
    to_fit, to_judge = [], []
    for label in labels:
        parts = [channel[::step] for run in session.runs for channel in run[amplifier].filtered([label], sos)]
        row = np.concatenate(parts, dtype=np.float32)
        to_fit.append(row[:: max(len(row) // _MOST_SAMPLES, 1)].copy())
        to_judge.append(row[: round(600 * rate_hz / step)].copy())
    data, excerpt = reference @ np.array(to_fit), reference @ np.array(to_judge)
    info = mne.create_info(labels, rate_hz / step, "eeg")
    ica = mne.preprocessing.ICA(
        min(len(labels) - 2, session.settings.ica_components),
        random_state=session.settings.seed,
        max_iter=200,
        verbose="error",
    )
    ica.fit(mne.io.RawArray(data, info, verbose="error"), verbose="error")
    sources = ica.get_sources(mne.io.RawArray(excerpt, info, verbose="error")).get_data()
    found = _artefacts(sources, dict(zip(labels, excerpt, strict=True)), rate_hz / step)
    chosen = session.settings.ica_exclude.get(f"{session.participant}/{session.session}")
    if chosen is not None and not set(chosen) <= set(range(len(sources))):
        raise EarlabError(f"analysis.ica_exclude: {session.name} has the components 0 to {len(sources) - 1}.")
    removed = found if chosen is None else dict.fromkeys(chosen, "as the study file says")
    if chosen is not None:
        session.applied.add(ica_words(chosen))
    session.facts["ica_removed"] = ", ".join(f"{number} ({kind})" for number, kind in removed.items()) or "none"
    session.note("ICA was fitted on the whole session, test trials included. It uses no labels.")
    # What ICA does is linear, so applying it to each channel's unit vector and to zero gives its matrix.
    probe = mne.io.RawArray(np.column_stack([np.eye(len(labels)), np.zeros(len(labels))]), info, verbose="error")
    applied = ica.apply(probe, exclude=list(removed), verbose="error").get_data()
    session.ica_patterns = {
        f"{number}{' removed' * (number in removed)}": dict(zip(labels, pattern.tolist(), strict=True))
        for number, pattern in enumerate(ica.get_components().T)
    }
    return np.asarray(applied[:, :-1] - applied[:, -1:])


def _artefacts(sources: Array, channels: dict[str, Array], rate_hz: float) -> dict[int, str]:
    """An eye component follows the forehead or the temples' difference. A heart component beats."""
    forehead = [channels[label] for label in ("Fp1", "Fp2", "Fpz") if label in channels]
    eyes = [np.mean(forehead, axis=0)] if forehead else []
    eyes += [channels["F7"] - channels["F8"]] if {"F7", "F8"} <= set(channels) else []
    found = {}
    for number, source in enumerate(sources):
        spiky = kurtosis(source) > 2
        if any(abs(np.corrcoef(source, eye)[0, 1]) > (0.6 if spiky else 0.9) for eye in eyes):
            found[number] = "eye"
        elif spiky:
            beats_s = (
                np.diff(find_peaks(np.abs(source), height=2.5 * source.std(), distance=max(0.33 * rate_hz, 1))[0])
                / rate_hz
            )
            if (
                len(beats_s) > 20
                and 0.4 < (usual_s := np.median(beats_s)) < 1.5
                and np.mean(np.abs(beats_s / usual_s - 1) < 0.15) > 0.7
            ):
                found[number] = "heart"
    return found
