"""Local minima of censored quantile objectives: descent, then a scan of whole edges.

Row i costs ``left * (y - max(u, lower))`` while its fit u is below y, and
``gain * (A(min(u, upper)) - A(y))`` above, where A is the integral of the row's censoring curve.
That is one convex kink, at y, and concave on either side. Freezing the slopes at the current fit
gives a quantile problem that lies above the objective, so solving it descends.
"""

from __future__ import annotations

import numpy as np

from .._sample import TIE
from .._types import Array
from .compiled import inner, kernel
from .curves import Curves, segment
from .solution import CONVERGED, UNFINISHED, Solutions
from .vertex import copy, descend, gather, project, release, spread

SCAN_ROWS = 5000
"""Edges are scanned only on this many rows or fewer."""

# The rows of the table that describes one problem. KINK is the slope just above y.
Y, LEFT, GAIN, LOWER, UPPER, KINK, AREA = range(7)


@inner
def _evaluate(
    table: Array, spans: Array, n: int, knots: Array, curve: Array, intercept: Array,
    fit: Array, left: Array, right: Array, above: Array,
) -> float:  # fmt: skip
    """The objective at `fit`. Writes the frozen slopes to `left` and `right`."""
    loss, count = 0.0, 0
    for i in range(n):
        loss += table[LEFT, i] * max(table[Y, i] - max(fit[i], table[LOWER, i]), 0.0)
        left[i] = table[LEFT, i] if min(fit[i], table[Y, i]) - TIE > table[LOWER, i] else 0.0
        right[i] = table[KINK, i]
    for i in range(n):
        above[count] = i
        count += (fit[i] > table[Y, i]) & (table[KINK, i] > 0)
    for k in range(count):
        i = above[k]
        u = min(fit[i], table[UPPER, i])
        at = segment(knots, spans[0, i], spans[1, i], u + TIE)
        loss += table[GAIN, i] * (intercept[at] + curve[at] * u - table[AREA, i])
        right[i] = table[GAIN, i] * curve[at] * (u + TIE < table[UPPER, i])
    return loss


@inner
def _scan(
    table: Array, spans: Array, n: int, knots: Array, curve: Array, intercept: Array,
    fit: Array, rate: Array, end: float, loss: float, best: float, work: Array, above: Array,
) -> tuple[float, float]:  # fmt: skip
    """The lowest vertex under `best` on ``fit + t * rate``, 0 < t < end: its t (or 0) and loss.

    Branch and bound. The objective is a convex part, above its tangents, plus a concave part,
    above its chords; a stretch whose bound does not beat `best` holds no lower vertex.
    """
    kinks, moved = work[2], work[3]
    times, convex, concave, arriving, leaving = work[4], work[5], work[6], work[7], work[8]
    for i in range(n):
        kinks[i] = (table[Y, i] - fit[i]) / rate[i] if abs(rate[i]) > 1e-9 else -1.0
    found = t = 0.0
    top = 0  # slot 0 is the stretch's near end; far ends are stacked above it
    while True:
        value = before = after = 0.0
        for i in range(n):
            moved[i] = fit[i] + t * rate[i]
            gap = moved[i] - table[Y, i]
            up, down = table[KINK, i], -table[LEFT, i]
            value += gap * (up if gap > 0 else down)
            before += rate[i] * (up if gap - 1e-9 * rate[i] > 0 else down)
            after += rate[i] * (up if gap + 1e-9 * rate[i] > 0 else down)
        if top > 0:
            loss = _evaluate(
                table, spans, n, knots, curve, intercept, moved, work[0], work[1], above
            )
        if top > 1 and loss < best:
            found, best = t, loss
        times[top], convex[top], concave[top] = t, value, loss - value
        arriving[top], leaving[top] = before, after
        if top == 0:
            top, t = 1, end
            continue
        while top > 0:
            width, bend = times[top] - times[0], arriving[top] - leaving[0]
            t = -1.0
            if bend > 0:
                meet = (arriving[top] * width - convex[top] + convex[0]) / bend
                chord = (concave[top] - concave[0]) / width
                if convex[0] + concave[0] + meet * (leaving[0] + chord) < best:
                    near, far, distance = times[0] + 1e-9, times[top] - 1e-9, np.inf
                    aim = near + 0.3 * width
                    for i in range(n):
                        miss = (
                            abs(kinks[i] - aim) if (kinks[i] > near) & (kinks[i] < far) else np.inf
                        )
                        t = kinks[i] if miss < distance else t
                        distance = miss if miss < distance else distance
            if t > 0:
                break
            times[0], convex[0], concave[0] = times[top], convex[top], concave[top]
            leaving[0] = leaving[top]
            top -= 1
        if top == 0:
            return found, best
        top += 1


