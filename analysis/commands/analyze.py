"""`analyze`: from paths to files of results."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from earlab.formats.errors import EarlabError, PipelineError, suggest

from ..methods.steps import Estimator
from ..papers import own
from ..papers.catalog import paper_for, pipeline_named
from ..papers.paper import Paper
from ..report.files import write_errors, write_results
from ..report.record import options_of, record_of
from ..report.results import Findings, Results, results_of
from ..running.jobs import Computed, Work, compute
from ..running.parts import ARTEFACTS, CONTROLS, MAPS, QUALITY, Asked, Request, Wanted
from ..sessions.overrides import stray_overrides
from ..sessions.selection import SelectionOptions, select
from ..sessions.sources import Paths, Source, find_sources, in_order_of_time, included

Pipeline = str | os.PathLike[str] | Estimator
Pipelines = Pipeline | Sequence[Pipeline] | Mapping[str, Pipeline]

_WITHIN, _ACROSS = ("block", "run"), ("session", "participant", "forward")
_ALL = "all"


def analyze(
    paths: Paths,
    *,
    out: str | Path | None = None,
    pipelines: Pipelines = (),
    cv: str | None = None,
    permutations: int | None = None,
    permute_search: bool = False,
    as_published: bool = False,
    recenter: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    controls: bool | None = None,
    progress: bool = False,
    **selection: Unpack[SelectionOptions],
) -> Results:
    """Classify a study, a BIDS folder or one session's recordings.

    Args:
        paths: A study's folder, a BIDS folder, or the files of one session.
        out: The folder for `scores.csv`, `predictions.csv`, `tables/`, `figures/`, `record.json` and `report.html`.
            Without it nothing is written.
        pipelines: Names, "all" for the paper's, `.py` files, or a dictionary of scikit-learn estimators by name. An
            estimator gets filtered epochs as trials by channels by samples in µV, and the classes as numbers from 0 in
            alphabetical order. By default those of the study file, the paradigm or its paper.
        cv: What to hold out: "block", "run", "session" or "participant". "forward" tests each session on earlier ones
            only, with filters that use past samples only. By default the paper's folds.
        permutations: For the p-value. By default 200, or fewer for slow pipelines. 0 skips it.
        permute_search: Repeat any search in each permutation, and do not keep what it found.
        as_published: Add the paper's own procedure, labelled as such.
        recenter: Across sessions, re-centre each session's covariances on their own mean. Forward, on the running one.
        jobs: Worker processes. By default one for each core.
        scheduler: The address of a Dask scheduler.
        report: Write `report.html`.
        controls: Also score the eyes, muscles, bands and times alone. By default, if a report is written.
        progress: Print how far it has come.
        **selection: `events`, `events_file`, `window` in seconds, `band` and `notch` in Hz, `channels`, `stream`,
            `marker_stream`, `marker_field`, `channel_types`, `units`, `rate` in Hz, `bridge_gaps` in samples, and
            `settings` for any key of the study file's `[analysis]` table.

    Returns:
        The `Results`, with one row of `scores` for each session, task, channel set and pipeline.

    Example:
        >>> results = analyze("run1.edf", events="T1=left,T2=right", window=(0.5, 3.5), band=(8, 30))  # doctest: +SKIP
        >>> print(results.summary)  # doctest: +SKIP
    """
    if cv not in (None, *_WITHIN, *_ACROSS):
        raise EarlabError(f"--cv: '{cv}' is unknown. {suggest(str(cv), (*_WITHIN, *_ACROSS))}")
    if not 0 <= (permutations or 0) <= 100_000 or (jobs is not None and jobs < 1 and jobs != -1):
        raise EarlabError("--permutations must be from 0 to 100000, and --jobs at least 1.")
    if as_published and cv in _ACROSS:
        raise EarlabError(f"The papers stop at one session, so --as-published does not go with --cv {cv}.")
    chosen, given = select(**selection), _given(pipelines)
    request = Request(chosen, cv, permutations, permute_search, _ALL in given, recenter)
    sources, exclusions = included(find_sources(paths))
    folder = None if out is None else Path(out)
    reporting = report and folder is not None
    extras = [MAPS] * reporting + [CONTROLS, ARTEFACTS] * (reporting if controls is None else controls)
    work, stray = _plan(sources, request, given, as_published, extras), stray_overrides(sources, chosen)
    if folder:
        folder.mkdir(parents=True, exist_ok=True)  # before the long part, so that a bad path fails at once
    computed = compute(work, request, jobs, scheduler, progress)
    findings = _findings(work, computed, several=len(sources) > 1)
    findings.overrides += stray
    findings.exclusions = exclusions
    crashes = [failure.text for failure in findings.failures if failure.traceback]
    if folder:
        write_errors(findings.failures, folder)
    if not findings.cells:
        raise (PipelineError if crashes else EarlabError)("\n".join(failure.text for failure in findings.failures))
    wanted = dict.fromkeys(asked.name for each in work for asked in each.asked if isinstance(asked, Wanted))
    unscored = [name for name in wanted if not any(cell.case.pipeline == name for cell in findings.cells)]
    failed = [f"{name} gave no score." for name in unscored] + crashes
    results = replace(results_of(findings), computed=computed.fresh, failed=failed)
    if not folder:
        return results
    words = [*map(str, [paths] if isinstance(paths, str | os.PathLike) else paths), "--out", str(folder)]
    words += [word for each in given for word in ("--pipeline", each if isinstance(each, str) else each.origin)]
    words += [*options_of(request), *["--as-published"] * as_published, *["--no-report"] * (not report)]
    words += [] if controls is None else ["--controls" if controls else "--no-controls"]
    record = record_of(words, findings.qualities, computed.digests)
    return write_results(results, findings, record, folder, report)


def wanted_pipeline(pipeline: Pipeline, name: str | None = None, folder: Path = Path()) -> Wanted:
    """One of ours by its name, a lab's file, or an estimator."""
    if not isinstance(pipeline, str | os.PathLike):
        name = name or type(pipeline).__name__
        return Wanted(name, own.from_estimator(name, pipeline))
    if str(pipeline).lower().endswith(".py"):
        return Wanted(name or Path(pipeline).stem, own.from_file(folder / pipeline), file=str(pipeline))
    if name not in (None, pipeline):
        raise EarlabError(f"Our pipelines keep their names: give '{pipeline}' as its own key, not '{name}'.")
    pipeline_named(str(pipeline))
    return Wanted(str(pipeline))


