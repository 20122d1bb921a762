"""Gets window, sounds and marker outlets ready for a plan."""

import gc
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from earlab.formats import lsl
from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError
from earlab.formats.markers import DETAILS, MARKERS, text_header
from earlab.formats.plan import Plan
from earlab.formats.study import Display

from ..catalog import wording_keys
from ..feedback import FEEDBACK
from .lettering import Lettering
from .player import CLOSING, PAUSED, WAITING, Wires

if TYPE_CHECKING:
    from .stage import Stage


def choose_lettering(plan: Plan, display: Display, folder: Path) -> Lettering:
    keys = {
        key
        for visual in {*(phase.visual for phase in plan.phases), WAITING, PAUSED, CLOSING}
        for key in wording_keys(visual)
    }
    return Lettering(["0123456789", *(plan.wording.get(key, key) for key in keys)], display.font, folder)


def open_stage(plan: Plan, display: Display, folder: Path) -> "Stage":
    lettering = choose_lettering(plan, display, folder)
    try:
        from .stage import Stage
    except Exception as error:  # pyglet connects to the display on import, and raises its own kinds
        raise EarlabError(
            f"PsychoPy could not open a window ({error}). Run earlab on a desktop, with graphics drivers installed."
        ) from error
    decisions = [each for phase in plan.phases if phase.visual.kind == FEEDBACK for each in phase.visual.pictures]
    stage = Stage(
        display,
        [*(phase.visual for phase in plan.phases), *decisions, WAITING, PAUSED, CLOSING],
        plan.wording,
        lettering,
        folder,
    )
    # A full collection over PsychoPy's objects would take several frames.
    gc.collect()
    gc.freeze()
    return stage


def open_wires(
    run_id: str,
    description: Json,
    report: Callable[..., None],
    commands: Callable[[], Iterable[Json]],
    markers: Any = None,
) -> Wires:
    """`markers` is an outlet that is open already. The details' is new for each run file."""
    markers = markers or lsl.open_outlet(text_header(MARKERS, run_id))
    details = lsl.open_outlet(text_header(DETAILS, run_id, description))
    return Wires(
        marker=lambda tag, time_s: markers.push_sample([tag], time_s),
        detail=lambda detail, time_s: details.push_sample([detail.to_text()], time_s),
        report=report,
        commands=commands,
    )
