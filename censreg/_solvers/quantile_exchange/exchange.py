"""Vertex exchange: from one exact fit of p rows to a better one, until there is none.

This is the simplex method for quantile regression, with the long steps of Barrodale and Roberts
(1973) and pricing by the steepest edge.

Ties are broken as if `y` carried an infinitesimal pseudo-random perturbation. Each pivot then
lowers the perturbed objective, so degenerate data cannot make the exchange cycle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import empty, inlined, inner, leaf, unsigned
from ..base.loops import (
    WIDTH,
    add,
    column_sums,
    dot,
    eliminate,
    list_flagged,
    new_flags,
    project,
    sum_rows,
)
from ..base.solution import CONVERGED, SINGULAR, UNBOUNDED, UNFINISHED

NO_ROW = -1
"""An artificial member of a basis: it fixes a direction, so a descent can start from any point."""
_INFINITESIMAL, _ROUNDING, _NO_LIMIT = 1e-40, 1e-14, 1e200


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
    """Moving by column j raises the fit of ``basis[j]`` by 1 and holds the others, (p, p). Rows are
    padded to a multiple of `WIDTH`."""


@inner
def new_vertex(beta: Array) -> Vertex:
    """Make a vertex with an artificial basis at `beta`, which pivots then change in place."""
    p = beta.size
    vertex = Vertex(beta, empty(p, np.int64), empty((p, (p + WIDTH - 1) & -WIDTH)))
    clear_basis(vertex)
    return vertex


class _Breakpoints(NamedTuple):
    """The rows that an edge crosses, how far along it, and how much each raises the slope."""

    distances: Array
    masses: Array
    rows: Array


class Workspace(NamedTuple):
    """The working arrays of an exchange on n rows.

    A pivot moves few rows across the fit, and only those are visited.
    """

    residual: Array
    """NaN in the basis, which is on neither side. (n + 1,): `NO_ROW` lands on a spare entry."""
    slope: Array
    """The derivative of each row's cost in its fit, or 0 in the basis, (n + 1,)."""
    gradient: Array
    """The gradient of the linear term and the rows outside the basis, (p,)."""
    near: Array
    """The rows that may have changed side, (n + 1,)."""
    rate: Array
    """How fast each row's fit moves along the present edge, (n,)."""
    flags: Array
    edge: Array
    """The direction of the present step, (p,)."""
    scratch: Array
    """Two rows as long as those of `Vertex.edges`."""
    breakpoints: _Breakpoints


@inner
def new_workspace(vertex: Vertex, n: Index) -> Workspace:
    p, padded = vertex.edges.shape
    breakpoints = _Breakpoints(empty(n), empty(n), empty(n, np.int32))
    return Workspace(
        residual=empty(n + 1),
        slope=empty(n + 1),
        gradient=empty(p),
        near=empty(n + 1, np.int32),
        rate=empty(n),
        flags=new_flags(n),
        edge=empty(p),
        scratch=empty((2, padded)),
        breakpoints=breakpoints,
    )


@leaf
def clear_basis(vertex: Vertex) -> None:
    """Make the whole basis artificial, with the coordinate axes for its edges."""
    _, basis, edges = vertex
    for j in range(basis.size):
        basis[j] = NO_ROW
        for k in range(edges.shape[1]):
            edges[j, k] = j == k


@leaf
def copy_vertex(source: Vertex, target: Vertex) -> None:
    for j in range(source.beta.size):
        target.beta[j], target.basis[j] = source.beta[j], source.basis[j]
        for k in range(source.edges.shape[1]):
            target.edges[j, k] = source.edges[j, k]


@leaf
def _weighted_quantile(breakpoints: _Breakpoints, count: Index, need: float) -> Index:
    """Find by quickselect the row at which the cumulative mass reaches `need`, reordering them."""
    keys, masses, rows = breakpoints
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


@inlined
def _perturbation(row: Index) -> float:
    """A pseudo-random number in [0, 1) that depends only on the row's number."""
    mixed = (row * 48271 + 11) % 2147483647
    mixed = (mixed * mixed + 12345) % 2147483647
    return float(mixed * mixed % 2147483647) / 2147483647


@leaf
def _update_sides(problem: Problem, vertex: Vertex, work: Workspace, count: Index) -> None:
    """Bring the first `count` of the near rows' slopes, and so the gradient, up to date.

    A row that is fitted exactly, outside the basis, gets its perturbed residual.
    """
    XT, basis, edges, shift = problem.XT, vertex.basis, vertex.edges, work.edge
    residual, slope, near = work.residual, work.slope, work.near
    p, tied = basis.size, False
    for e in range(count):
        i = unsigned(near[e])
        if abs(residual[i]) <= TIE:
            if not tied:
                for j in range(p):
                    work.scratch[0, j] = _perturbation(basis[j]) * (basis[j] != NO_ROW)
                for k in range(p):
                    shift[k] = dot(work.scratch[0], edges[k], p)
            tied, lift = True, _perturbation(np.int64(i))
            for k in range(p):
                lift -= XT[k, i] * shift[k]
            residual[i] = _INFINITESIMAL * lift
        new = problem.right[i] * (residual[i] <= 0) - problem.left[i] * (residual[i] > 0)
        if new != slope[i]:
            for k in range(p):
                work.gradient[k] += (new - slope[i]) * XT[k, i]
            slope[i] = new


