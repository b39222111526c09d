"""Leave a local minimum of the censored objective by scanning the whole of each edge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..base.compiled import empty, inner, leaf
from ..base.loops import dot, project
from .censored_objective import Objective, Slopes, evaluate
from .exchange import NO_ROW, Vertex

_POINT = np.dtype(
    (
        np.record,
        [
            ("t", float),
            ("convex", float),  # the objective's convex part: the kinks alone
            ("slope", float),  # and its slope from there on
            ("concave", float),  # the rest, or a bound under it
        ],
    )
)


class _Ray(NamedTuple):
    """The fits ``fit + t * rate`` for ``0 < t < end``."""

    fit: Array
    rate: Array
    end: float
    loss: float
    """The objective at t = 0."""


class _ScanWorkspace(NamedTuple):
    gaps: Array
    """``fit - y`` at t = 0, (n,)."""
    kinks: Array
    """How much each row's slope rises at its `y`, (n,)."""
    moved: Array
    """The fits at a point of the ray, (n,)."""
    slopes: Slopes
    """Which `evaluate` writes and a scan does not read."""
    points: Array
    """Of `_POINT`: a stretch's near end, and a stack of far ends above it."""


@leaf
def _scan(
    objective: Objective, ray: _Ray, best: float, work: _ScanWorkspace
) -> tuple[float, float]:
    """The lowest point under `best` on the ray: its t (or 0) and its loss.

    Branch and bound. The objective is a convex part, above its tangents, plus a concave part,
    above its chords. A stretch whose bound does not beat `best` is dropped; any other is cut
    where the bound is least. The concave part is costly, so its chord stands in where it can.
    """
    fit, rate, end, loss = ray
    gaps, kinks, moved, slopes, points = work
    found = t = chord = 0.0
    near, top = points[0], 0
    while True:
        convex = slope = 0.0
        for i in range(fit.size):
            kink = kinks[i]
            passed = kink if gaps[i] + (t + 1e-9) * rate[i] > 0 else 0.0
            convex += passed * gaps[i]
            slope += passed * rate[i]
        convex += t * slope
        if top == 1 or (top > 1 and convex + chord < best):
            for i in range(fit.size):
                moved[i] = fit[i] + t * rate[i]
            loss = evaluate(objective, moved, slopes)
            if top > 1 and loss < best:
                found, best = t, loss
        far = points[top]
        far.t, far.convex, far.slope = t, convex, slope
        far.concave = loss - convex if loss < np.inf else chord
        loss = np.inf
        if top == 0:
            top, t = 1, end
            continue
        while top > 0:
            far = points[top]
            width, slope_change = far.t - near.t, far.slope - near.slope
            meet = (far.slope * width - far.convex + near.convex) / slope_change
            chord = near.concave + meet * (far.concave - near.concave) / width
            inside = slope_change > 0 and 1e-9 < meet < width - 1e-9 and top + 1 < len(points)
            if inside and near.convex + meet * near.slope + chord < best:
                break
            points[0] = far
            top -= 1
        if top == 0:
            return found, best
        top, t = top + 1, near.t + meet


class TrustRegion(NamedTuple):
    """The ball within which edges are scanned."""

    offset: Array
    """The vertex less the ball's centre, (p,)."""
    radius: float


@inner
def scan_edges(
    objective: Objective,
    XT: Array,
    vertex: Vertex,
    fit: Array,
    loss: float,
    ball: TrustRegion,
    slopes: Slopes,
) -> bool:
    """Move `vertex` and its `fit` to the lowest point on any edge, if that is under `loss`."""
    p, n = XT.shape
    rate, direction = empty(n), empty(p)
    work = _ScanWorkspace(empty(n), empty(n), empty(n), slopes, empty(200, _POINT))
    for i in range(n):
        work.gaps[i], work.kinks[i] = fit[i] - objective.y[i], objective.left[i] + objective.kink[i]
    slack = ball.radius * ball.radius - dot(ball.offset, ball.offset, p)
    chosen, step, best = -1, 0.0, loss - 1e-11 * n
    for way in range(2 * p * (slack > 0)):
        j, sense = way // 2, 2 * (way % 2) - 1
        for k in range(p):
            direction[k] = vertex.edges[k, j]
        unit = sense / np.sqrt(dot(direction, direction, p))
        for k in range(p):
            direction[k] *= unit
        if sense < 0:
            project(XT, direction, n, rate)
        for i in range(n * (sense > 0)):
            rate[i] = -rate[i]
        outward = dot(direction, ball.offset, p)
        end = np.sqrt(outward * outward + slack) - outward
        t, best = _scan(objective, _Ray(fit, rate, end, loss), best, work)
        if t > 0:
            chosen, step = j, t * unit
    if chosen >= 0:
        for k in range(p):
            vertex.beta[k] += step * vertex.edges[k, chosen]
        vertex.basis[chosen] = NO_ROW
        project(XT, vertex.beta, n, fit)
    return chosen >= 0
