"""The answer in plain words."""

import pandas as pd

_MOST_LINES = 12


def summary_of(scores: pd.DataFrame, simulated: bool) -> str:
    """Never the best of many: each line is one pipeline, task and channel set, in the order they were asked for."""
    lines = ["These data are simulated."] if simulated else []
    cases = list(scores.groupby(["pipeline", "task", "channels"], sort=False))
    if len(cases) > _MOST_LINES:  # the tasks with all classes, which sum up the pairs
        cases = [case for case in cases if case[0][1] == "all-classes"] or cases
    for (pipeline, task, channels), own in cases[:_MOST_LINES]:
        mean = f"{own['accuracy'].mean():.1%} correct against chance at {own['chance'].mean():.1%}"
        lines.append(
            f"{task}, {channels}, {pipeline}: {mean}{_of_many(own) if len(own) > 1 else _of_one(own.iloc[0])}."
        )
    if more := len(scores) - sum(len(own) for _, own in cases[:_MOST_LINES]):
        lines.append(f"{more} more scores are in scores.csv.")
    return "\n".join(lines)


def _of_many(own: pd.DataFrame) -> str:
    words = f", as the mean of {len(own)} scores from {own['accuracy'].min():.1%} to {own['accuracy'].max():.1%}"
    if own["p_value"].notna().any():
        words += f"; {(own['p_value'] < 0.05).sum()} reach p < 0.05"
    return words


def _of_one(row: pd.Series) -> str:
    words = f" ({row['n_trials']} trials, 95% interval {row['ci_low']:.1%} to {row['ci_high']:.1%})"
    if pd.notna(row["p_value"]):
        above = row["p_value"] < 0.05 and row["accuracy"] > row["chance"]
        words += f"; p = {row['p_value']:.3f}, {'above chance' if above else 'not shown to be above chance'}"
    return words
