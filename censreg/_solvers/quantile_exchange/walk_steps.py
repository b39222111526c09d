"""The steps of Portnoy's and Peng and Huang's walks: each problem is built from the fits so far."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import empty, inner, kernel, leaf
from ..base.loops import add, copy, gather, pick, project
from ..base.rows import Rows
from ..base.solution import CONVERGED
from .exchange import Problem, Vertex, clear_basis, copy_vertex, new_vertex
from .screening import Screen, descend, fitted_at
from .walk_bands import Band, Metric, Region, distance, enter_band, leave_band

ON_GRID = -1
"""In `Route.targets`, a level that the walk goes on from."""
_LEAD = 0.5
"""How far a region's centre lies ahead of the walk, as a share of its length."""
_BOUNDARY = 0.9
"""From further out in a region, the next step would most likely leave it, and be wasted."""
_BAND_STEPS = 6
"""The radius adapts, so that a band lasts about this many steps."""


class Walks(NamedTuple):
    """B walks on the same n rows, and how far they have come."""

    portnoy: bool
    trapezoid: bool
    """Whether a step's hazard falls half on the rows at risk at its end, once those are known."""
    weights: Array
    """(B, n)"""
    history: Array
    """For Portnoy, the level at which a censored row was crossed, or 0. For Peng and Huang, the
    hazard that a row has been exposed to. (B, n)."""
    beta: Array
    """(B, p)"""
    reached: Array
    """The level of `beta`, (B,)."""
    stuck: Array
    """Whether the step after that had no solution, (B,)."""
    pivots: Array
    velocity: Array
    """The recent change for a unit of tau, (B, p); or (B, 0), not to extrapolate."""
    radius: Array
    """The radius of the next band's region, (B,); or infinite, to use no bands."""


class Route(NamedTuple):
    """The L levels to go through."""

    levels: Array
    targets: Array
    """`ON_GRID`, or for a step off the grid, the number of the tau that it estimates, (L,)."""

    def part(self, start: int, stop: int) -> Route:
        return Route(self.levels[start:stop], self.targets[start:stop])


class Estimates(NamedTuple):
    """The estimates at T taus, each one step on from the grid point below it."""

    beta: Array
    """(T, B, p)"""
    left: Array
    """The costs of one walk's problem, (T, n); or (T, 0), to keep none."""
    right: Array


class _Step(NamedTuple):
    """One step's problem on a band."""

    problem: Problem
    fit: Array
    """At the last level on the grid, and after the step at its solution, (n,)."""
    present: Array
    """What the step would make of the rows' history, (n,)."""


@leaf
def _write_problem(
    band: Band, portnoy: bool, entered: float, last: float, tau: float, step: _Step
) -> None:
    """Write the problem at `tau`, from level `last`, on a band that was `entered` at a level."""
    (_, y, left, right, linear), fit, present = step
    weight, event, history = band.weight, band.event, band.history
    if portnoy:
        # A row crossed in this step is taken to be so half way. Its mass above tau has moved to
        # infinity.
        for k in range(y.size):
            crossed = present[k] = history[k] if history[k] > 0 else (last + tau) / 2
            share = 1.0 if event[k] > 0 else (tau - crossed) / (1 - crossed)
            left[k], right[k] = weight[k] * tau, weight[k] * (share - tau)
        history_factor, above_factor = 1 - tau, tau
    else:
        hazard = np.log((1 - last) / (1 - tau))
        for k in range(y.size):
            at_risk = (last == 0) | (y[k] >= fit[k] - TIE)
            present[k] = history[k] + hazard * at_risk
            left[k] = weight[k] * present[k]
            right[k] = weight[k] * event[k] - left[k]
        history_factor, above_factor = 1.0, np.log((1 - entered) / (1 - tau))
    for j in range(linear.size):
        linear[j] = history_factor * band.history_sum[j] - above_factor * band.above_sum[j]


