"""The tables of an analysis, gathered from its sessions."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from earlab.formats.aliases import Json
from earlab.formats.text import spreadsheet_safe

from .scoring import AS_PUBLISHED

KEYS = ["participant", "session", "task", "channels", "pipeline", "cv"]


@dataclass(frozen=True)
class Results:
    scores: pd.DataFrame
    predictions: pd.DataFrame
    """One row for each tested trial and fold."""
    summary: str
    """The answer in plain words."""
    notes: list[str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Data quality, dropped trials and the paper's tables, by the names of their CSV files."""
    report: Path | None = None
    computed: int = 0
    """Sessions that were not already in the cache."""


def score_table(cells: list[Json]) -> pd.DataFrame:
    return pd.DataFrame([cell["score"] for cell in cells]).astype({"p_value": float})


def prediction_table(cells: list[Json]) -> pd.DataFrame:
    tables = [pd.DataFrame({key: cell["score"][key] for key in KEYS} | cell["predictions"]) for cell in cells]
    return pd.concat(tables, ignore_index=True)[[*KEYS, "fold", "run", "block", "trial", "label", "predicted"]]


def dropped_table(cells: list[Json]) -> pd.DataFrame:
    ours = [cell for cell in cells if not cell["score"]["pipeline"].endswith(AS_PUBLISHED)]
    rows = [(*(cell["score"][key] for key in KEYS[:3]), *pair) for cell in ours for pair in cell["dropped"].items()]
    return pd.DataFrame(rows, columns=[*KEYS[:3], "reason", "epochs"]).drop_duplicates(ignore_index=True)


def gathered_notes(by_session: dict[str, list[str]], dropped: pd.DataFrame) -> list[str]:
    """Each note once, with the sessions that it is about unless that is all of them."""
    sessions: dict[str, list[str]] = {}
    for name, own in by_session.items():
        for note in dict.fromkeys(own):
            sessions.setdefault(note, []).append(name)
    notes = []
    for note, names in sessions.items():
        some = ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)
        notes.append(note if len(names) == len(by_session) else f"{some}: {note}")
    # An epoch can serve several tasks, so the task that lost most stands for its session.
    lost = dropped.groupby(["reason", "participant", "session"])["epochs"].max().groupby("reason").sum()
    return notes + [
        f"{count} epochs were dropped: {reason}." for reason, count in Counter(lost.to_dict()).most_common()
    ]


def summary_of(scores: pd.DataFrame, simulated: bool, most: int = 12) -> str:
    """Never the best of many: each line is one pipeline, task and channel set, in the order they were asked for."""
    lines = ["These data are simulated."] * simulated
    cases = list(scores.groupby(["pipeline", "task", "channels"], sort=False))
    if len(cases) > most:  # the tasks with all classes, which sum up the pairs
        cases = [case for case in cases if case[0][1] == "all-classes"] or cases
    for (pipeline, task, channels), own in cases[:most]:
        line = (
            f"{task}, {channels}, {pipeline}: {own['accuracy'].mean():.1%} correct against chance at "
            f"{own['chance'].mean():.1%}"
        )
        tested = own["p_value"].dropna()
        if len(own) > 1:
            line += (
                f", as the mean of {len(own)} scores from {own['accuracy'].min():.1%} to {own['accuracy'].max():.1%}"
            )
            line += f"; {(tested < 0.05).sum()} reach p < 0.05" if len(tested) else ""
        else:
            row = own.iloc[0]
            line += f" ({row['n_trials']} trials, 95% interval {row['ci_low']:.1%} to {row['ci_high']:.1%})"
            above = row["p_value"] < 0.05 and row["accuracy"] > row["chance"]
            line += (
                f"; p = {row['p_value']:.3f}, {'above chance' if above else 'not shown to be above chance'}"
                if len(tested)
                else ""
            )
        lines.append(line + ".")
    shown = sum(len(own) for _, own in cases[:most])
    return "\n".join(lines + [f"{len(scores) - shown} more scores are in scores.csv."] * (shown < len(scores)))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    safe = table.rename(columns=spreadsheet_safe)
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = safe[column].map({value: spreadsheet_safe(value) for value in safe[column].dropna().unique()})
    safe.to_csv(path, index=False, encoding="utf-8")
