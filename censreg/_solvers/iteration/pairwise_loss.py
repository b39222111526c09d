"""The squared pairwise loss and its derivatives, in memory linear in the rows."""

from __future__ import annotations

import numpy as np

from ..._progress import checkpoint
from ..._types import Array
from ..base.compiled import kernel, unsigned
from ..base.linear import grams
from ..base.loops import spread
from ..product_limits.curves import Curves
from ..quantile_exchange.gehan import grouped_order
from .newton import Derivatives

_PAIRS = 50_000_000
"""Roughly the pairs between two checkpoints."""


@kernel
def _accumulate(
    XT: Array, y: Array, group: Array, residuals: Array, order: Array, factors: Array,
    inverse: Array, knots: Array, offsets: Array, window: Array, own: Array, limit: Array,
    curves: Array, intercepts: Array, squares: Array, part: int, parts: int,
    loss: Array, pull: Array, bend: Array, cross: Array,
) -> None:  # fmt: skip
    """Add the pairs whose lower residual is an event, taking every `parts`-th such event.

    With z the gap between the residuals, a pair's score is ``A(y + z) - A(y)`` on the event's
    curve. `pull` and `bend` gather each row's first and second derivatives, `cross` the rest.
    """
    p, size = XT.shape
    rows, sorted_x = np.empty(size + 1, np.int64), np.empty((p, size))
    work = np.empty((5, size))
    errors, mass, pulled, bent, curvature = work[0], work[1], work[2], work[3], work[4]
    for b in range(order.shape[0]):
        n = 0
        for i in order[b]:
            rows[n] = i
            n += factors[b, i] > 0
        for k in range(n):
            errors[k], mass[k] = residuals[b, rows[k]], factors[b, rows[k]]
            pulled[k] = bent[k] = 0.0
            for j in range(p):
                sorted_x[j, k] = XT[j, rows[k]]
        end = 0
        for k in range(part, n, parts):
            i = rows[k]
            while end <= k or (end < n and group[rows[end]] == group[i]):
                end += 1
            if inverse[b, i] == 0:
                continue
            at, stop = own[i], offsets[window[i] + 1]
            area = intercepts[b, at] + curves[b, at] * y[i]
            volume = ((area + intercepts[b, at]) * y[i] - squares[b, at]) / 2
            weight, shift = mass[k] * inverse[b, i], y[i] - errors[k]
            total = first = second = 0.0
            for m in range(k + 1, end):
                t = errors[m] + shift
                capped = min(t, limit[i])
                while at + 1 < stop and knots[at + 1] <= capped:
                    at += 1
                reach = intercepts[b, at] + curves[b, at] * capped
                filled = ((reach + intercepts[b, at]) * capped - squares[b, at]) / 2
                both = weight * mass[m]
                total += both * (filled + reach * (t - capped) - volume - area * (t - y[i]))
                curvature[m] = both * curves[b, at] * (t < limit[i])
                pulled[m] += both * (reach - area)
                bent[m] += curvature[m]
                first += both * (reach - area)
                second += curvature[m]
            loss[b] += total
            pulled[k] -= first
            bent[k] += second
            for j in range(p):
                total = 0.0
                for m in range(unsigned(k + 1), unsigned(end)):
                    total += curvature[m] * sorted_x[j, m]
                for other in range(p):
                    cross[b, j, other] += total * sorted_x[other, k]
        for k in range(n):
            pull[b, rows[k]] += pulled[k]
            bend[b, rows[k]] += bent[k]


def pair_derivatives(
    XT: Array, y: Array, group: Array, beta: Array, factors: Array, inverse: Array, curves: Curves
) -> Derivatives:
    """The loss over pairs within groups at `beta`, (B, p); `inverse` is ``d / S(y-)``."""
    count, (p, n) = len(beta), XT.shape
    residuals = y - beta @ XT
    order = grouped_order(residuals, group)
    limit = spread(np.inf if curves.limit is None else curves.limit, n)
    loss, pull, bend = np.zeros(count), np.zeros((count, n)), np.zeros((count, n))
    cross, own = np.zeros((count, p, p)), curves.locate(y)[0]
    parts = int((np.bincount(group) ** 2).sum()) // _PAIRS + 1
    for part in range(parts):
        checkpoint()
        _accumulate(
            XT, y, group, residuals, order, spread(factors, count, n), spread(inverse, count, n),
            curves.knots, curves.offsets, curves.window, own, limit, curves.values,
            curves.intercepts, curves.squares, part, parts, loss, pull, bend, cross,
        )  # fmt: skip
    return loss, -pull @ XT.T, grams(XT, bend) - cross - cross.transpose(0, 2, 1)
