"""Khan and Tamer's boxes on one variable: intervals, whose sums are differences of prefix sums.

With `sums` the prefix sums along m points, what is wanted is the sum over a <= c of the rises,
``mass[a] mass[c] (sums[c + 1] - sums[a])+ ** 2``.
"""

from __future__ import annotations

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import inlined, inner, kernel, unsigned
from ..base.sorting import sort

_FEW = 400
"""Up to this many points, trying every pair is quicker than sorting."""


@inlined
def _every_rise(sums: Array, mass: Array, start: Index, stop: Index) -> float:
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
    """Points enter a Fenwick tree over positions in the order of their sums, so that each query
    sees the earlier points with a lower sum.
    """
    m = stop - start
    values, order, tree = np.empty(m + 1), np.empty(m + 1, np.int64), np.empty((m + 1, 3))
    for a in range(m + 1):
        values[a], order[a] = sums[start + a] - sums[start], a
        tree[a, 0] = tree[a, 1] = tree[a, 2] = 0.0
    sort(values, order, m + 1)
    total = 0.0
    for k in range(m + 1):
        a, value = order[k], values[k]
        if a > 0 and mass[start + a - 1] > 0:
            count = first = second = 0.0
            node = unsigned(a)
            while node > 0:
                count += tree[node, 0]
                first += tree[node, 1]
                second += tree[node, 2]
                node &= node - unsigned(1)
            total += mass[start + a - 1] * ((count * value - 2 * first) * value + second)
        if a < m and mass[start + a] > 0:
            weight = mass[start + a]
            node = unsigned(a + 1)
            while node <= m:
                tree[node, 0] += weight
                tree[node, 1] += weight * value
                tree[node, 2] += weight * value * value
                node = (node | (node - unsigned(1))) + unsigned(1)
    return total


@inner
def _rises_by_stretch(sums: Array, mass: Array, highest: Array, few: int) -> float:
    """No rise spans a point after which the sums stay below all before: cut there."""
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
def _interval_sums(
    fits: Array, y: Array, event: Array, weights: Array, point: Array, tau: float,
    mass: Array, own: Array, few: int | None, out: Array,
) -> None:  # fmt: skip
    m = mass.shape[1]
    terms, sums, spare = np.empty((m, 2)), np.empty(m + 1), np.empty(m + 1)
    for b in range(fits.shape[0]):
        for k in range(fits.shape[1]):
            for a in range(m):
                terms[a, 0] = terms[a, 1] = 0.0
            for i in range(y.size):
                gap, at = y[i] - fits[b, k, i], unsigned(point[i])
                terms[at, 0] += weights[b, i] * ((gap >= -TIE) - (1 - tau))
                terms[at, 1] += weights[b, i] * ((event[i] & (gap <= TIE)) - tau)
            total = 0.0
            for side in range(2):
                sums[0] = so_far = 0.0
                for a in range(m):
                    term = terms[a, side]
                    sums[a + 1] = so_far = so_far + term
                    total -= own[b, a] * term * (term if term > 0 else 0.0)
                if few is None:
                    total += _every_rise(sums, mass[b], 0, m)
                else:
                    total += _rises_by_stretch(sums, mass[b], spare, few)
            out[b, k] = total


def interval_sums(
    fits: Array, y: Array, event: Array, weights: Array, point: Array, tau: float,
    mass: Array, own: Array,
) -> Array:  # fmt: skip
    """The rises of H1's and -H0's terms at fits (B, K, n), less `own` of each point's: (B, K)."""
    out, few = np.empty(fits.shape[:2]), _FEW if mass.shape[1] > _FEW else None
    _interval_sums(fits, y, event, weights, point, tau, mass, own, few, out)
    return out
