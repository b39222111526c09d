"""Row terms of two estimating equations, at K trial fits for each of B weight vectors."""

from __future__ import annotations

import numpy as np

from .._sample import TIE
from .._types import Array
from .compiled import kernel
from .curves import Curves, bisect
from .residuals import ranked


@kernel
def _survivor_scores(
    fits: Array, y: Array, weights: Array, knots: Array, offsets: Array, window: Array,
    curves: Array, tau: float,
) -> None:  # fmt: skip
    n = y.size
    rows, at, last = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    times = np.empty(n)
    for b in range(fits.shape[0]):
        for k in range(fits.shape[1]):
            count = np.int64(0)
            for i in range(n):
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
    residuals: Array, order: Array, event: Array, weights: Array, columns: Array, out: Array
) -> None:
    p = columns.shape[1]
    at_risk, failed = np.empty(p), np.empty(p)
    for b in range(residuals.shape[0]):
        for k in range(residuals.shape[1]):
            for j in range(p):
                at_risk[j], failed[j] = 1e-300, 0.0
            for e in range(order.shape[2] - 1, -1, -1):
                i = order[b, k, e]
                counts = event[i] & (residuals[b, k, i] <= TIE)
                # Tied events share one risk set, so they wait for the last of them.
                closes = (
                    e == 0 or residuals[b, k, order[b, k, e - 1]] < residuals[b, k, i] - TIE / 2
                )
                for j in range(p):
                    weight = weights[b, i] * columns[i, j]
                    at_risk[j] += weight
                    failed[j] += weight * counts
                    out[b, k, j] += closes * failed[j] / at_risk[j]
                    failed[j] *= not closes


def hazards_at_zero(residuals: Array, event: Array, weights: Array, columns: Array) -> Array:
    """The Nelson-Aalen hazard of the residuals at 0 under each of (n, p) columns: (B, K, p)."""
    out = np.zeros((*residuals.shape[:2], columns.shape[1]))
    _hazards(residuals, ranked(residuals, event), event, weights, columns, out)
    return out
