"""Computes the parts of an analysis that are not in the cache."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from earlab.formats.digests import file_digest
from earlab.formats.errors import EarlabError

from ..sessions.sources import Source
from .across import score_across
from .cache import Cache, code_digest, key_of
from .controls import controls_across
from .parts import CONTROLS, Asked, Part, Request, Wanted
from .progress import Progress
from .within import score_session
from .workers import Job, run_jobs


@dataclass(frozen=True)
class Work:
    """Parts of a result that one job computes together."""

    name: str
    sources: Sequence[Source]
    asked: Sequence[Asked]
    across: bool = False


@dataclass(frozen=True)
class Computed:
    parts: list[list[Part]]
    """For each piece of work, in the order that it asked."""
    fresh: int
    """The pieces that were not wholly in the cache."""
    digests: dict[Path, str]


def compute(
    work: Sequence[Work], request: Request, jobs: int | None, scheduler: str | None, show_progress: bool
) -> Computed:
    table = [request.selection.events_file] if request.selection.events_file else []
    if table and not table[0].is_file():
        raise EarlabError(f"There is no table of events {table[0]}. Check the path.")
    files = {source.name: [*source.files, *source.extras, *table] for each in work for source in each.sources}
    digests = {path: file_digest(path) for path in dict.fromkeys(path for own in files.values() for path in own)}

    def key(each: Work, asked: Asked) -> str:
        contents = [
            [source.kind, source.name, source.settings, [(path.name, digests[path]) for path in files[source.name]]]
            for source in each.sources
        ]
        what = [asked.key, asdict(request)] if isinstance(asked, Wanted) else [asked, asdict(request.selection)]
        what += [str(request.cv)] if asked == CONTROLS else []
        return key_of([code_digest(), contents, what])

    cache = Cache()
    keys = [[key(each, asked) for asked in each.asked] for each in work]
    found = {name: part for own in keys for name in own if (part := cache.get(name))}
    missing = [
        {name: asked for name, asked in zip(own, each.asked, strict=True) if name not in found}
        for own, each in zip(keys, work, strict=True)
    ]
    pending = [(each, own) for each, own in zip(work, missing, strict=True) if own]
    progress = Progress(len(pending), show_progress)
    alone = len(pending) == 1 and not scheduler
    calls = [_job(each, list(own.values()), request, progress if alone else None) for each, own in pending]
    for place, parts in run_jobs(calls, jobs, scheduler):
        for name, part in zip(pending[place][1], parts, strict=True):
            found[name] = part
            if not part.failures:  # the cause, such as a missing package, may pass
                cache.put(name, part)
        progress.advance()
    cache.prune()
    return Computed([[found[name] for name in own] for own in keys], len(pending), digests)


def _job(work: Work, asked: list[Asked], request: Request, progress: Progress | None) -> Job:
    if work.across:
        if not isinstance(asked[0], Wanted):
            return partial(controls_across, work.sources, request)
        return partial(score_across, work.sources, asked[0], request)
    if progress:
        return partial(score_session, work.sources[0], asked, request, advance=progress.within)
    return partial(score_session, work.sources[0], asked, request)
