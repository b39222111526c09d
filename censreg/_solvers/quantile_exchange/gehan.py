"""Gehan's loss: the sum over pairs within a group of ``w_i w_j d_j (e_i - e_j)+``.

That is a quantile problem with a row for each pair. When they are many, one sort gives the loss
and its gradient, which lead close to the minimum (`gehan_ranks`); only the few pairs whose
residuals are then near each other are formed (`gehan_near_pairs`). If ties make even those too
many, `gehan_cuts` finishes.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._progress import checkpoint
from ..._sample import NEGLIGIBLE_WEIGHT, free_directions
from ..._types import Array
from ..base.linear import grams, least_squares
from ..base.loops import contiguous
from ..base.solution import CONVERGED, UNFINISHED, Answers, Solutions
from .gehan_cuts import minimise_by_cuts
from .gehan_near_pairs import Distinct, Preconditioner, minimise_ranked
from .vertex import minimise_quantile


class Loss(NamedTuple):
    value: float
    gradient: Array
    """A subgradient, (p,)."""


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
    """Gehan's loss on one sample, and its minimum under any row weights.

    A pair's weight is the product of its rows' weights, so callers scale those by group.
    """

    def __init__(self, XT: Array, y: Array, event: Array, group: Array) -> None:
        self.XT, self.y, self.event, self.group = XT, y, event, group
        self.sizes = sizes = np.bincount(group)
        self.count = int(sizes @ (sizes - 1)) // 2
        self.all_formed = self.count <= max(1000, 10 * y.size)
        self._preconditioners: dict[bytes, Preconditioner] = {}
        if self.all_formed:
            order = np.argsort(group, kind="stable")
            self.pairs = self._informative(*(order[at] for at in _pairs(self._spans[1])))
            self.differences = self._differences(*self.pairs)

    @cached_property
    def _spans(self) -> tuple[Array, Array]:
        """With the rows in order of group, where each one's group starts and ends."""
        ends = np.repeat(np.cumsum(self.sizes), self.sizes)
        return ends - np.repeat(self.sizes, self.sizes), ends

    def _informative(self, low: Array, high: Array) -> tuple[Array, Array]:
        useful = self.event[low] | self.event[high]
        return low[useful], high[useful]

    def _differences(self, low: Array, high: Array) -> tuple[Array, Array]:
        return self.XT.take(high, axis=1) - self.XT.take(low, axis=1), self.y[high] - self.y[low]

    def _costs(self, weights: Array, low: Array, high: Array) -> tuple[Array, Array]:
        both = weights.take(low, axis=1) * weights.take(high, axis=1)
        return both * self.event[low], both * self.event[high]

    def loss(self, beta: Array, weights: Array) -> Loss:
        """The loss under one weight vector."""
        residuals = self.y - beta @ self.XT
        scores = self._scores(grouped_order(residuals, self.group), weights)
        return Loss(float(scores @ residuals), -self.XT @ scores)

    def _scores(self, order: Array, weights: Array) -> Array:
        """Return the rank scores: each residual's coefficient in the loss, in this order."""
        checkpoint()
        mass, (firsts, ends) = weights[order], self._spans
        events = mass * self.event[order]
        rows_so_far, events_so_far = np.cumsum(mass), np.cumsum(events) - events
        scores = np.empty_like(mass)
        scores[order] = mass * (events_so_far - events_so_far[firsts]) - events * (
            rows_so_far[ends - 1] - rows_so_far
        )
        return scores

    @property
    def footprint(self) -> int:
        """The floats in the largest array that one replicate needs."""
        return max(self.y.size, self.count * self.all_formed)

    def minimise(self, weights: Array, start: Array | None) -> Solutions:
        """The exact minimum under each row of `weights`, (B, n), from a `start` near them all."""
        if self.all_formed:
            return minimise_quantile(*self.differences, *self._costs(weights, *self.pairs), start)
        count, p = len(weights), len(self.XT)
        given, start = start, np.zeros(p) if start is None else start
        weights = contiguous(weights / weights.mean(axis=1, keepdims=True), *weights.shape)
        answers = beta, status, steps = Answers.starting_at(start, count, p)
        checkpoint()
        distinct, preconditioner = self._distinct, self._preconditioner(start)
        minimise_ranked(distinct, preconditioner, weights, answers)
        for b in np.flatnonzero(status == UNFINISHED):
            checkpoint()
            if (found := self._without_negligible_rows(weights[b], given)) is not None:
                status[b], beta[b] = found
                continue
            status[b], sorts = minimise_by_cuts(
                distinct, preconditioner.leverage, weights[b], float(self.count), beta[b]
            )
            steps[b] += sorts
        return answers.solutions()

    def _without_negligible_rows(
        self, weights: Array, start: Array | None
    ) -> tuple[int, Array] | None:
        """The status and the minimum, if rows of negligible weight alone fix some directions.

        The loss is too flat along those to search, so they stay as at the `start`.
        """
        rows = np.flatnonzero(weights > 100 * NEGLIGIBLE_WEIGHT)
        if rows.size == np.count_nonzero(weights):
            return None
        XT = self.XT.take(rows, axis=1)
        XT -= XT.mean(axis=1, keepdims=True)
        gram = XT @ XT.T / rows.size
        if not (free := free_directions(gram).shape[1]):
            return None
        if start is None:
            start = least_squares(self.XT, self.y - self.y.mean(), np.ones((1, self.y.size)))[0]
        if not (fixed := np.linalg.eigh(gram)[1][:, free:]).size:
            return CONVERGED, start
        rest = Gehan(fixed.T @ XT, self.y[rows], self.event[rows], self.group[rows])
        found = rest.minimise(weights[None, rows], start @ fixed)
        return found.status[0], start + fixed @ (found.beta[0] - start @ fixed)

    @cached_property
    def _distinct(self) -> Distinct:
        mixed = np.einsum("j,ji->i", np.sqrt(np.arange(2.0, len(self.XT) + 2)) ** np.pi, self.XT)
        order = np.lexsort((self.y, mixed, self.group))
        new_cell = np.r_[True, np.diff(self.group[order]) != 0]
        for column in self.XT:
            new_cell[1:] |= np.diff(column[order]) != 0
        new = new_cell | np.r_[True, np.diff(self.y[order]) != 0]
        of_row = np.empty(order.size, np.int32)
        of_row[order] = np.cumsum(new) - 1
        first, cell = order[new].astype(np.int32), np.cumsum(new_cell, dtype=np.int32)[new]
        if new.all() and not self.group.any():  # rows that stay in order need no second design
            cell, first = cell[of_row], np.arange(order.size, dtype=np.int32)
            of_row = first
        return Distinct(self.XT, self.y, self.event, self.group, of_row, first, cell)

    def _preconditioner(self, start: Array) -> Preconditioner:
        """Build it for `start`, and keep the last, which all batches of replicates share."""
        preconditioner = self._preconditioners.get(start.tobytes())
        if preconditioner is None:
            hessian, XT = self._smoothed_hessian(start), self.XT
            inverse = np.ascontiguousarray(np.linalg.inv(hessian))
            leverage = np.einsum("ji,ji->i", inverse @ XT, XT)[self._distinct.first]
            leverage = (0.1 + 0.9 * leverage / leverage.mean()).astype(np.float32)
            merged = self.y.size / leverage.size
            preconditioner = Preconditioner(
                inverse, leverage, float(merged * len(XT) / np.trace(hessian))
            )
            self._preconditioners = {start.tobytes(): preconditioner}
        return preconditioner

    def _smoothed_hessian(self, beta: Array) -> Array:
        """Estimate the Hessian under unit weights, from the pairs whose residuals share a bin."""
        (p, n), XT, event = self.XT.shape, self.XT, self.event
        residuals = self.y - beta @ XT
        deviations = np.abs(residuals - np.median(residuals))
        width = 2 * n**-0.2 * max(np.median(deviations), 1e-3)
        places = np.unique(np.floor(residuals / width), return_inverse=True)[1]
        bins = np.unique(self.group * n + places, return_inverse=True)[1]
        partners = event * np.bincount(bins)[bins] + np.bincount(bins, event)[bins]
        row_sums = np.stack([np.bincount(bins, column) for column in XT])
        event_sums = np.stack([np.bincount(bins, column * event) for column in XT])
        cross = event_sums @ row_sums.T
        hessian = (grams(XT, partners[None])[0] - cross - cross.T) / width
        return hessian + 1e-3 * max(np.trace(hessian) / p, n) * np.eye(p)
