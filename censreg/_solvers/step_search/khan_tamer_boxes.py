"""The objective of Khan and Tamer (2005).

Each pair of rows spans a box of covariates. The objective sums, over the boxes, the squared
positive parts of two moment inequalities, each a sum over the rows in the box.
"""

from __future__ import annotations

import numpy as np

from ..._progress import checkpoint
from ..._sample import Sample, cells
from ..._types import Array
from ..base.compiled import kernel, unsigned
from .khan_tamer_clouds import BoxSums, cloud_sums, start_sums
from .khan_tamer_line import Points, interval_sums


@kernel
def _renumber(starts: Array, members: Array, mass: Array, places: Array, out: BoxSums) -> None:
    """List, for each point with `mass`, the `places` of its boxes; those at -1 are left out."""
    count = unsigned(0)
    for b in range(mass.shape[0]):
        for a in range(mass.shape[1]):
            out.starts[b, a] = count
            if mass[b, a] > 0:
                for e in range(starts[a], starts[a + 1]):
                    place = places[b, members[e]]
                    out.members[count] = place if place >= 0 else 0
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
            # Only the order matters, and narrow integers compare fastest.
            points = np.empty((k, self.size), np.min_scalar_type(self.size))
            points[:, self.point] = [np.unique(x, return_inverse=True)[1] for x in covariates.T]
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
        members, self.sizes = [], np.zeros(self.used, points.dtype)
        for x in points.T[:, :, None]:
            checkpoint()
            inside = ((lows <= x) & (x <= highs)).all(axis=0)
            members.append(np.flatnonzero(inside).astype(np.uint32))
            self.sizes += inside
        self.starts = np.r_[0, np.cumsum([boxes.size for boxes in members])].astype(np.uint64)
        self.members = np.concatenate(members)

    def box_sums(self, points: Points) -> BoxSums:
        """Start sums for the boxes whose corners both have mass: in a replicate, a sixth."""
        mass, drawn = points.mass, points.mass > 0
        kept = drawn.take(self.low, axis=1) & drawn.take(self.high, axis=1)
        vector, box = np.divmod(np.flatnonzero(kept), self.used)
        firsts = np.searchsorted(vector, np.arange(len(mass) + 1))
        low, high = (vector * self.size + corner[box] for corner in (self.low, self.high))
        box_sums = BoxSums(
            firsts,
            np.tile(self.starts, (len(mass), 1)),
            self.members if drawn.all() else np.empty(int(self.sizes[box].sum()) + 1, np.uint32),
            mass.take(low) * mass.take(high) - points.own.take(low) * (low == high),
            np.zeros((len(mass), 2, points.y.size), bool),
            np.zeros((2, box.size)),
        )
        if not drawn.all():
            places = np.full(kept.shape, -1, np.int32)
            places[vector, box] = np.arange(box.size) - firsts[vector]
            _renumber(self.starts, self.members, mass, places, box_sums)
        start_sums(points, box_sums)
        return box_sums


class BoxObjective:
    """Khan and Tamer's objective for B weight vectors, as a function of coefficients (B, K, p).

    A row's pair with itself is left out. Under unequal weights that means one copy of the
    lightest row, so that whole-number weights act as repeated rows and their scale is free.
    """

    def __init__(self, boxes: Boxes, sample: Sample, weights: Array, tau: float) -> None:
        shares = weights / weights.sum(axis=1, keepdims=True)
        mass = np.stack([np.bincount(boxes.point, w, boxes.size) for w in shares])
        lightest = np.where(weights > 0, shares, np.inf).min(axis=1, keepdims=True)
        own, self.pairs = lightest * mass, 1 - lightest
        self.points = Points(sample.XT, sample.y, sample.event, boxes.point, shares, mass, own, tau)
        self.box_sums = None
        if not boxes.on_a_line:
            self.pairs *= boxes.used / boxes.total
            self.box_sums = boxes.box_sums(self.points)

    def __call__(self, trials: Array) -> Array:
        if self.box_sums is None:
            out = interval_sums(trials, self.points)
        else:
            out = cloud_sums(trials, self.points, self.box_sums)
        return np.where(out > 1e-12 / self.points.y.size**2, out / self.pairs, 0.0)
