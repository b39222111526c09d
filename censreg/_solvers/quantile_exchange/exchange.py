"""Vertex exchange: from one exact fit of p rows to a better one, until there is none.

Ties are broken as if `y` carried an infinitesimal pseudo-random perturbation. Each pivot then
lowers the perturbed objective, so degenerate data cannot make the exchange cycle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import inner, leaf
from ..base.loops import add, dot, project
from ..base.solution import CONVERGED, SINGULAR, UNBOUNDED, UNFINISHED

NO_ROW = -1
"""In a basis, holds a direction and no row, which lets a descent start from any point."""
_INFINITESIMAL = 1e-40


class Problem(NamedTuple):
    """Minimise ``linear @ beta + sum(left * (y - u)+ + right * (u - y)+)``, ``u = beta @ XT``.

    That is convex while ``left + right >= 0``.
    """

    XT: Array
    """(p, n)"""
    y: Array
    left: Array
    """Each row's cost for a unit of fit below its `y`, (n,)."""
    right: Array
    """And above, (n,)."""
    linear: Array
    """(p,)"""


class Vertex(NamedTuple):
    """Coefficients that fit p rows exactly."""

    beta: Array
    """(p,)"""
    basis: Array
    """Those rows, or `NO_ROW`, (p,)."""
    edges: Array
    """Moving by row j raises the fit of ``basis[j]`` by 1 and holds the others, (p, p)."""


class Candidates(NamedTuple):
    """Rows to `select` from; three arrays of one length."""

    keys: Array
    masses: Array
    rows: Array


@leaf
def release(vertex: Vertex) -> None:
    """Hold every coordinate and no row."""
    _, basis, edges = vertex
    for j in range(basis.size):
        basis[j] = NO_ROW
        for k in range(basis.size):
            edges[j, k] = j == k


@leaf
def select(candidates: Candidates, count: Index, need: float) -> Index:
    """The row of the least key at which the cumulative mass reaches `need`. Reorders its input."""
    keys, masses, rows = candidates
    while True:
        pivot, row = keys[count // 2], rows[count // 2]
        below = through = 0.0
        smaller = larger = 0
        for i in range(count):
            below += masses[i] * (keys[i] < pivot)
            through += masses[i] * (keys[i] <= pivot)
            smaller += keys[i] < pivot
            larger += keys[i] > pivot
        side = -1.0
        if (smaller == 0) | (below < need):
            if (larger == 0) | (through >= need):
                return row
            need -= through
            side = 1.0
        kept = 0
        for i in range(count):
            key = keys[i]
            keys[kept], masses[kept], rows[kept] = key, masses[i], rows[i]
            kept += side * key > side * pivot
        count = kept


@leaf
def _perturbation(row: int) -> float:
    mixed = (row * 48271 + 11) % 2147483647
    mixed = (mixed * mixed + 12345) % 2147483647
    return (mixed * mixed % 2147483647) / 2147483647


@leaf
def _break_ties(XT: Array, vertex: Vertex, residual: Array, shift: Array) -> None:
    """Give each row that is fitted exactly, outside the basis, its perturbed residual."""
    (p, n), (_, basis, edges) = XT.shape, vertex
    for k in range(p):
        shift[k] = 0.0
    for j in range(p):
        add(shift, _perturbation(basis[j]) * (basis[j] != NO_ROW), edges[j], p)
    for i in range(n):
        if abs(residual[i]) <= TIE:
            lift = _perturbation(i)
            for k in range(p):
                lift -= XT[k, i] * shift[k]
            residual[i] = _INFINITESIMAL * lift


@leaf
def _steepest(
    left: Array, right: Array, vertex: Vertex, gradient: Array, flat: float
) -> tuple[int, float, float]:
    """The edge to leave by, or -1; its sense; and how fast it falls. Held directions go first."""
    p, (_, basis, edges) = gradient.size, vertex
    leaving, best, sense, fall = -1, flat, 1.0, 0.0
    for j in range(p):
        norm = np.sqrt(dot(edges[j], edges[j], p))
        down = dot(gradient, edges[j], p)
        up, priority = -down, 1e14 * flat + 1.0
        if basis[j] != NO_ROW:
            up, down, priority = up - right[basis[j]], down - left[basis[j]], 0.0
        downward = down > up + flat * norm
        steeper = down if downward else up
        if steeper / norm + priority > best:
            leaving, best = j, steeper / norm + priority
            sense, fall = 1.0 - 2.0 * downward, steeper - flat * norm
    return leaving, sense, fall


@inner
def exchange(problem: Problem, vertex: Vertex) -> tuple[int, int]:
    """Pivot until no edge descends. Returns the status and the pivots."""
    XT, y, left, right, linear = problem
    beta, basis, edges = vertex
    p, n = XT.shape
    residual, slope = np.empty(n + 1), np.empty(n + 1)  # NO_ROW lands on the spare last entry
    rate, gradient, entering_x = np.empty(n), np.empty(p), np.empty(p)
    distances, masses, rows = np.empty(n), np.empty(n), np.empty(n, np.int32)
    project(XT, beta, n, residual)
    flat = 0.0
    for i in range(n):
        residual[i] = y[i] - residual[i]
        flat += 1e-12 * (left[i] + right[i])
    for pivots in range(10_000 + 200 * p):
        # The gradient of the rows outside the basis says which row should leave it.
        for j in range(p):
            residual[basis[j]] = 1.0
        ties = 0
        for i in range(n):
            ties += abs(residual[i]) <= TIE
        if ties:
            _break_ties(XT, vertex, residual, gradient)
        for i in range(n):
            slope[i] = right[i] - (left[i] + right[i]) * (residual[i] > 0)
        for j in range(p):
            slope[basis[j]] = residual[basis[j]] = 0.0
        for k in range(p):
            gradient[k] = linear[k] + dot(slope, XT[k], n)
        leaving, sense, fall = _steepest(left, right, vertex, gradient, flat)
        if leaving < 0:
            for j in range(p):  # undo the rounding that the updates gathered
                gap = y[basis[j]]
                for k in range(p):
                    gap -= XT[k, basis[j]] * beta[k]
                add(beta, gap, edges[j], p)
            return CONVERGED, pivots

        # Each row that the fit crosses on that edge slows the fall. The one that ends it enters.
        edge = edges[leaving]
        project(XT, edge, n, rate)
        still = 1e-9 * np.sqrt(dot(edge, edge, p))
        count, total = np.int64(0), 0.0  # a plain 0 would make Numba compile `select` twice
        for _ in range(2):
            for i in range(n):
                speed = sense * rate[i]
                mass = (left[i] + right[i]) * abs(speed)
                distances[count], masses[count], rows[count] = residual[i] / speed, mass, i
                ahead = (residual[i] * speed > 0) & (abs(speed) > still) & (mass > 0)
                count += ahead
                total += mass * ahead
            if (count > 0) | (fall > 0):
                break
            sense = -sense  # a flat held direction may find a row on its other side
        if (count == 0) | (total < fall):
            return (UNBOUNDED if fall > 0 else SINGULAR), pivots
        entering = select(Candidates(distances, masses, rows), count, fall)

        # The pivot: move to that row, and turn the other edges so that they hold its fit.
        step = residual[entering] / rate[entering]
        add(residual, -step, rate, n)
        add(beta, step, edge, p)
        for k in range(p):
            edge[k] /= rate[entering]
            entering_x[k] = XT[k, entering]
        for j in range(p):
            add(edges[j], -dot(entering_x, edges[j], p) * (j != leaving), edge, p)
        basis[leaving] = entering
    return UNFINISHED, pivots
