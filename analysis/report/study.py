"""The result over participants. Each counts once, however many sessions they gave."""

import pandas as pd

from ..evaluation.group_statistics import against_chance, combined_p, holm

CASE = ["task", "channels", "pipeline"]
_BALANCED_ENOUGH = 1.1
"""The commonest class's share, against an equal one."""


def leading(scores: pd.DataFrame) -> pd.DataFrame:
    """With the `measure` to lead with, and its `score`, `low`, `high` and `level` of chance. A task has one measure."""
    excess = (scores["chance"] * scores["n_classes"]).groupby(scores["task"]).transform("mean")
    even = excess <= _BALANCED_ENOUGH
    return scores.assign(
        measure=even.map({True: "accuracy", False: "balanced accuracy"}),
        score=scores["accuracy"].where(even, scores["balanced_accuracy"]),
        low=scores["ci_low"].where(even, scores["balanced_ci_low"]),
        high=scores["ci_high"].where(even, scores["balanced_ci_high"]),
        level=scores["chance"].where(even, 1 / scores["n_classes"]),
    )


def people(led: pd.DataFrame) -> pd.DataFrame:
    """One row for each participant of one case."""
    variances = ((led["high"] - led["low"]) / (2 * 1.96)) ** 2
    by_person = led.assign(variance=variances).groupby("participant", sort=False)
    means = by_person.agg(score=("score", "mean"), level=("level", "mean"), p_value=("p_value", combined_p))
    return means.assign(error=by_person["variance"].sum() ** 0.5 / by_person.size())


def study_table(believed: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for keys, own in leading(believed).groupby(CASE, sort=False):
        each = people(own)
        if len(each) > 1:
            showing = int((each["p_value"] < 0.05).sum()) if each["p_value"].notna().any() else None
            rows.append(
                dict(zip(CASE, keys, strict=True))
                | {"measure": own["measure"].iloc[0], "participants": len(each), "showing_effect": showing}
                | against_chance(each["score"], each["level"], each["error"])
            )
    table = pd.DataFrame(rows)
    return table.assign(p_holm=holm(table["p"])) if rows else table
