"""The Kaplan-Meier estimator in windows of weighted rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..base.compiled import kernel, unsigned
from .curves import Curves
from .finder import new_finder


@kernel
def _last_present(starts: Array, rows: Array, weights: Array, out: Array) -> None:
    for b in range(weights.shape[0]):
        for g in range(starts.size - 1):
            e = starts[g + 1] - 1
            while e >= starts[g] and weights[b, rows[e]] == 0:
                e -= 1
            out[b, g] = rows[e] if e >= starts[g] else 0


@dataclass(frozen=True)
class Windows:
    """Sets of weighted rows, in compressed form. Within a window rows keep their sorted order."""

    starts: Array
    """Window g has the entries ``starts[g]:starts[g + 1]``; none is empty."""
    rows: Array
    kernel: Array
    window: Array
    """The window whose curve each row uses."""

    def last_rows(self, weights: Array) -> Array:
        """Each window's last row that has any weight, or else row 0: (B, windows)."""
        out = np.tile(self.rows[self.starts[1:] - 1], (len(weights), 1))
        if not weights.all():
            _last_present(self.starts, self.rows, weights, out)
        return out


class _Entries(NamedTuple):
    """As in `Windows` and `ProductLimit`; all but `starts` have one item for each entry."""

    starts: Array
    rows: Array
    kernel: Array
    hit: Array
    new: Array


@kernel
def _product_limit(entries: _Entries, offsets: Array, weights: Array, out: Array) -> None:
    starts, rows, kernel_weights, hit, new = entries
    for b in range(weights.shape[0]):
        for g in range(offsets.size - 1):
            at_risk = staying = 0.0  # summed from the top, so that an emptied risk set is exactly 0
            k = offsets[g + 1] - 1
            for back in range(starts[g + 1] - starts[g]):
                e = unsigned(starts[g + 1] - 1 - back)
                at_risk += weights[b, unsigned(rows[e])] * kernel_weights[e]
                out[b, unsigned(k)] = staying / at_risk if at_risk > 0 else 1.0
                staying = max(staying, at_risk * (new[e] | (not hit[e])))
                k -= new[e]
            out[b, offsets[g]] = survivor = 1.0
            for at in range(unsigned(offsets[g] + 1), unsigned(offsets[g + 1])):
                out[b, at] = survivor = survivor * out[b, at]


def _same_as_last(values: Array) -> Array:
    return np.asarray(values[1:] == values[:-1])


class ProductLimit:
    """The Kaplan-Meier estimator in each window, prepared once for any row weights.

    It estimates the survivor function of the times that `occurs` marks. Rows are sorted with
    events first among ties, so events have left the risk set when tied censorings count.
    Curves that are only walked along, not `looked_up`, are spared a table as long as their knots.
    """

    def __init__(self, windows: Windows, y: Array, occurs: Array, looked_up: bool = True) -> None:
        self.windows, first = windows, windows.starts[:-1]
        self.hit, tied = occurs[windows.rows], _same_as_last(y[windows.rows])
        self.new = self.hit.copy()
        """Which entries are the first to occur at their time, and so make a knot."""
        self.new[1:] &= ~(self.hit[:-1] & tied)
        self.new[first] = self.hit[first]
        before = np.searchsorted(np.flatnonzero(self.new), windows.starts)
        self.offsets = before + np.arange(before.size)
        self.knots = np.insert(y[windows.rows[self.new]], before[:-1], -np.inf)
        self.finder = new_finder(self.knots, self.offsets, looked_up)

    def slots(self) -> Array:
        """For each entry, the last knot at which it is at risk."""
        sizes = np.diff(self.windows.starts)
        return np.cumsum(self.new) + np.repeat(np.arange(sizes.size), sizes)

    def __call__(self, weights: Array) -> Curves:
        values, windows = np.empty((len(weights), self.knots.size)), self.windows
        entries = _Entries(windows.starts, windows.rows, windows.kernel, self.hit, self.new)
        _product_limit(entries, self.offsets, weights, values)
        return Curves(self.finder, self.offsets, values, windows.window)
