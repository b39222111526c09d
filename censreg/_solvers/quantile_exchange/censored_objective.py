"""The censored quantile objective, and the convex problem that lies above it.

A row of weight w costs ``left * (y - max(u, lower))`` while its fit u is below y, and
``gain * (A(min(u, upper)) - A(y))`` above, where A is the integral of the row's censoring curve S.

That is one convex kink, at y, and concave on either side. Freezing the slopes at the current fit
gives a quantile problem that lies above the objective, so solving it descends.
"""

from __future__ import annotations

from typing import NamedTuple

from ..._sample import TIE
from ..._types import Array
from ..base.compiled import empty, inner, leaf, unsigned
from ..base.loops import BITS, as_bits, copy, new_flags, trailing_zeros
from ..product_limits.finder import Finder, cell_of, find_in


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
    """The frozen slopes, as in `Problem`, with working storage."""

    left: Array
    right: Array
    flags: Array
    cells: Array


@inner
def new_slopes(objective: Objective) -> Slopes:
    n = objective.y.size
    return Slopes(empty(n), empty(n), new_flags(n), empty(n, objective.finder.table.dtype))


@leaf
def evaluate(objective: Objective, fit: Array, slopes: Slopes) -> float:
    """The objective at `fit`. Writes the right slopes of the events below it."""
    y, lower, upper, loss = objective.y, objective.lower, objective.upper, 0.0
    for i in range(y.size):
        gap = y[i] - (fit[i] if fit[i] > lower[i] else lower[i])
        loss += objective.left[i] * (gap if gap > 0 else 0.0)
        slopes.flags[i] = (fit[i] > y[i]) & (objective.kink[i] > 0)
    for i in range(y.size):
        time = fit[i] if fit[i] < upper[i] else upper[i]
        slopes.cells[i] = cell_of(objective.finder, objective.window[i], time + TIE)
    for first in range(0, y.size, BITS):
        bits = as_bits(slopes.flags, first)
        while bits:
            row = unsigned(first) + trailing_zeros(bits)
            bits &= bits - unsigned(1)
            time, gain = fit[row] if fit[row] < upper[row] else upper[row], objective.gain[row]
            knot = find_in(objective.finder, slopes.cells[row], time + TIE)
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
