"""Turns each visual into PsychoPy stimuli, once, before the first trial."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PIL import Image
from psychopy import visual as stimuli

from earlab.formats.plan import Visual

from ..feedback import FEEDBACK
from ..picture_files import read_picture
from .lettering import Lettering

Draw = Callable[[float, float], None]
"""Draws a frame, given the share of the phase that has passed and the seconds left."""

BACKGROUND, WHITE, GREY, DARK, BLUE, YELLOW = "#303030", "#ffffff", "#c0c0c0", "#101010", "#2f7de1", "#ffd800"
WIDTH = 4 / 3
"""Layouts are 1 high and this wide. They are scaled to fit the window, never stretched."""


@dataclass(frozen=True)
class Canvas:
    """A layout's place in the window."""

    window: Any
    lettering: Lettering
    wording: Mapping[str, str]
    folder: Path
    scale_px: float
    x_px: float = 0.0
    y_px: float = 0.0

    def at(self, x: float, y: float) -> tuple[float, float]:
        return round(self.x_px + x * self.scale_px), round(self.y_px + y * self.scale_px)

    def polygon(self, points: list[tuple[float, float]], colour: str, x: float = 0.0, y: float = 0.0) -> Any:
        vertices = [(px * self.scale_px, py * self.scale_px) for px, py in points]
        return stimuli.ShapeStim(self.window, vertices=vertices, pos=self.at(x, y), fillColor=colour, lineColor=None)

    def box(self, left: float, right: float, height: float, colour: str, y: float = 0.0) -> Any:
        """Its origin is its left edge, so that scaling it makes it grow to the right."""
        width, half = right - left, height / 2
        return self.polygon([(0, -half), (width, -half), (width, half), (0, half)], colour, left, y)

    def disc(self, radius: float, colour: str, y: float = 0.0) -> Any:
        angles = [step * math.tau / 96 for step in range(96)]
        return self.polygon([(radius * math.cos(angle), radius * math.sin(angle)) for angle in angles], colour, y=y)

    def text(
        self, key: str, height: float, box: tuple[float, float], x: float = 0.0, y: float = 0.0, top: bool = False
    ) -> Any:
        box_px = (box[0] * self.scale_px, box[1] * self.scale_px)
        image = self.lettering.render(self.wording.get(key, key), height * self.scale_px, box_px)
        x_px, y_px = self.at(x, y)
        return stimuli.ImageStim(self.window, image, pos=(x_px, y_px - top * image.height // 2), size=image.size)


def _still(*parts: Any) -> Draw:
    def draw(_passed: float, _left_s: float) -> None:
        for part in parts:
            part.draw()

    return draw


def _arrow(canvas: Canvas, visual: Visual) -> Draw:
    upper = [(-0.2, 0.035), (0.05, 0.035), (0.05, 0.11)]
    shape = canvas.polygon([*upper, (0.2, 0), *((x, -y) for x, y in reversed(upper))], WHITE)
    shape.ori = visual.numbers[0]
    return _still(shape)


def _picture(canvas: Canvas, visual: Visual) -> Draw:
    image = read_picture(canvas.folder / visual.file)
    scale = canvas.scale_px * min(visual.numbers[0] / image.height, WIDTH / image.width)
    size = max(round(image.width * scale), 1), max(round(image.height * scale), 1)
    fitted = image.resize(size, Image.Resampling.LANCZOS)
    return _still(stimuli.ImageStim(canvas.window, fitted, pos=canvas.at(0, 0), size=size))


def _bar(canvas: Canvas, _: Visual) -> Draw:
    frame = _still(canvas.box(-0.408, 0.408, 0.096, GREY), canvas.box(-0.4, 0.4, 0.08, DARK))
    fill = canvas.box(-0.4, 0.4, 0.08, WHITE)

    def draw(passed: float, left_s: float) -> None:
        frame(passed, left_s)
        fill.size = (max(passed, 1e-6), 1)
        fill.draw()

    return draw


def _strip(canvas: Canvas, visual: Visual) -> Draw:
    *durations_s, part = visual.numbers
    edges = [-0.55 + 1.1 * sum(durations_s[:count]) / sum(durations_s) for count in range(4)]
    parts = [canvas.box(edges[i], edges[i + 1], 0.16, colour) for i, colour in enumerate((GREY, BLUE, GREY))]
    behind, cursor = _still(*parts), canvas.box(0, 0.014, 0.16, DARK)
    # Where the eyes rest: the moment to move is seen without following the cursor.
    target = canvas.disc(0.022, YELLOW)
    target.pos = canvas.at(edges[1], 0)
    start, stop = edges[int(part)], edges[int(part) + 1]

    def draw(passed: float, left_s: float) -> None:
        behind(passed, left_s)
        cursor.pos = (canvas.x_px + (start + passed * (stop - start) - 0.007) * canvas.scale_px, canvas.y_px)
        cursor.draw()
        target.draw()

    return draw


def _page(canvas: Canvas, visual: Visual) -> Draw:
    count = len(visual.pictures)
    parts = [canvas.text(visual.text, 0.044, (1.2, 0.28 if count else 0.7), y=0.31 if count else 0.0)]
    if visual.caption:
        parts.append(canvas.text(visual.caption, 0.032, (1.2, 0.09), y=-0.43))
    thumbnails = []
    width = min(0.38, 1.26 / max(count, 1) - 0.03)
    for index, picture in enumerate(visual.pictures):
        x = (index - (count - 1) / 2) * (width + 0.04)
        parts.append(canvas.box(x - width / 2 - 0.003, x + width / 2 + 0.003, width / WIDTH + 0.006, GREY))
        parts.append(canvas.box(x - width / 2, x + width / 2, width / WIDTH, BACKGROUND))
        parts.append(canvas.text(picture.caption, 0.032, (width, 0.19), x, -width / WIDTH / 2 - 0.025, top=True))
        x_px, y_px = canvas.at(x, 0)
        thumbnails.append(
            build(replace(canvas, scale_px=canvas.scale_px * width / WIDTH, x_px=x_px, y_px=y_px), picture)
        )
    page = _still(*parts)

    def draw(passed: float, left_s: float) -> None:
        page(passed, left_s)
        for thumbnail in thumbnails:
            thumbnail(0.55, 0.0)

    return draw


def _countdown(canvas: Canvas, visual: Visual) -> Draw:
    title = canvas.text(visual.text, 0.05, (1.2, 0.3), y=0.2)
    digits = {digit: canvas.text(digit, 0.16, (1, 1)) for digit in "0123456789"}

    def draw(_passed: float, left_s: float) -> None:
        title.draw()
        number = str(math.ceil(left_s - 1e-6))
        for index, digit in enumerate(number):
            digits[digit].pos = canvas.at((index - (len(number) - 1) / 2) * 0.095, -0.08)
            digits[digit].draw()

    return draw


_BUILDERS: dict[str, Callable[[Canvas, Visual], Draw]] = {
    "blank": lambda canvas, _: _still(),
    FEEDBACK: lambda canvas, _: _still(),
    "flash": lambda canvas, _: _still(canvas.box(-4, 4, 8, WHITE)),
    "cross": lambda canvas, _: _still(canvas.box(-0.06, 0.06, 0.012, WHITE), canvas.box(-0.006, 0.006, 0.12, WHITE)),
    "circle": lambda canvas, _: _still(canvas.disc(0.12, WHITE), canvas.disc(0.106, BACKGROUND)),
    "text": lambda canvas, visual: _still(canvas.text(visual.text, 0.2, (1.2, 0.8))),
    "arrow": _arrow,
    "picture": _picture,
    "bar": _bar,
    "strip": _strip,
    "page": _page,
    "countdown": _countdown,
}


def build(canvas: Canvas, visual: Visual) -> Draw:
    return _BUILDERS[visual.kind](canvas, visual)
