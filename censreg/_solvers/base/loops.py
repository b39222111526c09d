"""Small array operations that the kernels share."""

from __future__ import annotations

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..._types import Array, Index
from .allocation import empty
from .compiled import inlined, inner, kernel, leaf, unsigned
from .lanes import BITS, WIDTH, as_bits, load, multiply_add, repeat, store, total

_BLOCK = 4 * WIDTH


@inlined
def dot(first: Array, second: Array, n: Index) -> float:
    even = odd = repeat(0.0)  # two sums, so that neither waits for the other
    whole = n & -WIDTH
    for i in range(0, whole, WIDTH):
        even, odd = odd, multiply_add(load(first, i, WIDTH), load(second, i, WIDTH), even)
    even = multiply_add(load(first, whole, n - whole), load(second, whole, n - whole), even)
    return total(multiply_add(repeat(1.0), even, odd))


@leaf
def add(target: Array, factor: float, source: Array, n: Index) -> None:
    factors, whole = repeat(factor), n & -WIDTH
    for i in range(0, whole, WIDTH):
        sums = multiply_add(factors, load(source, i, WIDTH), load(target, i, WIDTH))
        store(target, i, WIDTH, sums)
    rest = n - whole
    sums = multiply_add(factors, load(source, whole, rest), load(target, whole, rest))
    store(target, whole, rest, sums)


@leaf
def project(XT: Array, direction: Array, n: Index, out: Array) -> None:
    """Write ``direction @ XT[:, :n]`` to `out`."""
    size, whole = XT.shape[1], n & -_BLOCK
    for i in range(0, whole, _BLOCK):
        a = b = c = d = repeat(0.0)
        for j in range(direction.size):
            factors, at = repeat(direction[j]), j * size + i
            a = multiply_add(factors, load(XT, at, WIDTH), a)
            b = multiply_add(factors, load(XT, at + WIDTH, WIDTH), b)
            c = multiply_add(factors, load(XT, at + 2 * WIDTH, WIDTH), c)
            d = multiply_add(factors, load(XT, at + 3 * WIDTH, WIDTH), d)
        store(out, i, WIDTH, a)
        store(out, i + WIDTH, WIDTH, b)
        store(out, i + 2 * WIDTH, WIDTH, c)
        store(out, i + 3 * WIDTH, WIDTH, d)
    for i in range(whole, n, WIDTH):
        a = repeat(0.0)
        for j in range(direction.size):
            a = multiply_add(repeat(direction[j]), load(XT, j * size + i, n - i), a)
        store(out, i, n - i, a)


@leaf
def sum_rows(XT: Array, weights: Array, out: Array) -> None:
    """Write ``XT @ weights`` to `out`. Four sums at a time share the weights' loads."""
    p, n = XT.shape
    whole, rest = n & -WIDTH, n & (WIDTH - 1)
    for j in range(0, p, 4):
        k, m, q = min(j + 1, p - 1), min(j + 2, p - 1), min(j + 3, p - 1)
        a = b = c = d = repeat(0.0)
        for i in range(0, whole, WIDTH):
            factors = load(weights, i, WIDTH)
            a = multiply_add(factors, load(XT, j * n + i, WIDTH), a)
            b = multiply_add(factors, load(XT, k * n + i, WIDTH), b)
            c = multiply_add(factors, load(XT, m * n + i, WIDTH), c)
            d = multiply_add(factors, load(XT, q * n + i, WIDTH), d)
        factors = load(weights, whole, rest)
        out[j] = total(multiply_add(factors, load(XT, j * n + whole, rest), a))
        out[k] = total(multiply_add(factors, load(XT, k * n + whole, rest), b))
        out[m] = total(multiply_add(factors, load(XT, m * n + whole, rest), c))
        out[q] = total(multiply_add(factors, load(XT, q * n + whole, rest), d))


@leaf
def copy(source: Array, target: Array) -> None:
    """A loop, because Numba takes seconds to compile a slice assignment."""
    for i in range(source.size):
        target[i] = source[i]


@inner
def new_flags(n: Index) -> Array:
    """A byte for each of n rows, and then zeros up to a whole number of `BITS`."""
    flags = empty((n + BITS - 1) & -BITS, np.uint8)
    for i in range(n, flags.size):
        flags[i] = 0
    return flags


@leaf
def list_flagged(flags: Array, out: Array) -> Index:
    """List the flagged rows in `out`. Quick where they are few."""
    count = unsigned(0)
    for first in range(0, flags.size, BITS):
        bits = as_bits(flags, first)
        while bits:
            out[count] = first + np.int64(trailing_zeros(bits))
            count, bits = count + unsigned(1), bits & (bits - unsigned(1))
    return np.int64(count)


@inner
def gather(XT: Array, rows: Array, n: Index) -> Array:
    """The design of the first n `rows`, copied only if some are left out."""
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
    """The values of the first n `rows`, copied only if some are left out."""
    if n == values.size:
        return values
    part = empty(n, values.dtype)
    for k in range(n):
        part[k] = values[unsigned(rows[k])]
    return part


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
