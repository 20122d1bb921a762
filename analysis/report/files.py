"""Writes an analysis into its folder."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from earlab.formats.text import spreadsheet_safe

from ..papers.catalog import TITLES
from .results import Findings, Results


def write_results(results: Results, findings: Findings, folder: Path, report: bool) -> Results:
    _write_csv(results.scores, folder / "scores.csv")
    _write_csv(results.predictions, folder / "predictions.csv")
    (folder / "tables").mkdir(exist_ok=True)
    # What an earlier analysis left here would be taken for part of this one.
    for stale in (folder / "report.html", *(folder / "tables" / f"{name}.csv" for name in TITLES)):
        stale.unlink(missing_ok=True)
    for name, table in results.tables.items():
        _write_csv(table, folder / "tables" / f"{name}.csv")
    if not report:
        return results
    from .page import write_report

    return replace(results, report=write_report(folder / "report.html", results, findings))


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    safe = table.rename(columns=spreadsheet_safe)
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = safe[column].map({value: spreadsheet_safe(value) for value in safe[column].dropna().unique()})
    safe.to_csv(path, index=False, encoding="utf-8")
