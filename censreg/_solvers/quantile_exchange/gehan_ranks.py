"""Gehan's loss and its gradient from one sort, and quasi-Newton steps on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..base.compiled import empty, inner, unsigned
from ..base.loops import add, copy, dot, project
from ..base.sorting import sort

_TRIES, _WOLFE = 12, 0.7
"""A line search ends after so many tries, or once the slope is down to this share."""


class Ranked(NamedTuple):
    """The m distinct rows of one problem, group after group, and their ranks at the last point."""

    XT: Array
    """(p, m)"""
    y: Array
    mass: Array
    """The weight of all the rows that each stands for, (m,)."""
    events: Array
    """The weight of the events among them, (m,)."""
    cell: Array
    """Equal for rows with equal covariates, whose order no coefficient changes, (m,)."""
    leverage: Array
    """How far each residual is likely to move, in any unit, (m,)."""
    bounds: Array
    """Where each group starts, and then m."""
    order: Array
    """The rows by residual within each group, (m,)."""
    residuals: Array
    """In that order, (m,)."""


@inner
def rank(rows: Ranked, beta: Array, gradient: Array) -> float:
    """Order the rows at `beta`. Returns the loss, and writes its gradient in that order."""
    m, order = rows.y.size, rows.order
    scores = fit = empty(m)  # the fits are spent before the scores are written
    project(rows.XT, beta, m, fit)
    for place in range(m):
        rows.residuals[place] = rows.y[unsigned(order[place])] - fit[unsigned(order[place])]
    loss = 0.0
    for group in range(rows.bounds.size - 1):
        start, stop = rows.bounds[group], rows.bounds[group + 1]
        sort(rows.residuals[start:stop], order[start:stop], stop - start)
        mass_above = events_below = 0.0
        for i in range(unsigned(start), unsigned(stop)):
            mass_above += rows.mass[i]
        for k in range(unsigned(start), unsigned(stop)):
            i = unsigned(order[k])
            mass_above -= rows.mass[i]
            scores[i] = rows.mass[i] * events_below - rows.events[i] * mass_above
            events_below += rows.events[i]
            loss += scores[i] * rows.residuals[k]
    for j in range(beta.size):
        gradient[j] = -dot(scores, rows.XT[j], m)
    return loss


@inner
def approach(rows: Ranked, beta: Array, inverse: Array, close: float) -> int:
    """BFGS from the `inverse` Hessian, which it updates, until steps are shorter than `close`.

    The line search asks only that the slope has risen, so it also closes in on a kink. Returns
    the number of sorts.
    """
    p = beta.size
    gradient, direction, trial = empty(p), empty(p), empty(p)
    change, inverse_change = empty(p), empty(p)
    loss, sorts, short_steps = rank(rows, beta, gradient), 1, 0
    for _ in range(40 + 10 * p):
        for j in range(p):
            direction[j] = -dot(inverse[j], gradient, p)
        slope = dot(direction, gradient, p)
        if not slope < 0:
            break
        length, too_short, too_long, found = 1.0, 0.0, np.inf, False
        for _ in range(_TRIES):
            copy(beta, trial)
            add(trial, length, direction, p)
            new_loss = rank(rows, trial, change)
            new_slope, sorts = dot(direction, change, p), sorts + 1
            if (new_loss > loss) & (new_slope > -_WOLFE * slope):
                too_long = length
            elif new_slope < _WOLFE * slope:
                too_short = length
            else:
                found = True
                break
            length = 3 * length if too_long == np.inf else 0.7 * too_short + 0.3 * too_long
        if not found:
            add(beta, too_short, direction, p)
            break
        copy(trial, beta)
        add(change, -1.0, gradient, p)
        add(gradient, 1.0, change, p)
        loss, rise = new_loss, new_slope - slope
        for j in range(p):
            inverse_change[j] = dot(inverse[j], change, p) / rise
        stretch = (length + dot(change, inverse_change, p)) / rise
        for j in range(p):
            add(inverse[j], stretch * direction[j] - inverse_change[j], direction, p)
            add(inverse[j], -direction[j], inverse_change, p)
        is_short = length * np.sqrt(dot(direction, direction, p)) < close
        short_steps = short_steps + 1 if is_short else 0
        if short_steps == 2:
            break
    return sorts
