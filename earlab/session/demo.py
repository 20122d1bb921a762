"""A shortened, simulated session from screen to report."""

from itertools import count
from pathlib import Path

from earlab.analysis import analyze
from earlab.formats.errors import EarlabError

from ..study.create import init
from .commands import Say, run, say_aloud

_SHORTENED = {
    "blocks": 3,
    "trials_per_task": 2,
    "practice_tasks": 0,
    "cue_s": 0.7,
    "fixation_s": 0.25,
    "speak_s": 0.5,
    "imagine_s": 1.2,
    "pause_s": 0.3,
}


def demo(out: str | Path | None = None, *, say: Say = say_aloud) -> Path:
    """Record and analyse a short speech-imagery session on the simulated rig.

    Args:
        out: A new folder for the study. By default `earlab-demo`.
        say: Gets each line of progress.

    Returns:
        The report's path.

    Example:
        >>> demo("trial-run")  # doctest: +SKIP
    """
    names = (Path("earlab-demo" if number == 1 else f"earlab-demo-{number}") for number in count(1))
    folder = Path(out) if out is not None else next(name for name in names if not name.exists())
    study_file = init(folder, "speech-imagery", "simulated", sessions=1, settings=_SHORTENED)
    text = study_file.read_text(encoding="utf-8").replace("# fullscreen = true", "fullscreen = false")
    study_file.write_text(text.replace("# impedance_limit_kohm = 15", "impedance_limit_kohm = 0"), encoding="utf-8")
    if run(folder, "P01", say=say).state != "done":
        raise EarlabError(f"The demo was stopped. To finish it: earlab run {folder} --participant P01")
    say("Analysing.")
    results = analyze(folder, out=folder / "results")
    say(results.summary)
    assert results.report
    say(f"The report is {results.report.resolve()}")
    return results.report
