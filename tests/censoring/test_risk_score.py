"""RiskScore."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._censoring.risk_score import cox
from censreg.simulate import run
from tests.helpers import refused, sample
from tests.studies.replays import replay

TAKE_IT = censreg.methods().query("options.str.contains('censoring')").index


def test_the_score_is_coxs_with_tied_events_out_of_the_risk_set():
    from statsmodels.duration.hazard_regression import PHReg

    frame = sample(200, ties=True).sort_values(["y", "d"], ascending=[True, False])
    X, censored = frame[["x", "g", "z"]].to_numpy(), frame.d.to_numpy() == 0
    theirs = PHReg(10 + frame.y + 0.01 * censored, X, censored, ties="breslow").fit().params
    assert_allclose(
        cox(X.T.copy(), frame.y.to_numpy(), censored, np.ones(200), 0), theirs, atol=1e-6
    )


def test_it_removes_the_bias_of_staggered_entry():
    chosen = replay("staggered entry")
    recipes = {"pooled": {}, "score": {"censoring": censreg.RiskScore()}}
    table = run(chosen.plan("rclad")[0], recipes, 1000, 30, n_jobs=1).xs("year", level=1)
    bias = table["bias"].abs() / np.sqrt(table["variance"])
    assert bias["pooled"] > 1.5
    assert bias["score"] < 0.6


@pytest.mark.parametrize("method", TAKE_IT)
def test_every_method_that_takes_a_model_takes_it(method):
    frame = sample(1500).assign(
        c=lambda f: 2.5 + f.x + 2 * np.random.default_rng(1).normal(size=1500)
    )
    frame = frame.assign(y=np.minimum(frame.t, frame.c), d=frame.t <= frame.c)
    res = censreg.fit("Surv(y, d) ~ x + g + z", frame, method, censoring=censreg.RiskScore())
    assert_allclose(res.params, [1, 1, -0.5, 0], atol=0.25)


def test_named_variables_need_not_be_in_the_formula():
    frame = sample(300).assign(site=lambda f: np.where(f.g, "a", "b"))
    default = censreg.fit("Surv(y, d) ~ x + site", frame, "stute", censoring=censreg.RiskScore())
    named = censreg.fit(
        "Surv(y, d) ~ x + site", frame, "stute", censoring=censreg.RiskScore("g", "x")
    )
    assert_allclose(named.params, default.params)
    with refused("no column 'year'"):
        censreg.fit("Surv(y, d) ~ x", frame, censoring=censreg.RiskScore("year"))


def test_without_a_score_it_is_the_pooled_estimate():
    for formula in ("Surv(y, d) ~ 1", "Surv(t) ~ x"):
        fits = [censreg.fit(formula, sample(), censoring=m) for m in (censreg.RiskScore(), None)]
        assert_allclose(fits[0].params, fits[1].params)


@pytest.mark.parametrize("n", [500, 20_000])
def test_its_windows_hold_a_few_pairs_a_row(n):
    res = censreg.fit("Surv(y, d) ~ x + z", sample(n), "stute", censoring=censreg.RiskScore())
    assert res._fit.estimator.censoring.size <= 4 * n
