"""What a phase can show."""

from earlab.formats.errors import EarlabError, suggest
from earlab.formats.plan import Visual

BLANK = Visual()
CROSS = Visual("cross")
CIRCLE = Visual("circle")
BAR = Visual("bar")
FLASH = Visual("flash")

_DEGREES_CLOCKWISE = {"right": 0.0, "down": 90.0, "left": 180.0, "up": 270.0}


def arrow(direction: str) -> Visual:
    """An arrow that points left, right, up or down."""
    if direction not in _DEGREES_CLOCKWISE:
        raise EarlabError(f"An arrow cannot point '{direction}'. {suggest(direction, _DEGREES_CLOCKWISE)}")
    return Visual("arrow", numbers=(_DEGREES_CLOCKWISE[direction],))


def text(words: str) -> Visual:
    """A word or symbol in the middle of the screen."""
    return Visual("text", words)


def strip(durations_s: tuple[float, float, float], part: int) -> Visual:
    """A strip of three parts, the middle one blue, while the cursor crosses part 0, 1 or 2."""
    return Visual("strip", numbers=(*durations_s, part))
