"""The kernels' small loops against NumPy, at every length that their lanes treat differently."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from censreg._solvers.base.compiled import empty, kernel
from censreg._solvers.base.loops import add, dot, list_flagged, new_flags, project, sum_rows

PAIR = np.dtype([("first", float), ("second", float)])


@kernel
def run(XT, direction, n, sums, fits):
    add(sums, direction[0], XT[0], n)
    project(XT, direction, n, fits)
    return dot(XT[0], XT[-1], n)


@kernel
def listed(marks, out):
    flags = new_flags(marks.size)
    for i in range(marks.size):
        flags[i] = marks[i]
    return list_flagged(flags, out)


@pytest.mark.parametrize("p", [1, 3, 16, 17, 40])
def test_sums_use_the_first_n_items_and_touch_no_others(p):
    rng = np.random.default_rng(p)
    for n in range(75):
        XT, direction, start = rng.normal(size=(p, 80)), rng.normal(size=p), rng.normal(size=80)
        XT[:, n:], (sums, fits) = np.nan, np.tile(start, (2, 1))
        assert run(XT, direction, n, sums, fits) == pytest.approx(XT[0, :n] @ XT[-1, :n])
        assert_allclose(sums, np.r_[start[:n] + direction[0] * XT[0, :n], start[n:]])
        assert_allclose(fits, np.r_[direction @ XT[:, :n], start[n:]])


@kernel
def summed(XT, weights, out):
    sum_rows(XT, weights, out)


@pytest.mark.parametrize("p", [1, 2, 3, 4, 5, 15])
def test_weighted_rows_are_summed_without_the_spare_weight(p):
    rng = np.random.default_rng(p)
    for n in range(35):
        XT, weights, out = rng.normal(size=(p, n)), rng.normal(size=n), np.full(p + 1, 7.0)
        summed(XT, np.r_[weights, np.nan], out)
        assert_allclose(out, np.r_[XT @ weights, 7.0])


@pytest.mark.parametrize("share", [0, 0.1, 1])
def test_flagged_rows_are_listed_in_order(share):
    for n in range(140):
        marks, out = np.random.default_rng(n).random(n) < share, np.empty(n, np.int32)
        assert_array_equal(out[: listed(marks, out)], np.flatnonzero(marks))


@kernel
def allocated(rows, columns):
    table = empty((rows, columns), np.int32)
    for i in range(rows):
        for j in range(columns):
            table[i, j] = 10 * i + j
    return table, empty(np.uint32(rows)), empty((2, columns), PAIR)


@pytest.mark.parametrize("rows", [0, 1, 7])
def test_new_arrays_are_laid_out_as_numpy_does(rows):
    table, line, records = allocated(rows, 3)
    assert_array_equal(table, 10 * np.arange(rows)[:, None] + np.arange(3))
    assert (table.dtype, line.dtype, line.shape) == (np.int32, float, (rows,))
    assert (records.dtype, records.strides) == (PAIR, np.empty((2, 3), PAIR).strides)


def test_an_array_that_is_too_large_is_an_error():
    with pytest.raises(MemoryError):
        allocated(2**40, 2**15)
