"""The triangular factor, on either side of where it changes its way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._solvers.base.linear import triangular_factor
from tests.helpers import sample


@pytest.mark.parametrize("apart", [1, 0.06, 0.03, 1e-4, 1e-6])
@pytest.mark.parametrize("unit", [1, 1e-170, 1e170])
def test_it_whitens_columns_however_alike_or_large(apart, unit):
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(9000, 3)), rng.uniform(0, 2, 9000)
    X[:, 2] = X[:, 1] + apart * X[:, 2]
    X[:, 0] *= unit
    shift = np.array([0, 0.5, 0.5])
    white = X @ np.linalg.inv(triangular_factor(X + shift, shift, weights))
    assert_allclose(white.T * weights @ white / 9000, np.eye(3), atol=1e-12 / apart**0.6)


@pytest.mark.parametrize("event", [0, 1])
@pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
def test_a_rare_level_among_many_rows_is_set_aside_only_without_events(event):
    frame = sample(110_000).assign(rare=lambda f: 1.0 * (f.index < 8))
    frame.loc[:7, "d"] = event
    res = censreg.fit("Surv(y, d) ~ x + rare", frame, "tobit")
    assert np.isfinite(res.bse["rare"]) == event
