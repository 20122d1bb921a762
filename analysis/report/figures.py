"""Figures of scores."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from .album import Drawn
from .study import CASE, leading, people

BLUE, _ORANGE, _RED = "#2b6cb0", "#dd8b2b", "#c53030"


def panels_of(count: int, size: tuple[float, float], most_columns: int = 4) -> tuple[Figure, list[Any]]:
    rows = math.ceil(count / most_columns)
    columns = math.ceil(count / rows)
    figure = Figure((size[0] * columns + 0.9, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def accuracy(scores: pd.DataFrame, unbelieved: set[str]) -> Drawn:
    led = leading(scores)
    cases = list(led.groupby(CASE, sort=False))
    figure, (axes,) = panels_of(1, (8.5, 1.5 + 0.26 * len(cases)))
    for row, ((_, _, pipeline), own) in enumerate(cases):
        colour, each = _ORANGE if pipeline in unbelieved else BLUE, people(own)
        if len(own) == 1:
            axes.hlines(row, own["low"], own["high"], colour, label="95 % interval")
        else:
            dots, name = (each["score"], "a participant") if len(each) > 1 else (own["score"], "a session")
            axes.plot(dots, np.full(len(dots), row), ".", color=colour, alpha=0.35, label=name)
        axes.plot(each["score"].mean(), row, "o", color=colour, label="as published" if colour == _ORANGE else "mean")
        axes.vlines(each["level"].mean(), row - 0.5, row + 0.5, _RED, label="chance")
    axes.set_yticks(range(len(cases)), [", ".join(keys) for keys, _ in cases])
    axes.set(
        xlim=(0, 1.02), ylim=(len(cases) - 0.5, -0.5), xlabel=f"{' or '.join(led['measure'].unique()).capitalize()} (%)"
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1, symbol=""))
    axes.grid(axis="x", alpha=0.3)
    legend = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    figure.legend(legend.values(), legend.keys(), loc="outside upper right", ncols=5, frameon=False)
    return "Accuracy against chance", figure


def confusions(predictions: pd.DataFrame) -> Drawn:
    own = predictions[predictions["pipeline"] == predictions["pipeline"].iloc[0]]
    own = own[own["task"] == "all-classes"] if "all-classes" in set(own["task"]) else own
    cases = list(own.groupby(["task", "channels"], sort=False))[:12]
    figure, panels = panels_of(len(cases), (3.4, 3.4), 3 if len(cases) != 4 else 2)
    for axes, (keys, rows) in zip(panels, cases, strict=True):
        classes = sorted({*rows["label"], *rows["predicted"]})
        by_person = pd.crosstab([rows["participant"], rows["label"]], rows["predicted"], normalize="index")
        mean = by_person.groupby(level="label").mean()
        shares = 100 * mean.reindex(index=classes, columns=classes, fill_value=0).to_numpy()
        image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=100)
        for (row, column), share in np.ndenumerate(shares) if len(classes) <= 12 else ():
            axes.text(column, row, f"{share:.0f}", ha="center", va="center", color="white" if share > 55 else "black")
        axes.set_xticks(range(len(classes)), classes, rotation=30, ha="right")
        axes.set_yticks(range(len(classes)), classes)
        axes.set(xlabel="Predicted", ylabel="True", title=", ".join(keys))
    figure.colorbar(image, ax=panels, label="Share of the true class (%)", shrink=0.8)
    return f"Confusion matrices of {own['pipeline'].iloc[0]}", figure


def curves(title: str, table: pd.DataFrame, label: str, chance: float | None) -> Drawn:
    """`table` has the columns that name a line, and then one for each place on the x axis."""
    figure, (axes,) = panels_of(1, (8.5, 3.8))
    values = table.set_index([name for name in CASE if name in table]).head(10)
    for keys, row in values.iterrows():
        axes.plot(list(map(str, row.index)), 100 * row.to_numpy(float), "o-", label=", ".join(keys))
    if chance is not None:
        axes.axhline(100 * chance, color=_RED, linestyle="--", label="chance")
    axes.set(xlabel=label, ylabel="Accuracy (%)", ylim=(0, 102))
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return title, figure


def bars(title: str, table: pd.DataFrame) -> Drawn:
    """`table` has the columns channels and pipeline, and then one for each participant."""
    figure, (axes,) = panels_of(1, (8.5, 3.8))
    values = table.set_index(["channels", "pipeline"]).head(10)
    places, width = np.arange(values.shape[1]), 0.8 / len(values)
    for number, (keys, row) in enumerate(values.iterrows()):
        axes.bar(places - 0.4 + (number + 0.5) * width, 100 * row.to_numpy(float), width, label=", ".join(keys))
    axes.axhline(50, color=_RED, linestyle="--", label="chance")
    axes.set_xticks(places, values.columns)
    axes.set(xlabel="Participant", ylabel="Accuracy (%)", ylim=(0, 102))
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return title, figure


def controls(table: pd.DataFrame) -> Drawn:
    scored = table.dropna(subset="balanced_accuracy")
    cases, names = list(scored.groupby(["task", "channels"], sort=False))[:6], list(scored["control"].unique())
    figure, panels = panels_of(len(cases), (5.5 if len(cases) == 1 else 3.8, 1.2 + 0.22 * len(names)), 3)
    for axes, (keys, own) in zip(panels, cases, strict=True):
        colours = np.select([own["flagged"], own["p_holm"] < 0.05], [_RED, BLUE], "#a0aec0")
        axes.scatter(100 * own["balanced_accuracy"], own["control"].map(names.index), 22, colours, alpha=0.8)
        axes.axvline(100 * own["chance"].mean(), color="black", linewidth=0.8)
        axes.set_yticks(range(len(names)), names if axes.get_subplotspec().is_first_col() else [""] * len(names))
        axes.set(xlim=(0, 102), ylim=(len(names) - 0.5, -0.5), xlabel="Balanced accuracy (%)", title=", ".join(keys))
        axes.grid(axis="y", alpha=0.3)
    figure.suptitle(
        "Each dot is a session. Red: flagged. Blue: decodes. Grey: does not. Line: chance.", fontsize="small"
    )
    return "Controls", figure
