"""Khan and Tamer's boxes on one variable: intervals, whose sums are differences of prefix sums.

With `sums` the prefix sums along m points, what is wanted is the sum over a <= c of the rises,
``mass[a] mass[c] (sums[c + 1] - sums[a])+ ** 2``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import empty, inlined, inner, kernel, unsigned
from ..base.loops import project
from ..base.sorting import sort

_FEW = 400
"""Up to this many points, trying every pair is quicker than sorting."""
_MOMENTS = np.dtype((np.record, [("mass", float), ("first", float), ("second", float)]))

ABOVE, BELOW = range(2)
"""The objective's two sides: H1 counts rows at or above their fit, and H0 events at or below."""


class Points(NamedTuple):
    """The n rows, at m distinct points of the covariates, under B weight vectors."""

    XT: Array
    """(p, n)"""
    y: Array
    event: Array
    point: Array
    """Each row's point, (n,)."""
    weights: Array
    """Summing to 1, (B, n)."""
    mass: Array
    """The weight at each point, (B, m)."""
    own: Array
    """The weight of the pairs of a row with itself, which are left out, (B, m)."""
    tau: float


@inlined
def counts(side: Index, gap: float, event: bool) -> bool:
    """Whether a row that lies `gap` above its fit counts on that side."""
    return ((side == ABOVE) & (gap >= -TIE)) | ((side == BELOW) & event & (gap <= TIE))


@inlined
def _every_rise(sums: Array, mass: Array, start: Index, stop: Index) -> float:
    """Sum the rises among the points from `start` to `stop`, pair by pair."""
    total = 0.0
    for c in range(unsigned(start), unsigned(stop)):
        top, part = sums[c + unsigned(1)], 0.0
        for a in range(unsigned(start), c + unsigned(1)):
            rise = top - sums[a]
            part += mass[a] * rise * (rise if rise > 0 else 0.0)
        total += mass[c] * part
    return total


@inner
def _sorted_rises(sums: Array, mass: Array, start: Index, stop: Index) -> float:
    """Return what `_every_rise` does, in O(m log m) for m points.

    Points enter a Fenwick tree over positions in the order of their sums, so that each query
    sees the earlier points with a lower sum.
    """
    m = stop - start
    values, order, tree = empty(m + 1), empty(m + 1, np.int64), empty(m + 1, _MOMENTS)
    for a in range(m + 1):
        values[a], order[a] = sums[start + a] - sums[start], a
        tree[a].mass = tree[a].first = tree[a].second = 0.0
    sort(values, order, m + 1)
    total = 0.0
    for k in range(m + 1):
        a, value = order[k], values[k]
        if a > 0:
            count = first = second = 0.0
            node = unsigned(a)
            while node > 0:
                count += tree[node].mass
                first += tree[node].first
                second += tree[node].second
                node &= node - unsigned(1)
            total += mass[start + a - 1] * ((count * value - 2 * first) * value + second)
        if a < m:
            weight = mass[start + a]
            node = unsigned(a + 1)
            while node <= m:
                tree[node].mass += weight
                tree[node].first += weight * value
                tree[node].second += weight * value * value
                node = (node | (node - unsigned(1))) + unsigned(1)
    return total


@inner
def _rises_by_stretch(sums: Array, mass: Array, highest: Array, few: int) -> float:
    """Sum all rises, in stretches that end where the sums stay below all earlier ones."""
    m = mass.size
    highest[m] = sums[m]
    for a in range(m - 1, -1, -1):
        highest[a] = max(highest[a + 1], sums[a])
    total, lowest, start = 0.0, np.inf, 0
    for a in range(m + 1):
        lowest = min(lowest, sums[a])
        if a == m or lowest >= highest[a + 1]:
            if a - start > few:
                total += _sorted_rises(sums, mass, start, a)
            else:
                total += _every_rise(sums, mass, start, a)
            start = a + 1
    return total


@kernel
def _interval_sums(trials: Array, points: Points, few: int | None, out: Array) -> None:
    XT, y, event, point, weights, masses, owns, tau = points
    most = masses.shape[1]
    terms, sums, scratch = empty((most, 2)), empty(most + 1), empty(most + 1)
    mass, own, fits = empty(most), empty(most), empty(y.size)
    places, rows = empty(most, np.uint32), empty(y.size, np.uint32)
    for b in range(trials.shape[0]):
        m = n = 0  # a replicate draws under half of the points and rows
        for a in range(most):
            places[a], mass[m], own[m] = m, masses[b, a], owns[b, a]
            m += masses[b, a] > 0
        for i in range(y.size):
            rows[n] = i
            n += weights[b, i] > 0
        for k in range(trials.shape[1]):
            for a in range(m):
                terms[a, ABOVE] = terms[a, BELOW] = 0.0
            project(XT, trials[b, k], y.size, fits)
            for row in rows[:n]:
                gap, at = y[row] - fits[row], places[point[row]]
                terms[at, ABOVE] += weights[b, row] * (counts(ABOVE, gap, event[row]) - (1 - tau))
                terms[at, BELOW] += weights[b, row] * (counts(BELOW, gap, event[row]) - tau)
            total = 0.0
            for side in range(2):
                sums[0] = so_far = 0.0
                for a in range(m):
                    term = terms[a, side]
                    sums[a + 1] = so_far = so_far + term
                    total -= own[a] * term * (term if term > 0 else 0.0)
                if few is None:
                    total += _every_rise(sums, mass, 0, m)
                else:
                    total += _rises_by_stretch(sums, mass[:m], scratch, few)
            out[b, k] = total


def interval_sums(trials: Array, points: Points) -> Array:
    """The rises of H1's and -H0's terms at coefficients (B, K, p), less each point's own."""
    out, few = np.empty(trials.shape[:2]), _FEW if points.mass.shape[1] > _FEW else None
    _interval_sums(np.ascontiguousarray(trials), points, few, out)
    return out
