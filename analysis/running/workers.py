"""Runs jobs here, in worker processes, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

from earlab.formats.errors import EarlabError

Job = Callable[[int], Any]
"""Takes the number of threads that it may use."""


def _numbered(index: int, job: Job, threads: int) -> tuple[int, Any]:
    return index, job(threads)


@contextmanager
def _explaining(death: type[BaseException]) -> Iterator[None]:
    try:
        yield
    except death as error:
        raise EarlabError(
            "A worker was killed, most likely for want of memory. Finished sessions are kept: run the command again "
            "with --jobs 1, or with more memory for each worker."
        ) from error


def run_jobs(jobs: Sequence[Job], processes: int | None, scheduler: str | None) -> Iterator[tuple[int, Any]]:
    """Each job's index and result, as they finish."""
    import joblib

    if scheduler and jobs:
        yield from _on_cluster(jobs, scheduler)
        return
    cores = joblib.cpu_count() if processes in (None, -1) else processes
    if min(cores, len(jobs)) < 2:
        yield from (_numbered(index, job, cores) for index, job in enumerate(jobs))
        return
    workers = min(cores, len(jobs))
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
        with _explaining(BrokenExecutor):
            yield from parallel(
                joblib.delayed(_numbered)(index, job, cores // workers) for index, job in enumerate(jobs)
            )


def _with_same_code(index: int, job: Job, code: str) -> tuple[int, Any]:
    from .cache import code_digest

    if code_digest() != code:
        raise EarlabError("A Dask worker has another version of earlab or its libraries. Install the same on all.")
    return _numbered(index, job, 1)


def _on_cluster(jobs: Sequence[Job], scheduler: str) -> Iterator[tuple[int, Any]]:
    from .cache import code_digest

    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise EarlabError('--scheduler needs Dask. In a clone of earlab, run: pip install ".[cluster]"') from error
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EarlabError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, and check the address."
        ) from error
    with client, _explaining(KilledWorker):
        futures = [
            client.submit(_with_same_code, index, job, code_digest(), pure=False) for index, job in enumerate(jobs)
        ]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
