"""What the controls mean for the claim. A flag is for what the task cannot explain."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import pandas as pd
from scipy.stats import binom

from ..evaluation.control_signals import Kind
from ..evaluation.controls import ControlScore
from ..evaluation.group_statistics import holm
from ..papers.tables import Tables, mean_of

_LEVEL = 0.05
_PROXY_SHARE = 0.25
"""A proxy hears the brain too, so it must reach this share of the best score's lead over chance."""
_SESSION = ["participant", "session"]
_CASE = [*_SESSION, "task", "channels"]
_BANDS = (Kind.SLOW, Kind.BAND, Kind.FAST)
FLAG, CONTEXT, SOLE, NOTHING, UNAVAILABLE = "flag", "decodes", "carries the effect", "no", "not available"
_MEANING = {
    Kind.BEFORE: (
        "The signal tells the classes apart before they are revealed",
        "Drift, the order of trials or the trial before can then give a score with no task at all.",
    ),
    Kind.EYES: ("Eye signals alone tell the classes apart", "The score may come from glances or blinks."),
    Kind.MUSCLES: (
        "Muscle signals alone tell the classes apart",
        "The score may come from muscle and not from cortex, unless that muscle is the one that the task moves.",
    ),
    Kind.TIME: (
        "A trial's time in the session tells its class",
        "The classes were recorded at different times, so drift can pass for the effect.",
    ),
    Kind.EARLY: (
        "Only the first 0.5 s tells the classes apart",
        "That is as expected if you study the response to the cue. It is no evidence of a sustained task.",
    ),
    Kind.SLOW: (
        "Only the signal below 4 Hz tells the classes apart",
        "Eyes and tongue are loudest there, so rule them out before calling it an evoked or slow potential.",
    ),
    Kind.FAST: ("Only the signal above 70 Hz tells the classes apart", "That is where muscle is, and little cortex."),
}


def control_table(controls: Sequence[ControlScore], believed: pd.DataFrame) -> pd.DataFrame:
    """Every control with its verdict. Holm's correction is for all those of a session."""
    rows = [asdict(each.case) | asdict(each.control) | vars(each) for each in controls]
    table = pd.DataFrame(rows).astype(dict.fromkeys(["balanced_accuracy", "chance", "p_value"], float))
    table = table[table["kind"] != Kind.MOMENT].assign(control=lambda own: own["name"])
    table["p_holm"] = table.groupby(_SESSION)["p_value"].transform(holm)
    ours = believed.groupby(_CASE)["balanced_accuracy"].first()
    table["verdict"] = pd.concat([_verdicts(own, ours.get(keys, 0.0)) for keys, own in table.groupby(_CASE)])
    return table.assign(flagged=table["verdict"] == FLAG).reset_index(drop=True)


def _verdicts(own: pd.DataFrame, pipeline_score: float) -> pd.Series:
    decodes, hinted = own["p_holm"] < _LEVEL, own["p_value"] < _LEVEL
    is_band = own["kind"].isin(_BANDS)
    best = max(pipeline_score, own.loc[is_band, "balanced_accuracy"].fillna(0).max())
    weak = own["is_proxy"] & (own["balanced_accuracy"] - own["chance"] < _PROXY_SHARE * (best - own["chance"]))
    sole = decodes & is_band & ((hinted & is_band).sum() == 1)
    sole |= decodes & (own["kind"] == Kind.EARLY) & ~hinted[own["kind"] == Kind.LATE].any()
    foreign = own["kind"].isin([Kind.BEFORE, Kind.EYES, Kind.MUSCLES, Kind.TIME]) & decodes & ~weak
    verdicts = pd.Series(NOTHING, own.index).mask(own["p_value"].isna(), UNAVAILABLE).mask(decodes, CONTEXT)
    flagged = (foreign | sole & (own["kind"] != Kind.BAND)) & ~own["explained"]
    return verdicts.mask(sole, SOLE).mask(flagged, FLAG)


def control_tables(controls: Sequence[ControlScore], table: pd.DataFrame) -> Tables:
    measures = ["balanced_accuracy", "chance", "n_trials", "p_value", "p_holm"]
    yield "controls", table[[*_CASE, "control", "verdict", "flagged", *measures, "basis"]]
    moments = [
        asdict(each.case) | {"middle_s": each.control.middle_s, "accuracy": each.balanced_accuracy}
        for each in controls
        if each.control.kind == Kind.MOMENT and each.balanced_accuracy is not None
    ]
    if moments:
        by_time = mean_of(pd.DataFrame(moments), ["task", "channels"], "middle_s")
        yield "decoding-over-time", by_time.sort_index(axis=1).reset_index()


def control_words(table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The warnings, and then the context."""
    sessions = table.groupby(_SESSION).ngroups
    warnings, context = [], []
    for kind, own in table[table["flagged"]].groupby("kind", sort=False):
        what, meaning = _MEANING[kind]
        count = own.groupby(_SESSION).ngroups
        where = f" in {count} of {sessions} sessions" if sessions > 1 else ""
        if sessions == 1 or binom.sf(count - 1, sessions, _LEVEL) < _LEVEL or own["p_holm"].min() * sessions < _LEVEL:
            best = own.loc[own["balanced_accuracy"].idxmax()]
            proxy = " These are EEG electrodes, which hear the brain too." if own["is_proxy"].all() else ""
            warnings.append(
                f"{what}{where} (up to {best['balanced_accuracy']:.0%} against {best['chance']:.0%}, "
                f"in {best['task']}, {best['channels']}; {best['basis']}). {meaning}{proxy}"
            )
        else:
            context.append(f"{what}{where}, which so many sessions can give by chance.")
    return warnings, [*_context(table, bool(warnings), sessions), *context]


def _context(table: pd.DataFrame, warned: bool, sessions: int) -> Iterator[str]:
    if not warned:
        count = round(table["p_value"].notna().sum() / sessions)
        yield (
            f"No control is flagged, allowing for the {count} tests of {'each' if sessions > 1 else 'the'} session. "
            "That does not prove that the brain is the source."
        )
    for verdicts, opening in (([SOLE], "Carries the effect alone"), ([CONTEXT], "Also decodes")):
        counts = (
            table[table["verdict"].isin(verdicts)].drop_duplicates([*_SESSION, "control"])["control"].value_counts()
        )
        named = [
            name + (f" ({count} of {sessions} sessions)" if sessions > 1 else "") for name, count in counts.items()
        ]
        if named:
            yield f"{opening}, as the task or its spread to nearby electrodes can explain: {'; '.join(named)}."
    for name, own in table.groupby("control", sort=False):
        if own["p_value"].isna().all():
            basis = own["basis"].iloc[0]
            why = basis.removeprefix("none: ") if basis.startswith("none: ") else "too few epochs"
            yield f"Not checked: {name} ({why})."
