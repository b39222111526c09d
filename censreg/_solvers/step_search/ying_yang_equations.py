"""The estimating equations of Ying, Jung and Wei (1995) and of Yang (1999).

They are evaluated at K trial fits for each of B weight vectors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import empty, inner, kernel, leaf, unsigned
from ..base.loops import dot
from ..base.rows import Rows
from ..product_limits.curves import Curves
from ..product_limits.finder import Finder, find
from ..product_limits.residuals import Ranking, rank


class _Survivors(NamedTuple):
    """As in `Curves`."""

    finder: Finder
    values: Array
    window: Array


@kernel
def _survivor_scores(fits: Array, y: Array, weights: Array, curves: _Survivors, tau: float) -> None:
    n, (finder, values, window) = y.size, curves
    rows, times = empty(n + 1, np.int32), empty(n)
    for b in range(fits.shape[0]):
        for k in range(fits.shape[1]):
            count = unsigned(0)
            for i in range(n):
                times[i] = fits[b, k, i] - TIE if weights[b, i] > 0 else np.inf
                fits[b, k, i] = (tau - 1) * weights[b, i]
            for i in range(n):
                rows[count] = i
                count += unsigned(y[i] >= times[i])
            for e in range(count):
                row = unsigned(rows[e])
                survivor = values[b, find(finder, window[row], times[row])]
                fits[b, k, row] += weights[b, row] / survivor if survivor > 0 else 0.0


def survivor_scores(fits: Array, y: Array, weights: Array, curves: Curves, tau: float) -> Array:
    """Overwrite `fits`, (B, K, n), with ``w (1{y >= u} / S(u-) - (1 - tau))``."""
    _survivor_scores(fits, y, weights, _Survivors(curves.finder, curves.values, curves.window), tau)
    return fits


class _Below(NamedTuple):
    """The rows at or below their fit, in the order of their residuals; all (n,)."""

    order: Array
    weights: Array
    occurs: Array
    closes: Array
    """Tied events share one risk set, so they wait for the last of them, which has a 1 here."""


@leaf
def _each_column(columns: Array, below: _Below, count: Index, out: Array) -> None:
    """Replace each column's weight above the fit, in `out`, by its hazard."""
    order, weights, occurs, closes = below
    for j in range(out.size):
        at_risk, failed, hazard = out[j], 0.0, 0.0
        for back in range(count):
            e = unsigned(count - 1 - back)
            weight = weights[e] * columns[j, unsigned(order[e])]
            at_risk += weight
            failed += weight * occurs[e]
            hazard += closes[e] * failed / at_risk
            failed *= 1 - closes[e]
        out[j] = hazard


@inner
def _all_columns(by_row: Array, below: _Below, count: Index, out: Array) -> None:
    """`_each_column` with its loops swapped: twice as fast on many columns, slower on few."""
    order, weights, occurs, closes = below
    at_risk, failed = empty(out.size), empty(out.size)
    for j in range(out.size):
        at_risk[j], failed[j], out[j] = out[j], 0.0, 0.0
    for back in range(count):
        e = unsigned(count - 1 - back)
        i, weight, event, last = unsigned(order[e]), weights[e], occurs[e], closes[e]
        for j in range(out.size):
            share = weight * by_row[i, j]
            risk, failures = at_risk[j] + share, failed[j] + share * event
            out[j] += last * failures / risk
            at_risk[j], failed[j] = risk, failures * (1 - last)


@kernel
def _hazards(
    fits: Array, rows: Rows, by_row: Array | None, weights: Array, many: bool | None, out: Array
) -> None:
    columns, y, event = rows
    p, n = columns.shape
    order, values, scratch = empty(n, np.int64), empty(n), empty(n)
    for b in range(fits.shape[0]):
        for k in range(fits.shape[1]):
            residuals, count = fits[b, k], np.int64(0)
            # Rows above their fit are at risk throughout, so only the others are sorted.
            for i in range(n):
                residuals[i], order[count] = y[i] - residuals[i], i
                scratch[i] = weights[b, i] * (residuals[i] > TIE)
                count += weights[b, i] > scratch[i]
            for j in range(p):
                out[b, k, j] = dot(scratch, columns[j], n) + 1e-300
            rank(residuals, event, count, Ranking(order, values, scratch), many)
            ranked_weights, occurs, closes = residuals, scratch, values
            previous = -np.inf
            for e in range(count):
                row, value = unsigned(order[e]), values[e]
                ranked_weights[e], occurs[e] = weights[b, row], event[row]
                closes[e], previous = previous < value - TIE / 2, value
            below = _Below(order, ranked_weights, occurs, closes)
            if by_row is None:
                _each_column(columns, below, count, out[b, k])
            else:
                _all_columns(by_row, below, count, out[b, k])


def hazards_at_zero(fits: Array, y: Array, event: Array, weights: Array, columns: Array) -> Array:
    """The Nelson-Aalen hazard of the residuals at 0 under each of (p, n) columns: (B, K, p).

    Overwrites `fits`.
    """
    out = np.empty((*fits.shape[:2], len(columns)))
    pays = len(columns) >= 8 and fits.size >= 4 * y.size
    by_row = np.ascontiguousarray(columns.T) if pays else None
    _hazards(fits, Rows(columns, y, event), by_row, weights, True if y.size > 200 else None, out)
    return out
