"""Local minima of censored quantile objectives: descent, then a scan of whole edges.

A row of weight w costs ``left * (y - max(u, lower))`` while its fit u is below y, and
``gain * (A(min(u, upper)) - A(y))`` above, where ``left = tau w``, ``gain = (1 - tau) w d / S(y-)``
and A is the integral of the row's censoring curve S.

That is one convex kink, at y, and concave on either side. Freezing the slopes at the current fit
gives a quantile problem that lies above the objective, so solving it descends.
"""

from __future__ import annotations

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import inlined, kernel, leaf, unsigned
from ..base.loops import add, copy, dot, gather, project, spread
from ..base.solution import CONVERGED, UNFINISHED, Solutions
from ..product_limits.curves import BLOCK, Curves, bisect
from .exchange import release
from .vertex import descend, screening

SCAN_ROWS = 5000
"""Edges are scanned only on this many rows or fewer."""

# The rows of the table that describes one problem. KINK is the slope just above y.
Y, LEFT, GAIN, LOWER, UPPER, KINK, AREA = range(7)


@leaf
def _evaluate(
    table: Array, spans: Array, n: Index, knots: Array, curve: Array, intercept: Array,
    fit: Array, left: Array, right: Array, scratch: Array, times: Array,
) -> float:  # fmt: skip
    """The objective at `fit`. Writes the frozen slopes to `left` and `right`."""
    loss = 0.0
    for i in range(n):
        loss += table[LEFT, i] * max(table[Y, i] - max(fit[i], table[LOWER, i]), 0.0)
        left[i] = table[LEFT, i] if min(fit[i], table[Y, i]) - TIE > table[LOWER, i] else 0.0
        right[i] = table[KINK, i]
    rows, at, last = scratch[0], scratch[1], scratch[2]
    for start in range(0, n, BLOCK):
        count = np.int64(0)
        for i in range(unsigned(start), unsigned(min(n, start + BLOCK))):
            rows[count] = i
            count += (fit[i] > table[Y, i]) & (table[KINK, i] > 0)
        for k in range(count):
            i = unsigned(rows[k])
            at[k], last[k], times[k] = spans[0, i], spans[1, i], min(fit[i], table[UPPER, i]) + TIE
        bisect(knots, at, last, times, count)
        for k in range(count):
            i, knot = unsigned(rows[k]), unsigned(at[k])
            area = intercept[knot] + curve[knot] * min(fit[i], table[UPPER, i])
            loss += table[GAIN, i] * (area - table[AREA, i])
            right[i] = table[GAIN, i] * curve[knot] * (fit[i] + TIE < table[UPPER, i])
    return loss


@leaf
def _scan(
    table: Array, spans: Array, n: Index, knots: Array, curve: Array, intercept: Array,
    fit: Array, rate: Array, end: float, loss: float, best: float,
    moved: Array, spare: Array, scratch: Array, times: Array, stack: Array,
) -> tuple[float, float]:  # fmt: skip
    """The lowest point under `best` on ``fit + t * rate``, 0 < t < end: its t (or 0) and loss.

    Branch and bound. The objective is a convex part, above its tangents, plus a concave part,
    above its chords. A stretch whose bound does not beat `best` is dropped; any other is cut
    where the bound is least. The concave part is costly, so its chord stands in where it can.
    """
    found = t = chord = 0.0
    top = 0  # slot 0 is the stretch's near end; far ends are stacked above it
    while True:
        convex = before = after = 0.0
        for i in range(n):
            speed, up, down = rate[i], table[KINK, i], -table[LEFT, i]
            gap = fit[i] + t * speed - table[Y, i]
            convex += gap * (up if gap > 0 else down)
            before += speed * (up if gap > 1e-9 * speed else down)
            after += speed * (up if gap > -1e-9 * speed else down)
        if top == 1 or (top > 1 and convex + chord < best):
            for i in range(n):
                moved[i] = fit[i] + t * rate[i]
            loss = _evaluate(
                table, spans, n, knots, curve, intercept, moved, spare, spare, scratch, times
            )
            if top > 1 and loss < best:
                found, best = t, loss
        stack[top, 0], stack[top, 1], stack[top, 2] = t, convex, before
        stack[top, 3], stack[top, 4] = after, loss - convex if loss < np.inf else chord
        loss = np.inf
        if top == 0:
            top, t = 1, end
            continue
        while top > 0:
            width, bend = stack[top, 0] - stack[0, 0], stack[top, 2] - stack[0, 3]
            meet = (stack[top, 2] * width - stack[top, 1] + stack[0, 1]) / bend
            chord = stack[0, 4] + meet * (stack[top, 4] - stack[0, 4]) / width
            inside = bend > 0 and 1e-9 < meet < width - 1e-9 and top + 1 < len(stack)
            if inside and stack[0, 1] + meet * stack[0, 3] + chord < best:
                break
            for k in range(5):
                stack[0, k] = stack[top, k]
            top -= 1
        if top == 0:
            return found, best
        top, t = top + 1, stack[0, 0] + meet


