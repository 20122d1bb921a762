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
from earlab.formats.streams import BODY_SIGNALS

from ..epoching.movement import aligned_movements, is_idle, with_idle_epochs
from ..epoching.trials import Trials
from ..reading.mne_info import mne_info
from ..reading.quality import UNUSABLE
from ..sessions.loading import load_session
from ..sessions.responses import response_columns
from ..sessions.selection import Selection, SelectionOptions, select
from ..sessions.session import Session
from ..sessions.sources import Paths, find_sources, included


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
    table = events[["run", "block", "trial", "group", "label", *response_columns(events)]]
    table = table.assign(run=events["run"] + 1, participant=session.participant, session=session.session)
    cuts = {}
    for amplifier, signal in session.runs[0].items():
        kinds = ("EEG",) if session.chosen_channels else BODY_SIGNALS
        found = [label for kind in kinds for label in session.channels(amplifier, kind, usable_only=False)]
        if not (labels := list(dict.fromkeys(found))):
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
    """Cut epochs for MNE. Filters only when asked to.

    Args:
        paths: A study's folder, a BIDS folder, or the files of one session.
        out: `NAME-epo.fif`, for the first amplifier. Each other's go to `NAME-amplifier-epo.fif` beside it.
        say: Gets each note.
        **selection: As for `analyze`: `events`, `window` in seconds, `band` in Hz, and so on.

    Returns:
        For each amplifier, `mne.Epochs` of trials by channels by samples in volts, with the same trials in all. Their
        metadata has each trial's `label`, `run`, `block` and `group`, and any responses and ratings.

    Example:
        >>> epochs("study", band=(8, 30))["ear"].get_data().shape  # doctest: +SKIP
    """
    chosen = select(**selection)
    if out is not None and not str(out).endswith(("-epo.fif", "_epo.fif")):
        raise EarlabError(f"--out must end in -epo.fif, as MNE expects: {Path(out).stem}-epo.fif, say.")
    sources, exclusions = included(find_sources(paths))
    for each in exclusions:
        say(str(each))
    sessions = [_cut(load_session(source, chosen), chosen, say) for source in sources]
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
