"""Sums over pairs of rows of the squared positive part of a sum over the box between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._progress import checkpoint
from ..._sample import TIE, cells
from ..._types import Array
from ..base.compiled import kernel, unsigned
from .khan_tamer_line import ABOVE, BELOW, Points, interval_sums


class _Tracker(NamedTuple):
    """The sums over each box at the last fit, for B weight vectors and the two sides."""

    starts: Array
    members: Array
    """Point a lies in the boxes ``members[starts[b, a]:starts[b, a + 1]]``."""
    pair_weights: Array
    """The weight of each box's pair of corners, (B, boxes)."""
    counted: Array
    """Whether each row counts, (B, side, n)."""
    sums: Array
    """(B, side, boxes)"""


@kernel
def _track(fits: Array, points: Points, tracker: _Tracker, out: Array) -> None:
    """Evaluate by moving, in the box sums, only the rows that changed side."""
    y, event, point, weights = points.y, points.event, points.point, points.weights
    starts, members, pair_weights, counted, sums = tracker
    for b in range(fits.shape[0]):
        for k in range(fits.shape[1]):
            total = 0.0
            for side in range(2):
                running = sums[b, side]
                for i in range(y.size):
                    gap = y[i] - fits[b, k, i]
                    counts = gap >= -TIE if side == ABOVE else event[i] & (gap <= TIE)
                    if counts != counted[b, side, i] and weights[b, i] > 0:
                        counted[b, side, i] = counts
                        change = weights[b, i] if counts else -weights[b, i]
                        for e in range(starts[b, point[i]], starts[b, point[i] + 1]):
                            running[members[e]] += change
                for box in range(running.size):
                    excess = running[box] if running[box] > 0 else 0.0
                    total += pair_weights[b, box] * excess * excess
            out[b, k] = total


@kernel
def _renumber(starts: Array, members: Array, mass: Array, places: Array, out: _Tracker) -> None:
    """List, for each point with `mass`, the `places` of its boxes; those at -1 are left out."""
    count = unsigned(0)
    for b in range(mass.shape[0]):
        for a in range(mass.shape[1]):
            out.starts[b, a] = count
            if mass[b, a] > 0:
                for e in range(starts[a], starts[a + 1]):
                    place = places[b, members[e]]
                    out.members[count] = place
                    count += unsigned(place >= 0)
        out.starts[b, mass.shape[1]] = count


class Boxes:
    """The boxes of an (n, k) array of covariates, prepared once for any fit and weights."""

    def __init__(self, covariates: Array, max_boxes: int) -> None:
        n, k = covariates.shape
        self.point = cells(list(covariates.T), n)
        self.size = int(self.point.max()) + 1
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
        members, self.sizes = [], np.zeros(self.used, np.int64)
        for x in points.T[:, :, None]:
            checkpoint()
            inside = ((lows <= x) & (x <= highs)).all(axis=0)
            members.append(np.flatnonzero(inside).astype(np.uint32))
            self.sizes += inside
        self.starts = np.r_[0, np.cumsum([boxes.size for boxes in members])].astype(np.uint64)
        self.members = np.concatenate(members)

    def tracker(self, mass: Array, own: Array, n: int) -> _Tracker:
        """Over the boxes whose corners both have `mass`, (B, points): in a replicate, a quarter."""
        count, low, high = len(mass), self.low, self.high
        pair_weights = np.ascontiguousarray(
            mass[:, low] * mass[:, high] - own[:, low] * (low == high)
        )
        starts, counted = np.tile(self.starts, (count, 1)), np.zeros((count, 2, n), bool)
        if mass.all():
            sums = np.zeros((count, 2, self.used))
            return _Tracker(starts, self.members, pair_weights, counted, sums)
        kept = pair_weights > 0
        places = np.where(kept, kept.cumsum(axis=1) - 1, -1)
        packed = np.zeros((count, places.max() + 1))
        packed[kept.nonzero()[0], places[kept]] = pair_weights[kept]
        members = np.empty(kept.sum(axis=0) @ self.sizes + 1, np.uint32)
        tracker = _Tracker(starts, members, packed, counted, np.zeros((count, 2, packed.shape[1])))
        _renumber(self.starts, self.members, mass, places, tracker)
        return tracker


class BoxObjective:
    """Khan and Tamer's objective for B weight vectors, as a function of fits (B, K, n).

    A row's pair with itself is left out. Under unequal weights that means one copy of the
    lightest row, so that whole-number weights act as repeated rows and their scale is free.
    """

    def __init__(self, boxes: Boxes, y: Array, event: Array, weights: Array, tau: float) -> None:
        count, n = weights.shape
        shares = weights / weights.sum(axis=1, keepdims=True)
        mass = np.stack([np.bincount(boxes.point, w, boxes.size) for w in shares])
        lightest = np.where(weights > 0, shares, np.inf).min(axis=1, keepdims=True)
        own, self.pairs = lightest * mass, 1 - lightest
        self.points = Points(y, event, boxes.point, shares, mass, own, tau)
        self.tracker = None
        if not boxes.on_a_line:
            self.pairs *= boxes.used / boxes.total
            self.tracker = boxes.tracker(mass, own, n)
            sums = self.tracker.sums
            # Count every row in, read off the boxes' masses, and leave H1 with all rows counted.
            self(np.full((count, 1, n), -np.inf))
            sums[:, BELOW] = -tau * sums[:, ABOVE]
            sums[:, ABOVE] *= tau

    def __call__(self, fits: Array) -> Array:
        if self.tracker is None:
            out = interval_sums(fits, self.points)
        else:
            out = np.empty(fits.shape[:2])
            _track(fits, self.points, self.tracker, out)
        return np.where(out > 1e-12 / self.points.y.size**2, out / self.pairs, 0.0)
