"""What adapting to a new day gains."""

from collections.abc import Sequence

import pandas as pd

from ..evaluation.scores import Cell
from .study import CASE


def adaptation_table(cells: Sequence[Cell]) -> pd.DataFrame:
    rows = [
        vars(cell.case) | {"without": cell.unadapted, "with": own, "gain": own - cell.unadapted}
        for cell in cells
        for own in [cell.score.balanced_accuracy]
        if cell.unadapted is not None
    ]
    return pd.DataFrame(rows).drop(columns="cv", errors="ignore")


def adaptation_words(table: pd.DataFrame) -> list[str]:
    if not len(table):
        return []
    people = table.groupby([*CASE, "participant"], sort=False)[["without", "with"]].mean()
    return [
        f"{', '.join(keys)}: running re-centring takes the balanced accuracy "
        f"from {row['without']:.1%} to {row['with']:.1%}."
        for keys, row in people.groupby(CASE, sort=False).mean().head(6).iterrows()
    ]
