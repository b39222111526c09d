"""Small array operations that the kernels share.

They are loops, because Numba takes seconds to compile a slice assignment or a NumPy call. Those
marked `vectorised` have a faster twin in `numba_internals`, which needs contiguous float arrays.
"""

from __future__ import annotations

import math

import numpy as np

from ..._types import Array, Index
from .compiled import empty, inlined, inner, kernel, leaf, unsigned, vectorised

WIDTH = 8
"""The floats in one vector instruction. Some arrays are padded to a multiple of this."""
BITS = 64


@vectorised
@inlined
def dot(first: Array, second: Array, n: Index) -> float:
    """Return ``first[:n] @ second[:n]``."""
    total = np.float64(0.0)
    for i in range(n):
        total += first[i] * second[i]
    return total


@vectorised
@leaf
def add(target: Array, factor: float, source: Array, n: Index) -> None:
    """Add ``factor * source[:n]`` to ``target[:n]``."""
    for i in range(n):
        target[i] += factor * source[i]


@vectorised
@leaf
def project(XT: Array, direction: Array, n: Index, out: Array) -> None:
    """Write ``direction @ XT[:, :n]`` to `out`."""
    for i in range(n):
        out[i] = 0.0
    for j in range(direction.size):
        factor = direction[j]
        for i in range(n):
            out[i] += factor * XT[j, i]


@vectorised
@leaf
def sum_rows(XT: Array, weights: Array, out: Array) -> None:
    """Write ``XT @ weights`` to `out`."""
    for j in range(XT.shape[0]):
        total = 0.0
        for i in range(XT.shape[1]):
            total += XT[j, i] * weights[i]
        out[j] = total


@vectorised
@inlined
def column_sums(matrix: Array, weights: Array, out: Array) -> None:
    """Write ``weights @ matrix`` to ``out[0]``, and each column's sum of squares to ``out[1]``.

    Both arrays have the same number of columns, a multiple of `WIDTH`.
    """
    for j in range(matrix.shape[1]):
        total = squares = 0.0
        for k in range(matrix.shape[0]):
            total += weights[k] * matrix[k, j]
            squares += matrix[k, j] * matrix[k, j]
        out[0, j], out[1, j] = total, squares


@vectorised
@inlined
def eliminate(matrix: Array, XT: Array, i: Index, column: Array) -> None:
    """Subtract ``outer(column, XT[:, i] @ matrix)`` from `matrix`, (p, a multiple of `WIDTH`)."""
    for j in range(matrix.shape[1]):
        fit = 0.0
        for k in range(matrix.shape[0]):
            fit += XT[k, i] * matrix[k, j]
        for k in range(matrix.shape[0]):
            matrix[k, j] -= column[k] * fit


@vectorised
@inlined
def fit_range(trials: Array, XT: Array, i: Index) -> tuple[float, float]:
    """Return the least and the greatest of ``XT[:, i] @ trials``, (p, a multiple of 2 `WIDTH`)."""
    lowest, highest = np.inf, -np.inf
    for k in range(trials.shape[1]):
        fit = 0.0
        for j in range(trials.shape[0]):
            fit += XT[j, i] * trials[j, k]
        lowest, highest = min(lowest, fit), max(highest, fit)
    return lowest, highest


@vectorised
@inlined
def add_positive_squares(
    totals: Array, weight: float, base: float, terms: Array, rows: Array, count: Index
) -> None:
    """Add ``weight * maximum(base + terms[rows[:count]].sum(axis=0), 0) ** 2`` to `totals`.

    `totals` is as long as a row of `terms`, a multiple of 2 `WIDTH`.
    """
    for k in range(totals.size):
        total = base
        for e in range(count):
            total += terms[unsigned(rows[e]), k]
        total = total if total > 0 else 0.0
        totals[k] += weight * total * total


@vectorised
@inlined
def as_bits(flags: Array, start: Index) -> int:
    """Return an integer whose bit k is set if the byte ``flags[start + k]`` is not 0."""
    bits = unsigned(0)
    for k in range(BITS):
        bits |= unsigned(flags[unsigned(start + k)] != 0) << unsigned(k)
    return bits


@vectorised
@inlined
def trailing_zeros(bits: int) -> int:
    """Return the position of the lowest set bit of an unsigned integer that is not 0."""
    below, count = (bits - unsigned(1)) & ~bits, unsigned(0)
    while below:  # LLVM turns this loop into one instruction
        below, count = below & (below - unsigned(1)), count + unsigned(1)
    return count


@leaf
def copy(source: Array, target: Array) -> None:
    """Write `source` to the start of `target`."""
    for i in range(source.size):
        target[i] = source[i]


@inner
def new_flags(n: Index) -> Array:
    """Allocate a byte for each of n rows, padded with zeros to a multiple of `BITS`."""
    flags = empty((n + BITS - 1) & -BITS, np.uint8)
    for i in range(n, flags.size):
        flags[i] = 0
    return flags


@leaf
def list_flagged(flags: Array, out: Array) -> Index:
    """Write the flagged rows' numbers to `out`, and return their count. Quick if they are few."""
    count = unsigned(0)
    for first in range(0, flags.size, BITS):
        bits = as_bits(flags, first)
        while bits:
            out[count] = first + np.int64(trailing_zeros(bits))
            count, bits = count + unsigned(1), bits & (bits - unsigned(1))
    return np.int64(count)


@inner
def gather(XT: Array, rows: Array, n: Index) -> Array:
    """Return ``XT[:, rows[:n]]`` for ascending `rows`, copied only if some are left out."""
    p, size = XT.shape
    if n == size:
        return XT
    part = empty((p, n))
    for j in range(p):
        for k in range(n):
            part[j, k] = XT[j, unsigned(rows[k])]
    return part


@inner
def pick(values: Array, rows: Array, n: Index) -> Array:
    """Return ``values[rows[:n]]`` for ascending `rows`, copied only if some are left out."""
    if n == values.size:
        return values
    part = empty(n, values.dtype)
    for k in range(n):
        part[k] = values[unsigned(rows[k])]
    return part


@kernel
def tally(picks: Array, counts: Array) -> None:
    """Add to ``counts[b, i]`` the number of times that i occurs in ``picks[b]``."""
    for b in range(picks.shape[0]):
        for k in range(picks.shape[1]):
            counts[b, picks[b, k]] += 1.0


def contiguous(values: Array | float, *shape: int) -> Array:
    """Broadcast `values` to a writable, contiguous float array, copying only if need be."""
    if isinstance(values, np.ndarray) and values.size == math.prod(shape):
        return np.require(values, float, ("C", "W")).reshape(shape)
    return np.array(np.broadcast_to(values, shape), dtype=float, order="C")


def index_type(size: int) -> type[np.signedinteger]:
    """Return int32 if that can index this many items, and else int64."""
    return np.int32 if size < 2**31 else np.int64