@kernel
def _minimise(
    XT: Array, y: Array, lower: Array, upper: Array, window: Array, own: Array, offsets: Array,
    knots: Array, curves: Array, intercepts: Array, lefts: Array, gains: Array, radius: float,
    betas: Array, losses: Array, status: Array, pivots: Array,
) -> None:  # fmt: skip
    p, size = XT.shape
    rows, basis, edges = np.empty(size + 1, np.int64), np.empty(p, np.int64), np.empty((p, p))
    zero, centre, last, direction = np.empty(p), np.empty(p), np.empty(p), np.empty(p)
    for b in range(betas.shape[0]):
        beta, curve, intercept = betas[b], curves[b], intercepts[b]
        n = np.int64(0)
        for i in range(size):
            rows[n] = i
            n += lefts[b, i] + gains[b, i] > 0
        part, norms = gather(XT, rows, n)
        table, spans = np.empty((7, n)), np.empty((2, n), np.int32)
        fit, left, right = np.empty(n), np.empty(n), np.empty(n)
        for k in range(n):
            i = rows[k]
            table[Y, k], table[LEFT, k], table[GAIN, k] = y[i], lefts[b, i], gains[b, i]
            table[LOWER, k], table[UPPER, k] = lower[i], upper[i]
            table[KINK, k] = gains[b, i] * curve[own[i]] * (y[i] + TIE < upper[i])
            table[AREA, k] = intercept[own[i]] + curve[own[i]] * y[i]
            spans[0, k], spans[1, k] = offsets[window[i]], offsets[window[i] + 1]
        for k in range(p):
            zero[k] = 0.0
        release(basis, edges)
        project(part, beta, n, fit)
        status[b], pivots[b], scans = UNFINISHED, 0, 0
        for _ in range(2000):
            loss = _evaluate(table, spans, n, knots, curve, intercept, fit, left, right, rows)
            losses[b] = loss
            copy(beta, last)
            ended, more = descend(
                part, table[Y], left, right, zero, n, fit, norms, beta, basis, edges
            )
            pivots[b] += more
            if ended != CONVERGED:
                status[b] = ended
                break
            moved = 0.0
            for k in range(p):
                moved += abs(beta[k] - last[k])
            if moved > TIE:
                continue
            if scans == 0:
                copy(beta, centre)
            scans += 1
            room = radius * radius
            for k in range(p):
                room -= (beta[k] - centre[k]) * (beta[k] - centre[k])
            chosen, step, best = -1, 0.0, loss - 1e-11 * n
            if room > 0 and n <= SCAN_ROWS:
                work = np.empty((10, n + 3))
                for edge in range(2 * p):
                    length = outward = 0.0
                    for k in range(p):
                        length += edges[edge // 2, k] * edges[edge // 2, k]
                    length = np.sqrt(length) * (1.0 if edge % 2 else -1.0)
                    for k in range(p):
                        direction[k] = edges[edge // 2, k] / length
                        outward += direction[k] * (beta[k] - centre[k])
                    project(part, direction, n, work[9])
                    end = np.sqrt(outward * outward + room) - outward
                    t, best = _scan(
                        table, spans, n, knots, curve, intercept,
                        fit, work[9], end, loss, best, work, rows,
                    )  # fmt: skip
                    if t > 0:
                        chosen, step = edge // 2, t / length
            if chosen < 0:
                status[b] = CONVERGED
                break
            for k in range(p):
                beta[k] += step * edges[chosen, k]
            basis[chosen] = -1
            project(part, beta, n, fit)


def minimise_censored(
    XT: Array,
    y: Array,
    lower: Array | None,
    curves: Curves,
    left: Array,
    gain: Array,
    start: Array,
    radius: float,
) -> Solutions:
    """Descend from `start` to a vertex with no lower vertex on any of its edges.

    Parameters
    ----------
    XT : (p, n)
    y, lower : (n,)
    curves
        B censoring curves; their limits are the upper limits.
    left, gain : (B, n)
    start : (p,) or (B, p)
    radius
        Edges are scanned within this distance of the first local minimum.

    Returns
    -------
    The solutions, with the objective's sum as ``extra["loss"]``.
    """
    count, n = left.shape
    beta = spread(start, count, XT.shape[0]).copy()
    loss, status, pivots = np.empty(count), np.empty(count, np.int64), np.empty(count, np.int64)
    _minimise(
        XT, y,
        spread(-np.inf if lower is None else lower, n),
        spread(np.inf if curves.limit is None else curves.limit, n),
        curves.window, curves.locate(y + TIE)[0], curves.offsets, curves.knots,
        curves.values, curves.intercepts, spread(left, count, n), spread(gain, count, n),
        float(radius), beta, loss, status, pivots,
    )  # fmt: skip
    return Solutions(beta, status, pivots, {"loss": loss})
