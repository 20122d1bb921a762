"""A plan as a table."""

from pathlib import Path

from earlab.formats.errors import EarlabError
from earlab.formats.plan import Plan
from earlab.formats.study import STUDY_FILE, load_study, study_folder
from earlab.paradigms.catalog import NAMED, make_plan, study_plan


def schedule(paradigm: str | Path, seed: int = 1, out: str | Path | None = None) -> Plan:
    """The plan of a session: its phases in order, with their durations in seconds.

    Args:
        paradigm: A built-in one's name, a `.py` file, or a study's folder.
        seed: Of the order.
        out: A CSV file to write it to.

    Example:
        >>> len(schedule("speech-imagery").trials)
        250
    """
    folder = study_folder(paradigm)
    if str(paradigm) not in NAMED and (folder / STUDY_FILE).is_file():
        plan = study_plan(load_study(folder), folder, seed)[0]
    else:
        plan = make_plan(str(paradigm), seed)
    if out is not None:
        if Path(out).exists() and Path(out).suffix.lower() != ".csv":
            raise EarlabError(f"{out} exists and is not a .csv file. Choose another name.")
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        plan.write_csv(Path(out))
    return plan
