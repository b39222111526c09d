"""The exchange on many rows: try the rows nearest the fit first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array
from ..base.compiled import inlined, inner
from ..base.loops import copy, dot, project
from ..base.solution import CONVERGED
from .exchange import NO_ROW, Candidates, Problem, Vertex, exchange, select

_SCREEN_ABOVE = 800


class Screen(NamedTuple):
    """How many rows to try first."""

    close: int
    """That number, if the start is known to be close; else 0, to go by the design's shape. From a
    close start the tries grow slowly, and one that fails is kept if it got lower."""


class Fitted(NamedTuple):
    """Where the rows' fits are, and how fast they can move."""

    fit: Array
    """``beta @ XT``, (n,)."""
    norms: Array
    """The length of each row of the design, (n,)."""


@inner
def _screened(
    problem: Problem, vertex: Vertex, fitted: Fitted, size: int, close: bool
) -> tuple[bool, int]:
    """Try for the minimum on the `size` rows nearest the fit. Returns success and the pivots.

    The far rows enter only as a linear term, which can but lower the objective. So if none of
    them has changed side at that problem's minimum, it is the minimum of the whole.
    """
    XT, y, left, right, linear = problem
    beta, basis, edges = vertex
    fit, norms = fitted
    (p, n), stride = XT.shape, size // 100 + 1
    count = n // stride
    distances, ones, near = np.empty(count), np.empty(count), np.empty(n + 1, np.int32)
    for k in range(count):
        i = k * stride
        distances[k], ones[k], near[k] = abs(y[i] - fit[i]) / norms[i], 1.0, i
    last = select(Candidates(distances, ones, near), count, size / stride)
    reach = (abs(y[last] - fit[last]) + 100 * TIE) / norms[last]

    far_slope, count = np.empty(n), np.int64(0)
    for i in range(n):
        is_near = abs(y[i] - fit[i]) <= reach * norms[i] + 100 * TIE
        far_slope[i] = (right[i] - (left[i] + right[i]) * (y[i] > fit[i])) * (1 - is_near)
        near[count] = i
        count += is_near
    near_XT, near_y, folded = np.empty((p, count)), np.empty(count), np.empty(p)
    near_left, near_right = np.empty(count), np.empty(count)
    new_beta, new_basis, new_edges = np.empty(p), np.empty(p, np.int64), np.empty((p, p))
    for j in range(p):
        folded[j] = linear[j] + dot(far_slope, XT[j], n)
        new_beta[j], new_basis[j] = beta[j], NO_ROW
        copy(edges[j], new_edges[j])
        for k in range(count):
            near_XT[j, k] = XT[j, near[k]]
            new_basis[j] += (k - NO_ROW) * (near[k] == basis[j])
    for k in range(count):
        near_y[k], near_left[k], near_right[k] = y[near[k]], left[near[k]], right[near[k]]
    status, pivots = exchange(
        Problem(near_XT, near_y, near_left, near_right, folded),
        Vertex(new_beta, new_basis, new_edges),
    )

    new_fit, crossed = far_slope, 0
    project(XT, new_beta, n, new_fit)
    for i in range(n):
        crossed += ((y[i] - fit[i]) * (y[i] - new_fit[i]) < 0) & (left[i] + right[i] > 0)
    for k in range(count):  # near rows may cross
        i = near[k]
        crossed -= ((y[i] - fit[i]) * (y[i] - new_fit[i]) < 0) & (left[i] + right[i] > 0)
    proven, rise = (status == CONVERGED) & (crossed == 0), 0.0
    if close & ~proven:
        rise = dot(linear, new_beta, p) - dot(linear, beta, p)
        for i in range(n):
            old, new = fit[i] - y[i], new_fit[i] - y[i]
            rise += new * (right[i] if new > 0 else -left[i])
            rise -= old * (right[i] if old > 0 else -left[i])
    if not (proven | (rise < 0)):
        return False, pivots * close
    copy(new_fit, fit)
    for j in range(p):
        beta[j], basis[j] = new_beta[j], NO_ROW if new_basis[j] == NO_ROW else near[new_basis[j]]
        copy(new_edges[j], edges[j])
    return proven, pivots


@inlined
def descend(
    problem: Problem, vertex: Vertex, fitted: Fitted, screen: Screen | None
) -> tuple[int, int]:
    """Move `vertex` to the minimum, and `fitted` with it. Returns the status and the pivots."""
    (p, n), total = problem.XT.shape, 0
    if screen is not None:
        close = screen.close > 0
        size = screen.close if close else 3 * int(np.sqrt(n * p))
        while 3 * size < n:
            proven, pivots = _screened(problem, vertex, fitted, size, close)
            total += pivots
            if proven:
                return CONVERGED, total
            size = 3 * size // 2 + 1 if close else 3 * size + 1
    status, pivots = exchange(problem, vertex)
    project(problem.XT, vertex.beta, n, fitted.fit)
    return status, total + pivots


def screening(n: int, close: int = 0) -> Screen | None:
    """The `screen` of `descend`. With None, Numba is spared compiling what few rows do not need."""
    return Screen(close) if n > _SCREEN_ABOVE else None
