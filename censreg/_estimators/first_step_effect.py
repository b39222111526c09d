"""How each row moves equations that depend on `frumento`'s first step.

The step has two stages: the likelihood's parameters, and given those the histogram's
distribution function at its inner knots. A row moves each stage by its score.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._progress import checkpoint
from .._solvers.product_limits.self_consistency import THINNEST
from .._types import Array
from .first_step import Distributions, FirstStep

Terms = Callable[[Distributions], Array]
"""Each row's term, (n,), of equations that sum them along the design."""

_NUDGE = 0.03
"""Of the likelihood's residuals. It is wide enough to carry many rows into another bin."""


def _log_slopes(laws: Distributions, low: Array, high: Array) -> Any:
    """The gradients of each interval's log probability at the inner knots; sparse, (knots, n)."""
    from scipy.sparse import csc_array

    mass, n = laws.shapes.mass[0], low.size
    first = np.minimum(mass.size * laws.plain(low)[0], mass.size - THINNEST)
    places = np.column_stack([first, np.maximum(mass.size * laws.plain(high)[0], first + THINNEST)])
    bins = np.minimum(places.astype(np.int32), mass.size - 1)
    parts = places - bins
    below = (np.cumsum(mass) - mass)[bins] + parts * mass[bins]
    signs = np.array([-1, 1]) / np.maximum(np.diff(below), 1e-15)
    values, knots = np.hstack([(1 - parts) * signs, parts * signs]), np.hstack([bins, bins + 1])
    slopes = csc_array((values.ravel(), knots.ravel(), 4 * np.arange(n + 1)), (mass.size + 1, n))
    slopes.sum_duplicates()
    return slopes[1:-1]


class _Histogram:
    """The second stage's effect on the equations."""

    def __init__(self, step: FirstStep, terms: Terms) -> None:
        self.sample, laws = step.sample, step.fitted
        weights, mass = step.sample.weights, laws.shapes.mass
        # How the bins' masses move as each knot's level rises.
        moves = -np.diff(np.eye(mass.size), axis=0)
        prior = step.effort.prior * weights.sum() / mass.size
        information = prior * moves / mass**2 @ moves.T
        for sign, slopes in self._scores(laws):
            information += sign * (slopes * weights @ slopes.T).toarray()
        at_the_fit, size, by_knot = terms(laws), 1e-3 * mass.min(), []
        for move in moves:
            checkpoint()
            moved = laws._replace(shapes=laws.shapes._replace(mass=mass + size * move))
            by_knot.append(self.sample.XT @ (weights * (terms(moved) - at_the_fit)) / size)
        self.loadings = np.linalg.solve(information, np.array(by_knot))

    def _scores(self, laws: Distributions) -> list[tuple[int, Any]]:
        entry, scores = self.sample.entry, [(1, _log_slopes(laws, *self.sample.ends))]
        if entry is not None:
            scores.append((-1, _log_slopes(laws, entry, np.full(entry.size, np.inf))))
        return scores

    def effect(self, laws: Distributions) -> Array:
        """(p, n)"""
        scores: Any = sum(sign * slopes for sign, slopes in self._scores(laws))
        return (scores.T @ self.loadings).T


def with_first_step(step: FirstStep, terms: Terms) -> Array:
    """The derivative of the equations in each row's weight, through its term and the first step."""
    sample, laws, likelihood = step.sample, step.fitted, step.likelihood
    histogram, weights, natural = _Histogram(step, terms), sample.weights, step.natural

    def direct(shift: float = 0.0, stretch: float = 0.0) -> Array:
        """With the residuals z changed to ``(1 + stretch) z - shift``."""
        checkpoint()
        moved = laws._replace(a=(1 + stretch) * laws.a, b=(1 + stretch) * laws.b + shift)
        effect = histogram.effect(moved)
        effect += sample.XT * terms(moved)
        return effect

    # A change of the natural parameters shifts each row's residual, and stretches it.
    a, b, p = laws.a[0], laws.b[0], len(likelihood.XT)
    shifts = np.vstack([a * likelihood.XT, -b]) / natural[p]
    stretches = np.vstack([np.full(sample.n, 1 / natural[p]), -likelihood.WT])
    slopes, half = np.zeros((sample.p, natural.size)), weights / (2 * _NUDGE)
    slopes[:, : p + 1] = (direct(shift=_NUDGE) - direct(shift=-_NUDGE)) * half @ shifts.T
    slopes[:, p:] += (direct(stretch=_NUDGE) - direct(stretch=-_NUDGE)) * half @ stretches.T

    hessian = likelihood.derivatives(natural[None], weights[None]).hessian[0]
    loadings = slopes @ np.linalg.pinv(hessian + weights.sum() * step.ridge, hermitian=True)
    location, log_scale = likelihood.row_scores(natural)
    effect = direct()
    effect += loadings[:, : p + 1] @ shifts * (location / a)
    effect -= loadings[:, p:] @ stretches * log_scale
    return effect
