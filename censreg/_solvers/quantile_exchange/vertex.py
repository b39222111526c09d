"""Exact weighted quantile regression at any size: screen the rows, then exchange vertices."""

from __future__ import annotations

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import inlined, inner, kernel
from ..base.loops import copy, dot, gather, project, spread
from ..base.solution import CONVERGED, Solutions
from .exchange import exchange, release, select
from .thinning import thinnings

_SCREEN_ABOVE = 800


@inner
def _screened(
    XT: Array, y: Array, left: Array, right: Array, linear: Array, n: Index, fit: Array,
    norms: Array, size: int, beta: Array, basis: Array, edges: Array,
) -> int:  # fmt: skip
    """Try for the minimum on the `size` rows nearest the fit. Returns the pivots, or -1.

    The far rows enter only as a linear term, which can but lower the objective. So if none of
    them has changed side at that problem's minimum, it is the minimum of the whole.
    """
    p, stride = beta.size, size // 100 + 1
    count = n // stride
    keys, masses, near = np.empty(count), np.empty(count), np.empty(n + 1, np.int32)
    for k in range(count):
        i = k * stride
        keys[k], masses[k], near[k] = abs(y[i] - fit[i]) / norms[i], 1.0, i
    last = select(keys, masses, near, count, size / stride)
    reach = (abs(y[last] - fit[last]) + 100 * TIE) / norms[last]

    far, count = np.empty(n), np.int64(0)
    for i in range(n):
        close = abs(y[i] - fit[i]) <= reach * norms[i] + 100 * TIE
        far[i] = (right[i] - (left[i] + right[i]) * (y[i] > fit[i])) * (1 - close)
        near[count] = i
        count += close
    part, state, held = np.empty((p + 3, count)), np.empty((p + 2, p)), np.empty(p, np.int64)
    trial, folded = state[p], state[p + 1]
    for j in range(p):
        folded[j], trial[j], held[j] = linear[j] + dot(far, XT[j], n), beta[j], -1
        copy(edges[j], state[j])
        for k in range(count):
            part[j, k] = XT[j, near[k]]
            held[j] += (k + 1) * (near[k] == basis[j])
    for k in range(count):
        part[p, k], part[p + 1, k], part[p + 2, k] = y[near[k]], left[near[k]], right[near[k]]
    status, pivots = exchange(
        part, part[p], part[p + 1], part[p + 2], folded, count, trial, held, state
    )
    project(XT, trial, n, far)
    for k in range(count):
        part[p, k], far[near[k]] = far[near[k]], fit[near[k]]
    crossed = 0
    for i in range(n):
        crossed += ((y[i] - fit[i]) * (y[i] - far[i]) < 0) & (left[i] + right[i] > 0)
    if (status != CONVERGED) | (crossed > 0):
        return -1
    copy(far, fit)
    for k in range(count):
        fit[near[k]] = part[p, k]
    for j in range(p):
        beta[j], basis[j] = trial[j], near[held[j]]
        copy(state[j], edges[j])
    return pivots


@inlined
def descend(
    XT: Array, y: Array, left: Array, right: Array, linear: Array, n: Index, fit: Array,
    norms: Array, screen: int | None, beta: Array, basis: Array, edges: Array,
) -> tuple[int, int]:  # fmt: skip
    """Move `beta` to the minimum, and keep ``fit = beta @ XT``. Returns the status and pivots."""
    if screen is not None:
        size = screen * int(np.sqrt(n * beta.size))
        while 3 * size < n:
            pivots = _screened(XT, y, left, right, linear, n, fit, norms, size, beta, basis, edges)
            if pivots >= 0:
                return CONVERGED, pivots
            size = 3 * size + 1
    status, pivots = exchange(XT, y, left, right, linear, n, beta, basis, edges)
    project(XT, beta, n, fit)
    return status, pivots


def screening(n: int) -> int | None:
    """The `screen` of `descend`. With None, Numba is spared compiling what few rows do not need."""
    return 3 if n > _SCREEN_ABOVE else None


@kernel
def _minimise(
    XT: Array, y: Array, left: Array, right: Array, linear: Array, screen: int | None,
    beta: Array, status: Array, pivots: Array,
) -> None:  # fmt: skip
    p, size = XT.shape
    rows, data, fit = np.empty(size + 1, np.int32), np.empty((3, size + 1)), np.empty(size)
    basis, edges = np.empty(p, np.int64), np.empty((p, p))
    for b in range(beta.shape[0]):
        n = np.int64(0)
        for i in range(size):
            rows[n], data[0, n], data[1, n], data[2, n] = i, y[b, i], left[b, i], right[b, i]
            n += left[b, i] + right[b, i] > 0
        part, norms = gather(XT, rows, n)
        release(basis, edges)
        project(part, beta[b], n, fit)
        status[b], pivots[b] = descend(
            part, data[0], data[1], data[2], linear[b], n, fit, norms, screen, beta[b], basis, edges
        )


def minimise_quantile(
    XT: Array,
    y: Array,
    left: Array,
    right: Array,
    start: Array | None = None,
    linear: Array | None = None,
) -> Solutions:
    """Solve B convex quantile problems exactly.

    Parameters
    ----------
    XT : (p, n)
    y : (n,) or (B, n)
    left, right : (B, n)
        Each row's cost for a unit of fit below and above its `y`. Their sum is not negative, and
        a row whose sum is 0 is ignored.
    start : (p,) or (B, p), optional
        A point near the minimum.
    linear : (B, p), optional
    """
    count, n = left.shape
    p = XT.shape[0]
    beta = spread(0.0 if start is None else start, count, p).copy()
    status, pivots = np.empty(count, np.int64), np.empty(count, np.int64)
    y, linear = spread(y, count, n), spread(0.0 if linear is None else linear, count, p)
    for thin in thinnings(XT, (left + right).sum(axis=0)) if start is None else [np.asarray]:
        below, above = (spread(thin(cost), count, n) for cost in (left, right))
        _minimise(XT, y, below, above, linear, screening(n), beta, status, pivots)
    return Solutions(beta, status, pivots)
