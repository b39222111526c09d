"""`frumento` where the spread grows in proportion to a skewed covariate, against its first step."""

import numpy as np
import pandas as pd
import pytest

import censreg

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning")


def costs(seed, n, base, follow_up):
    """The median is base + x."""
    rng = np.random.default_rng(seed)
    x, z = rng.lognormal(0, 1, n), rng.integers(0, 2, n)
    cost, limit = (base + x) * rng.lognormal(0, 0.7, n), rng.exponential(follow_up, n)
    return pd.DataFrame({"x": x, "z": z, "y": np.minimum(cost, limit), "d": cost <= limit})


@pytest.mark.parametrize("seed", range(4))
def test_an_astronomical_scale_in_one_row_costs_the_solver_no_digits(seed):
    frame = costs(seed, 20_000, 0, 30)
    frame.loc[0, ["x", "y", "d"]] = 200, 200, True
    fit = censreg.fit("Surv(y, d) ~ x + z", frame, "frumento")._fit
    assert fit.params == pytest.approx([0, 1, 0], abs=0.15)
    terms = fit.sample.XT * fit.estimator.estimating_function(fit.beta)
    assert (np.abs(terms.sum(axis=1)) <= 3 * np.abs(fit.sample.XT).max(axis=1)).all()


def test_the_bias_is_marked_and_the_remedies_work():
    frame = costs(0, 10_000, 1, 8)
    res = censreg.fit("Surv(y, d) ~ x + z", frame, "frumento", n_boot=40)
    assert res.params.x - 1 > 3 * res.bse.x
    assert "distribution: the first step does not fit" in res.doubts.x
    logged = censreg.fit("Surv(log(y), d) ~ log(1 + x) + z", frame, "frumento", n_boot=40)
    assert (logged.doubts == "").all()
    assert abs(logged.params.iloc[1] - 1) < 2.5 * logged.bse.iloc[1]
