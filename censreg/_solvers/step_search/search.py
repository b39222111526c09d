"""One deterministic search for the minimum of a step function of whitened coefficients.

A cloud of points first contracts on the valley, adapting its shape as in an evolution strategy.
The valley's floor is rough, so clouds of every size between a standard error and one row's
influence are then tried around the best point. Last, the point moves to the middle of its flat.
The clouds come from a fixed table of numbers: the same data give the same answer.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from ..._types import Array
from ..base.solution import CONVERGED, UNBOUNDED, UNFINISHED, Solutions

Objective = Callable[[Array], Array]
"""Maps K points for each of B problems, (B, K, p), to their values, (B, K)."""

RADIUS = 4.0
"""The search stays within this many residual scales of its start."""
MANY_ROWS = 5000
"""Past this many rows the floor's roughness is small beside a standard error."""
_SIFTED_FITS = 20_000_000


@cache
def _clouds(size: int, p: int) -> Array:
    half = np.random.RandomState(p).standard_normal((251, size // 2, p))  # a frozen stream
    return np.concatenate([half, -half], axis=1)


class _Search:
    def __init__(
        self, objective: Objective, start: Array, scale: float, best: Array | None = None
    ) -> None:
        self.objective, self.start, self.radius = objective, start, RADIUS * scale
        self.evaluations = 0
        self.best = (start if best is None else best).copy()
        self.value = self.evaluate(self.best[:, None])[:, 0]

    def evaluate(self, points: Array) -> Array:
        self.evaluations += points.shape[1]
        # Rounding, so that the order of a sum cannot decide between equal steps.
        values = self.objective(np.ascontiguousarray(points)).astype(np.float32)
        outside = np.linalg.norm(points - self.start[:, None], axis=2) > self.radius
        return np.where(outside, np.inf, values)

    def offer(self, points: Array) -> Array:
        """Evaluate the points, keep the best so far, and return their ranking."""
        values = self.evaluate(points)
        ranking = np.argsort(values, axis=1, kind="stable")
        rows = np.arange(len(points))
        lowest = values[rows, ranking[:, 0]]
        better = lowest < self.value
        self.best[better], self.value[better] = points[rows, ranking[:, 0]][better], lowest[better]
        return ranking

    def contract(self, spread: float, floor: float, size: int, rounds: int) -> Array:
        """Returns the cloud's last shape, (B, p, p), as a factor of its covariance."""
        count, p = self.best.shape
        centre, shape = self.best.copy(), np.tile(spread * np.eye(p), (count, 1, 1))
        weights = np.log(size // 4 + 0.5) - np.log(np.arange(1, size // 4 + 1))
        weights /= weights.sum()
        rate = min(0.6, 1.2 / (p * weights @ weights))
        for cloud in _clouds(size, p)[:rounds]:
            elite = cloud[self.offer(centre[:, None] + cloud @ shape)[:, : weights.size]]
            centre += np.einsum("bp,bpq->bq", weights @ elite, shape)
            moment = (weights * elite.mT) @ elite
            shape = np.linalg.cholesky((1 - rate) * np.eye(p) + rate * moment, upper=True) @ shape
            if np.linalg.norm(shape, axis=(1, 2)).max() < floor:
                break
        return shape

    def sift(self, shape: Array, small: float, large: float, size: int, rounds: int) -> None:
        p = self.best.shape[1]
        shape = shape / np.linalg.norm(shape, axis=(1, 2), keepdims=True)
        sizes = np.tile(np.geomspace(small, large, size // 2), 2)[:, None]
        for k, cloud in enumerate(_clouds(size, p)[::-1][:rounds]):
            steps = sizes * cloud
            self.offer(self.best[:, None] + (steps @ shape if k % 2 else steps / np.sqrt(p)))

    def centre(self, small: float, negligible: float) -> None:
        """Move to the middle of the flat along each axis in turn, unless it is `negligible`."""
        p = self.best.shape[1]
        if negligible:
            probes = self.best[:, None] + negligible * np.vstack([np.eye(p), -np.eye(p)])
            if not (self.evaluate(probes) == self.value[:, None]).any():
                return
        for axis in np.tile(np.eye(p), (2, 1)):
            ways = np.stack([axis, -axis])
            inside = np.full((len(self.best), 2), np.log(1e-4 * small))
            width = np.log(self.radius) - inside[0, 0]
            for _ in range(8):
                width /= 2
                points = self.best[:, None] + np.exp(inside + width)[:, :, None] * ways
                inside += width * (self.evaluate(points) == self.value[:, None])
            middle = self.best + np.exp(inside) @ ways / 2
            value = self.evaluate(middle[:, None])[:, 0]
            level = value <= self.value
            self.best[level], self.value[level] = middle[level], value[level]

    def solutions(self) -> Solutions:
        status = np.where(np.isfinite(self.value), CONVERGED, UNFINISHED)
        status[np.linalg.norm(self.best - self.start, axis=1) > 0.95 * self.radius] = UNBOUNDED
        return Solutions(self.best, status, np.full(len(status), self.evaluations))


def search(objective: Objective, start: Array, scale: float, n: int, effort: int) -> Solutions:
    """Minimise B step functions of n rows, from `start`, (B, p).

    `scale` is the residuals' spread, and `effort` the rounds of sifting for each coefficient.
    """
    p, error, grain = start.shape[1], scale / np.sqrt(n), scale / n
    state, rounds = _Search(objective, start, scale), 12 + 6 * p + int(np.log(n))
    spread = max(3 * error, 0.1 * scale)
    if n <= MANY_ROWS:
        shape = state.contract(spread, 2 * grain, 16 * p + 16, rounds)
        state.sift(shape, 0.5 * grain, 3 * error, 16 * p + 16, effort * p)
        state.centre(grain, 0.0)
    else:
        shape = state.contract(spread, 0.02 * error, 8 * p + 8, rounds)
        state.sift(shape, 0.02 * error, 3 * error, 8 * p + 8, 4)
        state.centre(grain, 0.02 * error)
    return state.solutions()


def settle(
    objective: Objective, found: Array, start: Array, scale: float, n: int, effort: int
) -> Solutions:
    """End as `search` does, near minima `found` in another way.

    The more rows, the less there is to gain by sifting, so it gets a fixed amount of work.
    With no `effort` the points are only judged.
    """
    state, p, error = _Search(objective, start, scale, found), start.shape[1], scale / np.sqrt(n)
    size, round_shape = 8 * p + 8, np.eye(p)[None]
    rounds = min(effort * p, _SIFTED_FITS // (n * size))
    if effort:
        state.sift(round_shape, scale / n, 10 * p * scale / n, size, rounds)
        state.centre(scale / n, 0.02 * error)
    return state.solutions()


def quick_search(objective: Objective, start: Array, scale: float, n: int, way: float) -> Solutions:
    """`search` for replicates: it stops well within a standard error of the minimum.

    The minimum is expected about `way` from the start.
    """
    p, error = start.shape[1], scale / np.sqrt(n)
    state, size = _Search(objective, start, scale), 8 * p + 8
    spread = max(3 * error, way / 2)
    rounds = 6 + 3 * p + int((p + 1) * np.log2(spread / (3 * error)))
    shape = state.contract(spread, 0.0, size, rounds)
    state.sift(shape, 0.1 * error, error, size, 2)
    return state.solutions()
