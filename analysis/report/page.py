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
from . import figures
from .album import Album, Drawn
from .controls import control_words
from .map_figures import map_figures
from .record import Record
from .results import Findings, Results
from .study import leading

_CURVES = {
    "sessions": "Session",
    "learning-curve": "Sessions trained on",
    "accuracy-by-lambda": "λ (share of its largest)",
    "decoding-over-time": "Middle of the window (s)",
}
_QUALITY = ("data-quality", "exclusions", "dropped-epochs", "overrides")
_CONTROLS = ("controls", "decoding-over-time", "artefacts")
_COUNTS = ("eye", "muscle", "showing_effect")
"""Whole numbers, which pandas turns into floats where one is missing."""
_NOT_SHOWN = ["median_fold_accuracy", "n_folds", "n_classes", "flagged"]


def _html(table: pd.DataFrame) -> Json:
    def spelt(column: object, value: object) -> str:
        if not isinstance(value, float):
            return "" if value is None else str(value)
        if pd.isna(value):
            return ""
        if str(column).split("_")[0] == "p" and value < 0.001:
            return "< 0.001"
        return f"{value:.0f}" if column in _COUNTS else f"{value:.3f}"

    table = table.drop(columns=_NOT_SHOWN, errors="ignore")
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


def _charts(results: Results, findings: Findings, controls: pd.DataFrame | None) -> dict[str, Drawn]:
    """By the name of the table that each shows."""
    levels, tables = leading(results.scores)["level"], results.tables
    chance = float(levels.mean()) if levels.max() - levels.min() < 0.05 else None
    even = float(controls["chance"].mean()) if controls is not None and controls["chance"].nunique() == 1 else None
    charts = {
        name: figures.curves(TITLES[name], tables[name], label, even if name in _CONTROLS else chance)
        for name, label in _CURVES.items()
        if name in tables
    }
    charted = paper_for(findings.paradigm).charted
    charts |= {name: figures.bars(TITLES[name], tables[name]) for name in charted if name in tables}
    if controls is not None and controls["p_value"].notna().any():
        charts["controls"] = figures.controls(controls)
    return charts


def write_report(path: Path, results: Results, findings: Findings, record: Record) -> Path:
    controls, album = findings.control_table, Album(path.parent / "figures")
    people = list(dict.fromkeys(each.participant for each in findings.maps))
    # A label is text, even one with dollar signs or one that the plots' font lacks.
    with matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        unbelieved = {cell.case.pipeline for cell in findings.cells if cell.caveat}
        headline = [album.add(figures.accuracy(results.scores, unbelieved))]
        confusions = album.add(figures.confusions(results.predictions))
        charts = {name: album.add(drawn) for name, drawn in _charts(results, findings, controls).items()}
        signals = [album.add(drawn) for drawn in map_figures(findings.maps)]
        personal = {
            who: [album.add(drawn) for drawn in map_figures(findings.maps, who)] for who in people if len(people) > 1
        }
    sections = {
        name: {"title": TITLES[name], "name": name, "picture": charts.get(name), **_html(table)}
        for name, table in results.tables.items()
        if len(table)
    }
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = environment.from_string((FOLDER / "templates" / "report.html").read_text(encoding="utf-8")).render(
        paradigm=findings.paradigm,
        paper=paper_for(findings.paradigm),
        simulated=findings.simulated,
        participants=len({each.row["participant"] for each in findings.qualities}),
        sessions=len(findings.qualities),
        answer=results.summary.split("\n"),
        flags=results.flags,
        context=[] if controls is None else control_words(controls)[1],
        failed=results.failed,
        notes=results.notes,
        headline=headline,
        confusions=confusions,
        quality=[sections.pop(name) for name in _QUALITY if name in sections],
        controls=[sections.pop(name) for name in _CONTROLS if name in sections],
        sections=sections.values(),
        signals=signals,
        personal={who: pictures for who, pictures in personal.items() if pictures},
        scores=_html(results.scores),
        mains=dict.fromkeys(each.mains for each in findings.qualities),
        methods=_methods(findings.believed),
        record=record,
        settings=[", ".join(f"{key} = {value}" for key, value in each.items()) for each in record.settings],
        versions=", ".join(f"{name} {version}" for name, version in record.versions.items()),
    )
    path.write_text(page, encoding="utf-8")
    return path
