"""Run numbered batches of one job through joblib: on threads, processes or a Dask cluster."""

from __future__ import annotations

import numbers
import sys
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import cache
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

from .._errors import InputError
from .._progress import listening, progress_bar

_ATTEMPTS = 4
_abandoned: set[str] = set()


class _Abandoned(Exception):
    """Ends a thread's batch once nobody waits for it, as after Ctrl-C."""


class _Job:
    def __init__(self, work: Callable[[int], Any]) -> None:
        self.work, self.name = work, uuid.uuid4().hex

    def __sizeof__(self) -> int:
        # Dask's backend sends a large argument once, and a small one with every task.
        return 1 << 20

    def stop_if_abandoned(self) -> None:
        if self.name in _abandoned:
            raise _Abandoned


def _run(job: _Job, batch: int) -> tuple[int, Any]:
    with listening(job.stop_if_abandoned):
        return batch, job.work(batch)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def check_jobs(n_jobs: Any) -> int | None:
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise InputError(
            f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}."
        )
    return None if n_jobs is None else int(n_jobs)


def _lost_with_a_worker() -> tuple[type[BaseException], ...]:
    distributed = sys.modules.get("distributed")
    return (CancelledError, distributed.KilledWorker) if distributed else ()


def run_batches(
    work: Callable[[int], Any],
    sizes: Sequence[int],
    *,
    n_jobs: int | None,
    prefer: str,
    label: str,
    progress: bool | None,
) -> list[Any]:
    """``[work(0), work(1), ...]``; `sizes` weigh the batches in the progress bar.

    BLAS keeps to one thread, so workers do not crowd each other and sums round alike.
    """
    job, done = _Job(work), {}
    if n_jobs is None:
        n_jobs = joblib.parallel.get_active_backend()[1] or -1
    try:
        with (
            _thread_pools().limit(limits=1, user_api="blas"),
            progress_bar(label, sum(sizes), "", progress) as advance,
        ):
            for attempt in range(1, _ATTEMPTS + 1):
                pool = joblib.Parallel(
                    n_jobs, prefer=prefer, return_as="generator", pre_dispatch="all"
                )
                waiting = [batch for batch in range(len(sizes)) if batch not in done]
                try:
                    for batch, result in pool(joblib.delayed(_run)(job, k) for k in waiting):
                        done[batch] = result
                        advance(sizes[batch])
                    break
                except _lost_with_a_worker():  # it may have held the only copy of the data
                    if attempt == _ATTEMPTS:
                        raise
    except BaseException:
        _abandoned.add(job.name)
        raise
    return [done[batch] for batch in range(len(sizes))]
