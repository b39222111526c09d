"""Quantile regression with absorbed factors, by Mehrotra's interior-point method.

This is the Frisch-Newton method of Portnoy and Koenker (1997). Each of its steps is a weighted
least-squares fit, in which the factors are eliminated.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._factors import Factors
from ..._progress import checkpoint
from ..._types import Array

Slopes = Callable[[Array], tuple[Array, Array]]
"""From the rows' fits, what each one's loss gains for a unit of fit below y, and above it."""

_GAP = 1e-9
"""The duality gap, for each unit of the slopes, at which the minimum counts as reached."""
_SETTLED = 1e-5
"""The gap below which the slopes are no longer brought up to date."""
_INSIDE = 0.999
_MOST_STEPS = 100


class Point(NamedTuple):
    """A fit with absorbed factors."""

    beta: Array
    effects: Array
    """Of all the levels."""


class WithinLeastSquares:
    """The normal equations of the columns X, (n, p), beside the factors, under these weights."""

    def __init__(self, X: Array, factors: Factors, weights: Array) -> None:
        self.X, self.factors, self.solve = X, factors, factors.solver(weights)
        weighted = X * weights[:, None]
        self.sums = factors.sums(weighted)
        self.means = self.solve(self.sums)
        gram = X.T @ weighted - self.sums.T @ self.means
        self.inverse = np.linalg.pinv((gram + gram.T) / 2, rcond=1e-14, hermitian=True)

    def __call__(self, weighted_response: Array) -> Point:
        effects = self.solve(self.factors.sums(weighted_response)[:, None])[:, 0]
        beta = self.inverse @ (weighted_response @ self.X - effects @ self.sums)
        return Point(beta, effects - self.means @ beta)


def fitted(X: Array, factors: Factors, point: Point) -> Array:
    return X @ point.beta + factors.at_rows(point.effects)


def _reach(*rates: Array) -> float:
    """The longest step, up to 1, that keeps positive the values which change at these rates."""
    return _INSIDE / max(_INSIDE, -min(float(rate.min()) for rate in rates))


def minimise(
    X: Array,
    factors: Factors,
    y: Array,
    slopes: Slopes,
    start: Point,
    blur: float,
    follow: bool = False,
) -> tuple[Point, int, bool]:
    """The minimum of the loss whose `slopes` are those at `start`; the steps; and if it was found.

    The path starts where the loss's kinks are rounded over a width `blur`. To `follow` is to take
    the slopes afresh at each early step, which carries a concave loss most of its way in one run.
    """
    point, residuals = start, y - fitted(X, factors, start)
    below, above = slopes(y - residuals)
    # A residual is `plus - minus`. The dual variable is `share` of the way from -above to below.
    length = np.hypot(residuals, 2 * blur)
    plus, minus = blur + (length + residuals) / 2, blur + (length - residuals) / 2
    share, rest = blur / minus, blur / plus
    for step in range(_MOST_STEPS):
        checkpoint()
        total = below + above
        gap = total @ (share * minus + rest * plus) / total.sum()
        if gap < _GAP:
            return point, step, True
        ease = 1 / (plus / rest + minus / share)
        weights, lack = total * ease, total * share - above
        least_squares = WithinLeastSquares(X, factors, weights)

        # The predictor aims straight at the minimum, and shows how far the gap can be cut.
        change = ease * (residuals - fitted(X, factors, least_squares(weights * residuals + lack)))
        up, down = change / share, -change / rest
        dual, primal = _reach(up, down), _reach(-1 - up, -1 - down)
        lower = share * minus * (1 + dual * up) * (1 - primal - primal * up)
        lower += rest * plus * (1 + dual * down) * (1 - primal - primal * down)
        aim = gap / 2 * (total @ lower / total.sum() / gap) ** 3

        # The corrector aims at that gap, and allows for the predictor's second-order error.
        for_minus = aim / share + minus * up * (1 + up)
        for_plus = aim / rest + plus * down * (1 + down)
        target = residuals + for_minus - for_plus
        move = least_squares(weights * target + lack)
        moved = fitted(X, factors, move)
        change = ease * (target - moved)
        up, down = change / share, -change / rest
        minus_rate, plus_rate = for_minus / minus - 1 - up, for_plus / plus - 1 - down
        dual, primal = _reach(up, down), _reach(minus_rate, plus_rate)
        if not np.isfinite(moved).all():
            break
        share, rest = share + dual * change, rest - dual * change
        minus, plus = minus * (1 + primal * minus_rate), plus * (1 + primal * plus_rate)
        point = Point(point.beta + primal * move.beta, point.effects + primal * move.effects)
        residuals = residuals - primal * moved
        if follow and gap > _SETTLED:
            below, above = slopes(y - residuals)
    return point, step + 1, False
