"""One deterministic search for the minimum of a step function of whitened coefficients.

Each round evaluates a cloud of trial points. An evolution strategy first adapts the cloud's centre
and covariance, as in Hansen and Ostermeier (2001). A step function has many local minima, so a
local search then tries steps of every size from one row's influence to a few standard errors. Last,
the best point moves to the middle of the set on which the function is constant.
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
"""Past this many rows the function's steps are small beside a standard error."""
_LOCAL_FITS = 20_000_000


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

    def try_points(self, points: Array) -> Array:
        """Evaluate the points, keep the best so far, and return their ranking."""
        values = self.evaluate(points)
        ranking = np.argsort(values, axis=1, kind="stable")
        rows = np.arange(len(points))
        lowest = values[rows, ranking[:, 0]]
        better = lowest < self.value
        self.best[better], self.value[better] = points[rows, ranking[:, 0]][better], lowest[better]
        return ranking

    def contract(self, step_size: float, least_size: float, size: int, rounds: int) -> Array:
        """Run the evolution strategy. Returns a factor of its last covariance, (B, p, p)."""
        count, p = self.best.shape
        centre, shape = self.best.copy(), np.tile(step_size * np.eye(p), (count, 1, 1))
        weights = np.log(size // 4 + 0.5) - np.log(np.arange(1, size // 4 + 1))
        weights /= weights.sum()
        rate = min(0.6, 1.2 / (p * weights @ weights))
        for cloud in _clouds(size, p)[:rounds]:
            elite = cloud[self.try_points(centre[:, None] + cloud @ shape)[:, : weights.size]]
            centre += np.einsum("bp,bpq->bq", weights @ elite, shape)
            moment = (weights * elite.mT) @ elite
            shape = np.linalg.cholesky((1 - rate) * np.eye(p) + rate * moment, upper=True) @ shape
            if np.linalg.norm(shape, axis=(1, 2)).max() < least_size:
                break
        return shape

    def local_search(
        self, shape: Array, small: float, large: float, size: int, rounds: int
    ) -> None:
        """Try steps from `small` to `large` off the best point, in turn round and of `shape`."""
        p = self.best.shape[1]
        shape = shape / np.linalg.norm(shape, axis=(1, 2), keepdims=True)
        sizes = np.tile(np.geomspace(small, large, size // 2), 2)[:, None]
        for k, cloud in enumerate(_clouds(size, p)[::-1][:rounds]):
            steps = sizes * cloud
            self.try_points(self.best[:, None] + (steps @ shape if k % 2 else steps / np.sqrt(p)))

    def centre(self, small: float, negligible: float) -> None:
        """Centre the best point on its step along each axis, unless that is `negligible`."""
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

    `scale` is the residuals' scale, and `effort` the rounds of local search for each coefficient.
    """
    p, error, resolution = start.shape[1], scale / np.sqrt(n), scale / n
    state, rounds = _Search(objective, start, scale), 12 + 6 * p + int(np.log(n))
    step_size = max(3 * error, 0.1 * scale)
    if n <= MANY_ROWS:
        shape = state.contract(step_size, 2 * resolution, 16 * p + 16, rounds)
        state.local_search(shape, 0.5 * resolution, 3 * error, 16 * p + 16, effort * p)
        state.centre(resolution, 0.0)
    else:
        shape = state.contract(step_size, 0.02 * error, 8 * p + 8, rounds)
        state.local_search(shape, 0.02 * error, 3 * error, 8 * p + 8, 4)
        state.centre(resolution, 0.02 * error)
    return state.solutions()


def settle(
    objective: Objective, found: Array, start: Array, scale: float, n: int, effort: int
) -> Solutions:
    """End as `search` does, near minima `found` in another way.

    The more rows, the less there is to gain by a local search, so its work is fixed.
    With no `effort` the points are only judged.
    """
    state, p, error = _Search(objective, start, scale, found), start.shape[1], scale / np.sqrt(n)
    size, round_shape = 8 * p + 8, np.eye(p)[None]
    rounds = min(effort * p, _LOCAL_FITS // (n * size))
    if effort:
        state.local_search(round_shape, scale / n, 10 * p * scale / n, size, rounds)
        state.centre(scale / n, 0.02 * error)
    return state.solutions()


def quick_search(
    objective: Objective, start: Array, scale: float, n: int, distance: float
) -> Solutions:
    """`search` for replicates: it stops well within a standard error of the minimum.

    The minimum is expected about `distance` from the start.
    """
    p, error = start.shape[1], scale / np.sqrt(n)
    state, size = _Search(objective, start, scale), 8 * p + 8
    step_size = max(3 * error, distance / 2)
    rounds = 6 + 3 * p + int((p + 1) * np.log2(step_size / (3 * error)))
    shape = state.contract(step_size, 0.0, size, rounds)
    state.local_search(shape, 0.1 * error, error, size, 2)
    return state.solutions()
