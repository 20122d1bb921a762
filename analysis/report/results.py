"""The tables and notes of an analysis, gathered from its sessions."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ..epoching.artefacts import Artefacts
from ..evaluation.controls import ControlScore
from ..evaluation.group_statistics import holm
from ..evaluation.scores import Cell
from ..papers.catalog import paper_for
from ..papers.maps import Map
from ..papers.tables import ADAPTATION, RELIED_ON, common_tables, curve_tables
from ..running.parts import Failure, Part, Quality
from ..sessions.overrides import Override
from ..sessions.sources import Exclusion
from .adaptation import adaptation_table, adaptation_words
from .auto import auto_words, reliance_table
from .controls import control_table, control_tables, control_words
from .study import leading, study_table
from .summary import summary_of


@dataclass(frozen=True)
class Results:
    """What `analyze` returns.

    Attributes:
        scores: One row for each session, task, channel set and pipeline. Scores are fractions.
        predictions: One row for each tested trial and fold.
        summary: The answer in plain words.
        notes: What bears on how far it can be believed.
        tables: Data quality, dropped trials and the paper's tables, by the names of their CSV files.
        report: The path of `report.html`, if it was written.
        computed: The number of jobs, mostly sessions, that were not already in the cache.
        flags: What the controls found that the task cannot explain, in words.
        failed: The pipelines that gave no score, and any unexpected error. `errors.log` has the tracebacks.

    Example:
        >>> analyze("study").scores.groupby("channels")["accuracy"].mean()  # doctest: +SKIP
    """

    scores: pd.DataFrame
    predictions: pd.DataFrame
    summary: str
    notes: list[str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    report: Path | None = None
    computed: int = 0
    flags: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)


@dataclass
class Findings:
    """The parts of all jobs together."""

    cells: list[Cell] = field(default_factory=list)
    qualities: list[Quality] = field(default_factory=list)
    maps: list[Map] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    controls: list[ControlScore] = field(default_factory=list)
    artefacts: list[Artefacts] = field(default_factory=list)
    overrides: list[Override] = field(default_factory=list)
    exclusions: list[Exclusion] = field(default_factory=list)

    def add(self, part: Part, where: str = "") -> None:
        self.controls += part.controls
        self.artefacts += part.artefacts
        self.cells += part.cells
        self.maps += part.maps
        if part.quality:
            self.qualities.append(part.quality)
            self.overrides += part.quality.overrides
        named = [failure.of_source(where) if where else failure for failure in part.failures]
        self.failures += [each for each in named if each.text not in {known.text for known in self.failures}]

    @property
    def believed(self) -> list[Cell]:
        return [cell for cell in self.cells if not cell.caveat]

    @cached_property
    def control_table(self) -> pd.DataFrame | None:
        """Once all parts are added."""
        return control_table(self.controls, _score_table(self.believed)) if self.controls and self.believed else None

    @property
    def paradigm(self) -> str:
        return self.qualities[0].paradigm

    @property
    def simulated(self) -> bool:
        return any(each.simulated for each in self.qualities)


def results_of(findings: Findings) -> Results:
    cells = findings.cells
    scores, dropped = _score_table(cells), _dropped_table(findings.believed)
    predictions = pd.concat([_prediction_table(cell) for cell in cells], ignore_index=True)
    notes = [f"Not analysed. {failure.text}" for failure in findings.failures]
    notes += _session_notes(findings.qualities) + _dropped_notes(dropped)
    notes += [
        f"An override matches nothing and is not used: {each.participant} session {each.session}, {each.what}."
        for each in findings.overrides
        if not each.applied
    ]
    notes += dict.fromkeys(note for cell in cells for note in cell.notes)
    notes += dict.fromkeys(cell.caveat for cell in cells if cell.caveat)
    if len(scores.groupby(["task", "channels", "pipeline"])) > 1:
        notes.append("Reporting only the best of these scores would flatter. p_holm allows for their number.")
        notes += _holm_notes(scores)
    tables = {"data-quality": pd.DataFrame([each.row for each in findings.qualities]), "dropped-epochs": dropped}
    made = [("overrides", pd.DataFrame(findings.overrides)), ("artefacts", pd.DataFrame(findings.artefacts))]
    adapted = adaptation_table(findings.believed)
    made += [("exclusions", pd.DataFrame(findings.exclusions)), (ADAPTATION, adapted)]
    study, flags, of_auto = pd.DataFrame(), list[str](), list[str]()
    if findings.believed:
        believed = _score_table(findings.believed)
        study, reliance = study_table(believed), reliance_table(findings.believed)
        of_auto = auto_words(believed, study, reliance)
        believed, every = (each.assign(accuracy=leading(each)["score"]) for each in (believed, scores))
        made += [("study", study), *common_tables(every, believed), (RELIED_ON, reliance)]
        made += [*paper_for(findings.paradigm).tables(believed, predictions), *curve_tables(cells)]
    if (controls := findings.control_table) is not None:
        made += control_tables(findings.controls, controls)
        flags = control_words(controls)[0]
    tables |= {name: table.reset_index(drop=True) for name, table in made if len(table)}
    summary = "\n".join(
        [
            summary_of(scores, study, findings.simulated),
            *adaptation_words(adapted),
            *of_auto,
            *map(str, findings.exclusions),
        ]
    )
    return Results(scores, predictions, summary, notes, tables, flags=flags)


def _score_table(cells: Sequence[Cell]) -> pd.DataFrame:
    scores = pd.DataFrame([asdict(cell.case) | asdict(cell.score) for cell in cells])
    scores = scores.astype(dict.fromkeys(["p_value", "p_floor", "auc"], float))
    return scores.assign(p_holm=scores.groupby(["participant", "session"])["p_value"].transform(holm))


def _holm_notes(scores: pd.DataFrame) -> list[str]:
    """For a session in which not even a perfect score could pass the correction."""
    for _, own in scores.dropna(subset="p_floor").groupby(["participant", "session"]):
        least = len(own) * own["p_floor"].min()
        is_set_by_count = np.isclose(own["p_floor"] * (own["n_permutations"] + 1), 1)
        if least >= 0.05 and (is_set_by_count & (own["p_value"] < 0.05)).any():
            return [
                f"With {len(own)} scores in a session and so few permutations, p_holm cannot be below "
                f"{min(least, 1):.3f}. With --permutations {50 * len(own)} it can reach 0.02."
            ]
    return []


def _prediction_table(cell: Cell) -> pd.DataFrame:
    columns = vars(cell.case) | vars(cell.predictions)
    decisions = {
        f"decision_{label}": pd.Series(values, dtype=float) for label, values in columns.pop("decisions").items()
    }
    probabilities = {f"probability_{label}": values for label, values in columns.pop("probabilities").items()}
    return pd.DataFrame(columns | decisions | probabilities)


def _dropped_table(cells: Sequence[Cell]) -> pd.DataFrame:
    rows = [
        (cell.case.participant, cell.case.session, cell.case.task, *pair)
        for cell in cells
        for pair in cell.dropped.items()
    ]
    columns = ["participant", "session", "task", "reason", "epochs"]
    return pd.DataFrame(rows, columns=columns).drop_duplicates(ignore_index=True)


def _session_notes(qualities: Sequence[Quality]) -> list[str]:
    """Each note once, with the sessions that it is about unless that is all of them."""
    sessions: dict[str, list[str]] = {}
    for each in qualities:
        for note in dict.fromkeys(each.notes):
            sessions.setdefault(note, []).append(f"{each.row['participant']} session {each.row['session']}")
    notes = []
    for note, names in sessions.items():
        some = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
        notes.append(note if len(names) == len(qualities) else f"{some}: {note}")
    return notes


def _dropped_notes(dropped: pd.DataFrame) -> list[str]:
    """An epoch can serve several tasks, so the task that lost most stands for its session."""
    lost = dropped.groupby(["reason", "participant", "session"])["epochs"].max().groupby("reason").sum()
    return [f"{count} epochs were dropped: {reason}." for reason, count in Counter(lost.to_dict()).most_common()]
