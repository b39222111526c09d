"""Trimmed means and standard deviations of Beran's estimate, with boundary kernels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._progress import checkpoint
from ..._types import Array
from ..base.compiled import inlined, kernel, unsigned

_WIDENING = 1.25
"""A window without an event grows to this multiple of the distance to the nearest one."""


@dataclass(frozen=True)
class Kernels:
    """Each point's kernel, ``(1 + v)^2 (q - v) (a v + c)`` on ``-1 < v = (point - x) rate < q``.

    The m `points` are sorted, and the rest are (G, m), for G bandwidths.
    """

    points: Array
    rate: Array
    q: Array
    a: Array
    c: Array


def boundary_kernels(points: Array, low: float, high: float, widths: Array) -> Kernels:
    """Müller and Wang's kernels for the range `low` to `high`; in the interior, the biweight."""
    widths = np.minimum(widths, np.maximum(points - low, high - points))
    q = np.minimum(np.minimum(points - low, high - points) / widths, 1.0)
    a = 2 * (5 * (1 - q) / (1 + q) - 1)
    c = 3 * q - 1 + 5 * (1 - q) ** 2 / (1 + q)
    return Kernels(points, np.where(points - low <= high - points, 1.0, -1.0) / widths, q, a, c)


def widened(points: Array, events: Array, bandwidth: Array) -> Array:
    """Half-widths that put one of the sorted `events` inside each point's window."""
    after = np.searchsorted(events, points).clip(max=events.size - 1)
    distance = np.minimum(
        np.abs(events[after] - points), np.abs(events[(after - 1).clip(0)] - points)
    )
    return np.where(distance < bandwidth * (1 - 1e-9), bandwidth, _WIDENING * distance)


@inlined
def _sweep(
    x: Array, y: Array, event: Array, weights: Array, points: Array, rate: Array, q: Array,
    a: Array, c: Array, widest: float, cap: float, at_risk: Array, out: Array,
) -> None:  # fmt: skip
    """Run Beran's estimate at every point through the sorted rows, up to a mass of `cap`.

    With ``cap == 0`` this only adds up each window's weight in `at_risk`. Otherwise it uses that
    up, and `out` receives the mass and its first two moments. Kernels can be negative, so the
    distribution function is held at its running maximum.
    """
    m = points.size
    mass, first, second, survivor = out[0], out[1], out[2], out[3]
    for i in range(x.size):
        start, stop = unsigned(0), unsigned(m)
        for edge in range(2):
            low, high = 0, m
            while low < high:
                middle = (low + high) // 2
                if points[middle] < x[i] + (2 * edge - 1) * widest:
                    low = middle + 1
                else:
                    high = middle
            start, stop = (unsigned(low), stop) if edge == 0 else (start, unsigned(low))
        place, weight = x[i], weights[i]
        if cap == 0 or not event[i]:
            weight = weight if cap == 0 else -weight
            for g in range(start, stop):
                v = (points[g] - place) * rate[g]
                rise = 1 + v if v > -1 else 0.0
                at_risk[g] += (
                    weight * rise * rise * (q[g] - v if v < q[g] else 0.0) * (a[g] * v + c[g])
                )
            continue
        for g in range(start, stop):
            v = (points[g] - place) * rate[g]
            rise = 1 + v if v > -1 else 0.0
            share = weight * rise * rise * (q[g] - v if v < q[g] else 0.0) * (a[g] * v + c[g])
            survivor[g] *= 1 - share / at_risk[g] if abs(at_risk[g]) > 1e-11 else 1.0
            at_risk[g] -= share
        if i + 1 < x.size and event[i + 1] and y[i + 1] == y[i]:
            continue
        if i > 0 and y[i - 1] == y[i]:  # the tied events before this one may lie anywhere
            start, stop = unsigned(0), unsigned(m)
        value = y[i]
        for g in range(start, stop):
            step = (1 - survivor[g] if 1 - survivor[g] < cap else cap) - mass[g]
            step = step if step > 0 else 0.0
            mass[g] += step
            first[g] += step * value
            second[g] += step * value * value


@kernel
def _sweeps(
    x: Array, y: Array, event: Array, weights: Array, points: Array, rate: Array, q: Array,
    a: Array, c: Array, widest: Array, caps: Array, at_risk: Array, out: Array,
) -> None:  # fmt: skip
    for g in range(caps.size):
        _sweep(
            x, y, event, weights, points, rate[g], q[g], a[g], c[g], widest[g], caps[g],
            at_risk[g], out[g],
        )  # fmt: skip


def location_and_scale(
    cells: list[tuple[Array, Array, Array, Array]], kernels: list[Kernels]
) -> tuple[Array, list[Array], list[Array]]:
    """The mean and s.d., at each point, of the lowest mass that every point's estimate has.

    Each cell is the sorted rows (x, y, event, weights) that share the factors' levels.
    Returns that mass, (G,), which is 0 if some point has none; and for each cell the means and
    standard deviations, (G, m).
    """
    count = len(kernels[0].rate)

    def sweep(k: int, caps: Array, at_risk: Array) -> Array:
        checkpoint()
        shape = kernels[k]
        out = np.zeros((count, 4, shape.points.size))
        out[:, 3] = 1
        widest = 1 / np.abs(shape.rate).min(axis=1)
        terms = (shape.points, shape.rate, shape.q, shape.a, shape.c)
        _sweeps(*cells[k], *terms, widest, caps, at_risk, out)
        return out

    totals, least = [np.zeros(shape.rate.shape) for shape in kernels], np.ones(count)
    for k, total in enumerate(totals):
        sweep(k, np.zeros(count), total)
        least = np.minimum(least, sweep(k, np.ones(count), total.copy())[:, 0].min(axis=1))
    caps = np.maximum(least, 1e-9)
    moments = [sweep(k, caps, total) / caps[:, None, None] for k, total in enumerate(totals)]
    sds = []
    for out in moments:
        variance = out[:, 2] - out[:, 1] ** 2
        sds.append(np.sqrt(variance * (variance > 1e-10 * (1 + out[:, 2]))))
    return least * (least >= 1e-9), [out[:, 1] for out in moments], sds
