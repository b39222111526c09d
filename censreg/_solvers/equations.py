"""Row terms of two estimating equations, at K trial fits for each of B weight vectors."""

from __future__ import annotations

import numpy as np

from .._sample import TIE
from .._types import Array
from .compiled import kernel, unsigned
from .curves import BLOCK, Curves, bisect
from .residuals import rank


@kernel
def _survivor_scores(
    fits: Array, y: Array, weights: Array, knots: Array, offsets: Array, window: Array,
    curves: Array, tau: float,
) -> None:  # fmt: skip
    n = y.size
    rows, at, last = np.empty(BLOCK, np.int64), np.empty(BLOCK, np.int64), np.empty(BLOCK, np.int64)
    times = np.empty(BLOCK)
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
    _survivor_scores(
        fits, y, weights, curves.knots, curves.offsets, curves.window, curves.values, tau
    )
    return fits


@kernel
def _hazards(
    fits: Array, y: Array, event: Array, weights: Array, columns: Array, out: Array
) -> None:
    n, p = columns.shape
    at_risk, failed = np.empty(p), np.empty(p)
    order, values = np.empty(n, np.int64), np.empty(n)
    for b in range(fits.shape[0]):
        for k in range(fits.shape[1]):
            residuals, hazard, count = fits[b, k], out[b, k], np.int64(0)
            for j in range(p):
                at_risk[j], failed[j] = 1e-300, 0.0
            # Rows above their fit are at risk throughout, so only the others are sorted.
            for i in range(n):
                residuals[i], order[count] = y[i] - residuals[i], i
                above = residuals[i] > TIE
                count += (not above) & (weights[b, i] > 0)
                for j in range(p):
                    at_risk[j] += weights[b, i] * above * columns[i, j]
            rank(residuals, event, count, order, values)
            for e in range(count - 1, -1, -1):
                i = unsigned(order[e])
                # Tied events share one risk set, so they wait for the last of them.
                closes = e == 0 or values[e - 1] < values[e] - TIE / 2
                for j in range(p):
                    weight = weights[b, i] * columns[i, j]
                    at_risk[j] += weight
                    failed[j] += weight * event[i]
                    hazard[j] += closes * failed[j] / at_risk[j]
                    failed[j] *= not closes


def hazards_at_zero(fits: Array, y: Array, event: Array, weights: Array, columns: Array) -> Array:
    """The Nelson-Aalen hazard of the residuals at 0 under each of (n, p) columns: (B, K, p).

    Overwrites `fits`.
    """
    out = np.zeros((*fits.shape[:2], columns.shape[1]))
    _hazards(fits, y, event, weights, columns, out)
    return out
