"""The papers' tables, from the scores. A table that the data cannot fill is left out."""

from collections.abc import Iterator

import pandas as pd

from earlab.formats.aliases import Json

from ..methods.moments import PENALTIES
from ..scoring import AS_PUBLISHED
from .statistics import binomial_bound, paired_tests, repeated_measures_anova

Tables = Iterator[tuple[str, pd.DataFrame]]

TITLES = {
    "data-quality": "Data quality",
    "dropped-epochs": "Dropped epochs",
    "methods": "Mean accuracy of each method",
    "participants": "Mean accuracy of each participant",
    "method-tests": "The first method against each other: paired t-tests over participants",
    "channel-tests": "Channel sets against each other: paired t-tests over participants",
    "sessions": "Mean accuracy in each session",
    "learning-curve": "Accuracy against the number of sessions trained on",
    "ear-scalp": "Ear, scalp and mapped features: mean and SD over sessions",
    "ear-scalp-tests": "Ear, scalp and mapped features: paired t-tests over each participant's sessions",
    "session-tests": "Each session against the first: paired t-tests over participants",
    "pairs": "Pairs by classifier",
    "best-pairs": "Each participant's five best pairs. Being the best of many, they flatter",
    "sensitivity-specificity": "Sensitivity (first class) and specificity (second class)",
    "accuracy-by-lambda": "Held-out accuracy against Lasso's λ. No score is chosen from these",
    "medians": "Median over participants of the median fold accuracy",
    "chance-bound": "The accuracy that a random classifier stays under with 97.5 % probability",
    "anova": "Repeated-measures ANOVA",
    "anova-post-hoc": "Post-hoc paired t-tests, with Bonferroni's correction within each factor",
    "ear-motor-ratio": "Accuracy near the ear as a share of that over the motor area",
}


def _mean(scores: pd.DataFrame, rows: list[str], columns: str, value: str = "accuracy") -> pd.DataFrame:
    return scores.pivot_table(value, rows, columns, sort=False).rename_axis(columns=None)


def _tests_within(scores: pd.DataFrame, fixed: list[str], compared: str, only_first: bool) -> pd.DataFrame:
    tables = []
    for keys, own in scores.groupby(fixed, sort=False):
        wide = _mean(own, ["participant"], compared)
        pairs = [(wide.columns[0], other) for other in wide.columns[1:]] if only_first else None
        tables.append(
            pd.concat([pd.DataFrame(columns=fixed), paired_tests(wide, pairs)], axis=1).assign(
                **dict(zip(fixed, keys, strict=True))
            )
        )
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _common(scores: pd.DataFrame, ours: pd.DataFrame, cells: list[Json]) -> Tables:
    if scores["pipeline"].nunique() > 1:
        yield "methods", _mean(scores, ["task", "pipeline"], "channels").reset_index()
    main = ours[ours["task"] == "all-classes"] if "all-classes" in set(ours["task"]) else ours
    if ours["participant"].nunique() > 1:
        yield "participants", _mean(main, ["task", "channels", "pipeline"], "participant").reset_index()
        yield "method-tests", _tests_within(main, ["task", "channels"], "pipeline", True)
        yield (
            "channel-tests",
            _tests_within(main[main["pipeline"] == main["pipeline"].iloc[0]], ["task", "pipeline"], "channels", False),
        )
    if ours["session"].nunique() > 1:
        yield "sessions", _mean(main, ["task", "channels", "pipeline"], "session").reset_index()
    curves = [
        cell["score"] | {"sessions": count, "accuracy": share}
        for cell in cells
        for count, share in enumerate(cell.get("by_sessions_trained_on", ()), 1)
    ]
    if curves:
        yield "learning-curve", _mean(pd.DataFrame(curves), ["task", "channels", "pipeline"], "sessions").reset_index()


def _speech_imagery(scores: pd.DataFrame) -> Tables:
    own = scores[scores["pipeline"].isin([scores["pipeline"].iloc[0], "etos-mlelm"])]
    table = (
        own.groupby(["participant", "channels"], sort=False)["accuracy"]
        .agg(["mean", "std"])
        .unstack(sort=False)
        .dropna(axis=1, how="all")
    )
    table.columns = [channels if measure == "mean" else f"{channels} SD" for measure, channels in table.columns]
    yield "ear-scalp", table[sorted(table.columns)].reset_index()
    sets = [name for name in ("ear", "scalp", "ear-to-scalp") if name in set(own["channels"])]
    family = own["participant"].nunique() * len(sets) * (len(sets) - 1) // 2
    tests = {
        who: paired_tests(_mean(rows, ["session"], "channels").reindex(columns=sets), family=family)
        for who, rows in own.groupby("participant")
    }
    yield "ear-scalp-tests", pd.concat(tests, names=["participant"]).reset_index(level=0)
    yield "session-tests", _tests_within(own[own["channels"].isin(sets)], ["channels"], "session", True)


