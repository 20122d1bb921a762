"""Finds and checks the picture files of a plan."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from earlab.formats.errors import EarlabError, suggest
from earlab.formats.plan import Plan


def picture_names(plan: Plan) -> list[str]:
    visuals = {phase.visual for phase in plan.phases}
    return sorted({part.file for visual in visuals for part in visual.parts() if part.file})


def find_pictures(plan: Plan, folder: Path) -> dict[str, Path]:
    """Each is read whole, so that a damaged one is refused now and not in the session."""
    files = {name: folder / name for name in picture_names(plan)}
    if missing := [name for name, path in files.items() if not path.is_file()]:
        first = files[missing[0]]
        beside = [each.name for each in first.parent.glob("*")][:200]
        hint = hint if (hint := suggest(first.name, beside)).startswith("Did") else f"Put it at {first}."
        more = f", and so are {len(missing) - 1} more" if len(missing) > 1 else ""
        raise EarlabError(f"The picture {missing[0]} is missing{more}. {hint}")
    for path in files.values():
        read_picture(path)
    return files


def read_picture(path: Path) -> Image.Image:
    """Upright, as a camera meant it, and in RGBA."""
    try:
        with warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning), Image.open(path) as file:
            image = ImageOps.exif_transpose(file)
            if image.mode.startswith("I;16"):  # Pillow would clip these to white
                image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
            return image.convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError, Image.DecompressionBombWarning) as error:
        raise EarlabError(f"{path} is not a readable picture ({error}). Save it as PNG or JPEG.") from error
