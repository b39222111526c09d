"""Run numbered batches of one job on threads, or through joblib on processes or a Dask cluster."""

from __future__ import annotations

import multiprocessing
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import cloudpickle
import joblib

from .._progress import listening, progress_bar
from .._solvers.base.blas import one_blas_thread

_abandoned: set[str] = set()


class _Abandoned(Exception):
    """Ends a thread's batch once nobody waits for it, as after Ctrl-C."""


class _Job:
    def __init__(self, work: Callable[[int], Any]) -> None:
        self.work, self.name = work, uuid.uuid4().hex

    def stop_if_abandoned(self) -> None:
        if self.name in _abandoned:
            raise _Abandoned


def _run(job: _Job, batch: int) -> Any:
    job.stop_if_abandoned()
    with one_blas_thread(), listening(job.stop_if_abandoned):
        return job.work(batch)


def _on_threads(job: _Job, count: int, workers: int) -> Iterator[Any]:
    """The caller is one of the workers, and takes batches back from the others' queue.

    joblib's own threads are polled every 10 ms, which is a large part of a small bootstrap.
    """
    pool, own = ThreadPoolExecutor(workers - 1), dict[int, Any]()
    try:
        futures = [pool.submit(_run, job, batch) for batch in range(count)]
        unstarted = (batch for batch, future in enumerate(futures) if future.cancel())
        for batch, future in enumerate(futures):
            while not future.done() and (taken := next(unstarted, None)) is not None:
                own[taken] = _run(job, taken)
            yield own.pop(batch) if batch in own else future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _default_jobs() -> int:
    """What joblib is set to; else all cores, or one inside a worker of somebody's pool."""
    backend, configured = joblib.parallel.get_active_backend()
    in_worker = backend.nesting_level or multiprocessing.parent_process() is not None
    return configured or (1 if in_worker else -1)


def _results(job: _Job, count: int, n_jobs: int | None, prefer: str) -> Iterable[Any]:
    backend = joblib.parallel.get_active_backend(prefer=prefer)[0]
    n_jobs = n_jobs or _default_jobs()
    workers = 1 if n_jobs == 1 else backend.effective_n_jobs(n_jobs)
    if workers == 1:
        return (_run(job, batch) for batch in range(count))
    if type(backend) is joblib.parallel.ThreadingBackend:
        return _on_threads(job, count, workers)
    shared = job
    if hasattr(backend, "client"):
        # On Dask, send the data once, as a task. Unlike data that joblib scatters, the scheduler
        # can then rebuild it when the worker that held it is lost.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = backend.client.submit(cloudpickle.loads, cloudpickle.dumps(job), pure=False)
    elif isinstance(backend, joblib.parallel.MultiprocessingBackend):
        shared = joblib.wrap_non_picklable_objects(job, keep_wrapper=False)  # it has plain pickle
    pool = joblib.Parallel(
        n_jobs,
        prefer=prefer,
        return_as="generator" if backend.supports_return_generator else "list",
        pre_dispatch="all",
        mmap_mode="c",  # large arrays are shared, and a kernel would copy read-only ones
    )
    return pool(joblib.delayed(_run)(shared, batch) for batch in range(count))


def run_batches(
    work: Callable[[int], Any],
    sizes: Sequence[int],
    *,
    n_jobs: int | None,
    prefer: str,
    label: str,
    progress: bool | None,
) -> list[Any]:
    """``[work(0), work(1), ...]``; `sizes` weigh the batches in the progress bar."""
    job, done = _Job(work), []
    try:
        with (
            one_blas_thread(),
            progress_bar(label, sum(sizes), "", progress) as advance,
        ):
            for result, size in zip(_results(job, len(sizes), n_jobs, prefer), sizes, strict=True):
                done.append(result)
                advance(size)
    except BaseException:
        _abandoned.add(job.name)
        raise
    return done
