"""One offline HTML file."""

import warnings
from pathlib import Path

import jinja2
import matplotlib
import pandas as pd

from earlab.assets import FOLDER
from earlab.formats.aliases import Json

from ..evaluation.scores import Case, Cell
from ..papers.catalog import TITLES, paper_for
from ..running.versions import versions
from . import figures
from .results import Findings, Results

_CURVES = {
    "sessions": "Session",
    "learning-curve": "Sessions trained on",
    "accuracy-by-lambda": "λ (share of its largest)",
}
_QUALITY = ("data-quality", "dropped-epochs")


def _html(table: pd.DataFrame) -> Json:
    def spelt(column: object, value: object) -> str:
        if not isinstance(value, float):
            return "" if value is None else str(value)
        return (
            ""
            if pd.isna(value)
            else "< 0.001"
            if str(column).split("_")[0] == "p" and value < 0.001
            else f"{value:.3f}"
        )

    rows = [[spelt(*cell) for cell in zip(table.columns, row, strict=True)] for row in table.itertuples(index=False)]
    return {"headings": [str(column).replace("_", " ") for column in table.columns], "rows": rows}


def _methods(cells: list[Cell]) -> list[tuple[str, str]]:
    """Each distinct procedure, with the pipeline and the cases that it was used for."""
    used: dict[tuple[str, str], list[Case]] = {}
    for cell in cells:
        used.setdefault((cell.case.pipeline, cell.methods), []).append(cell.case)
    methods = []
    for (pipeline, words), cases in used.items():
        tasks, channels = dict.fromkeys(each.task for each in cases), dict.fromkeys(each.channels for each in cases)
        named = ", ".join(tasks) if len(tasks) < 5 else f"{len(tasks)} tasks"
        methods.append((f"{pipeline} ({named}; {', '.join(channels)})", words))
    return methods


def write_report(path: Path, results: Results, findings: Findings) -> Path:
    scores, tables = results.scores, results.tables
    chance = float(scores["chance"].mean()) if scores["chance"].max() - scores["chance"].min() < 0.05 else None
    # A label is text, even one with dollar signs or one that the plots' font lacks.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        headline = [
            figures.accuracy(scores, {cell.case.pipeline for cell in findings.cells if cell.caveat}),
            figures.confusions(results.predictions),
        ]
        curves = {
            name: figures.curves(TITLES[name], tables[name], label, chance)
            for name, label in _CURVES.items()
            if name in tables
        }
        signals = list(figures.map_figures(findings.maps))
    sections = {
        name: {"title": TITLES[name], "name": name, "picture": curves.get(name), **_html(table)}
        for name, table in tables.items()
        if len(table)
    }
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = environment.from_string((FOLDER / "templates" / "report.html").read_text(encoding="utf-8")).render(
        paradigm=findings.paradigm,
        paper=paper_for(findings.paradigm),
        simulated=findings.simulated,
        answer=results.summary.split("\n"),
        notes=results.notes,
        headline=headline,
        quality=[sections.pop(name) for name in _QUALITY if name in sections],
        sections=sections.values(),
        signals=signals,
        scores=_html(scores.drop(columns=["median_fold_accuracy", "n_folds"])),
        mains=dict.fromkeys(each.mains for each in findings.qualities),
        methods=_methods(findings.believed),
        versions=", ".join(f"{name} {version}" for name, version in versions().items()),
        seed=findings.qualities[0].seed,
    )
    path.write_text(page, encoding="utf-8")
    return path
