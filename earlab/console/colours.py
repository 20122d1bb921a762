"""The colours of an electrode's states, the same in every part of a window."""

from earlab.analysis.reading.quality import UNUSABLE

from ..session.status import HIGH_IMPEDANCE, SILENT

GOOD, DOUBTFUL, BAD, UNKNOWN, CHOSEN = "#8fd3a7", "#ffc857", "#ff5c5c", "#808890", "#ffffff"


def colour_of(state: str) -> str:
    if state in (*UNUSABLE, HIGH_IMPEDANCE):
        return BAD
    return {"ok": GOOD, SILENT: UNKNOWN}.get(state, DOUBTFUL)
