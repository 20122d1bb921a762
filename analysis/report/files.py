"""Writes an analysis into its folder."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd

from earlab.formats.text import spreadsheet_safe

from ..papers.catalog import TITLES
from ..running.parts import Failure
from .record import Record
from .results import Findings, Results

ERROR_LOG = "errors.log"


def write_errors(failures: Sequence[Failure], folder: Path) -> None:
    (folder / ERROR_LOG).unlink(missing_ok=True)
    if failures:
        entries = [each.text if "Traceback" in each.text else f"{each.text}\n{each.traceback}" for each in failures]
        (folder / ERROR_LOG).write_text("\n\n".join(entries) + "\n", encoding="utf-8")


def write_results(results: Results, findings: Findings, record: Record, folder: Path, report: bool) -> Results:
    write_csv(results.scores, folder / "scores.csv")
    write_csv(results.predictions, folder / "predictions.csv")
    (folder / "record.json").write_text(json.dumps(asdict(record), indent=2, ensure_ascii=False), encoding="utf-8")
    (folder / "tables").mkdir(exist_ok=True)
    # What an earlier analysis left here would be taken for part of this one.
    earlier = *(folder / "tables" / f"{name}.csv" for name in TITLES), *folder.glob("figures/earlab-*.svg")
    for stale in (folder / "report.html", *earlier):
        stale.unlink(missing_ok=True)
    for name, table in results.tables.items():
        write_csv(table, folder / "tables" / f"{name}.csv")
    if not report:
        return results
    from .page import write_report

    return replace(results, report=write_report(folder / "report.html", results, findings, record))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    safe = table.rename(columns=spreadsheet_safe)
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = safe[column].map({value: spreadsheet_safe(value) for value in safe[column].dropna().unique()})
    safe.to_csv(path, index=False, encoding="utf-8")
