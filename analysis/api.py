"""`analyze`: from paths to files of results."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Unpack

import pandas as pd

from earlab.formats.aliases import Json
from earlab.formats.errors import EarlabError, suggest

from .across import score_across
from .cache import Cache, code_digest, file_digest, key_of
from .methods.pipelines import pipeline_named
from .progress import Progress
from .recipes import recipe_for
from .report.tables import TITLES, paper_tables
from .results import Results, dropped_table, gathered_notes, prediction_table, score_table, summary_of, write_csv
from .scoring import AS_PUBLISHED, MAPS, QUALITY, Request, score_session
from .selection import SelectionOptions, select
from .sources import Paths, Source, find_sources
from .workers import Job, run_jobs

__all__ = ["Results", "analyze"]

_WITHIN, _ACROSS = ("block", "run"), ("session", "participant")


@dataclass(frozen=True)
class _Work:
    """Parts of a result that one job computes together."""

    name: str
    sources: list[Source]
    parts: list[str]
    across: bool = False


def _across(sources: list[Source], parts: list[str], request: Request, threads: int) -> dict[str, Json]:
    return {part: score_across(sources, part, request, threads) for part in parts}


def _pipelines_for(source: Source, asked: Sequence[str], as_published: bool) -> list[str]:
    compared = recipe_for(source.paradigm).compared
    names = list(
        dict.fromkeys(name for each in asked or compared[:1] for name in (compared if each == "all" else [each]))
    )
    for name in names:
        pipeline_named(name)
    return names + [name + AS_PUBLISHED for name in names if as_published]


def _plan(
    sources: list[Source], request: Request, pipelines: Sequence[str], as_published: bool, report: bool
) -> list[_Work]:
    across = request.cv in _ACROSS
    work = [
        _Work(
            source.name,
            [source],
            [QUALITY, *([] if across else _pipelines_for(source, pipelines, as_published)), *[MAPS] * report],
        )
        for source in sources
    ]
    groups: dict[str, list[Source]] = {}
    for source in sources if across else ():
        groups.setdefault(source.participant if request.cv == "session" else "All participants", []).append(source)
    known = next((source for source in sources if source.paradigm), sources[0])
    return work + [
        _Work(name, own, [part], True)
        for name, own in groups.items()
        for part in _pipelines_for(known, pipelines, False)
    ]


def _compute(
    work: list[_Work], request: Request, jobs: int | None, scheduler: str | None, show_progress: bool
) -> tuple[list[dict[str, Json]], int]:
    """Each piece of work's parts, from the cache where they are in it, and how many pieces had to be computed."""
    cache, digests = Cache(), dict[Path, str]()
    table = [request.selection.events_file] if request.selection.events_file else []
    if table and not table[0].is_file():
        raise EarlabError(f"There is no table of events {table[0]}. Check the path.")

    def content(source: Source) -> list[object]:
        files = [*source.files, *source.extras, *table]
        digests.update((path, file_digest(path)) for path in files if path not in digests)
        return [source.kind, source.name, source.settings, [(path.name, digests[path]) for path in files]]

    keys: list[dict[str, str]] = []
    for each in work:
        base = [code_digest(), [content(source) for source in each.sources]]
        settings = {part: asdict(request.selection if part in (QUALITY, MAPS) else request) for part in each.parts}
        keys.append({part: key_of([*base, part, settings[part]]) for part in each.parts})
    results = [{part: found for part, key in own.items() if (found := cache.get(key)) is not None} for own in keys]
    missing = [[part for part in each.parts if part not in own] for each, own in zip(work, results, strict=True)]
    pending = [index for index, parts in enumerate(missing) if parts]
    progress = Progress(len(pending), show_progress)
    alone: Json = {"advance": progress.within} if len(pending) == 1 and not scheduler else {}
    calls: list[Job] = [
        partial(_across, work[index].sources, missing[index], request)
        if work[index].across
        else partial(score_session, work[index].sources[0], missing[index], request, **alone)
        for index in pending
    ]
    for place, computed in run_jobs(calls, jobs, scheduler):
        results[pending[place]] |= computed
        for part, result in computed.items():
            if "error" not in result and not result.get("failures"):  # the cause, such as a missing package, may pass
                cache.put(keys[pending[place]][part], result)
        progress.advance()
    return results, len(pending)


