"""Local minima of censored quantile objectives: descent, then a scan of whole edges.

The descent is by majorisation. Each round freezes the objective's slopes (`censored_objective`)
and solves that convex problem (`screening`, `exchange`). Once a round no longer moves the fit,
`censored_edges` looks for a lower point further along each edge.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.blas import one_blas_thread
from ..base.compiled import empty, inner, kernel, unsigned
from ..base.loops import add, contiguous, copy, dot, gather
from ..base.solution import CONVERGED, Answers, Solutions
from ..product_limits.curves import Curves, Places
from ..product_limits.finder import Finder
from .censored_edges import TrustRegion, scan_edges
from .censored_objective import Objective, Slopes, freeze, new_slopes
from .exchange import Problem, new_vertex
from .screening import Screen, descend, fitted_at, screening
from .smoothing import approach, is_wide, rows_left_near

SCAN_ROWS = 5000
"""Edges are scanned only on this many rows or fewer."""
_ROUNDS = 2000


class _Batch(NamedTuple):
    """B objectives on the same n rows."""

    XT: Array
    """(p, n)"""
    y: Array
    event: Array
    lower: Array
    """Each row's limit, (n,); or one for all, (1,)."""
    upper: Array
    places: Places
    window: Array
    finder: Finder
    curves: Array
    """(B, knots)"""
    intercepts: Array
    """(B, knots)"""
    weights: Array
    """(B, n)"""
    tau: float


@inner
def _objective(batch: _Batch, b: Index, kept: Array) -> Objective:
    """The b-th objective. Lists the rows that count in `kept`, which has a spare entry."""
    places, tau, weights = batch.places, batch.tau, batch.weights[b]
    curve, intercept = batch.curves[b], batch.intercepts[b]
    has_lower, has_upper = unsigned(batch.lower.size > 1), unsigned(batch.upper.size > 1)
    n = np.int64(0)
    for row in range(weights.size):
        kept[n] = row
        n += (weights[row] > 0) & (batch.event[row] | (batch.y[row] > batch.lower[row * has_lower]))
    y, lower, upper = empty(n), empty(n), empty(n)
    left, gain, kink, area = empty(n), empty(n), empty(n), empty(n)
    window = empty(n, np.int32)
    for k in range(n):
        i = unsigned(kept[k])
        at, survivor = unsigned(places.at[i]), curve[unsigned(places.before[i])]
        y[k], lower[k], upper[k] = (
            batch.y[i],
            batch.lower[i * has_lower],
            batch.upper[i * has_upper],
        )
        left[k] = tau * weights[i] * (y[k] > lower[k])
        gain[k] = (1 - tau) * weights[i] * (batch.event[i] & (survivor > 0)) / max(survivor, 1e-300)
        kink[k] = gain[k] * curve[at] * (y[k] + TIE < upper[k])
        area[k] = intercept[at] + curve[at] * y[k]
        window[k] = batch.window[i]
    return Objective(
        y, lower, upper, left, gain, kink, area, window, batch.finder, curve, intercept
    )


@kernel
def _minimise(
    batch: _Batch, radius: float, answers: Answers, losses: Array, screen: Screen | None
) -> None:
    p, size = batch.XT.shape
    kept = empty(size + 1, np.int32)
    no_linear_term, centre, move = empty(p), empty(p), empty(p)
    for k in range(p):
        no_linear_term[k] = 0.0
    for b in range(len(losses)):
        objective = _objective(batch, b, kept)
        n = objective.y.size
        XT, beta, slopes = gather(batch.XT, kept, n), answers.beta[b], new_slopes(objective)
        frozen = Problem(XT, objective.y, slopes.left, slopes.right, no_linear_term)
        vertex, scanned = new_vertex(beta), False
        fitted = fitted_at(vertex, XT, screen)
        fit = fitted.fit
        for _ in range(_ROUNDS):
            losses[b] = loss = freeze(objective, fit, slopes)
            copy(beta, move)
            status, pivots = descend(frozen, vertex, fitted, screen)
            answers.steps[b] += pivots
            add(move, -1.0, beta, p)
            if (status == CONVERGED) & (dot(move, move, p) > TIE * TIE):
                continue
            if not scanned:
                copy(beta, centre)
            scanned = True
            copy(beta, move)
            add(move, -1.0, centre, p)
            scans = (status == CONVERGED) & (n <= SCAN_ROWS)
            if not (
                scans
                and scan_edges(objective, XT, vertex, fit, loss, TrustRegion(move, radius), slopes)
            ):
                answers.status[b] = status
                break


@kernel
def _one_objective(batch: _Batch, b: int, kept: Array) -> tuple[Objective, Slopes]:
    objective = _objective(batch, b, kept)
    return objective, new_slopes(objective)


@kernel
def _freeze(objective: Objective, slopes: Slopes, fit: Array) -> float:
    return freeze(objective, fit, slopes)


@one_blas_thread()
def _approach(batch: _Batch, b: int, beta: Array, rough: bool) -> float:
    """Move `beta` by smoothed rounds, if that lowers the b-th objective. Returns its value."""
    kept = np.empty(batch.y.size + 1, np.int32)
    objective, slopes = _one_objective(batch, b, kept)
    n = objective.y.size
    XT = batch.XT if n == batch.y.size else batch.XT.take(kept[:n], axis=1)
    frozen = Problem(XT, objective.y, slopes.left, slopes.right, np.zeros(beta.size))

    refreeze = partial(_freeze, objective, slopes)
    before = refreeze(np.dot(beta, XT))
    closer = approach(frozen, beta, refreeze, rough)
    after = refreeze(np.dot(closer, XT))
    if not after < before:
        return before
    beta[:] = closer
    return after


def minimise_censored(
    XT: Array,
    y: Array,
    event: Array,
    lower: Array | None,
    curves: Curves,
    places: Places,
    weights: Array,
    tau: float,
    start: Array,
    radius: float,
    rough: bool = False,
) -> Solutions:
    """Descend from `start` to a vertex with no lower vertex on any of its edges.

    Parameters
    ----------
    XT : (p, n)
    y, event, lower : (n,)
    curves
        B censoring curves; their limits are the upper limits.
    places
        Where `y` lies among their knots.
    weights : (B, n)
    start : (p,) or (B, p)
    radius
        Edges are scanned within this distance of the first local minimum.
    rough
        On a wide design, stop near the minimum: the answer is only a start for another call.

    Returns
    -------
    The solutions, with the objective's sum as ``extra["loss"]``.
    """
    count, n = weights.shape
    batch = _Batch(
        XT=XT,
        y=y,
        event=event,
        lower=np.array([-np.inf]) if lower is None else lower,
        upper=np.array([np.inf]) if curves.limit is None else curves.limit,
        places=places,
        window=curves.window,
        finder=curves.finder,
        curves=curves.values,
        intercepts=curves.intercepts,
        weights=contiguous(weights, count, n),
        tau=float(tau),
    )
    answers, losses = Answers.starting_at(start, count, len(XT)), np.empty(count)
    wide = is_wide(XT)
    for b in range(count * wide):
        losses[b] = _approach(batch, b, answers.beta[b], rough)
    if wide and rough:
        answers.status[:] = CONVERGED
    else:
        _minimise(batch, float(radius), answers, losses, screening(n, rows_left_near(XT)))
    return answers.solutions(loss=losses)
