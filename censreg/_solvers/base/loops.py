"""Small array operations that the kernels share."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._types import Array, Index
from .compiled import inlined, inner, kernel, leaf, unsigned


@leaf
def dot(first: Array, second: Array, n: Index) -> float:
    total = 0.0
    for i in range(n):
        total += first[i] * second[i]
    return total


@leaf
def add(target: Array, factor: float, source: Array, n: Index) -> None:
    for i in range(n):
        target[i] += factor * source[i]


@leaf
def project(XT: Array, direction: Array, n: Index, out: Array) -> None:
    """Write ``direction @ XT[:, :n]`` to `out`."""
    for i in range(n):
        out[i] = 0.0
    last = direction.size - 1
    for j in range(0, last + 1, 4):  # four columns a pass, since `out` costs more than they do
        k, m, q = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        a, b, c, d = (
            direction[j],
            direction[k] * (k > j),
            direction[m] * (m > k),
            direction[q] * (q > m),
        )
        w, x, y, z = XT[j], XT[k], XT[m], XT[q]
        for i in range(n):
            out[i] += a * w[i] + b * x[i] + c * y[i] + d * z[i]


@leaf
def copy(source: Array, target: Array) -> None:
    """A loop, because Numba takes seconds to compile a slice assignment."""
    for i in range(source.size):
        target[i] = source[i]


class Flags(NamedTuple):
    """A byte for each row, padded with zeros; and the same bytes, eight at a time."""

    rows: Array
    words: Array


@inlined
def new_flags(n: int) -> Flags:
    words = np.empty(n // 8 + 1, np.uint64)
    words[n // 8] = 0
    return Flags(words.view(np.uint8), words)


@leaf
def list_flagged(flags: Flags, out: Array) -> Index:
    """List the flagged rows in `out`, which has room for one more. Quick where they are few."""
    count = unsigned(0)
    for word in range(flags.words.size):
        if flags.words[word]:
            for i in range(8):
                out[count] = 8 * word + i
                count += flags.rows[unsigned(8 * word + i)]
    return np.int64(count)


@inner
def gather(XT: Array, rows: Array, n: Index) -> tuple[Array, Array]:
    """The design of the first n `rows`, copied only if some are left out, and 1 / their norms."""
    p, size = XT.shape
    part = XT if n == size else np.empty((p, n))
    nearness = np.empty(n, np.float32)
    for k in range(n):
        total = 1e-60
        for j in range(p):
            value = XT[j, unsigned(rows[k])]
            total += value * value
            if n < size:
                part[j, k] = value
        nearness[k] = 1 / np.sqrt(total)
    return part, nearness


@kernel
def tally(picks: Array, counts: Array) -> None:
    """Count each row's `picks` into that row of `counts`."""
    for b in range(picks.shape[0]):
        for k in range(picks.shape[1]):
            counts[b, picks[b, k]] += 1.0


def spread(values: Array | float, *shape: int) -> Array:
    """A writable, contiguous float array of this shape; copied only if `values` is not one."""
    if isinstance(values, np.ndarray) and values.size == math.prod(shape):
        return np.require(values, float, ("C", "W")).reshape(shape)
    return np.array(np.broadcast_to(values, shape), dtype=float, order="C")


def index_type(size: int) -> type[np.signedinteger]:
    """The narrower type, where it is enough to index this many items."""
    return np.int32 if size < 2**31 else np.int64