def _given(pipelines: Pipelines) -> list[Wanted | str]:
    """`all` stays as it is, since it depends on the paradigm."""
    if isinstance(pipelines, Mapping):
        named: list[tuple[str | None, Pipeline]] = [(str(name), each) for name, each in pipelines.items()]
    else:
        single = (
            isinstance(pipelines, str | os.PathLike) or hasattr(pipelines, "fit") or not hasattr(pipelines, "__iter__")
        )
        named = [(None, each) for each in ([pipelines] if single else pipelines)]  # type: ignore[union-attr]
    return [each if isinstance(each, str) and each == _ALL else wanted_pipeline(each, name) for name, each in named]


def _pipelines_for(source: Source, given: list[Wanted | str], request: Request) -> list[Wanted]:
    paper = paper_for(source.paradigm)
    advised = source.advice.pipelines
    listed = request.selection.overrides.get("pipelines") or (source.settings or {}).get("pipelines")

    def named(names: Sequence[str]) -> list[Wanted]:
        if not isinstance(names, list | tuple):
            raise EarlabError('analysis.pipelines is a list, such as ["ts-lr", "mine.py"].')
        if source.folder is None and (files := [name for name in names if str(name).lower().endswith(".py")]):
            raise EarlabError(f"{files[0]} is looked for in the study's folder. Give that, or use --pipeline.")
        return [wanted_pipeline(str(name), folder=source.folder or Path()) for name in names]

    has_band = ((source.settings or {}) | request.selection.overrides).get("band_hz")
    compared = [name for name in paper.compared if not (has_band and pipeline_named(name).own_band)]
    if not given:
        found = named(listed or advised[:1] or paper.compared[:1])
    else:
        found = [one for each in given for one in ([each] if isinstance(each, Wanted) else named(advised or compared))]
    distinct = list({tuple(each.key): each for each in found}.values())
    names = [each.name for each in distinct]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise EarlabError(f"Two pipelines are called '{repeated[0]}'. Rename a file, or give a dictionary of names.")
    return distinct


def _plan(
    sources: list[Source], request: Request, given: list[Wanted | str], as_published: bool, extras: list[str]
) -> list[Work]:
    across, work = request.cv in _ACROSS, []
    alike: dict[str, list[Wanted]] = {}

    def pipelines_for(source: Source) -> list[Wanted]:
        """A lab's file is run once, and not for each session."""
        key = repr((source.paradigm, source.advice.pipelines, source.folder))
        if key not in alike:
            alike[key] = _pipelines_for(source, given, request)
        return alike[key]

    for source in sources:
        wanted = [] if across else pipelines_for(source)
        asked: list[Asked] = [QUALITY, *wanted]
        if as_published:
            asked += [replace(each, way=Paper.as_published) for each in wanted]
        asked += [each for each in extras if not (across and each == CONTROLS)]
        work.append(Work(source.name, [source], asked))
    groups: dict[str, list[Source]] = {}
    for source in (in_order_of_time(sources) if request.cv == "forward" else sources) if across else ():
        groups.setdefault("All participants" if request.cv == "participant" else source.participant, []).append(source)
    known = next((source for source in sources if source.paradigm), sources[0])
    shared: list[Asked] = [*pipelines_for(known), *(each for each in extras if each == CONTROLS)]
    return work + [Work(name, members, [each], True) for name, members in groups.items() for each in shared]


def _findings(work: list[Work], computed: Computed, several: bool) -> Findings:
    findings = Findings()
    for each, parts in zip(work, computed.parts, strict=True):
        for part in parts:
            findings.add(part, each.name if several and not each.across else "")
    return findings
