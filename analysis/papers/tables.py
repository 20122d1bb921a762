"""The tables that any study gets, and what the papers' own are made with. One that the data cannot fill is left out."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import pandas as pd

from ..evaluation.group_statistics import paired_tests
from ..evaluation.scores import Cell

Tables = Iterator[tuple[str, pd.DataFrame]]

LEARNING_CURVE, RELIED_ON, ADAPTATION = "learning-curve", "relied-on", "adaptation"
TITLES = {
    "data-quality": "Data quality",
    "dropped-epochs": "Dropped epochs",
    "exclusions": "Excluded participants",
    "overrides": "What was set by hand",
    "study": "The study's result, with each participant counted once",
    "controls": "Controls: what else tells the classes apart",
    "artefacts": "Epochs with artefacts, by class",
    "decoding-over-time": "Balanced accuracy of the controls' classifier in windows of 0.5 s",
    "method-spread": "Each method over the participants' means",
    "methods": "Mean accuracy of each method",
    "participants": "Mean accuracy of each participant",
    "method-tests": "The first method against each other: paired t-tests over participants",
    "channel-tests": "Channel sets against each other: paired t-tests over participants",
    "sessions": "Mean accuracy in each session",
    RELIED_ON: "What auto relied on: each aspect's share. It says nothing where the score is at chance",
    ADAPTATION: "What running re-centring gains on each new day, in balanced accuracy",
    LEARNING_CURVE: "Balanced accuracy against the number of sessions trained on",
}
_CASE = ["task", "channels", "pipeline"]


def mean_of(scores: pd.DataFrame, rows: list[str], columns: str, value: str = "accuracy") -> pd.DataFrame:
    """Each participant counts once, however many sessions they gave."""
    keys = list(dict.fromkeys([*rows, columns, "participant"]))
    people = scores.groupby(keys, sort=False, as_index=False)[value].mean()
    return people.pivot_table(value, rows, columns, sort=False).rename_axis(columns=None)


def tests_within(
    scores: pd.DataFrame, fixed: list[str], compared: str, only_first: bool, over: str = "participant"
) -> pd.DataFrame:
    """Paired tests between the values of `compared`, for each combination of `fixed`."""
    tables = []
    for keys, own in scores.groupby(fixed, sort=False):
        wide = mean_of(own, [over], compared)
        pairs = [(wide.columns[0], other) for other in wide.columns[1:]] if only_first else None
        tests = pd.concat([pd.DataFrame(columns=fixed), paired_tests(wide, pairs)], axis=1)
        tables.append(tests.assign(**dict(zip(fixed, keys, strict=True))))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def common_tables(scores: pd.DataFrame, believed: pd.DataFrame) -> Tables:
    if scores["pipeline"].nunique() > 1:
        yield "methods", mean_of(scores, ["task", "pipeline"], "channels").reset_index()
    main = believed[believed["task"] == "all-classes"] if "all-classes" in set(believed["task"]) else believed
    if believed["participant"].nunique() > 1:
        first = main[main["pipeline"] == main["pipeline"].iloc[0]]
        people = main.groupby([*_CASE, "participant"], sort=False)["accuracy"].mean()
        yield "method-spread", people.groupby(_CASE, sort=False).agg(["mean", "std", "max", "min"]).reset_index()
        yield "participants", mean_of(main, _CASE, "participant").reset_index()
        yield "method-tests", tests_within(main, ["task", "channels"], "pipeline", True)
        yield "channel-tests", tests_within(first, ["task", "pipeline"], "channels", False)
    if believed["session"].nunique() > 1:
        yield "sessions", mean_of(main, _CASE, "session").reset_index()


def curve_tables(cells: Sequence[Cell]) -> Tables:
    points: dict[str, list[dict[str, object]]] = {}
    for cell in cells:
        for curve in cell.curves:
            case = asdict(cell.case) | {"task": curve.task}
            points.setdefault(curve.table, []).extend(case | {"x": x, "accuracy": share} for x, share in curve.points)
    for name, rows in points.items():
        yield name, mean_of(pd.DataFrame(rows), _CASE, "x").reset_index()
