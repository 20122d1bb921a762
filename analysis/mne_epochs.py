"""To and from MNE's Epochs."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import mne
import numpy as np
import pandas as pd

from earlab.formats.analysis_settings import Analysis
from earlab.formats.errors import EarlabError
from earlab.formats.montages import position_m
from earlab.formats.plan import Epoch
from earlab.formats.settings import validate

from .loading import load_session
from .movement_tasks import aligned_movements, is_idle, with_idle_epochs
from .quality import UNUSABLE
from .selection import Selection, SelectionOptions, select
from .session import Session, sample_column
from .signals import Signal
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


def _session_epochs(session: Session, selection: Selection, say: Callable[[str], None]) -> dict[str, Any]:
    window_s = session.settings.window_s or (session.epochs[0].start_s, session.epochs[0].stop_s)
    events = session.events
    if is_idle(session).any():
        moving = aligned_movements(session)
        events = with_idle_epochs(
            session, moving, window_s, int(moving["label"].value_counts().max()) if len(moving) else 100
        )
    events, dropped = session.whole(events, window_s)
    for note in (*session.notes, *(f"{count} epochs were dropped: {reason}." for reason, count in dropped.items())):
        say(f"{session.name}: {note}")
    if not len(events):
        raise EarlabError(
            f"{session.name} has no whole epoch: {', '.join(f'{count} {reason}' for reason, count in dropped.items())}."
        )
    made = {}
    for amplifier in session.amplifiers:
        signal = session.runs[0][amplifier]
        labels = session.channels(amplifier, usable_only=False)
        labels += (
            []
            if session.chosen_channels
            else [each for each in session.channels(amplifier, "EMG", usable_only=False) if each not in labels]
        )
        if not labels:
            continue
        trials = Trials(replace(session, mains_hz=selection.notch_hz), events, amplifier, labels, window_s)
        info = mne_info(labels, [signal.types[signal.labels.index(label)] for label in labels], signal.rate_hz)
        info["bads"] = [label for label in labels if session.bad_channels[amplifier].get(label) in UNUSABLE]
        info["description"], info["line_freq"] = "Simulated by earlab" if session.simulated else None, session.mains_hz
        lengths = np.cumsum([0, *(run[amplifier].microvolts.shape[1] for run in session.runs)])
        samples = session.starts(events, amplifier, 0.0) + lengths[events["run"].to_numpy()]
        table = events[["run", "block", "trial", "group", "label"]].assign(
            run=events["run"] + 1, participant=session.participant, session=session.session
        )
        made[amplifier] = (
            info,
            trials.cut(selection.overrides.get("band_hz")) * 1e-6,
            table,
            samples,
            lengths[-1],
            window_s,
        )
    return made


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
    sessions = [_session_epochs(load_session(source, chosen), chosen, say) for source in find_sources(paths)]
    result = {}
    for amplifier, (info, first, *_, window_s) in sessions[0].items():
        own = [session.get(amplifier) for session in sessions]
        parts = [
            each for each in own if each and each[0].ch_names == info.ch_names and each[1].shape[2] == first.shape[2]
        ]
        if len(parts) < len(own):
            raise EarlabError(
                "The sessions differ in channels, rate or epoch length. Give the recordings of like sessions."
            )
        table = pd.concat([part[2] for part in parts], ignore_index=True)
        codes = {label: code for code, label in enumerate(sorted(set(table["label"])), 1)}
        offsets = np.cumsum([0, *(part[4] for part in parts)])
        samples = np.concatenate([part[3] + offset for part, offset in zip(parts, offsets, strict=False)])
        events = np.column_stack([samples, np.zeros(len(table), int), table["label"].map(codes)])
        info["bads"] = sorted({label for part in parts for label in part[0]["bads"]})
        start_s = round(window_s[0] * info["sfreq"]) / info["sfreq"]
        result[amplifier] = mne.EpochsArray(
            np.concatenate([part[1] for part in parts]), info, events, start_s, codes, metadata=table, verbose="error"
        )
    for index, (amplifier, made) in enumerate(result.items() if out is not None else ()):
        path = Path(f"{str(out)[:-8]}-{amplifier}-epo.fif" if index else str(out))
        path.parent.mkdir(parents=True, exist_ok=True)
        made.save(path, fmt="double", overwrite=True, verbose="error")
        say(
            f"Wrote {len(made)} epochs of {len(made.ch_names)} "
            f"channels{f' ({amplifier})' * (len(result) > 1)} to {path}"
        )
    return result


def cross_validate(
    epochs: Any, pipeline: str = "ts-lr", *, band: tuple[float, float] | None = None, permutations: int | None = None
) -> pd.DataFrame:
    """One row of scores for `mne.Epochs` in time order, on their good EEG channels.

    Blocks in the metadata are held out if there are any, and unbroken stretches if not. Epochs have to be filtered
    one by one, so for low bands `analyze` is better: it filters the continuous signal.
    """
    from .methods.pipelines import pipeline_named
    from .recipes import recipe_for
    from .results import score_table
    from .scoring import Request, problem_of, scored, working
    from .tasks import checked, folds_of

    pipeline_named(pipeline)
    picked = epochs.copy().load_data().pick("eeg", exclude="bads")
    data, rate_hz = picked.get_data() * 1e6, picked.info["sfreq"]
    if not np.isfinite(data).all():
        raise EarlabError("The epochs hold values that are not numbers. Drop those epochs or channels first.")
    count, channels, length = data.shape
    names = {code: name for name, code in picked.event_id.items()}
    table = pd.DataFrame(
        {"label": [names[code] for code in picked.events[:, 2]], "run": 0, "tag": "", "dropped": "", "block": 1}
    )
    table = table.assign(
        trial=np.arange(1, count + 1),
        group=(table["label"] != table["label"].shift()).cumsum(),
        time_s=picked.events[:, 0] / rate_hz,
    )
    known = picked.metadata is not None and {"block", "group"} <= set(picked.metadata)
    for column in ("block", "group") if known else ():
        table[column] = (
            picked.metadata.groupby(
                [each for each in ("participant", "session", column) if each in picked.metadata], sort=False
            )
            .ngroup()
            .to_numpy()
        )
    if np.median(np.diff(table["time_s"])) * rate_hz <= 1:  # MNE's stand-in for unknown event times
        table["time_s"] = np.arange(count) * length / rate_hz
    table[sample_column("all")] = np.arange(count) * length
    signal = Signal(
        picked.ch_names,
        ["EEG"] * channels,
        rate_hz,
        np.hstack(data).astype(np.float32),
        breaks=np.arange(1, count) * length,
    )
    settings = validate(Analysis, {"window_s": (0, length / rate_hz), "band_hz": band}, "band")
    session = Session(
        "", "", "", settings, (Epoch("", 0, length / rate_hz),) * known, runs=[{"all": signal}], events=table
    )
    with working():
        task = checked(recipe_for("").tasks(session, False)[0], set())
        cv, folds = folds_of(task, session, None, False)
        problem = replace(problem_of(session, task, pipeline, ("all", picked.ch_names), False, 1), folds=folds)
        return score_table(
            [
                scored(
                    problem,
                    task,
                    {"task": task.name, "pipeline": pipeline, "cv": cv},
                    Request(Selection(), permutations=permutations),
                    1,
                )
            ]
        )
