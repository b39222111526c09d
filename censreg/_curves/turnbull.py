"""Turnbull's (1976) estimate, for intervals and any truncation.

Its mass lies on the innermost intervals, and the data do not say where within them. As in R's
survfit, the curve steps at their middles. Standard errors come from a bootstrap.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._progress import checkpoint
from .._response import Response
from .._solvers.base.linear import ratio
from .._types import Array
from .curve import Curve

_REPLICATES, _MOST_STEPS = 200, 2000
_FIT_TOLERANCE, _REPLICATE_TOLERANCE = 1e-7, 1e-3
"""Of a step of the distribution function, over the root of n."""


class Turnbull(Curve):
    """`counts` say how many rows each stands for."""

    def __init__(self, rows: Response, weights: Array, counts: Array, seed: int = 0) -> None:
        (low, high), self._seed = rows.ends, seed
        entry = np.full(low.size, -np.inf) if rows.entry is None else rows.entry
        cutoff = np.full(low.size, np.inf) if rows.cutoff is None else rows.cutoff
        # On a doubled line, place 2k + 1 is the k-th value, and the even places lie between.
        values, places = np.unique([low, high, entry, cutoff], return_inverse=True)
        places = (
            2 * places.reshape(4, -1)
            + 1
            + [low < high, 0 * (low < high), np.ones(low.size, int), np.zeros(low.size, int)]
        )
        starts, stops = (
            np.unique(np.r_[places[0], places[3] + 1]),
            np.unique(np.r_[places[1], places[2] - 1]),
        )
        starts = starts[starts <= stops[-1]]
        stop = stops[np.searchsorted(stops, starts)]
        innermost = np.r_[stop[:-1] < starts[1:], True]
        starts, stop = starts[innermost], stop[innermost]
        spans = np.searchsorted(starts, places + np.array([[0], [1], [0], [1]]))
        kinds, which = np.unique(np.vstack([spans, weights / counts]), axis=1, return_inverse=True)
        self._spans, self._single = kinds[:4].astype(int), kinds[4]
        self._counts = np.bincount(which.ravel(), counts)
        self._is_truncated = rows.entry is not None
        covered = self._over(self._spans[:2], self._counts, starts.size) > 0.5
        self._mass = self._maximise(self._counts, covered / covered.sum(), _FIT_TOLERANCE)
        left, right = values[(starts - 1) // 2], values[np.minimum(stop // 2, values.size - 1)]
        self._finite = np.isfinite(right)
        self.times = (np.where(np.isfinite(left), left, right) / 2 + right / 2)[self._finite]
        self.heights = self._survival(self._mass)
        self.end = float(left[-1]) if self._mass[~self._finite].sum() > 1e-6 else np.inf
        self.is_open_below = bool(np.isinf(left[0]) and self._mass[0] > 1e-6)

    def _survival(self, mass: Array) -> Array:
        left = 1 - np.cumsum(mass)[self._finite]
        return np.where(left > 1e-9, left, 0.0)

    @staticmethod
    def _over(spans: Array, values: Array, size: int) -> Array:
        """For each innermost interval, the sum of the values of the spans that hold it."""
        steps = np.bincount(spans[0], values, size + 1) - np.bincount(spans[1], values, size + 1)
        return np.asarray(np.cumsum(steps)[:-1])

    def _step(self, weights: Array, mass: Array) -> tuple[Array, float]:
        """One step of self-consistency, and the log-likelihood before it."""
        below = np.r_[0, np.cumsum(mass)][self._spans]
        inside, sampled = below[1] - below[0], below[3] - below[2]
        shares, copies = (
            self._over(self._spans[:2], ratio(weights, inside), mass.size),
            ratio(weights, sampled),
        )
        if self._is_truncated:  # each row stands for others that could not be sampled
            shares += copies.sum() - self._over(self._spans[2:], copies, mass.size)
        new = np.maximum(mass * shares, 0)
        return new / new.sum(), float(weights @ np.log(np.maximum(ratio(inside, sampled), 1e-300)))

    def _maximise(self, counts: Array, mass: Array, tolerance: float) -> Array:
        """By Varadhan and Roland's (2008) squared extrapolation of those steps."""
        weights, tolerance = counts * self._single, tolerance / np.sqrt(counts.sum())
        for _ in range(_MOST_STEPS):
            checkpoint()
            first = self._step(weights, mass)[0]
            second, likelihood = self._step(weights, first)
            move, bend = first - mass, second - 2 * first + mass
            if np.abs(np.cumsum(move)).max() < tolerance or not bend.any():
                return second
            reach = max(float(np.linalg.norm(move) / np.linalg.norm(bend)), 1.0)
            leap = np.maximum(mass + 2 * reach * move + reach**2 * bend, second / 10)
            mass, after = self._step(weights, leap / leap.sum())
            mass = mass if after >= likelihood else second
        return mass

    @cached_property
    def _replicates(self) -> Array:
        rng, total = np.random.default_rng(self._seed), self._counts.sum()
        start = 0.9 * self._mass + 0.1 * (self._mass > 0) / np.count_nonzero(self._mass)
        drawn = (rng.multinomial(round(total), self._counts / total) for _ in range(_REPLICATES))
        return np.array(
            [self._survival(self._maximise(k, start, _REPLICATE_TOLERANCE)) for k in drawn]
        )

    @cached_property
    def errors(self) -> Array:
        return np.asarray(self._replicates.std(axis=0, ddof=1))

    def area(self, horizon: float) -> float:
        return np.nan if self.is_open_below else super().area(horizon)

    def area_error(self, horizon: float) -> float:
        return float((self._replicates @ self.widths(horizon)).std(ddof=1))
