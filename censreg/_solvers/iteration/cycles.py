"""Stopping rules for an iteration: a fixed point, a cycle, a stationary path, or divergence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Array, Index
from ..base.compiled import inlined, kernel, leaf
from ..base.solution import CONVERGED, UNBOUNDED, UNFINISHED

_CHECK_EVERY = 20
_DIVERGED = 1e50


@inlined
def _distance(path: Array, a: Index, b: Index) -> float:
    total = 0.0
    for j in range(path.shape[1]):
        total += (path[a, j] - path[b, j]) ** 2
    return float(np.sqrt(total))


@leaf
def _is_stationary(path: Array, k: Index, drift: float) -> bool:
    """Whether the means of the path's last two quarters differ by under `drift` and one step."""
    quarter = k // 4
    shift = mean_step = 0.0
    for j in range(path.shape[1]):
        gap = 0.0
        for a in range(quarter):
            gap += (path[k - a, j] - path[k - quarter - a, j]) / quarter
        shift += gap * gap
    for a in range(2 * quarter - 1):
        mean_step += _distance(path, k - a, k - a - 1) / (2 * quarter - 1)
    return bool(np.sqrt(shift) <= min(drift, mean_step))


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
    is_due = (status == UNFINISHED) & (k > _CHECK_EVERY) & (k % _CHECK_EVERY == 0)
    if is_due and _is_stationary(path, k, drift):
        status, length, exact = CONVERGED, int(k) // 2, False
    for j in range(mean.size):
        if not abs(path[k, j]) <= _DIVERGED:
            status, length = UNBOUNDED, 1
    for j in range(mean.size):
        mean[j] = 0.0
        for back in range(length):
            mean[j] += path[k - back, j] / length
    return status, length, exact


class Conclusions(NamedTuple):
    """What `conclude` says of B paths."""

    beta: Array
    """The mean of each path's last `cycle` iterates, (B, p)."""
    status: Array
    cycle: Array
    exact: Array
    """Whether those iterates are a true cycle, (B,)."""


@kernel
def _conclude_each(paths: Array, tolerance: float, drift: float, out: Conclusions) -> None:
    beta, status, cycle, exact = out
    last = paths.shape[1] - 1
    for b in range(len(paths)):
        status[b], cycle[b], exact[b] = conclude(paths[b], last, tolerance, drift, beta[b])


def conclude_paths(paths: Array, tolerance: float, drift: float) -> Conclusions:
    """Apply `conclude` to B paths of iterates, (B, steps + 1, p), for a loop written in NumPy."""
    count, _, p = paths.shape
    status, cycle = np.empty(count, np.int64), np.empty(count, np.int64)
    out = Conclusions(np.empty((count, p)), status, cycle, np.empty(count, bool))
    _conclude_each(np.ascontiguousarray(paths, float), float(tolerance), float(drift), out)
    return out
