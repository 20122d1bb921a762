"""The one error a user is meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class EarlabError(Exception):
    """Something the user can mend. The message names the cause and the remedy."""

    exit_status = 2


class PipelineError(EarlabError):
    """A pipeline broke down, and nothing else could be scored."""

    exit_status = 1


def suggest(given: str, allowed: Iterable[str]) -> str:
    """A sentence that points from a wrong name to the nearest right one, or lists them all."""
    by_folded = {name.casefold(): name for name in allowed}
    nearest = get_close_matches(given.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_folded.values())}." if by_folded else "There are none to choose from."
