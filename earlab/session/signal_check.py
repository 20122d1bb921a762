"""Records the signal check on a study's rig, beside its sessions, and reports on it."""

import webbrowser
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from earlab.analysis.reading.runs import last_takes, read_run
from earlab.formats.errors import EarlabError
from earlab.formats.layout import SIGNAL_CHECKS, RunFile, check_participant
from earlab.formats.study import Study, load_study, study_folder
from earlab.paradigms.catalog import SIGNAL_CHECK, plan_and_settings

from ..study.booking import Booking
from ..study.description import describe_run
from ..study.progress import read_runs
from .bench import set_up
from .commands import Say, refuse_failures, say_aloud
from .conductor import Conductor
from .run_file import NextRun
from .virtual_display import has_display

if TYPE_CHECKING:
    from earlab.analysis.report.signal_check import SignalCheck


def signal_check(
    study: str | Path,
    participant: str = "",
    *,
    rounds: int = 4,
    force: bool = False,
    open_report: bool = False,
    say: Say = say_aloud,
) -> "SignalCheck":
    """See whether each electrode picks up alpha, blinks, the jaw and a 40 Hz tone. It uses up no session.

    Args:
        study: The study's folder. The recording and the report go into its `signal-checks`.
        participant: For the files' names.
        rounds: Of 45 s each.
        force: Go on although the rig's check failed.
        open_report: In the web browser, if there is a display.
        say: Gets each line of progress.

    Returns:
        A `summary`, the path of the `report`, and the verdicts of the `channels`.

    Example:
        >>> signal_check("study", "P01").summary  # doctest: +SKIP
    """
    folder = study_folder(study)
    settings = load_study(folder)
    if participant:
        check_participant(folder, participant)
    plan, own = plan_and_settings(SIGNAL_CHECK, 1, {"rounds": rounds}, folder)
    plan = replace(plan, wording=plan.wording | settings.wording)
    name, files = "_".join(filter(None, [f"{datetime.now():%Y%m%d-%H%M%S}", participant])), list[RunFile]()
    # The study's sounds and trigger codes are for its own paradigm.
    borrowed = settings.model_copy(
        update={"paradigm": SIGNAL_CHECK, "sounds": {}, "rig": settings.rig.model_copy(update={"triggers": None})}
    )
    with set_up(folder, borrowed, Booking(participant, 1, 1, plan, own), say) as bench:
        refuse_failures(bench, force)

        def following() -> NextRun | None:
            finished, number = frozenset(last_takes(read_runs(files)[0])), len(files) + 1
            if len(finished) == len(plan.trials):
                return None
            files.append(RunFile(participant, 1, number, folder / SIGNAL_CHECKS / f"{name}_run-{number}.xdf"))
            description = describe_run(borrowed, own, plan, participant or "check", 1, number) | bench.facts
            return NextRun(description, files[-1].path, finished)

        first = following()
        assert first
        Conductor(bench, "Signal check", len(plan.trials), say).record(first, following)
    result = report_on([each.path for each in files], settings, folder / SIGNAL_CHECKS / f"{name}.html")
    say(f"{result.summary}\nThe report is {result.report}")
    if open_report and has_display():
        webbrowser.open(result.report.resolve().as_uri())
    return result


def report_on(paths: list[Path], study: Study, out: Path) -> "SignalCheck":
    from earlab.analysis.report.signal_check import report_signal_check
    from earlab.analysis.sessions.own_session import load_own
    from earlab.analysis.sessions.selection import Selection
    from earlab.analysis.sessions.sources import Source

    largest = read_run(max(filter(Path.exists, paths), key=lambda path: path.stat().st_size))
    if not largest.takes(0):
        raise EarlabError("The signal check was stopped before its first part was over.")
    rates_hz = {name: 1 / float(np.median(np.diff(each.times_s))) for name, each in largest.amplifiers.items()}
    settings = {"invert_cyton": study.analysis.invert_cyton}
    session = load_own(Source("earlab", "check", "1", tuple(paths), SIGNAL_CHECK, settings), Selection())
    return report_signal_check(session, rates_hz, out)
