"""A walk moves slowly, so many steps in a row need only the band of rows near its way.

While the coefficients stay within an ellipsoid, no other row can change side. Those rows enter
as a linear term, and a minimum inside the ellipsoid is the minimum of the whole.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array
from ..base.compiled import empty, inlined, inner, leaf, unsigned
from ..base.loops import gather, project, sum_rows
from ..base.rows import Rows
from .exchange import NO_ROW


class Metric(NamedTuple):
    """The ellipsoid's shape. It is long in the first coefficient, as a rule the intercept."""

    stretch: float
    lengths: Array
    """How far each row's fit can move for a unit of radius, (size,)."""


def metric(XT: Array, stretch: float) -> Metric:
    squares = np.einsum("ji,ji->i", XT, XT) + (stretch**2 - 1) * XT[0] ** 2
    return Metric(stretch, np.sqrt(squares))


class Region(NamedTuple):
    """An ellipsoid of coefficients."""

    metric: Metric
    centre: Array
    """(p,)"""
    radius: float
    """Infinite for a band of all rows."""


@inlined
def distance(region: Region, beta: Array) -> float:
    """Return the scaled distance of `beta` from the centre, which is at most 1 in the region."""
    total = 0.0
    for j in range(beta.size):
        gap = (beta[j] - region.centre[j]) / (1.0 if j else region.metric.stretch)
        total += gap * gap
    return np.sqrt(total) / region.radius


class Band(NamedTuple):
    """The n rows near the fit, and the sums that stand for the far ones."""

    rows: Array
    XT: Array
    """(p, n)"""
    y: Array
    weight: Array
    event: Array
    history: Array
    """As in `Walks`."""
    above: Array
    """The weight of each far row above the fit, (size,)."""
    above_sum: Array
    """Those rows' weighted sum, (p,)."""
    history_sum: Array
    """The sum of the far rows by what their history adds to their slopes, (p,)."""


@inner
def enter_band(
    rows: Rows, weights: Array, history: Array, portnoy: bool, region: Region, basis: Array
) -> Band:
    """The band of the rows with weight that `region` can cross. Renumbers `basis` for it."""
    (p, size), lengths = rows.XT.shape, region.metric.lengths
    above, slopes, kept = empty(size), empty(size), empty(size + 1, np.int32)
    above_sum, history_sum, near = empty(p), empty(p), empty(size, np.int32)
    project(rows.XT, region.centre, size, slopes)
    for i in range(size):
        gap, reach = rows.y[i] - slopes[i], region.radius * lengths[i] + 100 * TIE
        above[i], below = weights[i] * (gap > reach), weights[i] * (gap < -reach)
        near[i] = weights[i] > above[i] + below
        moved = below * (1 - (not rows.event[i]) / (1 - history[i] * portnoy))
        exposed = below * rows.event[i] - (above[i] + below) * history[i]
        slopes[i] = moved if portnoy else exposed
    n = np.int64(0)
    for i in range(size):
        kept[unsigned(n)], place = i, n
        n += near[i]
        near[i] = place
    sum_rows(rows.XT, above, above_sum)
    sum_rows(rows.XT, slopes, history_sum)
    for j in range(p):
        basis[j] = NO_ROW if basis[j] == NO_ROW else near[basis[j]]
    XT = gather(rows.XT, kept, n)
    y, weight, event, own_history = empty(n), empty(n), empty(n), empty(n)
    for k in range(n):
        row = unsigned(kept[k])
        y[k], weight[k] = rows.y[row], weights[row]
        event[k], own_history[k] = rows.event[row], history[row]
    return Band(kept, XT, y, weight, event, own_history, above, above_sum, history_sum)


@leaf
def leave_band(band: Band, hazard: float, history: Array, basis: Array) -> None:
    """Bring all rows' `history` up to date; those above were exposed to `hazard`."""
    for i in range(history.size):
        history[i] += hazard * (band.above[i] > 0)
    for k in range(band.y.size):
        history[unsigned(band.rows[k])] = band.history[k]
    for j in range(basis.size):
        basis[j] = NO_ROW if basis[j] == NO_ROW else band.rows[basis[j]]
