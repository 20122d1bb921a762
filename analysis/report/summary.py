"""The answer in plain words."""

import pandas as pd

from .study import CASE, leading, people

_MOST_LINES = 12


def summary_of(scores: pd.DataFrame, study: pd.DataFrame, simulated: bool) -> str:
    """Never the best of many: each line is one pipeline, task and channel set, in the order they were asked for."""
    lines = ["These data are simulated."] if simulated else []
    cases = list(leading(scores).groupby(CASE, sort=False))
    if len(cases) > _MOST_LINES:  # the tasks with all classes, which sum up the pairs
        cases = [case for case in cases if case[0][0] == "all-classes"] or cases
    tested = {tuple(row[CASE]): row for _, row in study.iterrows()}
    for keys, own in cases[:_MOST_LINES]:
        each = people(own)
        measure = "correct" if own["measure"].iloc[0] == "accuracy" else "balanced accuracy"
        mean = f"{each['score'].mean():.1%} {measure} against chance at {each['level'].mean():.1%}"
        if keys in tested:
            details = _of_people(tested[keys], each, len(study))
        elif len(own) > 1:
            details = _of_sessions(own, len(each))
        else:
            details = _of_one(own.iloc[0])
        lines.append(f"{', '.join(keys)}: {mean}{details}.")
    if more := len(scores) - sum(len(own) for _, own in cases[:_MOST_LINES]):
        lines.append(f"{more} more scores are in scores.csv.")
    return "\n".join(lines)


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def _verdict(above: bool) -> str:
    return "above chance" if above else "not shown to be above chance"


def _of_people(row: pd.Series, each: pd.DataFrame, family: int) -> str:
    words = (
        f", as the mean of {len(each)} participants from {each['score'].min():.1%} to {each['score'].max():.1%} "
        f"(95% interval {row['ci_low']:.1%} to {row['ci_high']:.1%})"
    )
    if pd.notna(row["p_holm"]):
        corrected = f" after Holm's correction for {family} scores" if family > 1 else ""
        words += f"; d = {row['cohen_d']:.1f}, {_p(row['p_holm'])}{corrected}, {_verdict(row['p_holm'] < 0.05)}"
    if pd.notna(row["showing_effect"]):
        words += f"; {row['showing_effect']:.0f} of {len(each)} show the effect on their own"
    return words


def _of_sessions(own: pd.DataFrame, participants: int) -> str:
    whose = "one participant's" if participants == 1 else f"{participants} participants'"
    words = f", as the mean of {whose} {len(own)} scores from {own['score'].min():.1%} to {own['score'].max():.1%}"
    if own["p_value"].notna().any():
        words += f"; {(own['p_value'] < 0.05).sum()} reach p < 0.05"
    return words


def _of_one(row: pd.Series) -> str:
    words = f" ({row['n_trials']} trials, 95% interval {row['low']:.1%} to {row['high']:.1%})"
    if pd.notna(row["p_value"]):
        words += f"; p = {row['p_value']:.3f}"
        above = row["p_value"] < 0.05 and row["score"] > row["level"]
        words += f", {_verdict(above)}"
        if above and row["p_holm"] >= 0.05:
            words += f" on its own, but not after Holm's correction for all scores (p = {row['p_holm']:.3f})"
    return words
