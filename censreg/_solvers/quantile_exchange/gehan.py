"""Gehan's loss: the sum over pairs within a group of ``w_i w_j d_j (e_i - e_j)+``.

That is a quantile problem with a row for each pair. When there are too many to form, one sort
gives the loss and its gradient, which lead close to the minimum; the few pairs whose residuals
are then near each other are formed, and the rest enter as a linear term.
"""

from __future__ import annotations

import numpy as np

from ..._progress import checkpoint
from ..._types import Array
from ..base.solution import CONVERGED, UNFINISHED, Solutions
from .vertex import minimise_quantile


def grouped_order(values: Array, group: Array) -> Array:
    """Sort the last axis by group, then by value."""
    order = np.argsort(values, axis=-1)
    if group.any():
        order = np.take_along_axis(order, np.argsort(group[order], axis=-1, kind="stable"), axis=-1)
    return order


def _pairs(ends: Array) -> tuple[Array, Array]:
    """Every pair of positions a < b with ``b < ends[a]``."""
    counts = ends - np.arange(1, ends.size + 1)
    first = np.repeat(np.arange(ends.size), counts)
    return first, np.arange(first.size) + np.repeat(ends - np.cumsum(counts), counts)


class Gehan:
    """A pair's weight is the product of its rows' weights, so callers scale those by group."""

    def __init__(self, XT: Array, y: Array, event: Array, group: Array) -> None:
        self.XT, self.y, self.event, self.group = XT, y, event, group
        sizes = np.bincount(group)
        self.ends = np.repeat(np.cumsum(sizes), sizes)
        self.firsts = self.ends - np.repeat(sizes, sizes)
        self.count = int(sizes @ (sizes - 1)) // 2
        self.all_formed = self.count <= max(60_000, 10 * y.size)
        if self.all_formed:
            order = np.argsort(group, kind="stable")
            self.pairs = self._informative(*(order[at] for at in _pairs(self.ends)))
            self.differences = self._differences(*self.pairs)

    def _informative(self, low: Array, high: Array) -> tuple[Array, Array]:
        useful = self.event[low] | self.event[high]
        return low[useful], high[useful]

    def _differences(self, low: Array, high: Array) -> tuple[Array, Array]:
        return self.XT.take(high, axis=1) - self.XT.take(low, axis=1), self.y[high] - self.y[low]

    def _costs(self, weights: Array, low: Array, high: Array) -> tuple[Array, Array]:
        both = weights.take(low, axis=1) * weights.take(high, axis=1)
        return both * self.event[low], both * self.event[high]

    def loss(self, beta: Array, weights: Array) -> tuple[float, Array]:
        """The loss and a subgradient, for one weight vector."""
        residuals = self.y - beta @ self.XT
        pull = self._pull(grouped_order(residuals, self.group), weights)
        return float(pull @ residuals), -self.XT @ pull

    def _pull(self, order: Array, weights: Array) -> Array:
        """Each residual's coefficient in the loss, while the residuals keep this order."""
        checkpoint()
        mass = weights[order]
        events = mass * self.event[order]
        rows_so_far, events_so_far = np.cumsum(mass), np.cumsum(events) - events
        pull = np.empty_like(mass)
        pull[order] = mass * (events_so_far - events_so_far[self.firsts]) - events * (
            rows_so_far[self.ends - 1] - rows_so_far
        )
        return pull

    def minimise(self, weights: Array, start: Array | None) -> Solutions:
        if self.all_formed:
            return minimise_quantile(*self.differences, *self._costs(weights, *self.pairs), start)
        origin = np.zeros(len(self.XT)) if start is None else start
        beta, status, steps = zip(*(self._minimise_large(w, origin) for w in weights), strict=True)
        return Solutions(np.array(beta), np.array(status), np.array(steps))

    def _minimise_large(self, weights: Array, start: Array) -> tuple[Array, int, int]:
        from scipy.optimize import minimize

        n = self.y.size
        weights = weights / np.sqrt(self.count) / weights.mean()
        options = {"gtol": 0.05 / n, "ftol": 0, "maxfun": 60, "maxls": 8}
        close = minimize(self.loss, start, (weights,), "L-BFGS-B", jac=True, options=options)
        beta = close.x
        for budget in (10_000 + n // 2, 50_000 + 2 * n, 300_000 + 8 * n):
            exact = self._finish(beta, weights, budget)
            if exact is not None:
                return exact, CONVERGED, close.nfev
        return self._ellipsoid(beta, weights)

    def _finish(self, beta: Array, weights: Array, budget: int) -> Array | None:
        """The exact minimum, if about `budget` near pairs are enough to prove it."""
        residuals = self.y - beta @ self.XT
        order = grouped_order(residuals, self.group)
        line = residuals[order] + self.group[order] * (np.ptp(residuals) + 2)
        probes = np.arange(0, line.size, max(1, line.size // 2000))
        for reach in 0.5 ** np.arange(40):
            near = np.searchsorted(line, line[probes] + reach, side="right") - probes - 1
            if near.mean() * line.size <= budget:
                break
        else:
            return None
        ends = np.searchsorted(line, line + reach, side="right")
        low, high = self._informative(*(order[at] for at in _pairs(ends)))
        if not low.size:
            return None
        XT, y = self._differences(low, high)
        left, right = self._costs(weights[None], low, high)
        linear = left @ XT.T - self.XT @ self._pull(order, weights)
        found = minimise_quantile(XT, y, left, right, beta, linear)
        proven = found.status[0] == CONVERGED and np.ptp((found.beta[0] - beta) @ self.XT) < reach
        return found.beta[0] if proven else None

    def _ellipsoid(self, beta: Array, weights: Array) -> tuple[Array, int, int]:
        """Slow but sure, for data so tied that even the near pairs are too many."""
        p = beta.size
        axes = 4 * np.sqrt(p) * np.eye(p)
        stretch = p / np.sqrt(p * p - 1) if p > 1 else 1.0
        best, lowest, bound = beta, np.inf, -np.inf
        for step in range(1, 100 * p * (p + 1)):
            loss, gradient = self.loss(beta, weights)
            slope = axes.T @ gradient
            depth = float(np.linalg.norm(slope))
            if loss < lowest:
                best, lowest = beta, loss
            bound = max(bound, loss - depth)
            if lowest - bound <= 1e-12:
                return best, CONVERGED, step
            move = axes @ slope / depth
            beta = beta - move / (p + 1)
            axes = stretch * axes + (p / (p + 1) - stretch) * np.outer(move, slope / depth)
        return best, UNFINISHED, step
