"""Trimmed means and standard deviations of Beran's estimate, with boundary kernels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._progress import checkpoint
from ..._types import Array
from ..base.compiled import kernel, unsigned

_WIDENING = 1.25
"""A window without an event grows to this multiple of the distance to the nearest one."""


class Kernels(NamedTuple):
    """Each point's kernel, ``(1 + v)^2 (q - v) (a v + c)`` on ``-1 < v = (point - x) rate < q``.

    The m `points` are sorted, and the rest are (G, m), for G bandwidths.
    """

    points: Array
    rate: Array
    q: Array
    a: Array
    c: Array


class Cell(NamedTuple):
    """The n rows that share the factors' levels, sorted by `y`."""

    x: Array
    y: Array
    event: Array
    weights: Array


class _Estimates(NamedTuple):
    """Beran's estimate at m points for G bandwidths, part of the way through the rows; (G, m)."""

    at_risk: Array
    survivor: Array
    mass: Array
    first: Array
    """The first moment of that mass."""
    second: Array


class LocationScale(NamedTuple):
    """The moments of the lowest mass that every point's estimate has."""

    mass: Array
    """That mass, which is 0 if some point has none, (G,)."""
    means: list[Array]
    """For each cell, (G, m)."""
    sds: list[Array]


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


@kernel
def _sweep(cell: Cell, kernels: Kernels, widest: Array, caps: Array, out: _Estimates) -> None:
    """Run Beran's estimate at every point through the sorted rows, up to a mass of `caps`, (G,).

    With a cap of 0 this only adds up each window's weight in ``out.at_risk``; otherwise it uses
    that up. Kernels can be negative, so the distribution function is held at its running maximum.
    """
    x, y, event, weights = cell
    points, m = kernels.points, kernels.points.size
    for h in range(caps.size):
        cap, rate, q, a, c = caps[h], kernels.rate[h], kernels.q[h], kernels.a[h], kernels.c[h]
        at_risk, survivor = out.at_risk[h], out.survivor[h]
        mass, first, second = out.mass[h], out.first[h], out.second[h]
        for i in range(x.size):
            start, stop = unsigned(0), unsigned(m)
            for edge in range(2):
                low, high = 0, m
                while low < high:
                    middle = (low + high) // 2
                    if points[middle] < x[i] + (2 * edge - 1) * widest[h]:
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


def location_and_scale(cells: Sequence[Sequence[Array]], kernels: list[Kernels]) -> LocationScale:
    """Each of `cells` has the fields of `Cell`, and its own `kernels`."""
    count = len(kernels[0].rate)

    def sweep(k: int, caps: Array, at_risk: Array) -> _Estimates:
        checkpoint()
        out = _Estimates(at_risk, np.ones(at_risk.shape), *np.zeros((3, *at_risk.shape)))
        _sweep(Cell(*cells[k]), kernels[k], 1 / np.abs(kernels[k].rate).min(axis=1), caps, out)
        return out

    totals, least = [np.zeros(shape.rate.shape) for shape in kernels], np.ones(count)
    for k, total in enumerate(totals):
        sweep(k, np.zeros(count), total)
        least = np.minimum(least, sweep(k, np.ones(count), total.copy()).mass.min(axis=1))
    caps, means, sds = np.maximum(least, 1e-9), [], []
    for k, total in enumerate(totals):
        found = sweep(k, caps, total)
        mean, square = found.first / caps[:, None], found.second / caps[:, None]
        variance = square - mean**2
        means.append(mean)
        sds.append(np.sqrt(variance * (variance > 1e-10 * (1 + square))))
    return LocationScale(least * (least >= 1e-9), means, sds)