def analyze(
    paths: Paths,
    *,
    out: str | Path | None = None,
    pipelines: str | Sequence[str] = (),
    cv: str | None = None,
    permutations: int | None = None,
    permute_search: bool = False,
    as_published: bool = False,
    recenter: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
    **selection: Unpack[SelectionOptions],
) -> Results:
    """Classify a study, a BIDS folder or one session's recordings. Files are written only if `out` is given.

    The arguments are the options of `earlab analyze`.
    """
    pipelines = [pipelines] if isinstance(pipelines, str) else list(pipelines)
    if cv not in (None, *_WITHIN, *_ACROSS):
        raise EarlabError(f"--cv: '{cv}' is unknown. {suggest(str(cv), (*_WITHIN, *_ACROSS))}")
    if not 0 <= (permutations or 0) <= 100_000 or (jobs is not None and jobs < 1 and jobs != -1):
        raise EarlabError("--permutations must be from 0 to 100000, and --jobs at least 1.")
    if as_published and cv in _ACROSS:
        raise EarlabError(
            "The papers stop at one session, so --as-published does not go with --cv session or participant."
        )
    request = Request(select(**selection), cv, permutations, permute_search, "all" in pipelines, recenter)
    sources = find_sources(paths)
    folder = None if out is None else Path(out)
    work = _plan(sources, request, pipelines, as_published, report and folder is not None)
    if folder:
        folder.mkdir(parents=True, exist_ok=True)  # before the long part, so that a bad path fails at once
    computed, count = _compute(work, request, jobs, scheduler, progress)

    cells: list[Json] = []
    notes: dict[str, list[str]] = {}
    failures = []
    for each, parts in zip(work, computed, strict=True):
        for part in each.parts:
            result = parts[part]
            causes = [result["error"]] if "error" in result else result.get("failures", [])
            failures += [f"{each.name}: {cause}" if len(sources) > 1 and not each.across else cause for cause in causes]
            if "notes" in result:
                notes[each.name] = result["notes"]
            cells += result.get("cells", [])
    failures = list(dict.fromkeys(failures))
    if not cells:
        raise EarlabError("\n".join(failures))
    qualities = [parts[QUALITY] for parts in computed if "row" in parts.get(QUALITY, {})]
    maps = [each for parts in computed for each in parts.get(MAPS, {}).get("maps", [])]
    results = replace(_gathered(cells, qualities, notes, failures), computed=count)
    return _written(results, cells, qualities, maps, folder, report) if folder else results


def _gathered(cells: list[Json], qualities: list[Json], notes: dict[str, list[str]], failures: list[str]) -> Results:
    scores, predictions, dropped = score_table(cells), prediction_table(cells), dropped_table(cells)
    paradigm = qualities[0]["paradigm"]
    said = [f"Not analysed. {failure}" for failure in failures]
    said += gathered_notes(notes, dropped)
    said += dict.fromkeys(note for cell in cells for note in cell["notes"])
    if scores["pipeline"].str.endswith(AS_PUBLISHED).any():
        said.append(
            f"Rows marked '{AS_PUBLISHED.strip()}' are not to be believed, and have no p-value. "
            f"{recipe_for(paradigm).flattery}"
        )
    if len(scores.groupby(["task", "channels", "pipeline"])) > 1:
        said.append(
            "The p-values are not corrected for the number of scores. Reporting only the best of them would flatter."
        )
    tables = {"data-quality": pd.DataFrame([each["row"] for each in qualities]), "dropped-epochs": dropped}
    tables |= paper_tables(paradigm, scores, predictions, cells)
    return Results(scores, predictions, summary_of(scores, any(each["simulated"] for each in qualities)), said, tables)


def _written(
    results: Results, cells: list[Json], qualities: list[Json], maps: list[Json], folder: Path, report: bool
) -> Results:
    write_csv(results.scores, folder / "scores.csv")
    write_csv(results.predictions, folder / "predictions.csv")
    (folder / "tables").mkdir(exist_ok=True)
    # What an earlier analysis left here would be taken for part of this one.
    for stale in (folder / "report.html", *(folder / "tables" / f"{name}.csv" for name in TITLES)):
        stale.unlink(missing_ok=True)
    for name, table in results.tables.items():
        write_csv(table, folder / "tables" / f"{name}.csv")
    if not report:
        return results
    from .report.page import write_report

    return replace(results, report=write_report(folder / "report.html", results, cells, qualities, maps))
