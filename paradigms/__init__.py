"""What is shown and heard, and when. These names are all that a paradigm file needs."""

from earlab.formats.plan import Epoch, Plan
from earlab.formats.settings import Count, CountOrZero, Labels, Seconds, SecondsOrZero, Section

from .catalog import make_plan
from .script import Script
from .visuals import BAR, BLANK, CIRCLE, CROSS, arrow, picture, strip, text

__all__ = [
    "BAR",
    "BLANK",
    "CIRCLE",
    "CROSS",
    "Count",
    "CountOrZero",
    "Epoch",
    "Labels",
    "Plan",
    "Script",
    "Seconds",
    "SecondsOrZero",
    "Section",
    "arrow",
    "make_plan",
    "picture",
    "run_alone",
    "strip",
    "text",
]


def run_alone(paradigm: str) -> None:
    """Play a paradigm with its default settings. Markers go to LSL; nothing is recorded.

    Args:
        paradigm: A built-in one's name, or a `.py` file.

    Example:
        >>> run_alone("motor-imagery")  # doctest: +SKIP
    """
    from .presenter.alone import play_alone

    play_alone(paradigm)
