"""The steps of Portnoy's and Peng and Huang's walks: each problem is built from the fits so far."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array
from ..base.compiled import kernel
from ..base.loops import add, copy, gather, project
from ..base.rows import Rows
from ..base.solution import CONVERGED
from .exchange import Problem, Vertex, release
from .screening import Fitted, Screen, descend

ON_GRID = -1
"""In `Route.targets`, a level that the walk goes on from."""


class Walks(NamedTuple):
    """B walks on the same n rows, and how far they have come."""

    portnoy: bool
    weights: Array
    """(B, n)"""
    past: Array
    """For the rows that have weight, (B, n). For Portnoy, the level at which a censored row was
    crossed, or 0. For Peng and Huang, the hazard that a row has been exposed to."""
    beta: Array
    """(B, p)"""
    reached: Array
    """The level of `beta`, (B,)."""
    stuck: Array
    """Whether the step after that had no solution, (B,)."""
    pivots: Array
    velocity: Array
    """One walk's recent change for a unit of tau, (p,); or empty, to make no guesses."""


class Route(NamedTuple):
    """The L levels to go through."""

    levels: Array
    targets: Array
    """`ON_GRID`, or for a step to the side, the number of the tau that it estimates, (L,)."""

    def part(self, start: int, count: int) -> Route:
        return Route(self.levels[start : start + count], self.targets[start : start + count])


class Estimates(NamedTuple):
    """What the steps to the side find at T taus."""

    beta: Array
    """(T, B, p)"""
    left: Array
    """The costs of one walk's problem, (T, n); or (T, 0), to keep none."""
    right: Array


class Band(NamedTuple):
    """Stands for the rows that a walk leaves out. It stops before a step that fails or leaves."""

    linear: Array
    """Their term at each level, (L, p)."""
    centre: Array
    """(p,)"""
    radius: float
    """That term holds within this distance of the centre; infinite if no row is left out."""


@kernel
def take_steps(
    rows: Rows, walks: Walks, route: Route, band: Band, out: Estimates, screen: Screen | None
) -> None:
    """Take each walk on from the level that it has reached."""
    (p, size), velocity = rows.XT.shape, walks.velocity
    beta, basis, edges = np.empty(p), np.empty(p, np.int64), np.empty((p, p))
    vertex, grid_basis, grid_edges = (
        Vertex(beta, basis, edges),
        np.empty(p, np.int64),
        np.empty((p, p)),
    )
    kept, linear = np.empty(size + 1, np.int32), np.empty(p)
    for b in range(len(walks.weights)):
        weights, past, grid_beta = walks.weights[b], walks.past[b], walks.beta[b]
        n = np.int64(0)
        for i in range(size):
            kept[n] = i
            n += weights[i] > 0
        XT, nearness = gather(rows.XT, kept, n)
        y, weight, occurs = np.empty(n), np.empty(n), np.empty(n)
        left, right, fit, present = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
        for k in range(n):
            y[k], weight[k], occurs[k] = rows.y[kept[k]], weights[kept[k]], rows.event[kept[k]]
        copy(grid_beta, beta)
        release(vertex)
        project(XT, beta, n, fit)
        for step in range(route.levels.size):
            if walks.stuck[b]:
                break
            tau, target, last = route.levels[step], route.targets[step], walks.reached[b]
            if walks.portnoy:
                # A row crossed in this step is taken to be so half way. Its mass above tau has
                # moved to infinity.
                for k in range(n):
                    crossed = present[k] = past[k] if past[k] > 0 else (last + tau) / 2
                    share = 1.0 if occurs[k] > 0 else (tau - crossed) / (1 - crossed)
                    left[k], right[k] = weight[k] * tau, weight[k] * (share - tau)
            else:
                hazard = np.log((1 - last) / (1 - tau))
                for k in range(n):
                    at_risk = (last == 0) | (y[k] >= fit[k] - TIE)
                    present[k] = past[k] + hazard * at_risk
                    left[k] = weight[k] * present[k]
                    right[k] = weight[k] * occurs[k] - left[k]
            for j in range(p):
                grid_basis[j], linear[j] = basis[j], band.linear[step, j]
                copy(edges[j], grid_edges[j])
            if velocity.size:  # on many rows, a step crosses far more of them than a guess misses
                add(beta, tau - last, velocity, p)
                release(vertex)
                project(XT, beta, n, fit)
            problem = Problem(XT, y, left, right, linear)
            status, pivots = descend(problem, vertex, Fitted(fit, nearness), screen)
            walks.pivots[b] += pivots
            away = 0.0
            for j in range(p):
                away += (beta[j] - band.centre[j]) ** 2
            if (band.radius < np.inf) & ((status != CONVERGED) | (away > band.radius**2)):
                break
            if target != ON_GRID:
                if out.left.size:
                    copy(left, out.left[target])
                    copy(right, out.right[target])
                for j in range(p):
                    out.beta[target, b, j] = beta[j] if status == CONVERGED else np.nan
                    beta[j], basis[j] = grid_beta[j], grid_basis[j]
                    copy(grid_edges[j], edges[j])
                project(XT, beta, n, fit)
            elif status != CONVERGED:
                walks.stuck[b] = True
            else:
                for k in range(n):
                    past[k] = present[k] * ((not walks.portnoy) | (fit[k] > y[k] + TIE))
                for j in range(velocity.size * (last > 0)):
                    latest = (beta[j] - grid_beta[j]) / (tau - last)
                    velocity[j] = 0.7 * velocity[j] + 0.3 * latest if velocity[j] else latest
                walks.reached[b] = tau
                copy(beta, grid_beta)
