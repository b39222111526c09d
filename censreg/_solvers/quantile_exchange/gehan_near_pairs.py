"""The exact minimum of Gehan's loss, from the few pairs whose residuals are near each other.

Far pairs enter only as a linear term, which can but lower the loss. So if none of them has
changed its order at that problem's minimum, it is the minimum of the whole.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array
from ..base.compiled import empty, inlined, inner, kernel, leaf, unsigned
from ..base.loops import copy, dot, project
from ..base.solution import CONVERGED, UNFINISHED, Answers
from .exchange import Problem, clear_basis, exchange, new_vertex, new_workspace
from .gehan_ranks import Ranked, approach, rank

_LEAST_RADIUS = 100 * TIE


class Distinct(NamedTuple):
    """n rows, and the m distinct ones among them, group after group."""

    XT: Array
    """(p, n)"""
    y: Array
    event: Array
    group: Array
    of_row: Array
    """Which of the distinct rows each row is, (n,)."""
    first: Array
    """A row for each distinct one, (m,)."""
    cell: Array
    """Equal for distinct rows with equal covariates, (m,)."""


class Preconditioner(NamedTuple):
    """The smoothed Hessian at the start, which all replicates share. It affects only speed."""

    inverse: Array
    """(p, p)"""
    leverage: Array
    """``x' inverse x`` for each distinct row, scaled to a mean of 1, (m,)."""
    spacing: float
    """The typical distance between two kinks of the loss."""


@inner
def weighted(distinct: Distinct, leverage: Array, weights: Array) -> Ranked:
    """Sum the weights over equal rows, and keep the distinct rows that have any."""
    p, first, size = len(distinct.XT), distinct.first, distinct.first.size
    mass, events, kept = empty(size), empty(size), empty(size + 1, np.int32)
    for i in range(size):
        mass[i] = events[i] = 0.0
    for i in range(weights.size):
        mass[distinct.of_row[i]] += weights[i]
        events[distinct.of_row[i]] += weights[i] * distinct.event[i]
    m, whole = 0, size == weights.size
    for i in range(size):
        kept[m] = i
        m += mass[i] > 0
        whole &= (mass[i] > 0) & (first[i] == i)
    rows = Ranked(
        XT=distinct.XT if whole else empty((p, m)),
        y=empty(m),
        mass=empty(m),
        events=empty(m),
        cell=empty(m, np.int32),
        leverage=empty(m, np.float32),
        bounds=empty(distinct.group[first[size - 1]] + 2, np.int64),
        order=empty(m, np.int64),
        residuals=empty(m),
    )
    for group in range(rows.bounds.size):
        rows.bounds[group] = 0
    for k in range(m):
        i = kept[k]
        kept[k] = row = first[i]
        rows.y[k], rows.mass[k], rows.events[k] = distinct.y[row], mass[i], events[i]
        rows.cell[k], rows.leverage[k], rows.order[k] = distinct.cell[i], leverage[i], k
        rows.bounds[distinct.group[row] + 1] += 1
    for group in range(1, rows.bounds.size):
        rows.bounds[group] += rows.bounds[group - 1]
    for j in range(0 if whole else p):
        for k in range(m):
            rows.XT[j, k] = distinct.XT[j, unsigned(kept[k])]
    return rows


@inlined
def _is_informative(rows: Ranked, i: int, j: int) -> bool:
    """Whether the pair has an event and unequal covariates, so that its term can change."""
    return (rows.events[i] + rows.events[j] > 0) & (rows.cell[i] != rows.cell[j])


@leaf
def _near_pairs(rows: Ranked, radius: Array, low: Array, high: Array, most: int) -> int:
    """Count the pairs within either row's `radius`, and list as many as `low` and `high` hold.

    Gives up with a count above `most`.
    """
    count, looks, line, order = 0, 0, rows.residuals, rows.order
    for group in range(rows.bounds.size - 1):
        start, stop = rows.bounds[group], rows.bounds[group + 1]
        for a in range(start, stop):
            i, first, last = order[a], a, a + 1
            while first > start and line[a] - line[first - 1] <= radius[i]:
                first -= 1
            while last < stop and line[last] - line[a] <= radius[i]:
                last += 1
            for b in range(first, last):
                j = order[b]
                is_new = (b > a) | (line[a] - line[b] > radius[j])
                if is_new & _is_informative(rows, i, j):
                    if count < low.size:
                        low[count], high[count] = (i, j) if b > a else (j, i)
                    count += 1
            looks += last - first
            if (count > most) | (looks > 200 * most):
                return most + 1
    return count


