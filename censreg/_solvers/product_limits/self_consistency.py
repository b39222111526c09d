"""Turnbull's (1976) self-consistent distribution, as a histogram on fixed knots.

A step costs O(n + bins), once a search has placed each row's ends among the knots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..base.compiled import empty, inlined, kernel, unsigned
from ..base.loops import contiguous

THINNEST = 1e-7
"""The width, in bins, that stands for an exact value."""


class Histograms(NamedTuple):
    """B distributions, each uniform between neighbouring knots."""

    knots: Array
    """(bins + 1,)"""
    mass: Array
    """(B, bins)"""

    @classmethod
    def even(cls, knots: Array, count: int) -> Histograms:
        return cls(knots, np.full((count, knots.size - 1), 1 / (knots.size - 1)))

    def _cumulative(self) -> Array:
        return np.hstack([np.zeros((len(self.mass), 1)), np.cumsum(self.mass, axis=1)])

    def probabilities(self, values: Array) -> Array:
        """Each distribution function at its row of `values`, (B, ...)."""
        pairs = zip(values, self._cumulative(), strict=True)
        return np.array([np.interp(row, self.knots, levels) for row, levels in pairs])

    def quantiles(self, levels: Array) -> Array:
        """At `levels`, (B, ...). Quickest if those along the second axis lie close together."""
        pairs = zip(levels, self._cumulative(), strict=True)
        return np.array([np.interp(rows.T, own, self.knots).T for rows, own in pairs])


class Intervals(NamedTuple):
    """B sets of n rows, each array (B, n)."""

    low: Array
    high: Array
    weights: Array


class Effort(NamedTuple):
    """How the EM iteration is regularised, and when it stops."""

    prior: float
    """The weight, as a share of the rows', of a prior that is uniform over the bins."""
    tolerance: float
    max_steps: int
    smoothing: float = 0.0
    """The same for a prior that gives each bin the mean of its two neighbours' masses."""


@inlined
def _place(knots: Array, value: float) -> float:
    """The number of the value's bin, plus how far into the bin it lies."""
    bins = knots.size - 1
    if not value > knots[0]:
        return 0.0
    if value >= knots[bins]:
        return float(bins)
    at, size = 0, bins
    while size > 1:
        half = size // 2
        at += half * (knots[unsigned(at + half)] <= value)
        size -= half
    return at + (value - knots[at]) / (knots[at + 1] - knots[at])


@inlined
def _below(place: float, before: Array, mass: Array) -> float:
    """The distribution function at a `_place`, from the mass `before` each bin."""
    k = unsigned(place)
    return before[k] + (place - k) * mass[k]


@inlined
def _add_from(place: float, amount: float, steps: Array) -> None:
    """Add `amount` to all that lies beyond `place`, in an array of differences."""
    k = unsigned(place)
    steps[k] += amount * (1 - (place - k))
    steps[k + unsigned(1)] += amount * (place - k)


@inlined
def _moment_below(place: float, knots: Array, moments: Array, mass: Array) -> float:
    """The partial first moment up to a `_place`, from the `moments` before each bin."""
    k = min(int(place), knots.size - 2)
    part = place - k
    return moments[k] + part * mass[k] * (knots[k] + part * (knots[k + 1] - knots[k]) / 2)


@kernel
def _iterate(rows: Intervals, entry: Array, laws: Histograms, effort: Effort, means: Array) -> None:
    """Take EM steps on `laws`, and write each row's conditional mean under them to `means`.

    `entry` and `means` are (B, n), or have no columns if they are not wanted.
    """
    knots, (count, n), bins = laws.knots, rows.low.shape, laws.knots.size - 1
    low, high, late, share = empty(n), empty(n), empty(n), empty(n)
    firsts, lasts = empty(n), empty(n)
    mass, before = np.zeros(bins + 1), np.zeros(bins + 1)
    events, exposure = empty(bins + 2), empty(bins + 2)
    for b in range(count):
        kept, total, truncated = 0, 0.0, entry.shape[1] > 0
        for i in range(n):
            if (rows.weights[b, i] > 0) | (means.shape[1] > 0):
                firsts[i], lasts[i] = _place(knots, rows.low[b, i]), _place(knots, rows.high[b, i])
            if rows.weights[b, i] > 0:
                low[kept] = min(firsts[i], bins - THINNEST)
                high[kept] = max(lasts[i], low[kept] + THINNEST)
                late[kept] = min(_place(knots, entry[b, i]), low[kept]) if truncated else 0.0
                share[kept] = rows.weights[b, i]
                total, kept = total + share[kept], kept + 1
        for k in range(bins):
            mass[k] = laws.mass[b, k]
            before[k + 1] = before[k] + mass[k]
        for _ in range(effort.max_steps):
            for k in range(bins + 2):
                events[k] = exposure[k] = 0.0
            exposure[0] = 0.0 if truncated else total
            for i in range(kept):
                chance = _below(high[i], before, mass) - _below(low[i], before, mass)
                amount = share[i] / max(chance, 1e-15)
                _add_from(low[i], amount, events)
                _add_from(high[i], -amount, events)
                if truncated:
                    chance = 1 - _below(late[i], before, mass)
                    _add_from(late[i], share[i] / max(chance, 1e-15), exposure)
            seen = at_risk = whole = change = 0.0
            for k in range(bins):
                seen, at_risk = seen + events[k], at_risk + exposure[k]
                beside = (mass[max(k - 1, 0)] + mass[min(k + 1, bins - 1)]) / 2
                added = total * (effort.prior / bins + effort.smoothing * beside)
                events[k] = (mass[k] * max(seen, 0.0) + added) / (
                    at_risk + (effort.prior + effort.smoothing) * total
                )
                whole += events[k]
            for k in range(bins):
                change = max(change, abs(events[k] / whole - mass[k]))
                mass[k] = laws.mass[b, k] = events[k] / whole
                before[k + 1] = before[k] + mass[k]
            if change < effort.tolerance:
                break
        moments = exposure
        moments[0] = 0.0
        for k in range(bins):
            moments[k + 1] = moments[k] + mass[k] * (knots[k] + knots[k + 1]) / 2
        for i in range(means.shape[1]):
            first, last = firsts[i], lasts[i]
            chance = _below(last, before, mass) - _below(first, before, mass)
            moment = _moment_below(last, knots, moments, mass)
            moment -= _moment_below(first, knots, moments, mass)
            mean = moment / chance if chance > 1e-13 else 0.0
            means[b, i] = min(max(mean, rows.low[b, i]), rows.high[b, i])


def make_consistent(
    laws: Histograms, rows: Intervals, effort: Effort, entry: Array | None = None
) -> None:
    """Move `laws` towards self-consistency with rows that were sampled only beyond `entry`."""
    shape = rows.weights.shape
    rows, none = Intervals._make(contiguous(part, *shape) for part in rows), np.empty((shape[0], 0))
    _iterate(rows, none if entry is None else contiguous(entry, *shape), laws, effort, none)


def conditional_means(laws: Histograms, rows: Intervals, effort: Effort) -> Array:
    """Move `laws` likewise, and return each row's mean under them, (B, n)."""
    shape = rows.weights.shape
    rows, means = Intervals._make(contiguous(part, *shape) for part in rows), np.empty(shape)
    _iterate(rows, np.empty((shape[0], 0)), laws, effort, means)
    return means
