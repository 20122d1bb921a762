"""Draws the papers' maps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..papers.maps import Map
from .album import Drawn
from .figures import BLUE, panels_of


def _mean(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames).groupby(level=0, sort=False).mean()


def map_figures(maps: list[Map], participant: str | None = None) -> Iterator[Drawn]:
    """Each figure once, as the mean of each person's mean. For one `participant`, the figures that they share."""
    figures: dict[str, list[Map]] = {}
    for each in maps:
        figures.setdefault(each.figure, []).append(each)
    for title, own in figures.items():
        people = {each.participant for each in own}
        if participant is not None and (participant not in people or len(people) == 1):
            continue
        own = [each for each in own if participant in (None, each.participant)]
        frames: dict[str, dict[str, list[pd.DataFrame]]] = {}
        for each in own:
            frame = pd.DataFrame(each.values, each.rows, each.columns)
            frames.setdefault(each.panel, {}).setdefault(each.participant, []).append(frame)
        tables = {panel: _mean([_mean(each) for each in by_person.values()]) for panel, by_person in frames.items()}
        sessions = max(len(each) for by_person in frames.values() for each in by_person.values())
        if participant is not None:
            title = f"{title}, {participant}"
        elif len(people) > 1:
            title += f" (mean of {len(people)} participants)"
        elif sessions > 1:
            title += f" (mean of {sessions} sessions)"
        yield title, _draw(tables, [next(each for each in own if each.panel == panel) for panel in tables])


def _draw(tables: dict[str, pd.DataFrame], maps: list[Map]) -> Figure:
    kind, (x_label, y_label, unit) = maps[0].kind, maps[0].axes
    tall = max(map(len, tables.values())) if kind in ("level", "onsets") else 0
    size = (
        (2.3, 2.4)
        if kind == "topography"
        else (5.0 if len(tables) <= 2 else 3.4 if len(tables) != 4 else 2.6, max(2.6, 1.1 + 0.12 * tall))
    )
    figure, panels = panels_of(len(tables), size, 3 if len(tables) % 3 == 0 else 4)
    largest = max(max(float(np.nanmax(np.abs(table.to_numpy()))) for table in tables.values()), 1e-9)
    image = None
    for axes, (name, table), own in zip(panels, tables.items(), maps, strict=True):
        axes.set_title(name, fontsize="medium")
        if kind == "topography":
            image = _topography(axes, table, largest)
            continue
        axes.set(xlabel=x_label, ylabel=y_label or unit)
        if kind == "bars":
            axes.bar(table.columns, table.iloc[0], color=BLUE)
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
        rasterized=True,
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