@leaf
def _far_pairs_hold(rows: Ranked, radius: Array, beta: Array, moved: Array, ranks: Array) -> bool:
    """Whether only near pairs change their order at `beta`: an insertion sort meets all that do.

    `moved` and `ranks`, (m,), are working storage.
    """
    m = rows.y.size
    project(rows.XT, beta, m, moved)
    for i in range(m):
        moved[i] = rows.y[i] - moved[i]
    for group in range(rows.bounds.size - 1):
        for a in range(rows.bounds[group], rows.bounds[group + 1]):
            i, at = rows.order[a], a
            while at > rows.bounds[group] and moved[rows.order[ranks[at - 1]]] > moved[i]:
                b = ranks[at - 1]
                j, gap = rows.order[b], rows.residuals[a] - rows.residuals[b]
                if (gap > radius[i]) & (gap > radius[j]) & _is_informative(rows, i, j):
                    return False
                ranks[at], at = b, at - 1
            ranks[at] = a
    return True


@leaf
def _form_pairs(rows: Ranked, low: Array, high: Array, problem: Problem) -> None:
    """Fill in the `problem` of these pairs. Its linear term comes as the gradient of all pairs."""
    XT, y, left, right, linear = problem
    for k in range(low.size):
        i, j = low[k], high[k]
        y[k] = rows.y[j] - rows.y[i]
        left[k], right[k] = rows.events[i] * rows.mass[j], rows.events[j] * rows.mass[i]
    for c in range(linear.size):
        for k in range(low.size):
            XT[c, k] = rows.XT[c, unsigned(high[k])] - rows.XT[c, unsigned(low[k])]
        linear[c] += dot(left, XT[c], low.size)


@kernel
def minimise_ranked(
    distinct: Distinct, preconditioner: Preconditioner, weights: Array, answers: Answers
) -> None:
    """Find each minimum, or stop `UNFINISHED` close to it where the near pairs are too many."""
    betas, status, sorts = answers
    p = len(distinct.XT)
    most = 1000 + 500 * p + distinct.first.size
    inverse, gradient, trial = empty((p, p)), empty(p), empty(p)
    vertex = new_vertex(trial)
    for b in range(len(betas)):
        rows, beta = weighted(distinct, preconditioner.leverage, weights[b]), betas[b]
        m, leverage, unlisted = rows.y.size, rows.leverage, empty(0, np.int64)
        for j in range(p):
            copy(preconditioner.inverse[j], inverse[j])
        wanted = 30 + 20 * p
        scale, everything = wanted * preconditioner.spacing / 4, False
        while (status[b] != CONVERGED) & (not everything):
            sorts[b] += 1 + approach(rows, beta, inverse, 2 * preconditioner.spacing * p)
            rank(rows, beta, gradient)
            count, radius = 0, empty(m)
            while (count < wanted) & (not everything):
                for i in range(radius.size):
                    radius[i] = scale * leverage[i] + _LEAST_RADIUS
                count = _near_pairs(rows, radius, unlisted, unlisted, most)
                everything, scale = not scale < 1e12, 2 * scale
            if count > most:
                status[b] = UNFINISHED
                break
            low, high = empty(count, np.int64), empty(count, np.int64)
            _near_pairs(rows, radius, low, high, most)
            y, left, right = empty(count), empty(count), empty(count)
            problem = Problem(empty((p, count)), y, left, right, gradient)
            _form_pairs(rows, low, high, problem)
            copy(beta, trial)
            clear_basis(vertex)
            fit = empty(count)
            project(problem.XT, trial, count, fit)
            status[b], _ = exchange(problem, vertex, fit, new_workspace(vertex, count))
            if status[b] == CONVERGED:
                if _far_pairs_hold(rows, radius, trial, empty(m), empty(m, np.int64)):
                    copy(trial, beta)
                else:
                    status[b] = UNFINISHED
            wanted = 2 * count
