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
_FAILED = -1


class Fitted(NamedTuple):
    """Where the rows' fits are, and how fast they can move."""

    fit: Array
    """``beta @ XT``, (n,)."""
    norms: Array
    """The length of each row of the design, (n,)."""


@inner
def _screened(problem: Problem, vertex: Vertex, fitted: Fitted, size: int) -> int:
    """Try for the minimum on the `size` rows nearest the fit. Returns the pivots, or `_FAILED`.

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
        close = abs(y[i] - fit[i]) <= reach * norms[i] + 100 * TIE
        far_slope[i] = (right[i] - (left[i] + right[i]) * (y[i] > fit[i])) * (1 - close)
        near[count] = i
        count += close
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
    if (status != CONVERGED) | (crossed > 0):
        return _FAILED
    copy(new_fit, fit)
    for j in range(p):
        beta[j], basis[j] = new_beta[j], near[new_basis[j]]
        copy(new_edges[j], edges[j])
    return pivots


@inlined
def descend(
    problem: Problem, vertex: Vertex, fitted: Fitted, screen: int | None
) -> tuple[int, int]:
    """Move `vertex` to the minimum, and `fitted` with it. Returns the status and the pivots."""
    n = problem.y.size
    if screen is not None:
        size = screen * int(np.sqrt(n * vertex.beta.size))
        while 3 * size < n:
            pivots = _screened(problem, vertex, fitted, size)
            if pivots != _FAILED:
                return CONVERGED, pivots
            size = 3 * size + 1
    status, pivots = exchange(problem, vertex)
    project(problem.XT, vertex.beta, n, fitted.fit)
    return status, pivots


def screening(n: int) -> int | None:
    """The `screen` of `descend`. With None, Numba is spared compiling what few rows do not need."""
    return 3 if n > _SCREEN_ABOVE else None
