"""Survivor curves for many windows of rows and many weight vectors at once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array
from ..base.compiled import kernel
from ..base.loops import index_type
from .finder import Finder, find, new_finder


class Steps(NamedTuple):
    """The arrays of `Curves`, for a kernel."""

    knots: Array
    offsets: Array
    """Window g has the knots ``offsets[g]:offsets[g + 1]``."""
    values: Array
    """(B, knots)"""
    window: Array
    """Each row's window, (n,)."""


class Places(NamedTuple):
    """Where each row's response lies among the knots of its curve; all (n,)."""

    before: Array
    """The last knot before it."""
    at: Array
    """The last knot at or before it."""


class Integrals(NamedTuple):
    """A curve's value, its integral (`area`) and the integral of that (`volume`); all (B, n)."""

    value: Array
    area: Array
    volume: Array


@kernel
def _locate(finder: Finder, window: Array, t: Array, out: Array) -> None:
    for b in range(t.shape[0]):
        for i in range(window.size):
            out[b, i] = find(finder, window[i], t[b, i])


@kernel
def _moments(points: Array, offsets: Array, values: Array, out: Array) -> None:
    for b in range(values.shape[0]):
        for g in range(offsets.size - 1):
            total = out[b, offsets[g]] = 0.0
            for k in range(offsets[g] + 1, offsets[g + 1]):
                total += (values[b, k - 1] - values[b, k]) * points[k]
                out[b, k] = total


@dataclass(frozen=True)
class Curves:
    """Right-continuous step functions that start at 1, one for each window and weight vector.

    Row i reads the curve of ``window[i]``, and 0 from ``limit[i]`` on. Methods take times of
    shape (n,) or (B, n), one for each row, and return (B, n).
    """

    finder: Finder
    offsets: Array
    """Window g has the knots ``offsets[g]:offsets[g + 1]``."""
    values: Array
    """(B, knots)."""
    window: Array
    limit: Array | None = None

    @property
    def knots(self) -> Array:
        return self.finder.knots

    def locate(self, t: Array, rows: slice = slice(None)) -> Array:
        """The index of each row's last knot at or before `t`."""
        times = np.ascontiguousarray(np.atleast_2d(t))
        out = np.empty(times.shape, np.int64)
        _locate(self.finder, self.window[rows], times, out)
        return out

    @property
    def steps(self) -> Steps:
        return Steps(self.knots, self.offsets, self.values, self.window)

    def places(self, y: Array) -> Places:
        knots = self.locate(y - TIE)[0], self.locate(y + TIE)[0]
        return Places(*(index.astype(index_type(self.knots.size)) for index in knots))

    @staticmethod
    def read(table: Array, index: Array) -> Array:
        """From (B, knots), each row's entry; `index` is (n,), (1, n) or (B, n)."""
        index = np.atleast_2d(index)
        if len(index) == 1:
            return table.take(index[0], axis=1)
        return np.take_along_axis(table, index, axis=1)

    def at(self, t: Array) -> Array:
        values = self.read(self.values, self.locate(t + TIE))
        return values if self.limit is None else values * (t + TIE < self.limit)

    def before(self, t: Array) -> Array:
        """The left limit at `t`."""
        values = self.read(self.values, self.locate(t - TIE))
        return values if self.limit is None else values * (t - TIE <= self.limit)

    def moments(self, points: Array) -> Array:
        """At each knot, the sum so far of the curve's drops times `points`: (B, knots)."""
        out = np.empty_like(self.values)
        _moments(points, self.offsets, self.values, out)
        return out

    @cached_property
    def intercepts(self) -> Array:
        """From knot k on, the curve's integral is ``intercepts[k] + values[k] * t``."""
        return self.moments(self.knots)

    @cached_property
    def squares(self) -> Array:
        return self.moments(self.knots**2)

    def area(self, t: Array, index: Array | None = None) -> Array:
        """The curve's integral up to `t`, from an arbitrary origin; `index` locates `t`."""
        t = t if self.limit is None else np.minimum(t, self.limit)
        index = self.locate(t) if index is None else index
        return self.read(self.intercepts, index) + self.read(self.values, index) * t

    def integrals(self, t: Array, rows: slice) -> Integrals:
        """The curves of some `rows` at `t`."""
        capped = t if self.limit is None else np.minimum(t, self.limit[rows])
        index = self.locate(capped, rows)
        value, intercept = self.read(self.values, index), self.read(self.intercepts, index)
        area = intercept + value * capped
        volume = ((area + intercept) * capped - self.read(self.squares, index)) / 2
        return Integrals(value * (capped == t), area, volume + area * (t - capped))

    def select(self, which: Array) -> Curves:
        """The curves of some weight vectors."""
        return self if len(which) == len(self.values) else replace(self, values=self.values[which])

    @property
    def last(self) -> Array:
        """The index of each row's last knot."""
        return self.offsets[self.window + 1] - 1


def flat_curves(n: int, count: int, limit: Array | None = None) -> Curves:
    """Curves that stay at 1 up to each row's limit."""
    offsets = np.arange(2)
    finder = new_finder(np.array([-np.inf]), offsets)
    return Curves(finder, offsets, np.ones((count, 1)), np.zeros(n, np.int32), limit)
