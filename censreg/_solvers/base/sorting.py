"""Sorting by buckets. In kernels, Numba's own sort is far slower, and NumPy's needs the GIL."""

from __future__ import annotations

import numpy as np

from ..._types import Array, Index
from .compiled import empty, inner, leaf, unsigned

_FEW, _BUCKETS = 24, 2048
_FAR, _FEW_FAR = 12, 1 / 16
"""Keys are nearly sorted if under this share exceed the one that stands so many places later."""
_MOST_TURNS, _FEW_SWAPS = 24, 1 / 32
_MANY_ROWS = 100_000


@leaf
def insert(keys: Array, order: Array, n: Index, budget: float) -> bool:
    """Insertion sort, which gives up once it has made over `budget` moves for each key passed."""
    moves = 0
    for k in range(1, n):
        key, row, at = keys[unsigned(k)], order[unsigned(k)], k
        if not keys[unsigned(k - 1)] > key:
            continue
        while at > 0 and keys[unsigned(at - 1)] > key:
            keys[unsigned(at)], order[unsigned(at)] = (
                keys[unsigned(at - 1)],
                order[unsigned(at - 1)],
            )
            at -= 1
        keys[unsigned(at)], order[unsigned(at)] = key, row
        moves += k - at
        if moves > budget * (k + _FEW):
            return False
    return True


@leaf
def _swap_neighbours(keys: Array, order: Array, n: Index) -> None:
    """Mend most of a slight disorder. Unlike `insert`, this has no branch to guess wrong."""
    for turn in range(_MOST_TURNS):
        swaps, first = 0, turn & 1
        for pair in range((n - first) >> 1):
            a, b = unsigned(first + 2 * pair), unsigned(first + 2 * pair + 1)
            low, high, one, other = keys[a], keys[b], order[a], order[b]
            wrong = low > high
            keys[a], keys[b] = high if wrong else low, low if wrong else high
            order[a], order[b] = other if wrong else one, one if wrong else other
            swaps += wrong
        if swaps <= _FEW_SWAPS * n:
            break


@inner
def sort(keys: Array, order: Array, n: Index) -> None:
    """Sort the first n `keys`, and `order` along with them. Nearly sorted keys cost a few passes.

    Others are dealt into buckets of equal width, and full buckets again, until they are so.
    """
    far = 0
    for i in range(n - _FAR):
        far += keys[unsigned(i)] > keys[unsigned(i + _FAR)]
    if far <= _FEW_FAR * n:
        _swap_neighbours(keys, order, n)
        if insert(keys, order, n, 2.0):
            return
    old_keys, old_order, bucket = empty(n), empty(n, np.int64), empty(n, np.int32)
    heads, stack = empty(_BUCKETS, np.int64), empty(2 * (n // _FEW + 1), np.int64)
    stack[0], stack[1], top = 0, n, 2
    while top > 0:
        top -= 2
        start, stop = stack[top], stack[top + 1]
        low = high = keys[start]
        for k in range(unsigned(start), unsigned(stop)):
            old_keys[k], old_order[k] = keys[k], order[k]
            low, high = keys[k] if keys[k] < low else low, keys[k] if keys[k] > high else high
        count = stop - start if stop - start < _BUCKETS else _BUCKETS
        scale = (count - 0.5) / (high - low)
        if not 0 < scale < np.inf:
            continue
        for g in range(count):
            heads[g] = 0
        for k in range(unsigned(start), unsigned(stop)):
            place = (keys[k] - low) * scale
            bucket[k] = place if 0 < place < count else 0  # NaN, too, stays within bounds
            heads[unsigned(bucket[k])] += 1
        end = start
        for g in range(count):
            heads[g], end = end, end + heads[g]
            if end - heads[g] > _FEW:
                stack[top], stack[top + 1], top = heads[g], end, top + 2
        for k in range(unsigned(start), unsigned(stop)):
            at = unsigned(heads[unsigned(bucket[k])])
            keys[at], order[at] = old_keys[k], old_order[k]
            heads[unsigned(bucket[k])] += 1
    _swap_neighbours(keys, order, n)
    insert(keys, order, n, np.inf)


def ascending(values: Array) -> Array:
    """As `np.argsort`. Many values are first dealt into buckets, which NumPy does in one pass."""
    if values.size > _MANY_ROWS:
        low, high = np.quantile(values[:: values.size // 2000], [0.001, 0.999], method="nearest")
        if 0 < high - low < np.inf:
            shares = (np.clip(values, low, high) - low) / (high - low)
            order = np.argsort((shares * 65_535).astype(np.uint16), kind="stable")
            return order[np.argsort(values[order], kind="stable")]
    return np.argsort(values)
