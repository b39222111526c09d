"""Counting the rows behind a combination, against the definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from censreg._support import Support


@pytest.mark.parametrize("n", [40, 600, 50_000])
@pytest.mark.parametrize("weighted", [False, True])
def test_bounds_on_the_leverage_change_no_count(n, weighted):
    rng = np.random.default_rng(n)
    X = np.column_stack([np.ones(n), rng.normal(size=n), np.arange(n) < 12, np.arange(n) % 2])
    XT = np.sqrt(n) * np.linalg.qr(X)[0].T
    mass = (rng.lognormal(size=n) if weighted else 1.0) * (np.arange(n) % 5 > 0)
    combinations = np.vstack([np.linalg.pinv(X) @ XT.T, rng.normal(size=(20, 4))])
    inverse = np.linalg.inv(XT * mass @ XT.T)
    shares, leverage = combinations @ inverse @ XT * mass, (XT * (inverse @ XT)).sum(axis=0) * mass
    rows = (shares**2).sum(axis=1) ** 2 / (shares**4).sum(axis=1)

    for count in (1.5, 3, 6, 12, 30):
        assert_array_equal(Support(XT, mass).fewer(combinations, count), rows < count)
        assert_array_equal(Support(XT, mass).over(1 / count), np.flatnonzero(leverage > 1 / count))
    assert_allclose(Support(XT, mass).rows(combinations)[rows < 20], rows[rows < 20], rtol=0.02)
