"""The censored quantile objective, and the convex problem that lies above it.

A row of weight w costs ``left * (y - max(u, lower))`` while its fit u is below y, and
``gain * (A(min(u, upper)) - A(y))`` above, where A is the integral of the row's censoring curve S.

That is one convex kink, at y, and concave on either side. Freezing the slopes at the current fit
gives a quantile problem that lies above the objective, so solving it descends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array
from ..base.compiled import leaf, unsigned
from ..product_limits.curves import BLOCK, Searches, bisect


class Objective(NamedTuple):
    """The objective under one weight vector, on the n rows that count."""

    y: Array
    lower: Array
    upper: Array
    left: Array
    """``tau w``, (n,)."""
    gain: Array
    """``(1 - tau) w d / S(y-)``, (n,)."""
    kink: Array
    """The slope just above y, (n,)."""
    area: Array
    """``A(y)``, (n,)."""
    own_knot: Array
    """The last knot at or before y, (n,)."""
    last_knot: Array
    """The last knot of the row's curve, (n,)."""
    knots: Array
    curve: Array
    """S from each knot on, (knots,)."""
    intercept: Array
    """From knot k on, ``A(t) = intercept[k] + curve[k] * t``, (knots,)."""


@leaf
def evaluate(
    objective: Objective, fit: Array, left: Array, right: Array, searches: Searches
) -> float:
    """The objective at `fit`. Writes the frozen slopes to `left` and `right`."""
    y, lower, upper, gain = objective.y, objective.lower, objective.upper, objective.gain
    n, loss = y.size, 0.0
    for i in range(n):
        loss += objective.left[i] * max(y[i] - max(fit[i], lower[i]), 0.0)
        left[i] = objective.left[i] if min(fit[i], y[i]) - TIE > lower[i] else 0.0
        right[i] = objective.kink[i]
    rows, at, last, times = searches
    for start in range(0, n, BLOCK):
        count = np.int64(0)
        for i in range(unsigned(start), unsigned(min(n, start + BLOCK))):
            rows[count] = i
            count += (fit[i] > y[i]) & (objective.kink[i] > 0)
        for k in range(count):
            i = unsigned(rows[k])
            at[k], last[k] = objective.own_knot[i], objective.last_knot[i]
            times[k] = min(fit[i], upper[i]) + TIE
        bisect(objective.knots, at, last, times, count)
        for k in range(count):
            i, knot = unsigned(rows[k]), unsigned(at[k])
            survivor = objective.curve[knot]
            area = objective.intercept[knot] + survivor * min(fit[i], upper[i])
            loss += gain[i] * (area - objective.area[i])
            right[i] = gain[i] * survivor * (fit[i] + TIE < upper[i])
    return loss
