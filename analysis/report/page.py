"""One offline HTML file."""

import warnings
from pathlib import Path

import jinja2
import matplotlib
import pandas as pd

from earlab.assets import FOLDER
from earlab.formats.aliases import Json

from ..cache import versions
from ..recipes import recipe_for
from ..results import Results
from ..scoring import AS_PUBLISHED
from . import figures
from .tables import TITLES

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


def _methods(cells: list[Json]) -> list[tuple[str, str]]:
    """Each distinct procedure, with the pipeline and the cases that it was used for."""
    used: dict[tuple[str, str], list[Json]] = {}
    for cell in cells:
        if not cell["score"]["pipeline"].endswith(AS_PUBLISHED):
            used.setdefault((cell["score"]["pipeline"], cell["methods"]), []).append(cell["score"])
    methods = []
    for (pipeline, words), scores in used.items():
        tasks, channels = (list(dict.fromkeys(score[key] for score in scores)) for key in ("task", "channels"))
        methods.append(
            (
                f"{pipeline} ({', '.join(tasks) if len(tasks) < 5 else f'{len(tasks)} tasks'}; {', '.join(channels)})",
                words,
            )
        )
    return methods


def write_report(path: Path, results: Results, cells: list[Json], qualities: list[Json], maps: list[Json]) -> Path:
    scores, tables = results.scores, results.tables
    chance = float(scores["chance"].mean()) if scores["chance"].max() - scores["chance"].min() < 0.05 else None
    # A label is text, even one with dollar signs or one that the plots' font lacks.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        headline = [figures.accuracy(scores), figures.confusions(results.predictions)]
        curves = {
            name: figures.curves(TITLES[name], tables[name], label, chance)
            for name, label in _CURVES.items()
            if name in tables
        }
        signals = list(figures.map_figures(maps))
    sections = {
        name: {"title": TITLES[name], "name": name, "picture": curves.get(name), **_html(table)}
        for name, table in tables.items()
        if len(table)
    }
    paradigm = qualities[0]["paradigm"]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = environment.from_string((FOLDER / "templates" / "report.html").read_text(encoding="utf-8")).render(
        paradigm=paradigm,
        recipe=recipe_for(paradigm),
        simulated=any(each["simulated"] for each in qualities),
        answer=results.summary.split("\n"),
        notes=results.notes,
        headline=headline,
        quality=[sections.pop(name) for name in _QUALITY if name in sections],
        sections=sections.values(),
        signals=signals,
        scores=_html(scores.drop(columns=["median_fold_accuracy", "n_folds"])),
        mains=dict.fromkeys(each["methods"] for each in qualities),
        methods=_methods(cells),
        versions=", ".join(f"{name} {version}" for name, version in versions().items()),
        seed=qualities[0]["seed"],
    )
    path.write_text(page, encoding="utf-8")
    return path
