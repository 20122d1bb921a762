"""Movement against idling: EMG onsets, idle epochs drawn at random, and rejection."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from earlab.formats.aliases import Array
from earlab.formats.errors import EarlabError

from ..sessions.overrides import emg_words
from ..sessions.session import Session, sample_column
from .dealing import Dealing
from .emg import emg_envelope, onsets_in
from .rejection import rejected
from .tasks import Task, task_of

_IDLE_SPACING_S = 1.0
_DRIFT = (
    "Idle was recorded in blocks of its own, so slow drift can pass for movement and raise the accuracy. The p-value "
    "permutes whole blocks, whose order was not random: it cannot show that movement, and not time, is what differs."
)
_TONGUE = (
    "tongue-control holds the start of the movement. The tongue is a dipole, and its potential is no EEG, so this "
    "score shows that the movement can be detected, and not that the brain's part in it can."
)
_WHOLE_BLOCKS = Dealing("the labels of whole blocks were permuted", known_ahead=True)


def is_idle(session: Session) -> Array:
    phases = [epoch.phase for epoch in session.epochs if epoch.baseline_block]
    return np.asarray(session.events["tag"].str.partition("/")[0].isin(phases))


def hand_onsets(session: Session, envelope_of: Callable[..., Array] = emg_envelope) -> pd.DataFrame:
    """For each hand trial, by its row in the events:

    `onset_s` or NaN, the `threshold`, and the `envelope` around the cue.
    """
    hand = session.events[session.events["tag"] == "move/hand"]
    found = pd.DataFrame(
        {"trial": hand["trial"], "block": hand["block"], "onset_s": np.nan, "threshold": np.nan, "envelope": None}
    )
    wired = [(name, labels[0]) for name in session.amplifiers if (labels := session.channels(name, "EMG"))]
    thresholds = {int(each["block"]): each["threshold"] for each in session.emg_overrides if "block" in each}
    for run, own in hand.groupby("run") if wired else ():
        name, label = wired[0]
        signal, reach_s = session.runs[run][name], session.settings.emg_search_s
        microvolts = signal.microvolts[signal.labels.index(label)]
        envelope = envelope_of(microvolts, signal.rate_hz, session.mains_hz, session.settings.emg_band_hz)
        cues = np.clip(own[sample_column(name)].to_numpy(), 0, len(envelope) - 1)
        onsets_s, used = onsets_in(
            envelope, signal.rate_hz, cues, own["block"].to_numpy(), (-reach_s, reach_s), thresholds
        )
        around = np.round(np.linspace(-1.5, 1.5, 151) * reach_s * signal.rate_hz).astype(int)
        found.loc[own.index, ["onset_s", "threshold"]] = np.column_stack([onsets_s, own["block"].map(used)])
        found.loc[own.index, "envelope"] = pd.Series(
            list(envelope[np.clip(cues[:, None] + around, 0, len(envelope) - 1)]), own.index
        )
    return _overridden(session, found)


def _overridden(session: Session, found: pd.DataFrame) -> pd.DataFrame:
    """Of two rows for one trial or block, the later counts."""
    reach_s = session.settings.emg_search_s
    for each in {(each.get("trial"), each.get("block")): each for each in session.emg_overrides}.values():
        if "trial" in each:
            if abs(each["onset"]) > reach_s:
                raise EarlabError(
                    f"emg_overrides.csv: the {emg_words(each)} is more than {reach_s:g} s from its cue. Onsets are "
                    "seconds from the cue; if this one is right, raise emg_search_s in [analysis]."
                )
            rows = found["trial"] == each["trial"]
            found.loc[rows, "onset_s"] = each["onset"]
        else:
            rows = (found["block"] == each["block"]) & found["threshold"].notna()
        if rows.any():
            session.applied.add(emg_words(each))
    return found


def with_idle_epochs(session: Session, moving: pd.DataFrame, window_s: tuple[float, float], count: int) -> pd.DataFrame:
    """`moving`, and up to `count` epochs that start at random in the idle blocks, at least 1 s apart."""
    idle, random, drawn = session.events[is_idle(session)], np.random.default_rng(session.settings.seed), []
    rooms_s = idle["duration_s"].to_numpy(float) - (window_s[1] - window_s[0])
    most = np.maximum(rooms_s // _IDLE_SPACING_S + 1, 0).astype(int)
    # As evenly as the blocks' lengths allow.
    each = next((share for share in range(count) if np.minimum(most, share).sum() >= count), count)
    for (_, block), room_s, own in zip(idle.iterrows(), rooms_s, np.minimum(most, each), strict=True):
        slack_s = max(room_s - (own - 1) * _IDLE_SPACING_S, 0)
        starts_s = np.sort(random.uniform(0, slack_s, own)) + _IDLE_SPACING_S * np.arange(own)
        drawn += [{**block, "shift_s": start_s - window_s[0]} for start_s in starts_s]
    events = pd.concat([moving, pd.DataFrame(drawn)], ignore_index=True) if drawn else moving
    events = events.assign(at_s=events["time_s"] + events["shift_s"]).sort_values(["run", "at_s"], ignore_index=True)
    return events.drop(columns="at_s").assign(group=np.arange(len(events)))


def aligned_movements(session: Session) -> pd.DataFrame:
    onsets_s = hand_onsets(session)["onset_s"]
    if len(onsets_s):
        session.facts["hand_trials_without_emg_onset"] = missed = int(onsets_s.isna().sum())
        if missed:
            session.note(f"{missed} of {len(onsets_s)} hand trials have no EMG onset, and use the cue.")
    return shifted_to(session, onsets_s)


def shifted_to(session: Session, onsets_s: pd.Series) -> pd.DataFrame:
    """The movements, each moved from its cue to its onset if it has one."""
    return session.events.assign(shift_s=onsets_s).fillna({"shift_s": 0.0})[~is_idle(session)]


def movement_tasks(session: Session, moving: pd.DataFrame, band_hz: tuple[float, float], past_only: bool) -> list[Task]:
    """With `past_only`, no movement touches an epoch that ends by the onset: neither its own nor the one before."""
    epoch = session.epochs[0]
    window_s = session.settings.window_s or (epoch.start_s, epoch.stop_s)
    any_window = replace(session, settings=session.settings.model_copy(update={"window_s": None}))
    tasks = []
    for label in sorted(set(moving["label"])):
        own = moving[moving["label"] == label]
        purposes = {"control" if window_s[1] > 0 else "rehab": window_s}
        if label == "hand" and window_s[0] < 0 < window_s[1]:
            purposes = {"rehab": (window_s[0], 0.0)} | purposes
        for purpose, span_s in purposes.items():
            # Half as many again, so that rejection leaves enough.
            events = with_idle_epochs(session, own, span_s, round(1.5 * len(own)))
            task = task_of(any_window, f"{label}-{purpose}", events, span_s)
            task = replace(task, lead_s=task.lead_s if past_only else None, split="class-stretch")
            task = _balanced(rejected(session, task, lambda _: band_hz, order=5), session.settings.seed)
            notes = (_DRIFT, _TONGUE) if label == "tongue" and span_s[1] > 0 else (_DRIFT,)
            events = task.events.assign(unit=task.events["block"], stratum=0)
            tasks.append(replace(task, events=events, dealing=_WHOLE_BLOCKS, moves=True, notes=notes))
    return tasks


def _balanced(task: Task, seed: int) -> Task:
    counts = task.events["label"].value_counts()
    if len(counts) < 2:
        return task
    events = task.events.groupby("label").sample(counts.min(), random_state=seed).sort_index().reset_index(drop=True)
    spare = Counter({"no idle epoch to match it": int(counts.drop("idle", errors="ignore").max() - counts.min())})
    return replace(task, events=events, dropped=task.dropped + spare)
