"""What `auto` relied on, or that it is worth trying."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from ..evaluation.scores import Cell
from ..papers.auto import AUTO
from ..papers.tables import mean_of
from .study import CASE, leading

_WORTH_NAMING = 0.15
_MOST_LINES = 4


def reliance_table(cells: Sequence[Cell]) -> pd.DataFrame:
    rows = [
        asdict(cell.case) | {"aspect": aspect, "share": share}
        for cell in cells
        for aspect, share in cell.relied_on.items()
    ]
    if not rows:
        return pd.DataFrame()
    return mean_of(pd.DataFrame(rows), ["task", "pipeline", "aspect"], "channels", "share").reset_index()


def auto_words(believed: pd.DataFrame, study: pd.DataFrame, reliance: pd.DataFrame) -> list[str]:
    """On noise it relies on something too, so only scores above chance are explained."""
    found = _above_chance(believed, study)
    if not found and AUTO not in set(believed["pipeline"]):
        return [
            f"To look in every band, the waveform and narrow peaks at once, add --pipeline {AUTO}. "
            "If you then report it, say that it was not your first try."
        ]
    lines = []
    for task, channels, pipeline in found if len(reliance) else ():
        own = reliance[(reliance["task"] == task) & (reliance["pipeline"] == pipeline)]
        if len(own) and channels in own:
            shares = own.set_index("aspect")[channels].sort_values(ascending=False)
            named = shares[shares >= min(_WORTH_NAMING, shares.max())]
            aspects = ", ".join(f"{aspect} ({share:.0%})" for aspect, share in named.items())
            lines.append(f"In {task}, {channels}, {pipeline} relied most on: {aspects}.")
    return lines[:_MOST_LINES]


def _above_chance(believed: pd.DataFrame, study: pd.DataFrame) -> list[tuple[str, ...]]:
    """Over participants by their test, and else where most scores are."""
    if len(study):
        return [tuple(row) for row in study.loc[study["p"] < 0.05, CASE].to_numpy()]
    led = leading(believed)
    above = (led["p_value"] < 0.05).where(led["p_value"].notna(), led["low"] > led["level"]).astype(float)
    shares = above.groupby([led[column] for column in CASE], sort=False).mean()
    return list(shares.index[shares >= 0.5])
