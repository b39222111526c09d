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
from ..base.allocation import empty
from ..base.compiled import inner, leaf, unsigned
from ..base.loops import copy, list_flagged, new_flags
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
    flags: Array
    rows: Array


@inner
def new_slopes(n: int) -> Slopes:
    return Slopes(empty(n), empty(n), new_flags(n), empty(n, np.int32))


@leaf
def evaluate(objective: Objective, fit: Array, slopes: Slopes) -> float:
    """The objective at `fit`. Writes the right slopes of the events below it."""
    y, lower, upper, loss = objective.y, objective.lower, objective.upper, 0.0
    for i in range(y.size):
        gap = y[i] - (fit[i] if fit[i] > lower[i] else lower[i])
        loss += objective.left[i] * (gap if gap > 0 else 0.0)
        slopes.flags[i] = (fit[i] > y[i]) & (objective.kink[i] > 0)
    for k in range(list_flagged(slopes.flags, slopes.rows)):
        row = unsigned(slopes.rows[k])
        time, gain = fit[row] if fit[row] < upper[row] else upper[row], objective.gain[row]
        knot = find(objective.finder, objective.window[row], time + TIE)
        survivor = objective.curve[knot]
        loss += gain * (objective.intercept[knot] + survivor * time - objective.area[row])
        slopes.right[row] = gain * survivor
    return loss


@leaf
def freeze(objective: Objective, fit: Array, slopes: Slopes) -> float:
    """The objective at `fit`. Writes its frozen `slopes`."""
    y, lower, upper = objective.y, objective.lower, objective.upper
    copy(objective.kink, slopes.right)
    loss = evaluate(objective, fit, slopes)
    for i in range(y.size):
        slopes.left[i] = objective.left[i] * ((fit[i] - TIE > lower[i]) & (y[i] - TIE > lower[i]))
        slopes.right[i] *= (fit[i] <= y[i]) | (fit[i] + TIE < upper[i])
    return loss
