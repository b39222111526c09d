"""How each row moves equations that depend on a self-consistent histogram.

The histogram's parameters are its distribution function at the inner knots, and a row moves them
by its score.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._progress import checkpoint
from .._sample import Sample
from .._solvers.product_limits.self_consistency import THINNEST, Effort, Histograms
from .._types import Array


class Ends(NamedTuple):
    """Of the rows' intervals, in the units of the knots; each (n,)."""

    low: Array
    high: Array
    entry: Array | None = None


def _log_slopes(law: Histograms, low: Array, high: Array) -> Any:
    """The gradients of each interval's log probability at the inner knots; sparse, (knots, n)."""
    from scipy.sparse import csc_array

    mass, n = law.mass[0], low.size
    first, last = (np.interp(end, law.knots, np.arange(mass.size + 1)) for end in (low, high))
    first = np.minimum(first, mass.size - THINNEST)
    places = np.column_stack([first, np.maximum(last, first + THINNEST)])
    bins = np.minimum(places.astype(np.int32), mass.size - 1)
    parts = places - bins
    below = (np.cumsum(mass) - mass)[bins] + parts * mass[bins]
    signs = np.array([-1, 1]) / np.maximum(np.diff(below), 1e-15)
    values, knots = np.hstack([(1 - parts) * signs, parts * signs]), np.hstack([bins, bins + 1])
    slopes = csc_array((values.ravel(), knots.ravel(), 4 * np.arange(n + 1)), (mass.size + 1, n))
    slopes.sum_duplicates()
    return slopes[1:-1]


def _penalty(mass: Array, effort: Effort) -> Array:
    """How the prior's and the smoothing's scores for the bins fall as the masses rise."""
    beside = (np.eye(mass.size, k=1) + np.eye(mass.size, k=-1)) / 2
    beside[[0, -1], [0, -1]] = 0.5
    added = effort.prior / mass.size + effort.smoothing * beside @ mass
    return np.diag(added / mass**2) - effort.smoothing * beside / mass[:, None]


class HistogramEffect:
    """For equations that sum `terms`, (n,), along the design."""

    def __init__(
        self,
        sample: Sample,
        law: Histograms,
        effort: Effort,
        ends: Ends,
        terms: Callable[[Histograms], Array],
    ) -> None:
        self.law, weights, mass = law, sample.weights, law.mass
        # How the bins' masses move as each knot's level rises.
        moves = -np.diff(np.eye(mass.size), axis=0)
        information = weights.sum() * moves @ _penalty(mass[0], effort) @ moves.T
        for sign, slopes in self._scores(ends):
            information += sign * (slopes * weights @ slopes.T).toarray()
        at_the_fit, by_knot = terms(law), []
        for move in moves:
            checkpoint()
            size = 1e-3 * mass[0, move != 0].min()
            moved = terms(law._replace(mass=mass + size * move))
            by_knot.append(sample.XT @ (weights * (moved - at_the_fit)) / size)
        self.loadings = np.linalg.solve(information.T, np.array(by_knot))

    def _scores(self, ends: Ends) -> list[tuple[int, Any]]:
        scores = [(1, _log_slopes(self.law, ends.low, ends.high))]
        if ends.entry is not None:
            scores.append((-1, _log_slopes(self.law, ends.entry, np.full(ends.low.size, np.inf))))
        return scores

    def __call__(self, ends: Ends) -> Array:
        """The derivative of the equations in the weights of rows with these `ends`, (p, n)."""
        scores: Any = sum(sign * slopes for sign, slopes in self._scores(ends))
        return (scores.T @ self.loadings).T
