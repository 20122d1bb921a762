"""A shortened, simulated session from screen to report."""

import webbrowser
from itertools import count
from pathlib import Path

from earlab.analysis import analyze
from earlab.formats.errors import EarlabError

from ..study.create import init
from .commands import Say, run, say_aloud
from .virtual_display import has_display

_SHORTENED = {
    "words": ["left", "right"],
    "blocks": 6,
    "trials_per_task": 2,
    "practice_tasks": 0,
    "cue_s": 0.7,
    "fixation_s": 0.25,
    "speak_s": 0.5,
    "imagine_s": 1.2,
    "pause_s": 0.3,
}
_EFFECT = 3.0
_STRONGER = f"The demo's simulated participant responds {_EFFECT:g} times as strongly as usual, so that 36 trials do."


def demo(out: str | Path | None = None, *, open_report: bool = False, say: Say = say_aloud) -> Path:
    """Record and analyse a short speech-imagery session on the simulated rig.

    Args:
        out: A new folder for the study. By default `earlab-demo`.
        open_report: In the web browser, if there is a display.
        say: Gets each line of progress.

    Returns:
        The report's path.

    Example:
        >>> demo("trial-run")  # doctest: +SKIP
    """
    names = (Path("earlab-demo" if number == 1 else f"earlab-demo-{number}") for number in count(1))
    folder = Path(out) if out is not None else next(name for name in names if not name.exists())
    study_file = init(folder, "speech-imagery", "simulated", sessions=1, settings=_SHORTENED)
    changes = {
        "# fullscreen = true": "fullscreen = false",
        "# impedance_limit_kohm = 15": "impedance_limit_kohm = 0",
        "# effect = 1.0": f"effect = {_EFFECT}  # {_STRONGER}",
        'pipelines = ["fb-ts-mlelm", "auto"]': 'pipelines = ["auto"]',
    }
    if has_display():
        changes |= {'# console = "auto"': 'console = "on"', "# size = [960, 540]": "size = [480, 270]"}
    text = study_file.read_text(encoding="utf-8")
    for usual, own in changes.items():
        text = text.replace(usual, own)
    study_file.write_text(text, encoding="utf-8")
    say(_STRONGER)
    if run(folder, "P01", say=say).state != "done":
        raise EarlabError(f"The demo was stopped. To finish it: earlab run {folder} --participant P01")
    say("Analysing.")
    results = analyze(folder, out=folder / "results")
    say(results.summary)
    assert results.report
    say(f"The report is {results.report.resolve()}")
    if open_report and has_display():
        webbrowser.open(results.report.resolve().as_uri())
    return results.report
