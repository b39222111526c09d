"""Row terms of two estimating equations, at K trial fits for each of B weight vectors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import inner, kernel, leaf, unsigned
from ..base.loops import dot
from ..base.rows import Rows
from ..product_limits.curves import BLOCK, Curves, Steps, bisect, new_searches
from ..product_limits.residuals import Ranking, rank


@kernel
def _survivor_scores(fits: Array, y: Array, weights: Array, censoring: Steps, tau: float) -> None:
    n, (knots, offsets, curves, window) = y.size, censoring
    rows, at, last, times = new_searches()
    for b in range(fits.shape[0]):
        for k in range(fits.shape[1]):
            for start in range(0, n, BLOCK):
                count = np.int64(0)
                for i in range(unsigned(start), unsigned(min(n, start + BLOCK))):
                    rows[count], times[count] = i, fits[b, k, i] - TIE
                    count += (y[i] >= times[count]) & (weights[b, i] > 0)
                    fits[b, k, i] = (tau - 1) * weights[b, i]
                for e in range(count):
                    at[e], last[e] = offsets[window[rows[e]]], offsets[window[rows[e]] + 1] - 1
                bisect(knots, at, last, times, count)
                for e in range(count):
                    survivor = curves[b, at[e]]
                    fits[b, k, rows[e]] += weights[b, rows[e]] / survivor if survivor > 0 else 0.0


def survivor_scores(fits: Array, y: Array, weights: Array, curves: Curves, tau: float) -> Array:
    """Overwrite `fits`, (B, K, n), with ``w (1{y >= u} / S(u-) - (1 - tau))``."""
    _survivor_scores(fits, y, weights, curves.steps, tau)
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
    at_risk, failed = np.empty(out.size), np.empty(out.size)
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
    order, values, spare = np.empty(n, np.int64), np.empty(n), np.empty(n)
    for b in range(fits.shape[0]):
        for k in range(fits.shape[1]):
            residuals, count = fits[b, k], np.int64(0)
            # Rows above their fit are at risk throughout, so only the others are sorted.
            for i in range(n):
                residuals[i], order[count] = y[i] - residuals[i], i
                spare[i] = weights[b, i] * (residuals[i] > TIE)
                count += weights[b, i] > spare[i]
            for j in range(p):
                out[b, k, j] = dot(spare, columns[j], n) + 1e-300
            rank(residuals, event, count, Ranking(order, values, spare), many)
            ranked_weights, occurs, closes = residuals, spare, values
            previous = -np.inf
            for e in range(count):
                i, value = unsigned(order[e]), values[e]
                ranked_weights[e], occurs[e] = weights[b, i], event[i]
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
