"""When an iteration has ended: it stands still, cycles, wanders on the spot, or runs away."""

from __future__ import annotations

import numpy as np

from ..._types import Array, Index
from ..base.compiled import inlined, leaf
from ..base.solution import CONVERGED, UNBOUNDED, UNFINISHED

_LOOK_EVERY = 20
_FAR = 1e50


@inlined
def _distance(path: Array, a: Index, b: Index) -> float:
    total = 0.0
    for j in range(path.shape[1]):
        total += (path[a, j] - path[b, j]) ** 2
    return float(np.sqrt(total))


@leaf
def _wanders(path: Array, k: Index, drift: float) -> bool:
    """Whether the halves of the path's later half have nearly the same mean."""
    quarter = k // 4
    shift = stride = 0.0
    for j in range(path.shape[1]):
        gap = 0.0
        for a in range(quarter):
            gap += (path[k - a, j] - path[k - quarter - a, j]) / quarter
        shift += gap * gap
    for a in range(2 * quarter - 1):
        stride += _distance(path, k - a, k - a - 1) / (2 * quarter - 1)
    return bool(np.sqrt(shift) <= min(drift, stride))


@leaf
def conclude(
    path: Array, k: Index, tolerance: float, drift: float, mean: Array
) -> tuple[int, int, bool]:
    """Judge ``path[:k + 1]``, and write to `mean` the mean of the cycle that it ends in.

    An iterate within `tolerance` of an earlier one closes a cycle. In a large sample a cycle can
    be very long, so iterates that go to and fro while their mean moves less than `drift` count too.

    Returns the status, the number of iterates averaged, and whether they were a true cycle.
    """
    status, length, exact = UNFINISHED, 1, True
    for back in range(1, k + 1):
        if _distance(path, k, k - back) <= tolerance:
            status, length = CONVERGED, back
            break
    if (status == UNFINISHED) & (k > _LOOK_EVERY) & (k % _LOOK_EVERY == 0) and _wanders(
        path, k, drift
    ):
        status, length, exact = CONVERGED, int(k) // 2, False
    for j in range(mean.size):
        if not abs(path[k, j]) <= _FAR:
            status, length = UNBOUNDED, 1
    for j in range(mean.size):
        mean[j] = 0.0
        for back in range(length):
            mean[j] += path[k - back, j] / length
    return status, length, exact