@inlined
def _jump(
    XT: Array, table: Array, spans: Array, n: Index, knots: Array, curve: Array, intercept: Array,
    fit: Array, loss: float, radius: float, offset: Array, beta: Array, basis: Array, edges: Array,
    scratch: Array, times: Array,
) -> bool:  # fmt: skip
    """Move to the lowest point on any edge within `radius` of ``beta - offset``, if lower."""
    p = beta.size
    rate, moved, spare, stack = np.empty(n), np.empty(n), np.empty(n), np.empty((200, 5))
    room = radius * radius - dot(offset, offset, p)
    chosen, step, best = -1, 0.0, loss - 1e-11 * n
    for j in range(2 * p * (room > 0)):
        edge = edges[j // 2]
        unit = (2 * (j % 2) - 1) / np.sqrt(dot(edge, edge, p))
        for k in range(p):
            spare[k] = unit * edge[k]
        project(XT, spare[:p], n, rate)
        outward = dot(spare, offset, p)
        end = np.sqrt(outward * outward + room) - outward
        t, best = _scan(
            table, spans, n, knots, curve, intercept,
            fit, rate, end, loss, best, moved, spare, scratch, times, stack,
        )  # fmt: skip
        if t > 0:
            chosen, step = j // 2, t * unit
    if chosen >= 0:
        add(beta, step, edges[chosen], p)
        basis[chosen] = -1
        project(XT, beta, n, fit)
    return chosen >= 0


@kernel
def _minimise(
    XT: Array, y: Array, event: Array, lower: Array, upper: Array, places: Array, knots: Array,
    curves: Array, intercepts: Array, weights: Array, tau: float, radius: float, screen: int | None,
    betas: Array, losses: Array, status: Array, pivots: Array,
) -> None:  # fmt: skip
    p, size = XT.shape
    rows, basis, edges = np.empty(size + 1, np.int32), np.empty(p, np.int64), np.empty((p, p))
    zero, centre, offset = np.empty(p), np.empty(p), np.empty(p)
    scratch, times = np.empty((3, BLOCK), np.int64), np.empty(BLOCK)
    has_lower, has_upper = unsigned(lower.size > 1), unsigned(upper.size > 1)
    for k in range(p):
        zero[k] = 0.0
    for b in range(betas.shape[0]):
        beta, curve, intercept = betas[b], curves[b], intercepts[b]
        n = np.int64(0)
        for i in range(size):
            rows[n] = i
            n += (weights[b, i] > 0) & (event[i] | (y[i] > lower[i * has_lower]))
        part, norms = gather(XT, rows, n)
        table, spans = np.empty((7, n)), np.empty((2, n), np.int32)
        fit, left, right = np.empty(n), np.empty(n), np.empty(n)
        for k in range(n):
            i = unsigned(rows[k])
            at, survivor = unsigned(places[1, i]), curve[unsigned(places[0, i])]
            gain = (1 - tau) * weights[b, i] * (event[i] & (survivor > 0)) / max(survivor, 1e-300)
            table[Y, k], table[GAIN, k] = y[i], gain
            table[LOWER, k], table[UPPER, k] = lower[i * has_lower], upper[i * has_upper]
            table[LEFT, k] = tau * weights[b, i] * (y[i] > table[LOWER, k])
            table[KINK, k] = gain * curve[at] * (y[i] + TIE < table[UPPER, k])
            table[AREA, k] = intercept[at] + curve[at] * y[i]
            spans[0, k], spans[1, k] = places[1, i], places[2, i]
        release(basis, edges)
        project(part, beta, n, fit)
        status[b], pivots[b], scanned = UNFINISHED, 0, False
        for _ in range(2000):
            loss = _evaluate(
                table, spans, n, knots, curve, intercept, fit, left, right, scratch, times
            )
            copy(beta, offset)
            ended, more = descend(
                part, table[Y], left, right, zero, n, fit, norms, screen, beta, basis, edges
            )
            losses[b], pivots[b] = loss, pivots[b] + more
            add(offset, -1.0, beta, p)
            if (ended == CONVERGED) & (dot(offset, offset, p) > TIE * TIE):
                continue
            if not scanned:
                copy(beta, centre)
            scanned = True
            copy(beta, offset)
            add(offset, -1.0, centre, p)
            if (ended != CONVERGED) | (n > SCAN_ROWS) or not _jump(
                part, table, spans, n, knots, curve, intercept,
                fit, loss, radius, offset, beta, basis, edges, scratch, times,
            ):  # fmt: skip
                status[b] = ended
                break


def minimise_censored(
    XT: Array,
    y: Array,
    event: Array,
    lower: Array | None,
    curves: Curves,
    places: Array,
    weights: Array,
    tau: float,
    start: Array,
    radius: float,
) -> Solutions:
    """Descend from `start` to a vertex with no lower vertex on any of its edges.

    Parameters
    ----------
    XT : (p, n)
    y, event, lower : (n,)
    curves
        B censoring curves; their limits are the upper limits.
    places : (3, n)
        As `Curves.places` gives them.
    weights : (B, n)
    start : (p,) or (B, p)
    radius
        Edges are scanned within this distance of the first local minimum.

    Returns
    -------
    The solutions, with the objective's sum as ``extra["loss"]``.
    """
    count, n = weights.shape
    beta = spread(start, count, XT.shape[0]).copy()
    loss, status, pivots = np.empty(count), np.empty(count, np.int64), np.empty(count, np.int64)
    _minimise(
        XT, y, event,
        np.array([-np.inf]) if lower is None else lower,
        np.array([np.inf]) if curves.limit is None else curves.limit,
        places, curves.knots, curves.values, curves.intercepts, spread(weights, count, n),
        float(tau), float(radius), screening(n), beta, loss, status, pivots,
    )  # fmt: skip
    return Solutions(beta, status, pivots, {"loss": loss})
