"""Sums over pairs of rows of the squared positive part of a sum over the box between them."""

from __future__ import annotations

import numpy as np

from .._progress import checkpoint
from .._sample import TIE, cells
from .._types import Array
from .compiled import kernel, unsigned


@kernel
def _prefix_sums(
    fits: Array, y: Array, event: Array, weights: Array, point: Array, tau: float, out: Array
) -> None:
    """Cumulate H1's and -H0's terms along the sorted points: (B, K, n) to (B, K, 2, m + 1)."""
    for b in range(fits.shape[0]):
        for k in range(fits.shape[1]):
            high, low = out[b, k, 0], out[b, k, 1]
            for i in range(y.size):
                gap = y[i] - fits[b, k, i]
                high[point[i] + 1] += weights[b, i] * ((gap >= -TIE) - (1 - tau))
                low[point[i] + 1] += weights[b, i] * ((event[i] & (gap <= TIE)) - tau)
            for a in range(1, high.size):
                high[a] += high[a - 1]
                low[a] += low[a - 1]


@kernel
def _rises(sums: Array, order: Array, mass: Array, own: Array, out: Array) -> None:
    """Add up ``mass[a] mass[c] (sums[c + 1] - sums[a])+ ** 2`` over a <= c.

    Points enter a Fenwick tree over positions in the order of their sums, so each query sees
    the earlier points with a lower sum.
    """
    m = mass.shape[1]
    tree = np.empty((m + 1, 3))
    for b in range(sums.shape[0]):
        for k in range(sums.shape[1]):
            total = 0.0
            for side in range(2):
                values = sums[b, k, side]
                for a in range(m + 1):
                    tree[a, 0] = tree[a, 1] = tree[a, 2] = 0.0
                for a in order[b, k, side]:
                    value = values[a]
                    if a > 0 and mass[b, a - 1] > 0:
                        count = first = second = 0.0
                        node = unsigned(a)
                        while node > 0:
                            count += tree[node, 0]
                            first += tree[node, 1]
                            second += tree[node, 2]
                            node &= node - unsigned(1)
                        total += mass[b, a - 1] * ((count * value - 2 * first) * value + second)
                        total -= own[b, a - 1] * max(value - values[a - 1], 0.0) ** 2
                    if a < m and mass[b, a] > 0:
                        weight = mass[b, a]
                        node = unsigned(a + 1)
                        while node <= m:
                            tree[node, 0] += weight
                            tree[node, 1] += weight * value
                            tree[node, 2] += weight * value * value
                            node = (node | (node - unsigned(1))) + unsigned(1)
            out[b, k] = total


@kernel
def _track(
    fits: Array, y: Array, event: Array, weights: Array, point: Array, starts: Array,
    members: Array, pair_weights: Array, sides: Array, sums: Array, out: Array,
) -> None:  # fmt: skip
    """Evaluate by moving, in the box sums, only the rows that changed side."""
    for b in range(fits.shape[0]):
        for k in range(fits.shape[1]):
            total = 0.0
            for side in range(2):
                running = sums[b, side]
                for i in range(y.size):
                    gap = y[i] - fits[b, k, i]
                    counts = gap >= -TIE if side == 0 else event[i] & (gap <= TIE)
                    if counts != sides[b, side, i] and weights[b, i] > 0:
                        sides[b, side, i] = counts
                        change = weights[b, i] if counts else -weights[b, i]
                        for e in range(starts[point[i]], starts[point[i] + 1]):
                            running[members[e]] += change
                for box in range(running.size):
                    excess = running[box] if running[box] > 0 else 0.0
                    total += pair_weights[b, box] * excess * excess
            out[b, k] = total


class Boxes:
    """The boxes of an (n, k) array of covariates, prepared once for any fit and weights."""

    def __init__(self, covariates: Array, max_boxes: int) -> None:
        n, k = covariates.shape
        self.point = cells(list(covariates.T), n)
        self.size = self.point.max() + 1
        self.on_a_line = k <= 1
        self.total = self.used = self.size * (self.size + 1) // 2
        if not self.on_a_line:
            points = np.empty((k, self.size))
            points[:, self.point] = covariates.T
            self._enumerate(points, max_boxes)

    def _enumerate(self, points: Array, max_boxes: int) -> None:
        def above(corner: Array) -> Array:
            return np.logical_and.reduce(points >= corner[:, None])

        counts = np.array([above(corner).sum() for corner in points.T])
        self.total = int(counts.sum())
        self.used = min(self.total, max_boxes)
        chosen = np.arange(self.total)
        if self.used < self.total:
            chosen = np.sort(np.random.default_rng(0).choice(self.total, self.used, replace=False))
        ends = np.cumsum(counts)
        self.low = np.searchsorted(ends, chosen, side="right")
        self.high = np.empty_like(self.low)
        bounds = np.searchsorted(self.low, np.arange(self.size + 1))
        for a in np.unique(self.low):
            some = slice(bounds[a], bounds[a + 1])
            self.high[some] = np.flatnonzero(above(points[:, a]))[chosen[some] - ends[a]]
        lows, highs = (np.ascontiguousarray(points[:, at]) for at in (self.low, self.high))
        members = []
        for x in points.T[:, :, None]:
            checkpoint()
            members.append(
                np.flatnonzero(((lows <= x) & (x <= highs)).all(axis=0)).astype(np.uint32)
            )
        self.starts = np.r_[0, np.cumsum([boxes.size for boxes in members])].astype(np.uint64)
        self.members = np.concatenate(members)


class BoxObjective:
    """Khan and Tamer's objective for B weight vectors, as a function of fits (B, K, n).

    A row's pair with itself is left out. Under unequal weights that means one copy of the
    lightest row, so that whole-number weights act as repeated rows and their scale is free.
    """

    def __init__(self, boxes: Boxes, y: Array, event: Array, weights: Array, tau: float) -> None:
        self.boxes, self.y, self.event, self.tau = boxes, y, event, tau
        self.weights = weights / weights.sum(axis=1, keepdims=True)
        self.mass = np.stack([np.bincount(boxes.point, w, boxes.size) for w in self.weights])
        lightest = np.where(weights > 0, self.weights, np.inf).min(axis=1, keepdims=True)
        self.own, self.pairs = lightest * self.mass, 1 - lightest
        if not boxes.on_a_line:
            self.pairs *= boxes.used / boxes.total
            self.pair_weights = np.ascontiguousarray(
                self.mass[:, boxes.low] * self.mass[:, boxes.high]
                - self.own[:, boxes.low] * (boxes.low == boxes.high)
            )
            # Count every row in, read off the boxes' masses, and leave H1 with all rows counted.
            self.sides = np.zeros((len(weights), 2, y.size), bool)
            self.sums = np.zeros((len(weights), 2, boxes.used))
            self(np.full((len(weights), 1, y.size), -np.inf))
            self.sums[:, 1] = -tau * self.sums[:, 0]
            self.sums[:, 0] *= tau

    def __call__(self, fits: Array) -> Array:
        boxes, out = self.boxes, np.empty(fits.shape[:2])
        rows = (fits, self.y, self.event, self.weights, boxes.point)
        if boxes.on_a_line:
            sums = np.zeros((*out.shape, 2, boxes.size + 1))
            _prefix_sums(*rows, self.tau, sums)
            _rises(sums, np.argsort(sums), self.mass, self.own, out)
        else:
            _track(
                *rows, boxes.starts, boxes.members, self.pair_weights, self.sides, self.sums, out
            )
        return np.where(out > 1e-12 / self.y.size**2, out / self.pairs, 0.0)