def _vowel_imagery(scores: pd.DataFrame, predictions: pd.DataFrame) -> Tables:
    pairs = scores[scores["task"] != "all-classes"]
    if not len(pairs):
        return
    yield "pairs", _mean(pairs, ["channels", "task"], "pipeline").reset_index()
    means = (
        pairs[pairs["pipeline"] == pairs["pipeline"].iloc[0]]
        .groupby(["participant", "channels", "task"], as_index=False)["accuracy"]
        .mean()
    )
    yield (
        "best-pairs",
        means.sort_values(["participant", "channels", "accuracy"], ascending=[True, True, False])
        .groupby(["participant", "channels"])
        .head(5),
    )
    own = predictions[predictions["task"].isin(pairs["task"]) & predictions["pipeline"].isin(pairs["pipeline"])]
    first = [task.startswith(f"{label}-vs-") for task, label in zip(own["task"], own["label"], strict=True)]
    own = own.assign(
        correct=own["label"] == own["predicted"], measure=["sensitivity" if each else "specificity" for each in first]
    )
    yield "sensitivity-specificity", _mean(own, ["channels", "pipeline", "task"], "measure", "correct").reset_index()


def _movement(scores: pd.DataFrame) -> Tables:
    yield (
        "chance-bound",
        scores.groupby("task", as_index=False)["n_trials"]
        .median()
        .astype({"n_trials": int})
        .assign(bound=lambda own: [binomial_bound(round(count), 0.5) for count in own["n_trials"]]),
    )
    names = (
        scores["pipeline"]
        .str.extract(r"^movement-(?P<classifier>[a-z]+)-?(?P<features>[a-z]*)$")
        .replace({"features": {"": "all"}})
    )
    factors = ["task", "channels", "features", "classifier"]
    own = (
        scores.join(names)
        .dropna(subset="classifier")
        .groupby(["participant", *factors], as_index=False)["median_fold_accuracy"]
        .mean()
    )
    if not len(own):
        return
    yield (
        "medians",
        own.pivot_table("median_fold_accuracy", ["task", "classifier", "features"], "channels", "median")
        .rename_axis(columns=None)
        .reset_index(),
    )
    if varied := [factor for factor in factors if own[factor].nunique() > 1]:
        yield "anova", repeated_measures_anova(own, "participant", varied, "median_fold_accuracy")
        tests = {factor: paired_tests(_mean(own, ["participant"], factor, "median_fold_accuracy")) for factor in varied}
        yield "anova-post-hoc", pd.concat(tests, names=["factor"]).reset_index(level=0)


def _motor_imagery(scores: pd.DataFrame) -> Tables:
    table = _mean(scores, ["task", "pipeline"], "channels")
    if {"near-ear", "motor"} <= set(table):
        yield "ear-motor-ratio", table.assign(ratio=table["near-ear"] / table["motor"]).reset_index()


def paper_tables(
    paradigm: str, scores: pd.DataFrame, predictions: pd.DataFrame, cells: list[Json]
) -> dict[str, pd.DataFrame]:
    ours = scores[~scores["pipeline"].str.endswith(AS_PUBLISHED)]
    if not len(ours):
        return {}
    tables = dict(_common(scores, ours, cells))
    if paradigm == "vowel-imagery":
        tables |= _vowel_imagery(ours, predictions)
    elif maker := {"speech-imagery": _speech_imagery, "movement": _movement, "motor-imagery": _motor_imagery}.get(
        paradigm
    ):
        tables |= maker(ours)
    curves = [
        cell["score"] | {"penalty": penalty, "accuracy": share}
        for cell in cells
        for penalty, share in zip(PENALTIES, cell.get("by_penalty", ()), strict=False)
    ]
    if curves:
        table = pd.DataFrame(curves).assign(task=lambda own: own["task"].where(own["task"] == "all-classes", "pairs"))
        tables["accuracy-by-lambda"] = _mean(table, ["task", "channels", "pipeline"], "penalty").reset_index()
    return {name: table.reset_index(drop=True) for name, table in tables.items() if len(table)}
