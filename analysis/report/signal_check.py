"""The signal check's verdicts for each channel, and their page."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.signal import welch

from earlab.assets import FOLDER
from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError
from earlab.formats.montages import position_m

from ..epoching import signs
from ..evaluation.group_statistics import holm
from ..reading.quality import UNUSABLE
from ..sessions.session import Session, sample_column

_TONE_HZ = 40.0
_SETTLE_S = {"open": 0.0, "closed": 0.0, "blink": 0.0, "jaw": 0.25, "tone": 0.5}
_LEAST_DB = {"alpha": 1.5, "jaw": 3.0}
_NEAR_THE_EYES_M = 0.065


@dataclass(frozen=True)
class Verdict:
    """One channel's. Each word is `yes`, `no`, or why there is no answer. For blinks it may also be `upside down`."""

    amplifier: str
    label: str
    state: str
    alpha: str
    alpha_db: float
    steady_state: str
    steady_state_db: float
    blink: str
    blink_microvolts: float
    jaw: str
    jaw_db: float


@dataclass(frozen=True)
class SignalCheck:
    channels: list[Verdict]
    summary: str
    report: Path


def _stretches(session: Session, amplifier: str, labels: list[str]) -> dict[str, list[Array]]:
    found: dict[str, list[Array]] = {part: [] for part in _SETTLE_S}
    rate_hz = session.rate_hz(amplifier)
    for _, event in session.events[session.events["dropped"] == ""].iterrows():
        signal, start = session.runs[event["run"]][amplifier], event[sample_column(amplifier)]
        first, stop = (start + round(each_s * rate_hz) for each_s in (_SETTLE_S[event["label"]], event["duration_s"]))
        if signal.missing(np.array([first]), stop - first)[0] < 0.05 * (stop - first):
            rows = [signal.labels.index(label) for label in labels]
            found[event["label"]].append(signal.microvolts[rows, first:stop].astype(float))
    if lacking := [part for part, own in found.items() if not own]:
        raise EarlabError(f"'{amplifier}' has no whole '{lacking[0]}' part of the signal check. Do it again.")
    return found


def _is_there(rise: signs.Rise, least_db: float = 0.0) -> Array:
    return np.asarray((holm(pd.Series(rise.p_values)).to_numpy() < 0.05) & (rise.db >= least_db))


def expected_blink(label: str, reference: str) -> int:
    """The sign, or 0 unless just one of the two is near the eyes, where a blink is positive."""

    def is_near(name: str) -> bool:
        place, front = position_m(name), position_m("Fpz")
        return place is not None and front is not None and bool(np.linalg.norm(place - front) < _NEAR_THE_EYES_M)

    return is_near(label) - is_near(reference) if position_m(label) is not None else 0


def _verdicts(session: Session, amplifier: str, parts: dict[str, list[Array]], rate_hz: float) -> list[Verdict]:
    alpha = signs.alpha_rise(parts["open"], parts["closed"], rate_hz)
    jaw = signs.muscle_rise(parts["open"], parts["jaw"], rate_hz)
    tone, quiet = (
        signs.steady_state(each, rate_hz, _TONE_HZ) for each in (parts["tone"], parts["open"] + parts["closed"])
    )
    blinks, verdicts = signs.blink_microvolts(parts["blink"], rate_hz), []
    there = np.array([_is_there(alpha, _LEAST_DB["alpha"]), _is_there(tone), _is_there(jaw, _LEAST_DB["jaw"])])
    for row, label in enumerate(session.channels(amplifier, usable_only=False)):
        state = session.bad_channels[amplifier].get(label, "ok")
        on_alpha, on_tone, on_jaw = ("yes" if each and state not in UNUSABLE else "no" for each in there[:, row])
        if on_tone == "yes" and _is_there(quiet)[row]:
            on_tone = "also in silence"
        sign = expected_blink(label, session.references[amplifier])
        on_blink = (
            {1: "yes", 0: "not seen", -1: "upside down"}[int(np.sign(blinks[row])) * sign] if sign else "cannot tell"
        )
        figures = on_alpha, alpha.db[row], on_tone, tone.db[row], on_blink, blinks[row], on_jaw, jaw.db[row]
        verdicts.append(Verdict(amplifier, label, state, *figures))
    return verdicts


def _summary(verdicts: list[Verdict], simulated: bool) -> str:
    alpha, tone, jaw = (
        sum(getattr(each, name) == "yes" for each in verdicts) for name in ("alpha", "steady_state", "jaw")
    )
    blinks = [each.blink for each in verdicts]
    if "upside down" in blinks and blinks.count("upside down") >= blinks.count("yes"):
        on_blinks = "Blinks are upside down: check the leads, and a Cyton's `invert`."
    elif "yes" in blinks:
        on_blinks = "Blinks have the right sign."
    elif "not seen" in blinks:
        on_blinks = "No blinks were seen near the eyes."
    else:
        on_blinks = "No electrode is near enough to the eyes to tell the sign of blinks."
    counts = f"Of {len(verdicts)} channels, alpha rises in {alpha}, {tone} follow the tone, and {jaw} see the jaw."
    return f"{'Simulated. ' if simulated else ''}{counts} {on_blinks}"


def _spectra(parts: dict[str, dict[str, list[Array]]], rates_hz: dict[str, float]) -> str:
    figure, stored = Figure((10, 2.3), layout="constrained"), io.BytesIO()
    for axes, (name, own) in zip(figure.subplots(1, len(parts), squeeze=False)[0], parts.items(), strict=True):
        for part, words in {"open": "eyes open", "closed": "eyes closed", "tone": "tone"}.items():
            spectra = [welch(each, rates_hz[name], nperseg=round(2 * rates_hz[name])) for each in own[part]]
            power = np.median(np.mean([each for _, each in spectra], axis=0), axis=0)
            axes.plot(spectra[0][0], 10 * np.log10(power + 1e-9), label=words, linewidth=1)
        axes.set(xlim=(1, 62), xlabel="Hz", ylabel="dB µV²/Hz", title=f"{name}: median of the channels")
        axes.set_ylim(-20, 30)
        axes.legend(frameon=False, ncols=3, fontsize="small")
    figure.savefig(stored, format="png", dpi=100, metadata={"Software": None})
    return base64.b64encode(stored.getvalue()).decode()


def report_signal_check(session: Session, rates_hz: dict[str, float], path: Path) -> SignalCheck:
    """`rates_hz` are the true ones: an error of 0.2 % would move the tone's response to the next frequency."""
    labels = {name: own for name in session.amplifiers if (own := session.channels(name, usable_only=False))}
    if not labels:
        raise EarlabError("The rig has no EEG channel to check.")
    parts = {name: _stretches(session, name, own) for name, own in labels.items()}
    verdicts = [one for name, own in parts.items() for one in _verdicts(session, name, own, rates_hz[name])]
    summary, environment = _summary(verdicts, session.simulated), jinja2.Environment(autoescape=True, trim_blocks=True)
    template = environment.from_string((FOLDER / "templates" / "signal-check.html").read_text(encoding="utf-8"))
    half = len(verdicts) if len(verdicts) <= 16 else -(-len(verdicts) // 2)
    tables = [each for each in (verdicts[:half], verdicts[half:]) if each]
    page = template.render(name=path.stem, summary=summary, tables=tables, spectra=_spectra(parts, rates_hz))
    path.write_text(page, encoding="utf-8")
    return SignalCheck(verdicts, summary, path)
