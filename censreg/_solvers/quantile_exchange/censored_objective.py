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
from ..base.compiled import inlined, leaf, unsigned
from ..product_limits.finder import Finder, find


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
    window: Array
    """Which curve each row reads, (n,)."""
    finder: Finder
    curve: Array
    """S from each knot on, (knots,)."""
    intercept: Array
    """From knot k on, ``A(t) = intercept[k] + curve[k] * t``, (knots,)."""


class Slopes(NamedTuple):
    """The frozen slopes, as in `Problem`, and room to find them in."""

    left: Array
    right: Array
    rows: Array
    """(n + 1,)"""
    knots: Array


@inlined
def new_slopes(n: int) -> Slopes:
    return Slopes(np.empty(n), np.empty(n), np.empty(n + 1, np.int32), np.empty(n, np.int64))


@leaf
def evaluate(objective: Objective, fit: Array, slopes: Slopes) -> float:
    """The objective at `fit`. Writes its frozen `slopes`."""
    y, lower, upper, gain = objective.y, objective.lower, objective.upper, objective.gain
    n, loss, count = y.size, 0.0, unsigned(0)
    left, right, rows, knots = slopes
    times = left
    for i in range(n):
        times[i] = (fit[i] if fit[i] < upper[i] else upper[i]) + TIE
        knots[i] = (fit[i] > y[i]) & (objective.kink[i] > 0)
        right[i] = objective.kink[i]
    for i in range(n):
        rows[count] = i
        count += unsigned(knots[i])
    find(objective.finder, objective.window, times, rows, count, knots)
    for k in range(count):
        i = unsigned(rows[k])
        knot = unsigned(knots[i])
        survivor = objective.curve[knot]
        area = objective.intercept[knot] + survivor * (times[i] - TIE)
        loss += gain[i] * (area - objective.area[i])
        right[i] = gain[i] * survivor
    for i in range(n):
        gap = y[i] - (fit[i] if fit[i] > lower[i] else lower[i])
        loss += objective.left[i] * (gap if gap > 0 else 0.0)
        left[i] = objective.left[i] * ((fit[i] - TIE > lower[i]) & (y[i] - TIE > lower[i]))
        right[i] *= (fit[i] <= y[i]) | (fit[i] + TIE < upper[i])
    return loss
