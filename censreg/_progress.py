"""Progress bars, and the checkpoints at which long computations report or stop."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar

from tqdm import tqdm

_QUIET_SECONDS = 2.0
_listener: ContextVar[Callable[[], object] | None] = ContextVar("listener", default=None)


class _Bar(tqdm):
    """Leaves no trace: tqdm's own lock fixes multiprocessing's start method, and its monitor is a
    thread that never ends."""

    monitor_interval = 0


_Bar.set_lock(threading.RLock())


def _can_write() -> bool:
    """A windowed program or a service may have no standard error, or a closed one."""
    return sys.stderr is not None and not getattr(sys.stderr, "closed", False)


def say(message: str) -> None:
    """Tell whoever watches, if anyone does."""
    if _can_write():
        with suppress(OSError):
            print(message, file=sys.stderr, flush=True)


def checkpoint() -> None:
    """Mark one step of a long loop, for whoever listens on this thread."""
    listener = _listener.get()
    if listener is not None:
        listener()


@contextmanager
def listening(listener: Callable[[], object]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def progress_bar(
    label: str, total: int | None, unit: str, progress: bool | None
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar: shown always, never, or (None) once it is slow."""
    if progress is False or not _can_write():
        yield lambda count: None
        return
    delay = 0.0 if progress else _QUIET_SECONDS
    with _Bar(
        desc=label, total=total, unit=unit, delay=delay, leave=bool(progress), miniters=1
    ) as bar:
        yield bar.update


@contextmanager
def counting_steps(label: str, progress: bool | None) -> Iterator[None]:
    """Count checkpoints in a bar if they go on for long. A wait for the compiler is not long."""
    steps, advance = 0, None
    with ExitStack() as stack:

        def step() -> None:
            nonlocal steps, advance
            steps += 1
            if advance is not None:
                advance(1)
            elif steps == 8:
                advance = stack.enter_context(
                    progress_bar(label, None, " steps", progress and None)
                )

        stack.enter_context(listening(step))
        yield
