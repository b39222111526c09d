"""The steps of Portnoy's and Peng and Huang's walks: each problem is built from the fits so far."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.allocation import empty
from ..base.compiled import inner, kernel, leaf
from ..base.loops import add, copy, gather, pick, project
from ..base.rows import Rows
from ..base.solution import CONVERGED
from .exchange import Problem, Vertex, copy_vertex, new_vertex, release
from .screening import Screen, descend, fitted_at
from .walk_bands import Band, Metric, Region, distance, enter_band, leave_band

ON_GRID = -1
"""In `Route.targets`, a level that the walk goes on from."""
_LEAD = 0.5
"""How far a region's centre lies ahead of the walk, as a share of its length."""
_RIM = 0.9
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
    past: Array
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
    """The recent change for a unit of tau, (B, p); or (B, 0), to make no guesses."""
    radius: Array
    """Of the next band's region, (B,); or infinite, to use no bands."""


class Route(NamedTuple):
    """The L levels to go through."""

    levels: Array
    targets: Array
    """`ON_GRID`, or for a step to the side, the number of the tau that it estimates, (L,)."""

    def part(self, start: int, stop: int) -> Route:
        return Route(self.levels[start:stop], self.targets[start:stop])


class Estimates(NamedTuple):
    """What the steps to the side find at T taus."""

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
    """What the step would make of the rows' past, (n,)."""


@leaf
def _pose(band: Band, portnoy: bool, entered: float, last: float, tau: float, step: _Step) -> None:
    """Write the problem at `tau`, from level `last`, on a band that was `entered` at a level."""
    (_, y, left, right, linear), fit, present = step
    weight, event, past = band.weight, band.event, band.past
    if portnoy:
        # A row crossed in this step is taken to be so half way. Its mass above tau has moved to
        # infinity.
        for k in range(y.size):
            crossed = present[k] = past[k] if past[k] > 0 else (last + tau) / 2
            share = 1.0 if event[k] > 0 else (tau - crossed) / (1 - crossed)
            left[k], right[k] = weight[k] * tau, weight[k] * (share - tau)
        settled, rising = 1 - tau, tau
    else:
        hazard = np.log((1 - last) / (1 - tau))
        for k in range(y.size):
            at_risk = (last == 0) | (y[k] >= fit[k] - TIE)
            present[k] = past[k] + hazard * at_risk
            left[k] = weight[k] * present[k]
            right[k] = weight[k] * event[k] - left[k]
        settled, rising = 1.0, np.log((1 - entered) / (1 - tau))
    for j in range(linear.size):
        linear[j] = settled * band.settled[j] - rising * band.rising[j]


@inner
def _go_on_band(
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
    vertex, present, at, aside = new_vertex(empty(p)), empty(n), start, False
    copy_vertex(grid, vertex)
    fitted = fitted_at(vertex, band.XT, screen)
    beta, fit, banded = vertex.beta, fitted.fit, region.radius < np.inf
    while (at < stop) & ~walks.stuck[b]:
        tau, target, last = route.levels[at], route.targets[at], walks.reached[b]
        if aside:
            copy_vertex(grid, vertex)
            project(band.XT, beta, n, fit)
        aside = target != ON_GRID
        keeps = aside & (out.left.size > 0)
        if banded and (keeps if aside else distance(region, beta) > _RIM):
            break
        _pose(band, walks.portnoy, entered, last, tau, _Step(problem, fit, present))
        if velocity.size:  # on many rows, a step crosses far more of them than a guess misses
            add(beta, tau - last, velocity, p)
            release(vertex)
            project(band.XT, beta, n, fit)
        status, pivots = descend(problem, vertex, fitted, screen)
        walks.pivots[b] += pivots
        if banded and not (status == CONVERGED and distance(region, beta) <= 1):
            break
        if aside:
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
                amends = late * (band.past[k] + hazard * (not crossed) - present[k])
                band.past[k] = present[k] * ((not walks.portnoy) | crossed) + amends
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

    A step that no band can take is taken alone, on all rows. One to the side changes no band, so
    that it cannot change how the later steps break ties.
    """
    p, end = len(rows.XT), route.levels.size
    centre, kept = empty(p), empty(rows.y.size + 1, np.int32)
    for b in range(len(walks.weights)):
        n = np.int64(0)
        for i in range(rows.y.size):
            kept[n] = i
            n += walks.weights[b, i] > 0
        own = Rows(gather(rows.XT, kept, n), pick(rows.y, kept, n), pick(rows.event, kept, n))
        weights, past = pick(walks.weights[b], kept, n), pick(walks.past[b], kept, n)
        shape = Metric(metric.stretch, pick(metric.lengths, kept, n))
        grid = new_vertex(walks.beta[b])
        at: Index = np.int64(0)  # a plain 0 would make Numba compile the callee twice
        lasted, anew = 0, True
        alone = (walks.reached[b] == 0) & (walks.radius[b] < np.inf)
        while (at < end) & ~walks.stuck[b]:
            radius, entered = np.inf if alone else walks.radius[b], walks.reached[b]
            if anew:
                copy(grid.beta, centre)
                centre[0] += _LEAD * metric.stretch * min(walks.radius[b], 1e9)
                lasted = 0
            region, start = Region(shape, centre, radius), at
            band = enter_band(own, weights, past, walks.portnoy, region, grid.basis)
            stop = at + 1 if alone else end
            at = _go_on_band(band, region, walks, b, grid, route, start, stop, out, screen)
            hazard = np.log((1 - entered) / (1 - walks.reached[b]))
            leave_band(band, hazard * (not walks.portnoy), past, grid.basis)
            for k in range(start, at):
                lasted += route.targets[k] == ON_GRID
            if alone:
                alone, anew = walks.reached[b] == 0, route.targets[start] == ON_GRID
            elif at < end:
                anew = route.targets[at] == ON_GRID
                alone = ~anew | (lasted == 0)
                if anew:
                    walks.radius[b] *= np.sqrt((_BAND_STEPS + 3) / (lasted + 3))
        for k in range(n):
            walks.past[b, kept[k]] = past[k]
