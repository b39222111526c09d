"""The steps of Portnoy's and Peng and Huang's walks: each problem is built from the fits so far."""

from __future__ import annotations

import numpy as np

from ..._sample import TIE
from ..._types import Array
from ..base.compiled import kernel
from ..base.loops import add, copy, gather, project
from ..base.solution import CONVERGED
from .exchange import release
from .vertex import descend


@kernel
def take_steps(
    XT: Array, y: Array, event: Array, weights: Array, portnoy: bool, levels: Array,
    targets: Array, memory: Array, betas: Array, reached: Array, pivots: Array, out: Array,
    costs: Array, velocity: Array, far: Array, centre: Array, radius: float,
    screen: int | None,
) -> None:  # fmt: skip
    """Go on from ``reached`` through `levels`. A level with a target is a step to the side.

    A walk that cannot go on from tau records that as ``reached = -1 - tau``. On a band of the
    rows, `far` has the others' linear term at each level, which holds within `radius` of
    `centre`; the walk then just stops before a step that fails or ends outside. Unless it is
    empty, `velocity` is one walk's recent change for a unit of tau.
    """
    p, size = XT.shape
    rows, basis, edges = np.empty(size + 1, np.int32), np.empty(p, np.int64), np.empty((p, p))
    kept_basis, kept_edges = np.empty(p, np.int64), np.empty((p, p))
    linear, beta = np.empty(p), np.empty(p)
    for b in range(weights.shape[0]):
        n = np.int64(0)
        for i in range(size):
            rows[n] = i
            n += weights[b, i] > 0
        part, norms = gather(XT, rows, n)
        data = np.empty((6, n))
        response, weight, occurs, left, right, fit = (
            data[0], data[1], data[2], data[3], data[4], data[5],
        )  # fmt: skip
        for k in range(n):
            response[k], weight[k], occurs[k] = y[rows[k]], weights[b, rows[k]], event[rows[k]]
        for j in range(p):
            beta[j] = betas[b, j]
        past = memory[b]
        release(basis, edges)
        project(part, beta, n, fit)
        for step in range(levels.size):
            tau, last = levels[step], reached[b]
            if last < 0:
                break
            if portnoy:
                # `past` is the level at which a censored row was crossed. A row crossed in this
                # step is taken to be so half way. Its mass above tau has moved to infinity.
                for k in range(n):
                    crossed = past[k] if past[k] > 0 else (last + tau) / 2
                    share = 1.0 if occurs[k] > 0 else (tau - crossed) / (1 - crossed)
                    left[k], right[k] = weight[k] * tau, weight[k] * (share - tau)
            else:
                # `past` is the hazard that a row has been exposed to.
                hazard = np.log((1 - last) / (1 - tau))
                for k in range(n):
                    at_risk = (last == 0) | (response[k] >= fit[k] - TIE)
                    left[k] = weight[k] * (past[k] + hazard * at_risk)
                    right[k] = weight[k] * occurs[k] - left[k]
            for j in range(p):
                kept_basis[j], linear[j] = basis[j], far[step, j]
                copy(edges[j], kept_edges[j])
            if velocity.size:  # on many rows, a step crosses far more of them than a guess misses
                add(beta, tau - last, velocity, p)
                release(basis, edges)
                project(part, beta, n, fit)
            ended, more = descend(
                part, response, left, right, linear, n, fit, norms, screen, beta, basis, edges
            )
            pivots[b] += more
            away = 0.0
            for j in range(p):
                away += (beta[j] - centre[j]) ** 2
            if (radius < np.inf) & ((ended != CONVERGED) | (away > radius * radius)):
                break
            if targets[step] >= 0:
                if costs.size:
                    copy(data[3], costs[targets[step], 0])
                    copy(data[4], costs[targets[step], 1])
                for j in range(p):
                    out[targets[step], b, j] = beta[j] if ended == CONVERGED else np.nan
                    beta[j], basis[j] = betas[b, j], kept_basis[j]
                    copy(kept_edges[j], edges[j])
                project(part, beta, n, fit)
            elif ended != CONVERGED:
                reached[b] = -1 - last
            else:
                for k in range(n):
                    if not portnoy:
                        past[k] = left[k] / weight[k]
                    elif fit[k] <= response[k] + TIE:
                        past[k] = 0.0
                    elif past[k] == 0:
                        past[k] = (last + tau) / 2
                for j in range(velocity.size * (last > 0)):
                    latest = (beta[j] - betas[b, j]) / (tau - last)
                    velocity[j] = 0.7 * velocity[j] + 0.3 * latest if velocity[j] else latest
                reached[b] = tau
                copy(beta, betas[b])