@leaf
def _list_near(residual: Array, rate: Array, longest: float, flags: Array, near: Array) -> Index:
    """List the rows that a step of `longest`, either way, could cross or tie with."""
    for i in range(rate.size):
        flags[i] = abs(residual[i]) <= longest * abs(rate[i]) + 2 * TIE
    return list_flagged(flags, near)


@leaf
def _steepest_edge(
    problem: Problem, vertex: Vertex, work: Workspace, flat: float
) -> tuple[int, float, float]:
    """Return the basis member to drop (-1 at the minimum), its edge's sign, and the rate of fall.

    Artificial members go first. A fall of less than `flat` for a unit of length counts as none.
    """
    left, right, (_, basis, edges), sums = problem.left, problem.right, vertex, work.scratch
    column_sums(edges, work.gradient, sums)
    leaving, best, sense, fall = -1, flat, 1.0, 0.0
    for j in range(basis.size):
        down = sums[0, j]
        up, priority = -down, 1e14 * flat + 1.0
        if basis[j] != NO_ROW:
            up, down, priority = up - right[basis[j]], down - left[basis[j]], 0.0
            if (up <= 0) & (down <= 0):
                continue
        norm = np.sqrt(sums[1, j])
        downward = down > up + flat * norm
        steeper = down if downward else up
        if steeper / norm + priority > best:
            leaving, best = j, steeper / norm + priority
            sense, fall = 1.0 - 2.0 * downward, steeper - flat * norm
    return leaving, sense, fall


@leaf
def _pivot(edges: Array, XT: Array, entering: Index, leaving: Index, edge: Array) -> None:
    """Make the other edges hold the `entering` row's fit, which the new `edge` raises by 1."""
    eliminate(edges, XT, entering, edge)
    for k in range(edge.size):
        edges[k, leaving] = edge[k]


@leaf
def exchange(problem: Problem, vertex: Vertex, fit: Array, work: Workspace) -> tuple[int, int]:
    """Pivot until no edge descends, and move `fit` along. Returns the status and the pivots."""
    XT, y, left, right, linear = problem
    beta, basis, edges = vertex
    residual, slope, gradient, near, rate, flags, edge, scratch, breakpoints = work
    (p, n), (distances, masses, rows) = XT.shape, breakpoints
    total_cost = total_residual = 0.0
    for i in range(n):
        residual[i], rate[i] = y[i] - fit[i], 0.0
        slope[i] = right[i] if residual[i] <= 0 else -left[i]
        total_cost += left[i] + right[i]
        total_residual += abs(residual[i]) if abs(residual[i]) < 2 else 2.0
    for j in range(p):
        residual[basis[j]], slope[basis[j]] = np.nan, 0.0
    sum_rows(XT, slope, gradient)
    add(gradient, 1.0, linear, p)
    flat, listed = 1e-12 * total_cost, _list_near(residual, rate, 0.0, flags, near)
    status, pivots = UNFINISHED, 0
    while pivots < 10_000 + 200 * p:
        # The gradient of the rows outside the basis says which row should leave it.
        _update_sides(problem, vertex, work, listed)
        leaving, sense, fall = _steepest_edge(problem, vertex, work, flat)
        if leaving < 0:
            status = int(CONVERGED)  # a bare constant would pin the name to that value
            break

        # Each row that the fit crosses on that edge slows the fall. The one that ends it enters.
        residual[basis[leaving]] = 0.0
        for k in range(p):
            edge[k] = edges[k, leaving]
        project(XT, edge, n, rate)
        length = np.sqrt(dot(edge, edge, p))
        # A guess at twice the step. It affects only the speed.
        size = np.float64(n)  # which may be 0
        longest = total_residual / size / length * (8 * abs(fall) / length / total_cost + 12 / size)
        count, total = (
            np.int64(0),
            0.0,
        )  # a plain 0 would make Numba compile `_weighted_quantile` twice
        for attempt in range(5):
            longest = longest if (attempt < 3) & (longest < _NO_LIMIT) else _NO_LIMIT
            count, total = np.int64(0), 0.0
            listed = _list_near(residual, rate, longest, flags, near)
            for e in range(listed):
                row = unsigned(near[e])
                speed = sense * rate[row]
                distance, mass = residual[row] / speed, (left[row] + right[row]) * abs(speed)
                distances[count], masses[count], rows[count] = distance, mass, row
                met = (distance > 0) & (distance <= longest)
                met &= (abs(speed) > 1e-9 * length) & (mass > 0)
                count += met
                total += mass * met
            if (count > 0) & (total >= fall):
                break
            longest *= 4
            if (attempt == 3) & (fall <= 0):
                sense = -sense  # a flat artificial direction may find a row on its other side
        if (count == 0) | (total < fall):
            status = UNBOUNDED if fall > 0 else SINGULAR
            break
        entering = _weighted_quantile(breakpoints, count, fall)

        step = residual[entering] / rate[entering]
        add(residual, -step, rate, n)
        for k in range(p):
            beta[k] += step * edge[k]
            edge[k] /= rate[entering]
        _pivot(edges, XT, entering, leaving, edge)
        basis[leaving], residual[entering] = entering, np.nan
        pivots += 1
    if pivots:
        project(XT, beta, n, fit)
    if (status == CONVERGED) & (pivots > 0):  # undo the rounding that the updates gathered
        for j in range(p):
            scratch[0, j] = y[basis[j]] - fit[basis[j]]
        if dot(scratch[0], scratch[0], p) > _ROUNDING * _ROUNDING:
            for k in range(p):
                beta[k] += dot(scratch[0], edges[k], p)
            project(XT, beta, n, fit)
    return status, pivots
