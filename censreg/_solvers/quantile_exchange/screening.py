"""The exchange on many rows: solve on those nearest the fit, as in Portnoy and Koenker (1997)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array
from ..base.compiled import empty, inner, leaf, unsigned
from ..base.loops import copy, dot, gather, list_flagged, new_flags, project, sum_rows
from ..base.solution import CONVERGED
from .exchange import (
    NO_ROW,
    Problem,
    Vertex,
    Workspace,
    copy_vertex,
    exchange,
    new_vertex,
    new_workspace,
)

_SCREEN_ABOVE = 800


class Screen(NamedTuple):
    """How many rows to try first."""

    close: int
    """That number, if the start is known to be close; else 0, to go by the design's shape. From a
    close start the tries grow slowly, and one that fails is kept if it got lower."""


class Fitted(NamedTuple):
    """The rows' fitted values, and what `descend` needs beside them."""

    fit: Array
    """``beta @ XT``, (n,)."""
    inverse_norm: Array
    """One over the length of each row of the design, (n,); empty without a screen."""
    work: Workspace
    """For an exchange on all rows; empty with a screen, which seldom comes to that."""


@inner
def fitted_at(vertex: Vertex, XT: Array, screen: Screen | None) -> Fitted:
    p, n = XT.shape
    fit, inverse_norm = empty(n), empty(0 if screen is None else n, np.float32)
    if screen is not None:
        for i in range(n):
            fit[i] = 1e-60
        for j in range(p):
            for i in range(n):
                fit[i] += XT[j, i] * XT[j, i]
        for i in range(n):
            inverse_norm[i] = 1 / np.sqrt(fit[i])
    project(XT, vertex.beta, n, fit)
    return Fitted(fit, inverse_norm, new_workspace(vertex, n - inverse_norm.size))


@leaf
def _flag_nearest(y: Array, fitted: Fitted, size: int, distances: Array, flags: Array) -> None:
    """Flag about `size` rows, and all that are tied with the fit. It overwrites `distances`."""
    fit, inverse_norm, n, reach = fitted.fit, fitted.inverse_norm, y.size, 0.0
    for i in range(n):
        gap = abs(y[i] - fit[i])
        distances[i] = gap * inverse_norm[i] if gap > 100 * TIE else 0.0
        reach += (distances[i] if distances[i] < 1 else 1.0) * 1.5 * size / n / n
    short, long = 0.0, np.inf
    for _ in range(30):
        count = 0
        for i in range(n):
            count += distances[i] <= reach
        if (0.9 * size <= count <= 1.25 * size) | (long < 1.1 * short + TIE):
            break
        short, long = (reach, long) if count < size else (short, reach)
        reach *= 1.05 * size / (count + 1)
        reach = reach if short < reach < long else (short + long) / 2
    for i in range(n):
        flags[i] = distances[i] <= reach


@inner
def _screened(
    problem: Problem, vertex: Vertex, fitted: Fitted, size: int, close: bool
) -> tuple[bool, int]:
    """Try for the minimum on the `size` rows nearest the fit. Returns success and the pivots.

    The far rows enter only as a linear term, which can but lower the objective. So if none of
    them has changed side at that problem's minimum, it is the minimum of the whole.
    """
    XT, y, left, right, linear = problem
    beta, basis, fit = vertex.beta, vertex.basis, fitted.fit
    p, n = XT.shape
    far_slope, near, flags = empty(n), empty(n + 1, np.int32), new_flags(n)
    _flag_nearest(y, fitted, size, far_slope, flags)
    count = list_flagged(flags, near)
    for i in range(n):
        slope = -left[i] if y[i] > fit[i] else right[i]
        far_slope[i] = 0.0 if flags[i] else slope
    near_y, near_fit, far_gradient = empty(count), empty(count), empty(p)
    near_left, near_right, trial = empty(count), empty(count), new_vertex(empty(p))
    copy_vertex(vertex, trial)
    sum_rows(XT, far_slope, far_gradient)
    for j in range(p):
        far_gradient[j], place = linear[j] + far_gradient[j], NO_ROW
        for k in range(count):
            place += (k - NO_ROW) * (near[k] == basis[j])
        trial.basis[j] = place
    for k in range(count):
        row = unsigned(near[k])
        near_y[k], near_fit[k] = y[row], fit[row]
        near_left[k], near_right[k] = left[row], right[row]
    part = Problem(gather(XT, near, count), near_y, near_left, near_right, far_gradient)
    status, pivots = exchange(part, trial, near_fit, new_workspace(trial, count))

    new_fit, crossed = far_slope, 0
    project(XT, trial.beta, n, new_fit)
    for i in range(n):
        turned = (y[i] - fit[i]) * (y[i] - new_fit[i]) < 0
        crossed += turned & (left[i] + right[i] > 0) & (flags[i] == 0)
    proven, rise = (status == CONVERGED) & (crossed == 0), 0.0
    if close & (not proven):
        rise = dot(linear, trial.beta, p) - dot(linear, beta, p)
        for i in range(n):
            old, new = fit[i] - y[i], new_fit[i] - y[i]
            rise += new * (right[i] if new > 0 else -left[i])
            rise -= old * (right[i] if old > 0 else -left[i])
    if not (proven | (rise < 0)):
        return False, pivots * close
    copy(new_fit, fit)
    copy_vertex(trial, vertex)
    for j in range(p):
        basis[j] = NO_ROW if basis[j] == NO_ROW else near[basis[j]]
    return proven, pivots


@inner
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
        work = new_workspace(vertex, n)
    else:
        work = fitted.work
    status, pivots = exchange(problem, vertex, fitted.fit, work)
    return status, total + pivots


def screening(n: int, close: int = 0) -> Screen | None:
    """The `screen` of `descend`. With None, Numba is spared compiling what few rows do not need."""
    return Screen(close) if n > _SCREEN_ABOVE else None
