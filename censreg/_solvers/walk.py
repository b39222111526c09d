"""Walk a grid of quantiles, each problem built from the fits so far and solved from the last."""

from __future__ import annotations

import numpy as np

from .._progress import checkpoint
from .._sample import TIE
from .._types import Array
from .compiled import kernel
from .exchange import release
from .loops import copy, gather, project, spread
from .solution import CONVERGED, UNBOUNDED, Solutions
from .vertex import descend, screening

_WORK = 20_000_000
"""Roughly the row steps between two checkpoints."""


@kernel
def _walk(
    XT: Array, y: Array, event: Array, weights: Array, portnoy: bool, levels: Array,
    targets: Array, memory: Array, betas: Array, reached: Array, pivots: Array, out: Array,
    costs: Array, screen: int | None,
) -> None:  # fmt: skip
    """Go on from ``reached`` through `levels`. A level with a target is a step to the side.

    A walk that cannot go on from tau records that as ``reached = -1 - tau``.
    """
    p, size = XT.shape
    rows, basis, edges = np.empty(size + 1, np.int64), np.empty(p, np.int64), np.empty((p, p))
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
            linear[j], beta[j] = 0.0, betas[b, j]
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
                kept_basis[j] = basis[j]
                copy(edges[j], kept_edges[j])
            ended, more = descend(
                part, response, left, right, linear, n, fit, norms, screen, beta, basis, edges
            )
            pivots[b] += more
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
                reached[b] = tau
                copy(beta, betas[b])


def walk(
    XT: Array, y: Array, event: Array, weights: Array, portnoy: bool, taus: list[float],
    step: float, keep_costs: bool,
) -> list[Solutions]:  # fmt: skip
    """Portnoy's or Peng and Huang's estimates at each of `taus`, for (B, n) weights.

    The grid is the multiples of `step`, and each tau is one more step from the grid point below
    it, so no estimate depends on which others were asked for. Where a tau cannot be reached,
    the estimate is NaN and ``extra["reached"]`` is the last grid point that could be. For one
    vector of positive weights, `keep_costs` adds the last step's ``extra["costs"]``, (1, 2, n).
    """
    count, n = weights.shape
    p = XT.shape[0]
    grid = step * np.arange(1, np.ceil(max(taus) / step - 1e-9))
    levels = np.r_[taus, grid]
    order = np.argsort(np.r_[np.array(taus) - 1e-9 * step, grid], kind="stable")
    levels, targets = levels[order], np.where(order < len(taus), order, -1)
    memory, beta = np.zeros((count, n)), np.zeros((count, p))
    reached, pivots = np.zeros(count), np.zeros(count, np.int64)
    out = np.full((len(taus), count, p), np.nan)
    costs = np.zeros((len(taus), 2, n * keep_costs))
    stride = max(10, _WORK // (n * p))
    for first in range(0, levels.size, stride):
        checkpoint()
        some = slice(first, first + stride)
        _walk(
            XT, y, event, spread(weights, count, n), portnoy, levels[some], targets[some],
            memory, beta, reached, pivots, out, costs, screening(n),
        )  # fmt: skip
    reached = np.where(reached < 0, -1 - reached, reached)
    status = np.where(np.isnan(out[:, :, 0]), UNBOUNDED, CONVERGED)
    return [
        Solutions(out[k], status[k], pivots, {"reached": reached, "costs": costs[k : k + 1]})
        for k in range(len(taus))
    ]
