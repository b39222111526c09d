"""Finds a time among sorted knots in about one step, by a table over cells of equal width."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Array, Index
from ..base.compiled import inlined, unsigned
from ..base.linear import CHUNK
from ..base.loops import index_type

_CELLS_A_KNOT, _CELLS_IN_CACHE = 8, 160_000


class Finder(NamedTuple):
    """A lookup table that replaces most of a binary search among sorted knots."""

    knots: Array
    """Each window's times, after a leading -inf."""
    table: Array
    """Each window's last knot before each cell, and then its last of all, window after window."""
    cells: int
    origin: float
    scale: float
    """The cells in a unit of time. The first and the last cell take all that lies beyond."""


def new_finder(knots: Array, offsets: Array, quick: bool = True) -> Finder:
    """Window g has the knots ``offsets[g]:offsets[g + 1]``. Unless `quick`, it only bisects."""
    windows, some = offsets.size - 1, knots[:: knots.size // 1000 + 1]
    cells = min(_CELLS_A_KNOT * knots.size, max(_CELLS_IN_CACHE, knots.size)) // windows
    cells = cells if quick else 1
    some = some[some > -np.inf]
    low, high = np.quantile(some, [0.01, 0.99]) if some.size else (0.0, 0.0)
    scale = cells / (high - low) if high - low > 1e-100 else 1.0
    table = np.zeros(windows * (cells + 1), index_type(knots.size))
    for start in range(0, knots.size, CHUNK):
        part = knots[start : start + CHUNK]
        at = start + np.arange(part.size)
        place = np.clip((part - low) * scale, 0, cells - 1).astype(np.int64) + (part > -np.inf)
        table[place + (cells + 1) * (np.searchsorted(offsets, at, side="right") - 1)] = at
    np.maximum.accumulate(table, out=table)
    return Finder(knots, table, cells, float(low), float(scale))


@inlined
def cell_of(finder: Finder, window: Index, time: float) -> Index:
    """Return the table's index for `time`. It is apart from `find_in` so that it vectorises."""
    place, cells = (time - finder.origin) * finder.scale, finder.cells
    place = place if place > 0 else 0.0
    return window * (cells + 1) + np.int64(np.int32(place if place < cells - 1 else cells - 1.0))


@inlined
def find_in(finder: Finder, place: Index, time: float) -> Index:
    """The last knot that is at most `time`, whose cell is at `place`."""
    knots, table, cell = finder.knots, finder.table, unsigned(place)
    at, last = table[cell], table[cell + unsigned(1)]
    while last - at > 1:
        middle = (at + last + 1) >> 1
        passed = knots[unsigned(middle)] <= time
        at, last = middle if passed else at, last if passed else middle - 1
    # The usual last step has no branch for the processor to guess wrong.
    return unsigned(at + (last - at) * (knots[unsigned(last)] <= time))


@inlined
def find(finder: Finder, window: Index, time: float) -> Index:
    """The last knot of a window that is at most `time`."""
    return find_in(finder, cell_of(finder, window, time), time)
