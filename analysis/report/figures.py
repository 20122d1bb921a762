"""Figures as PNG data."""

import base64
import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..papers.maps import Map

Picture = tuple[str, str]
"""A title, and the image in base 64."""

_BLUE, _ORANGE, _RED = "#2b6cb0", "#dd8b2b", "#c53030"


def _picture(title: str, figure: Figure) -> Picture:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=90, metadata={"Software": None})
    return title, base64.b64encode(data.getvalue()).decode()


def _panels(count: int, size: tuple[float, float], most_columns: int = 4) -> tuple[Figure, list[Any]]:
    rows = math.ceil(count / most_columns)
    columns = math.ceil(count / rows)
    figure = Figure((size[0] * columns + 0.9, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def accuracy(scores: pd.DataFrame, unbelieved: set[str]) -> Picture:
    cases = list(scores.groupby(["task", "channels", "pipeline"], sort=False))
    figure, (axes,) = _panels(1, (8.5, 1.5 + 0.26 * len(cases)))
    for row, ((_, _, pipeline), own) in enumerate(cases):
        colour = _ORANGE if pipeline in unbelieved else _BLUE
        if len(own) == 1:
            axes.hlines(row, own["ci_low"], own["ci_high"], colour, label="95 % interval")
        else:
            axes.plot(own["accuracy"], np.full(len(own), row), ".", color=colour, alpha=0.35, label="one score")
        axes.plot(
            own["accuracy"].mean(), row, "o", color=colour, label="as published" if colour == _ORANGE else "accuracy"
        )
        axes.vlines(own["chance"].mean(), row - 0.5, row + 0.5, _RED, label="chance")
    axes.set_yticks(range(len(cases)), [", ".join(keys) for keys, _ in cases])
    axes.set(xlim=(0, 1.02), ylim=(len(cases) - 0.5, -0.5), xlabel="Accuracy (%)")
    axes.xaxis.set_major_formatter(PercentFormatter(1, symbol=""))
    axes.grid(axis="x", alpha=0.3)
    legend = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    figure.legend(legend.values(), legend.keys(), loc="outside upper right", ncols=5, frameon=False)
    return _picture("Accuracy against chance", figure)


def confusions(predictions: pd.DataFrame) -> Picture:
    own = predictions[predictions["pipeline"] == predictions["pipeline"].iloc[0]]
    own = own[own["task"] == "all-classes"] if "all-classes" in set(own["task"]) else own
    cases = list(own.groupby(["task", "channels"], sort=False))[:12]
    figure, panels = _panels(len(cases), (3.4, 3.4), 3 if len(cases) != 4 else 2)
    for axes, (keys, rows) in zip(panels, cases, strict=True):
        classes = sorted({*rows["label"], *rows["predicted"]})
        shares = (
            100
            * pd.crosstab(rows["label"].to_numpy(), rows["predicted"].to_numpy(), normalize="index")
            .reindex(index=classes, columns=classes, fill_value=0)
            .to_numpy()
        )
        image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=100)
        for (row, column), share in np.ndenumerate(shares) if len(classes) <= 12 else ():
            axes.text(column, row, f"{share:.0f}", ha="center", va="center", color="white" if share > 55 else "black")
        axes.set_xticks(range(len(classes)), classes, rotation=30, ha="right")
        axes.set_yticks(range(len(classes)), classes)
        axes.set(xlabel="Predicted", ylabel="True", title=", ".join(keys))
    figure.colorbar(image, ax=panels, label="Share of the true class (%)", shrink=0.8)
    return _picture(f"Confusion matrices of {own['pipeline'].iloc[0]}", figure)


def curves(title: str, table: pd.DataFrame, label: str, chance: float | None) -> Picture:
    """`table` has the columns task, channels and pipeline, and then one for each place on the x axis."""
    figure, (axes,) = _panels(1, (8.5, 3.8))
    values = table.set_index(["task", "channels", "pipeline"]).head(10)
    for keys, row in values.iterrows():
        axes.plot(list(map(str, row.index)), 100 * row.to_numpy(float), "o-", label=", ".join(keys))
    if chance is not None:
        axes.axhline(100 * chance, color=_RED, linestyle="--", label="chance")
    axes.set(xlabel=label, ylabel="Accuracy (%)", ylim=(0, 102))
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return _picture(title, figure)


def map_figures(maps: list[Map]) -> Iterator[Picture]:
    """Each figure once, its panels averaged over the sessions that have them."""
    figures: dict[str, dict[str, list[Map]]] = {}
    for each in maps:
        figures.setdefault(each.figure, {}).setdefault(each.panel, []).append(each)
    for title, panels in figures.items():
        tables = {}
        for name, own in panels.items():
            frames = [pd.DataFrame(each.values, each.rows, each.columns) for each in own]
            tables[name] = pd.concat(frames).groupby(level=0, sort=False).mean()
        count = max(map(len, panels.values()))
        yield _picture(
            title + (f" (mean of {count} sessions)" if count > 1 else ""),
            _draw(tables, [own[0] for own in panels.values()]),
        )


def _draw(tables: dict[str, pd.DataFrame], maps: list[Map]) -> Figure:
    kind, (x_label, y_label, unit) = maps[0].kind, maps[0].axes
    tall = max(map(len, tables.values())) if kind in ("level", "onsets") else 0
    size = (
        (2.3, 2.4)
        if kind == "topography"
        else (5.0 if len(tables) <= 2 else 3.4 if len(tables) != 4 else 2.6, max(2.6, 1.1 + 0.12 * tall))
    )
    figure, panels = _panels(len(tables), size, 3 if len(tables) % 3 == 0 else 4)
    largest = max(max(float(np.nanmax(np.abs(table.to_numpy()))) for table in tables.values()), 1e-9)
    image = None
    for axes, (name, table), own in zip(panels, tables.items(), maps, strict=True):
        axes.set_title(name, fontsize="medium")
        if kind == "topography":
            image = _topography(axes, table, largest)
            continue
        axes.set(xlabel=x_label, ylabel=y_label or unit)
        if kind == "bars":
            axes.bar(table.columns, table.iloc[0], color=_BLUE)
        elif kind == "lines":
            for label, row in table.sort_index(axis=1).iterrows():
                axes.plot(row.index, row.to_numpy(), label=f" {label}")  # a leading underscore would hide it
            axes.legend(fontsize="small", frameon=False)
        else:
            image = _image(axes, table, (-largest if kind == "change" else 0, largest))
            for row, onset_s in enumerate(own.onsets_s):
                axes.plot(
                    onset_s or 0,
                    row,
                    "x" if onset_s is None else "|",
                    color="white" if onset_s is None else "#ff4040",
                    markeredgewidth=2,
                )
    if image is not None:
        figure.colorbar(image, ax=panels, label=unit, shrink=0.8)
    if kind == "onsets":
        figure.suptitle("Red: the onset found. White cross: none, so the cue is used.", fontsize="small")
    return figure


def _image(axes: Any, table: pd.DataFrame, limits: tuple[float, float]) -> Any:
    numeric_x, numeric_y = (pd.api.types.is_float_dtype(index) for index in (table.columns, table.index))
    table = table.sort_index(axis=1) if numeric_x else table
    x = table.columns if numeric_x else np.arange(1, table.shape[1] + 1)
    y = table.index if numeric_y else np.arange(len(table))
    image = axes.pcolormesh(
        x,
        y,
        table.to_numpy(),
        cmap="RdBu_r" if limits[0] else "viridis",
        vmin=limits[0],
        vmax=limits[1],
        shading="nearest",
    )
    if not numeric_x:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if not numeric_y:
        axes.set_yticks(y, table.index, fontsize="x-small" if len(y) > 12 else None)
        axes.invert_yaxis()
    return image


def _topography(axes: Any, table: pd.DataFrame, largest: float) -> Any:
    from mne.viz import plot_topomap

    from ..reading.mne_info import mne_info

    labels = list(table.index)
    info = mne_info(labels, ["EEG"] * len(labels), 100)
    return plot_topomap(
        table.iloc[:, 0].to_numpy(),
        info,
        axes=axes,
        cmap="RdBu_r",
        vlim=(-largest, largest),
        contours=0,
        image_interp="linear",
        show=False,
    )[0]
