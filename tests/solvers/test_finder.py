"""The table that finds a time among knots, against NumPy's binary search."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from censreg._solvers.base.compiled import kernel
from censreg._solvers.product_limits.finder import find, new_finder

KNOTS = {
    "even": lambda rng, size: rng.uniform(size=size),
    "far outliers": lambda rng, size: rng.standard_cauchy(size) ** 3,
    "crowded": lambda rng, size: rng.integers(3, size=size) + 1e-9 * rng.uniform(size=size),
    "one value": lambda rng, size: np.ones(size),
}


@kernel
def find_all(finder, window, times, out):
    for i in range(times.size):
        out[i] = find(finder, window[i], times[i])


@pytest.mark.parametrize("kind", KNOTS)
@pytest.mark.parametrize("sizes", [[500], [0], [40, 0, 1, 300]])
def test_it_finds_the_last_knot_of_the_rows_window(kind, sizes):
    rng = np.random.default_rng(0)
    windows = [np.r_[-np.inf, np.unique(KNOTS[kind](rng, size))] for size in sizes]
    knots, offsets = np.concatenate(windows), np.cumsum([0, *map(len, windows)])
    times = np.r_[knots, np.nextafter(knots, -np.inf), KNOTS[kind](rng, 500), -1e300, np.inf]
    window, found = rng.integers(len(sizes), size=times.size), np.empty(times.size, np.int64)
    find_all(new_finder(knots, offsets), window, times, found)
    expected = [
        offsets[g] + np.searchsorted(windows[g], time, side="right") - 1
        for g, time in zip(window, times, strict=True)
    ]
    assert_array_equal(found, expected)
