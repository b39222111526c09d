"""Keeping BLAS to one thread, so that workers do not crowd each other and sums round alike."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> list[ThreadpoolController]:
    found = ThreadpoolController().select(user_api="blas")
    return [found.select(filepath=library.filepath) for library in found.lib_controllers]


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS for the calling thread. Every worker must enter this for itself.

    MKL and OpenMP builds keep a limit for each thread, and other builds one for the process. A
    library that is already at 1 is left alone, so with either kind only the thread that lowered a
    limit restores it, and threads may leave in any order.
    """
    with ExitStack() as restore:
        for library in _libraries():
            if (library.lib_controllers[0].num_threads or 1) > 1:
                restore.enter_context(library.limit(limits=1))
        yield
