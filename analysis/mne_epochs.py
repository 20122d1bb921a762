"""Recordings as MNE's Epochs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import mne
import numpy as np
import pandas as pd

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError
from earlab.formats.montages import position_m

from .loading import load_session
from .movement_tasks import aligned_movements, is_idle, with_idle_epochs
from .quality import UNUSABLE
from .selection import Selection, SelectionOptions, select
from .session import Session
from .sources import Paths, find_sources
from .trials import Trials


def mne_info(labels: list[str], types: list[str], rate_hz: float) -> Any:
    """With template positions, if every EEG channel has one."""
    info = mne.create_info(
        labels, rate_hz, [kind.lower() if kind in ("EEG", "EMG", "EOG", "ECG") else "misc" for kind in types]
    )
    places = {label: position_m(label) for label, kind in zip(labels, types, strict=True) if kind == "EEG"}
    if places and all(place is not None for place in places.values()):
        standard = mne.channels.make_standard_montage("colin27_1005").get_positions()
        info.set_montage(mne.channels.make_dig_montage(**{**standard, "ch_pos": places}), verbose="error")
    return info


@dataclass(frozen=True)
class _Cut:
    """One amplifier's epochs from one session. Samples are counted through its runs, end to end."""

    info: Any
    volts: Array
    start_s: float
    table: pd.DataFrame
    samples: Array
    length: int


def _cut(session: Session, selection: Selection, say: Callable[[str], None]) -> dict[str, _Cut]:
    window_s = session.settings.window_s or (session.epochs[0].start_s, session.epochs[0].stop_s)
    events = session.events
    if is_idle(session).any():
        moving = aligned_movements(session)
        events = with_idle_epochs(session, moving, window_s, max(moving["label"].value_counts(), default=100))
    events, dropped = session.whole(events, window_s)
    reasons = [f"{count} epochs were dropped: {reason}." for reason, count in dropped.items()]
    for note in (*session.notes, *reasons):
        say(f"{session.name}: {note}")
    if not len(events):
        raise EarlabError(f"{session.name} has no whole epoch. {' '.join(reasons)}")
    table = events[["run", "block", "trial", "group", "label"]]
    table = table.assign(run=events["run"] + 1, participant=session.participant, session=session.session)
    cuts = {}
    for amplifier, signal in session.runs[0].items():
        emg = [] if session.chosen_channels else session.channels(amplifier, "EMG", usable_only=False)
        if not (labels := list(dict.fromkeys([*session.channels(amplifier, usable_only=False), *emg]))):
            continue
        info = mne_info(labels, [signal.types[signal.labels.index(label)] for label in labels], signal.rate_hz)
        info["bads"] = [label for label in labels if session.bad_channels[amplifier].get(label) in UNUSABLE]
        info["description"], info["line_freq"] = "Simulated by earlab" if session.simulated else None, session.mains_hz
        trials = Trials(replace(session, mains_hz=selection.notch_hz), events, amplifier, labels, window_s)
        volts = trials.cut(selection.overrides.get("band_hz")) * 1e-6
        start_s = round(window_s[0] * signal.rate_hz) / signal.rate_hz
        offsets = np.cumsum([0, *(run[amplifier].microvolts.shape[1] for run in session.runs)])
        samples = session.starts(events, amplifier, 0.0) + offsets[events["run"].to_numpy()]
        cuts[amplifier] = _Cut(info, volts, start_s, table, samples, offsets[-1])
    return cuts


def _joined(cuts: list[_Cut]) -> Any:
    table = pd.concat([cut.table for cut in cuts], ignore_index=True)
    codes = {label: code for code, label in enumerate(sorted(set(table["label"])), 1)}
    offsets = np.cumsum([0, *(cut.length for cut in cuts[:-1])])
    samples = np.concatenate([cut.samples + offset for cut, offset in zip(cuts, offsets, strict=True)])
    events = np.column_stack([samples, np.zeros(len(table), int), table["label"].map(codes)])
    info, volts = cuts[0].info, np.concatenate([cut.volts for cut in cuts])
    info["bads"] = sorted({label for cut in cuts for label in cut.info["bads"]})
    return mne.EpochsArray(volts, info, events, cuts[0].start_s, codes, metadata=table, verbose="error")


def epochs(
    paths: Paths,
    *,
    out: str | Path | None = None,
    say: Callable[[str], None] = lambda _: None,
    **selection: Unpack[SelectionOptions],
) -> dict[str, Any]:
    """`mne.Epochs` in volts for each amplifier, with the same trials in all. Filters only when asked to.

    With `out`, the first amplifier's are saved there, and each other's as `NAME-amplifier-epo.fif` beside it.
    """
    chosen = select(**selection)
    if out is not None and not str(out).endswith(("-epo.fif", "_epo.fif")):
        raise EarlabError(f"--out must end in -epo.fif, as MNE expects: {Path(out).stem}-epo.fif, say.")
    sessions = [_cut(load_session(source, chosen), chosen, say) for source in find_sources(paths)]
    shapes = [{name: (cut.info.ch_names, cut.volts.shape[2]) for name, cut in cuts.items()} for cuts in sessions]
    if any(shape != shapes[0] for shape in shapes):
        raise EarlabError("The sessions differ in channels, rate or epoch length. Give the recordings of like ones.")
    result = {amplifier: _joined([cuts[amplifier] for cuts in sessions]) for amplifier in sessions[0]}
    for index, (amplifier, made) in enumerate(result.items() if out is not None else ()):
        path = Path(f"{str(out)[: -len('-epo.fif')]}-{amplifier}-epo.fif" if index else str(out))
        path.parent.mkdir(parents=True, exist_ok=True)
        made.save(path, fmt="double", overwrite=True, verbose="error")
        which = f" ({amplifier})" if len(result) > 1 else ""
        say(f"Wrote {len(made)} epochs of {len(made.ch_names)} channels{which} to {path}")
    return result
