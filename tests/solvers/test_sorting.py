"""The sort that kernels use, against NumPy's."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from censreg._solvers.base.sorting import ascending, sort

KEYS = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "tied": lambda rng, n: rng.integers(4, size=n) / 3,
    "constant": lambda rng, n: np.ones(n),
    "reversed": lambda rng, n: -np.arange(float(n)),
    "nearly sorted": lambda rng, n: np.arange(n) + rng.normal(0, 2, n),
    "every magnitude": lambda rng, n: rng.choice([-1, 1], n) * 10 ** rng.uniform(-320, 300, n),
    "last bits": lambda rng, n: 1 + rng.integers(50, size=n) * 2.0**-52,
    "infinite": lambda rng, n: rng.choice([-np.inf, np.inf, 0.5, 1.5], n),
}


@numba.njit
def sort_first(keys, order, n):
    sort(keys, order, n)


@pytest.mark.parametrize("kind", KEYS)
def test_it_sorts_the_first_keys_and_leaves_the_rest(kind):
    rng = np.random.default_rng(0)
    for n in (0, 1, 2, 25, 26, 300, 2049, 20_000):
        given = KEYS[kind](rng, n + 3)
        keys, order = given.copy(), np.arange(n + 3)
        sort_first(keys, order, n)
        assert_array_equal(keys, np.r_[np.sort(given[:n]), given[n:]])
        assert_array_equal(order[:n], np.argsort(given[:n], kind="stable"))


def test_missing_keys_lose_no_rows():
    keys, order = np.random.default_rng(0).standard_normal(500), np.arange(500)
    keys[3::7] = np.nan
    sort_first(keys, order, 500)
    assert_array_equal(np.sort(order), np.arange(500))


@pytest.mark.parametrize("kind", KEYS)
def test_many_values_are_put_in_order(kind):
    values = KEYS[kind](np.random.default_rng(0), 120_000)
    order = ascending(values)
    assert_array_equal(values[order], np.sort(values))
    assert np.bincount(order).max() == 1
