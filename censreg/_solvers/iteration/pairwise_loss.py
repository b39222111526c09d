"""The squared pairwise loss and its derivatives, in memory linear in the rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._progress import checkpoint
from ..._types import Array
from ..base.compiled import empty, kernel, unsigned
from ..base.linear import grams
from ..base.loops import contiguous
from ..product_limits.curves import Curves
from ..quantile_exchange.gehan import grouped_order
from .newton import Derivatives

_PAIRS = 50_000_000
"""Roughly the pairs between two checkpoints."""


class _Rows(NamedTuple):
    """The n rows at B fits."""

    XT: Array
    """(p, n)"""
    y: Array
    group: Array
    residuals: Array
    """(B, n), as are the rest."""
    order: Array
    """By group, then by residual."""
    factors: Array
    """A pair's weight is the product of its rows'."""
    inverse: Array
    """``d / S(y-)``"""


class _Censoring(NamedTuple):
    """The rows' censoring curves and their integrals, as in `Curves`."""

    knots: Array
    own_knot: Array
    """The last knot at or before each row's response, (n,)."""
    last_knot: Array
    limit: Array
    values: Array
    """(B, knots), as are the rest."""
    intercepts: Array
    squares: Array


class _Sums(NamedTuple):
    """The loss and its derivatives, summed over the pairs so far."""

    loss: Array
    """(B,)"""
    first_derivative: Array
    """With respect to each row's residual, (B, n), as is the next."""
    second_derivative: Array
    cross: Array
    """The Hessian's terms between the two rows of a pair, (B, p, p)."""


@kernel
def _accumulate(data: _Rows, censoring: _Censoring, part: int, parts: int, sums: _Sums) -> None:
    """Add the pairs whose lower residual is an event, taking every `parts`-th such event.

    With z the gap between the residuals, a pair's score is ``A(y + z) - A(y)`` on the event's
    curve.
    """
    XT, y, group, residuals, order, factors, inverse = data
    knots, own_knot, last_knot, limit, curves, intercepts, squares = censoring
    loss, first_derivative, second_derivative, cross = sums
    p, size = XT.shape
    rows, sorted_x = empty(size + 1, np.int64), empty((p, size))
    errors, mass = empty(size), empty(size)
    firsts, seconds, curvature = empty(size), empty(size), empty(size)
    for b in range(order.shape[0]):
        n = 0
        for i in order[b]:
            rows[n] = i
            n += factors[b, i] > 0
        for k in range(n):
            errors[k], mass[k] = residuals[b, rows[k]], factors[b, rows[k]]
            firsts[k] = seconds[k] = 0.0
            for j in range(p):
                sorted_x[j, k] = XT[j, rows[k]]
        end = 0
        for k in range(part, n, parts):
            i = rows[k]
            while end <= k or (end < n and group[rows[end]] == group[i]):
                end += 1
            if inverse[b, i] == 0:
                continue
            at, last = own_knot[i], last_knot[i]
            area = intercepts[b, at] + curves[b, at] * y[i]
            volume = ((area + intercepts[b, at]) * y[i] - squares[b, at]) / 2
            weight, shift = mass[k] * inverse[b, i], y[i] - errors[k]
            total = first = second = 0.0
            for m in range(k + 1, end):
                t = errors[m] + shift
                capped = min(t, limit[i])
                while at < last and knots[at + 1] <= capped:
                    at += 1
                far_area = intercepts[b, at] + curves[b, at] * capped
                far_volume = ((far_area + intercepts[b, at]) * capped - squares[b, at]) / 2
                both = weight * mass[m]
                total += both * (far_volume + far_area * (t - capped) - volume - area * (t - y[i]))
                curvature[m] = both * curves[b, at] * (t < limit[i])
                firsts[m] += both * (far_area - area)
                seconds[m] += curvature[m]
                first += both * (far_area - area)
                second += curvature[m]
            loss[b] += total
            firsts[k] -= first
            seconds[k] += second
            for j in range(p):
                total = 0.0
                for later in range(unsigned(k + 1), unsigned(end)):
                    total += curvature[later] * sorted_x[j, later]
                for other in range(p):
                    cross[b, j, other] += total * sorted_x[other, k]
        for k in range(n):
            first_derivative[b, rows[k]] += firsts[k]
            second_derivative[b, rows[k]] += seconds[k]


def pair_derivatives(
    XT: Array, y: Array, group: Array, beta: Array, factors: Array, inverse: Array, curves: Curves
) -> Derivatives:
    """The loss over pairs within groups at `beta`, (B, p); `inverse` is ``d / S(y-)``."""
    count, (p, n) = len(beta), XT.shape
    residuals = y - beta @ XT
    factors, inverse = contiguous(factors, count, n), contiguous(inverse, count, n)
    rows = _Rows(XT, y, group, residuals, grouped_order(residuals, group), factors, inverse)
    censoring = _Censoring(
        knots=curves.knots,
        own_knot=curves.locate(y)[0],
        last_knot=curves.last,
        limit=contiguous(np.inf if curves.limit is None else curves.limit, n),
        values=curves.values,
        intercepts=curves.intercepts,
        squares=curves.squares,
    )
    sums = _Sums(
        np.zeros(count), np.zeros((count, n)), np.zeros((count, n)), np.zeros((count, p, p))
    )
    parts = int((np.bincount(group) ** 2).sum()) // _PAIRS + 1
    for part in range(parts):
        checkpoint()
        _accumulate(rows, censoring, part, parts, sums)
    hessian = grams(XT, sums.second_derivative) - sums.cross - sums.cross.transpose(0, 2, 1)
    return Derivatives(sums.loss, -sums.first_derivative @ XT.T, hessian)
