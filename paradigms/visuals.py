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
    """An arrow in the middle of the screen.

    Args:
        direction: "left", "right", "up" or "down".

    Example:
        >>> arrow("left").kind
        'arrow'
    """
    if direction not in _DEGREES_CLOCKWISE:
        raise EarlabError(f"An arrow cannot point '{direction}'. {suggest(direction, _DEGREES_CLOCKWISE)}")
    return Visual("arrow", numbers=(_DEGREES_CLOCKWISE[direction],))


def text(words: str) -> Visual:
    """A word or symbol in the middle of the screen.

    Args:
        words: The text, which is also its key in the study file's `[wording]`.

    Example:
        >>> text("count").text
        'count'
    """
    return Visual("text", words)


def strip(durations_s: tuple[float, float, float], part: int) -> Visual:
    """A strip of three parts, the middle one blue, which a cursor crosses.

    Args:
        durations_s: Of the three parts, in seconds.
        part: The one that the cursor crosses now: 0, 1 or 2.

    Example:
        >>> strip((2.0, 2.0, 4.0), 1).kind
        'strip'
    """
    return Visual("strip", numbers=(*durations_s, part))


def picture(file: str, height: float = 0.8) -> Visual:
    """A picture in the middle of the screen, never stretched.

    Args:
        file: A PNG, JPEG or the like, from the study's folder.
        height: As a share of the screen's. A wide picture is made smaller to fit.

    Example:
        >>> picture("pictures/cat.png").file
        'pictures/cat.png'
    """
    if not 0 < height <= 1 or not str(file):
        raise EarlabError(f"The picture '{file}' needs a file, and a height above 0 and up to 1, not {height}.")
    return Visual("picture", numbers=(height,), file=str(file).replace("\\", "/"))
