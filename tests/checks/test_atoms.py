"""Responses of which many rows share one value, under the methods that need a continuous one."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from tests.helpers import sample, text

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning")


def draw(times, n=2000):
    """`times` makes the response from a uniform rank, a covariate and a group."""
    rng = np.random.default_rng(0)
    x, g, limit = rng.uniform(-1, 1, n), rng.integers(2, size=n), rng.uniform(0, 25, n)
    t = times(rng.uniform(size=n), x, g)
    return pd.DataFrame({"x": x, "g": g, "y": np.minimum(t, limit), "d": t <= limit})


def mostly_zero(rank, x, g):
    """The median is 0 for every row."""
    return np.ceil(10 * np.maximum(rank - 0.62 + 0.1 * x, 0))


def a_third_zero(rank, x, g):
    """The median is 1.5 + g."""
    return 10 * np.maximum(rank - 0.35, 0) + g


@pytest.mark.parametrize("method", ["peng_huang", "khan_tamer", "ying"])
def test_a_median_on_an_atom_gets_no_slope_without_a_doubt(method):
    res = censreg.fit("Surv(y, d) ~ x", draw(mostly_zero, 600), method, n_boot=50)
    assert res.params.x > 0.2
    assert "ties" in res.doubts.x
    remedy = "portnoy" if method == "peng_huang" else "rclad"
    assert f"Use method={remedy!r}" in text(res.summary())
    followed = censreg.fit("Surv(y, d) ~ x", draw(mostly_zero, 600), remedy)
    assert_allclose(followed.params, 0, atol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("method", "name"), [("peng_huang", "Intercept"), ("yang", "g")])
def test_an_atom_below_the_median_marks_what_it_moves(method, name, sign):
    frame, truth = draw(a_third_zero, 8000), sign * pd.Series({"Intercept": 1.5, "g": 1})
    formula = "Surv(y, d) ~ g" if sign > 0 else "Surv(-y, d, type='left') ~ g"
    res = censreg.fit(formula, frame, method, n_boot=100)
    assert abs(res.params - truth)[name] > 2 * res.bse[name]
    assert res.doubts[name].startswith("ties")
    assert pickle.loads(pickle.dumps(res)).doubts[name].startswith("ties")

    followed = censreg.fit(formula, frame, "portnoy", n_boot=100)
    assert (followed.doubts == "").all()
    assert (abs(followed.params - truth) < 2.5 * followed.bse).all()


def test_the_advice_keeps_the_quantile():
    frame = draw(lambda rank, x, g: 10 * np.maximum(rank - 0.35, 0) * (1 + 2 * g), 4000)
    res = censreg.fit("Surv(y, d) ~ g", frame, "peng_huang", tau=0.45, n_boot=100)
    advised = res.diagnose().refit()
    assert (advised.method, advised.tau) == ("portnoy", 0.45)


def test_repeats_are_an_atom_and_an_estimate_without_an_error_is_warned_of():
    """The hazard at 0 is 0.68, short of log 2, although 68% of the rows lie there."""
    table = pd.DataFrame({"y": [0, 1, 2], "n": [68_000, 22_000, 10_000]})
    res = censreg.fit("Surv(y) ~ 1", table, "peng_huang", freq_weights="n", n_boot=50)
    with pytest.warns(censreg.CensregWarning, match="Ties also bias.*portnoy"):
        res.summary()
    assert res.params.Intercept == pytest.approx(1)
    followed = censreg.fit("Surv(y) ~ 1", table, "portnoy", freq_weights="n")
    assert followed.params.Intercept == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("method", ["peng_huang", "yang", "ying"])
def test_rounding_beside_a_continuous_covariate_is_no_atom(method):
    frame = sample(400).assign(y=lambda f: (2 * f.y).round() / 2)
    res = censreg.fit("Surv(y, d) ~ x + g", frame, method, n_boot=50)
    assert not res.doubts.str.contains("ties").any()


def test_frumento_on_whole_numbers_is_warned_of_where_it_leaves_kaplan_meier():
    """The 0.6 quantiles are the ceilings of 5 and 7 times log(2.5): 5 and 7."""
    rng, n = np.random.default_rng(2), 30_000
    g = rng.binomial(1, 0.5, n)
    t, limit = np.ceil(rng.exponential(5 + 2 * g)), rng.integers(1, 11, n)
    frame = pd.DataFrame({"g": g, "y": np.minimum(t, limit), "d": t <= limit})
    res = censreg.fit("Surv(y, d) ~ g", frame, "frumento", tau=0.6, n_boot=20)
    assert res.params.g == pytest.approx(1)
    assert "Ties also bias" in text(res.summary())
    assert_allclose(censreg.fit("Surv(y, d) ~ g", frame, "portnoy", tau=0.6).params, [5, 2])
