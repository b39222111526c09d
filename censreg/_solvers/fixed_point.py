"""Iterate a map until it stands still or cycles."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._progress import checkpoint
from .._types import Array
from .solution import CONVERGED, UNBOUNDED, UNFINISHED, Solutions

_LOOK_EVERY = 20
_FAR = 1e50


def iterate(
    step: Callable[[Array, Array], Array],
    start: Array,
    tolerance: float,
    drift: float,
    max_iter: int,
) -> Solutions:
    """Run B iterations side by side, and return the mean over the cycle that each ends in.

    ``step(beta, active)`` maps the iterates of the problems `active`. An iterate within
    `tolerance` of an earlier one closes a cycle. In a large sample a cycle can be very long, so
    iterates that wander to and fro while their mean moves by less than `drift` count too.

    Returns
    -------
    The solutions, with ``extra["cycle"]`` the number of iterates averaged and ``extra["exact"]``
    whether they were a true cycle.
    """
    count = len(start)
    beta, active = start.copy(), np.arange(count)
    status, steps = np.full(count, UNFINISHED), np.full(count, max_iter)
    cycle, exact = np.ones(count, np.int64), np.ones(count, bool)
    history = np.empty((32, *start.shape))
    history[0] = start
    for k in range(1, max_iter + 1):
        checkpoint()
        if k == len(history):
            history = np.concatenate([history, np.empty_like(history)])
        history[k] = beta[active] = step(history[k - 1], active)
        gaps = history[k - 1 :: -1] - history[k]
        returned = np.einsum("kbp,kbp->kb", gaps, gaps) <= tolerance**2
        length = np.where(returned.any(axis=0), returned.argmax(axis=0) + 1, 0)
        if k > _LOOK_EVERY and k % _LOOK_EVERY == 0:
            wanders = (length == 0) & _wanders(history[k // 2 + 1 : k + 1], drift)
            length[wanders], exact[active[wanders]] = k // 2, False
        diverged = np.abs(history[k]).max(axis=1) > _FAR
        length[diverged] = 1
        done = length > 0
        if done.any():
            within = np.arange(length.max())[:, None] < length[done]
            recent = history[k::-1][: length.max(), done]
            ended = active[done]
            beta[ended] = np.einsum("kb,kbp->bp", within / length[done], recent)
            status[ended], steps[ended], cycle[ended] = CONVERGED, k, length[done]
            status[active[diverged]] = UNBOUNDED
            active, history = active[~done], history[:, ~done]
            if not active.size:
                break
    return Solutions(beta, status, steps, {"cycle": cycle, "exact": exact})


def _wanders(path: Array, drift: float) -> Array:
    earlier, later = np.array_split(path, 2)
    shift = np.linalg.norm(later.mean(axis=0) - earlier.mean(axis=0), axis=1)
    stride = np.linalg.norm(np.diff(path, axis=0), axis=2).mean(axis=0)
    return (shift <= drift) & (shift <= stride)
