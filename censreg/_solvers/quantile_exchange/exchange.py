"""Vertex exchange: from one exact fit of p rows to a better one, until there is none.

Ties are broken as if `y` carried an infinitesimal pseudo-random perturbation. Each pivot then
lowers the perturbed objective, so degenerate data cannot make the exchange cycle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import inner, leaf, unsigned
from ..base.loops import Flags, add, dot, list_flagged, new_flags, project
from ..base.solution import CONVERGED, SINGULAR, UNBOUNDED, UNFINISHED

NO_ROW = -1
"""In a basis, holds a direction and no row, which lets a descent start from any point."""
_INFINITESIMAL, _ANYWHERE = 1e-40, 1e200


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


class _Ahead(NamedTuple):
    """The rows that an edge leads across; three arrays of one length."""

    distances: Array
    masses: Array
    rows: Array


class Room(NamedTuple):
    """What an exchange on n rows works in. A pivot moves few of them across the fit, and only
    those are visited."""

    residual: Array
    """(n + 1,), so that `NO_ROW` lands on a spare entry."""
    slope: Array
    """Of each row's cost in its fit, or 0 in the basis, (n,)."""
    gradient: Array
    """Of the linear term and the rows outside the basis, (p,)."""
    near: Array
    """The rows that may have changed side, (n + 1,)."""
    rate: Array
    """How fast each row's fit moves along the present edge, (n,)."""
    flags: Flags
    spare: Array
    """(p,)"""
    ahead: _Ahead


@inner
def new_room(problem: Problem) -> Room:
    p, n = problem.XT.shape
    ahead = _Ahead(np.empty(n), np.empty(n), np.empty(n, np.int32))
    return Room(
        residual=np.empty(n + 1),
        slope=np.empty(n),
        gradient=np.empty(p),
        near=np.empty(n + 1, np.int32),
        rate=np.empty(n),
        flags=new_flags(n),
        spare=np.empty(p),
        ahead=ahead,
    )


@leaf
def release(vertex: Vertex) -> None:
    """Hold every coordinate and no row."""
    _, basis, edges = vertex
    for j in range(basis.size):
        basis[j] = NO_ROW
        for k in range(basis.size):
            edges[j, k] = j == k


@leaf
def _select(ahead: _Ahead, count: Index, need: float) -> Index:
    """The row at which the mass passed reaches `need`. Reorders its input."""
    keys, masses, rows = ahead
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
def _update_sides(problem: Problem, vertex: Vertex, room: Room, count: Index) -> None:
    """Bring the first `count` of the near rows' slopes, and so the gradient, up to date.

    A row that is fitted exactly, outside the basis, gets its perturbed residual.
    """
    XT, basis, edges, shift = problem.XT, vertex.basis, vertex.edges, room.spare
    residual, slope, near = room.residual, room.slope, room.near
    p, tied = basis.size, False
    for j in range(p):
        residual[basis[j]] = np.nan  # on neither side
    for e in range(count):
        i = unsigned(near[e])
        if abs(residual[i]) <= TIE:
            for k in range(p * (1 - tied)):
                shift[k] = 0.0
            for j in range(p * (1 - tied)):
                add(shift, _perturbation(basis[j]) * (basis[j] != NO_ROW), edges[j], p)
            tied, lift = True, _perturbation(near[e])
            for k in range(p):
                lift -= XT[k, i] * shift[k]
            residual[i] = _INFINITESIMAL * lift
        new = problem.right[i] * (residual[i] <= 0) - problem.left[i] * (residual[i] > 0)
        if new != slope[i]:
            for k in range(p):
                room.gradient[k] += (new - slope[i]) * XT[k, i]
            slope[i] = new
    for j in range(p):
        residual[basis[j]] = 0.0


@leaf
def _list_near(residual: Array, rate: Array, horizon: float, flags: Flags, near: Array) -> Index:
    """List the rows that a step of `horizon`, either way, could cross or tie with."""
    for i in range(rate.size):
        flags.rows[i] = abs(residual[i]) <= horizon * abs(rate[i]) + 2 * TIE
    return list_flagged(flags, near)


@leaf
def _steepest(
    left: Array, right: Array, vertex: Vertex, gradient: Array, flat: float
) -> tuple[int, float, float]:
    """The edge to leave by, or -1; its sense; and how fast it falls. Held directions go first."""
    p, (_, basis, edges) = gradient.size, vertex
    leaving, best, sense, fall = -1, flat, 1.0, 0.0
    for j in range(p):
        down = dot(gradient, edges[j], p)
        up, priority = -down, 1e14 * flat + 1.0
        if basis[j] != NO_ROW:
            up, down, priority = up - right[basis[j]], down - left[basis[j]], 0.0
            if (up <= 0) & (down <= 0):
                continue
        norm = np.sqrt(dot(edges[j], edges[j], p))
        downward = down > up + flat * norm
        steeper = down if downward else up
        if steeper / norm + priority > best:
            leaving, best = j, steeper / norm + priority
            sense, fall = 1.0 - 2.0 * downward, steeper - flat * norm
    return leaving, sense, fall


@leaf
def exchange(problem: Problem, vertex: Vertex, room: Room) -> tuple[int, int]:
    """Pivot until no edge descends. Returns the status and the pivots."""
    XT, y, left, right, linear = problem
    beta, basis, edges = vertex
    residual, slope, gradient, near, rate, flags, entering_x, ahead = room
    (p, n), (distances, masses, rows) = XT.shape, ahead
    project(XT, beta, n, residual)
    whole = spread = 0.0
    for i in range(n):
        residual[i], rate[i] = y[i] - residual[i], 0.0
        slope[i] = right[i] if residual[i] <= 0 else -left[i]
        whole += left[i] + right[i]
        spread += abs(residual[i]) if abs(residual[i]) < 2 else 2.0
    for k in range(p):
        gradient[k] = linear[k] + dot(slope, XT[k], n)
    for j in range(p):
        residual[basis[j]] = 0.0
    flat, listed = 1e-12 * whole, _list_near(residual, rate, 0.0, flags, near)
    for pivots in range(10_000 + 200 * p):
        # The gradient of the rows outside the basis says which row should leave it.
        _update_sides(problem, vertex, room, listed)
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
        length = np.sqrt(dot(edge, edge, p))
        # A guess at twice the step. It affects only the speed.
        horizon = spread / n / length * (8 * abs(fall) / length / whole + 12 / n)
        count, total = np.int64(0), 0.0  # a plain 0 would make Numba compile `_select` twice
        for attempt in range(5):
            horizon = horizon if (attempt < 3) & (horizon < _ANYWHERE) else _ANYWHERE
            listed, count, total = (
                _list_near(residual, rate, horizon, flags, near),
                np.int64(0),
                0.0,
            )
            for e in range(listed):
                i = unsigned(near[e])
                speed = sense * rate[i]
                distance, mass = residual[i] / speed, (left[i] + right[i]) * abs(speed)
                distances[count], masses[count], rows[count] = distance, mass, i
                met = (distance > 0) & (distance <= horizon)
                met &= (abs(speed) > 1e-9 * length) & (mass > 0)
                count += met
                total += mass * met
            if (count > 0) & (total >= fall):
                break
            horizon *= 4
            if (attempt == 3) & (fall <= 0):
                sense = -sense  # a flat held direction may find a row on its other side
        if (count == 0) | (total < fall):
            return (UNBOUNDED if fall > 0 else SINGULAR), pivots
        entering = _select(ahead, count, fall)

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
