"""The participant's window."""

import base64
import io
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pyglet
from psychopy import event, logging
from psychopy import visual as stimuli

from earlab.formats import lsl
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.plan import Visual
from earlab.formats.study import Display

from .lettering import Lettering
from .pictures import BACKGROUND, WIDTH, Canvas, build
from .refresh import measure_refresh_hz

_THUMBNAIL_PX = 256, 144


class Stage:
    def __init__(
        self,
        display: Display,
        visuals: Iterable[Visual],
        wording: Mapping[str, str],
        lettering: Lettering,
        folder: Path,
    ) -> None:
        logging.console.setLevel(logging.ERROR)
        monitors = pyglet.canvas.get_display().get_screens()
        if display.monitor > len(monitors):
            raise EarlabError(f"display.monitor is {display.monitor}, but there are only {len(monitors)}. Lower it.")
        monitor = monitors[display.monitor - 1]
        self.window = stimuli.Window(
            size=(monitor.width, monitor.height) if display.fullscreen else display.size,
            fullscr=display.fullscreen,
            screen=display.monitor - 1,
            pos=(0, 30) if not display.fullscreen and display.console == "on" else None,  # beside the console
            color=BACKGROUND,
            units="pix",
            checkTiming=False,
            autoLog=False,
            title="earlab",
        )
        self.window.mouseVisible = False
        width_px, height_px = (int(side) for side in self.window.size)
        # On a Retina display the size is in pixels, and each `pix` unit is two of them.
        width, height = (side / (2 if self.window.useRetina else 1) for side in (width_px, height_px))
        scale_px = min(height, width / WIDTH)
        canvas = Canvas(self.window, lettering, wording, folder, scale_px)
        self._pictures = {visual: build(canvas, visual) for visual in set(visuals)}
        for draw in self._pictures.values():  # a first drawing uploads textures, which takes longer than a frame
            draw(0.5, 1234567890)
        self._patches: dict[bool, Any] = {}
        if display.photodiode_patch:
            left, y = -width / 2 / scale_px, -height / 2 / scale_px + 0.05
            self._patches = {
                lit: canvas.box(left, left + 0.1, 0.1, "white" if lit else "black", y) for lit in (True, False)
            }
        self.window.clearBuffer()
        self._flipped_s = 0.0
        self._drawn: Visual | None = None
        self.on_change: Callable[[Visual], None] = lambda _: None
        measured_hz = measure_refresh_hz(self.flip, time.sleep)
        self.vsync = measured_hz is not None
        self.period_s = 1 / (measured_hz or display.refresh_hz)
        self.facts: Json = {
            "size_px": [width_px, height_px],
            "corner_px": [monitor.x, monitor.y],
            "monitors": len(monitors),
            "vsync": self.vsync,
            "refresh_hz": 1 / self.period_s,
            "font": lettering.path.name,
        }

    now = staticmethod(lsl.now)
    sleep = staticmethod(time.sleep)

    def draw(self, visual: Visual, passed: float, left_s: float, patch_lit: bool) -> None:
        self._pictures[visual](passed, left_s)
        if self._patches:
            self._patches[patch_lit].draw()
        if visual is not self._drawn:
            self._drawn = visual
            self.on_change(visual)

    def thumbnails(self) -> dict[Visual, str]:
        """Small PNGs in base 64, taken beforehand: reading the screen during a session would cost frames."""
        found = {}
        for visual, draw in self._pictures.items():
            draw(0.55, 0.0)
            image, stored = self.window.getMovieFrame(buffer="back"), io.BytesIO()
            image.thumbnail(_THUMBNAIL_PX)
            image.save(stored, "png")
            found[visual] = base64.b64encode(stored.getvalue()).decode()
            self.window.movieFrames.clear()
            self.window.clearBuffer()
        return found

    def flip(self) -> float:
        """Shows what was drawn, and returns the LSL time of the flip."""
        self.window.callOnFlip(self._note_flip)
        self.window.flip()
        return self._flipped_s

    def _note_flip(self) -> None:
        self._flipped_s = lsl.now()

    def pressed(self) -> list[str]:
        return [str(key).removeprefix("num_").replace("enter", "return") for key in event.getKeys()]

    def close(self) -> None:
        self.window.close()
