"""Each figure goes into the page as a PNG, and beside it as an SVG file for a paper."""

import base64
import io
import re
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

Drawn = tuple[str, Figure]
"""With its title."""
Picture = tuple[str, str]
"""A title, and the image in base 64."""


class Album:
    def __init__(self, folder: Path) -> None:
        self._folder, self._count = folder, 0
        folder.mkdir(exist_ok=True)

    def add(self, drawn: Drawn) -> Picture:
        (title, figure), data = drawn, io.BytesIO()
        self._count += 1
        name = re.sub(r"[^a-z0-9]+", "-", title.lower())[:70].strip("-")
        figure.set_dpi(90)
        if layout := figure.get_layout_engine():
            layout.execute(figure)
        # A figure that has any layout engine, even "none", is drawn twice for each file.
        with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
            figure.savefig(data, format="png", dpi=90, metadata={"Software": None})
            figure.savefig(self._folder / f"earlab-{self._count:03d}-{name}.svg", dpi=200, metadata={"Date": None})
        return title, base64.b64encode(data.getvalue()).decode()