@inner
def _walk_on_band(
    band: Band,
    region: Region,
    walks: Walks,
    b: int,
    grid: Vertex,
    route: Route,
    start: Index,
    stop: Index,
    out: Estimates,
    screen: Screen | None,
) -> Index:
    """Take walk b from its `grid` vertex through these steps. Returns the first one not taken."""
    (p, n), velocity, entered = band.XT.shape, walks.velocity[b], walks.reached[b]
    problem = Problem(band.XT, band.y, empty(n), empty(n), empty(p))
    vertex, present, at, off_grid = new_vertex(empty(p)), empty(n), start, False
    copy_vertex(grid, vertex)
    fitted = fitted_at(vertex, band.XT, screen)
    beta, fit, banded = vertex.beta, fitted.fit, region.radius < np.inf
    while (at < stop) & (not walks.stuck[b]):
        tau, target, last = route.levels[at], route.targets[at], walks.reached[b]
        if off_grid:
            copy_vertex(grid, vertex)
            project(band.XT, beta, n, fit)
        off_grid = target != ON_GRID
        keeps = off_grid & (out.left.size > 0)
        if banded and (keeps if off_grid else distance(region, beta) > _BOUNDARY):
            break
        _write_problem(band, walks.portnoy, entered, last, tau, _Step(problem, fit, present))
        if velocity.size:  # on many rows, a step crosses far more of them than a guess misses
            add(beta, tau - last, velocity, p)
            clear_basis(vertex)
            project(band.XT, beta, n, fit)
        status, pivots = descend(problem, vertex, fitted, screen)
        walks.pivots[b] += pivots
        if banded and not (status == CONVERGED and distance(region, beta) <= 1):
            break
        if off_grid:
            if keeps:
                copy(problem.left, out.left[target])
                copy(problem.right, out.right[target])
            if status == CONVERGED:
                copy(beta, out.beta[target, b])
        elif status != CONVERGED:
            walks.stuck[b] = True
        else:
            hazard, late = np.log((1 - last) / (1 - tau)), 0.5 * walks.trapezoid
            for k in range(n):
                crossed = fit[k] > band.y[k] + TIE
                correction = late * (band.history[k] + hazard * (not crossed) - present[k])
                band.history[k] = present[k] * ((not walks.portnoy) | crossed) + correction
            for j in range(velocity.size * (last > 0)):
                latest = (beta[j] - grid.beta[j]) / (tau - last)
                velocity[j] = 0.7 * velocity[j] + 0.3 * latest if velocity[j] else latest
            walks.reached[b] = tau
            copy_vertex(vertex, grid)
        at += 1
    return at


@kernel
def take_steps(
    rows: Rows, metric: Metric, walks: Walks, route: Route, out: Estimates, screen: Screen | None
) -> None:
    """Take each walk on from the level that it has reached.

    A step that no band can take is taken alone, on all rows. One off the grid changes no band,
    so that it cannot change how the later steps break ties.
    """
    p, end = len(rows.XT), route.levels.size
    centre, kept = empty(p), empty(rows.y.size + 1, np.int32)
    for b in range(len(walks.weights)):
        n = np.int64(0)
        for i in range(rows.y.size):
            kept[n] = i
            n += walks.weights[b, i] > 0
        own = Rows(gather(rows.XT, kept, n), pick(rows.y, kept, n), pick(rows.event, kept, n))
        weights, history = pick(walks.weights[b], kept, n), pick(walks.history[b], kept, n)
        shape = Metric(metric.stretch, pick(metric.lengths, kept, n))
        grid = new_vertex(walks.beta[b])
        at: Index = np.int64(0)  # a plain 0 would make Numba compile the callee twice
        lasted, recentres = 0, True
        alone = (walks.reached[b] == 0) & (walks.radius[b] < np.inf)
        while (at < end) & (not walks.stuck[b]):
            radius, entered = np.inf if alone else walks.radius[b], walks.reached[b]
            if recentres:
                copy(grid.beta, centre)
                centre[0] += _LEAD * metric.stretch * min(walks.radius[b], 1e9)
                lasted = 0
            region, start = Region(shape, centre, radius), at
            band = enter_band(own, weights, history, walks.portnoy, region, grid.basis)
            stop = at + 1 if alone else end
            at = _walk_on_band(band, region, walks, b, grid, route, start, stop, out, screen)
            hazard = np.log((1 - entered) / (1 - walks.reached[b]))
            leave_band(band, hazard * (not walks.portnoy), history, grid.basis)
            for k in range(start, at):
                lasted += route.targets[k] == ON_GRID
            if alone:
                alone, recentres = walks.reached[b] == 0, route.targets[start] == ON_GRID
            elif at < end:
                recentres = route.targets[at] == ON_GRID
                alone = (not recentres) | (lasted == 0)
                if recentres:
                    walks.radius[b] *= np.sqrt((_BAND_STEPS + 3) / (lasted + 3))
        for k in range(n):
            walks.history[b, kept[k]] = history[k]
