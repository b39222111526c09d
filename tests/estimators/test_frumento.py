"""Both steps of frumento, against the equations as written and against Kaplan-Meier."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._estimators.first_step_effect import with_first_step
from censreg.simulate import design
from tests.helpers import sample
from tests.studies import STUDIES


def fitted(name, n, tau):
    res = censreg.fit(design(name).formula, design(name).sample(n), "frumento", tau=tau)
    estimator, rows = res._fit.estimator, res._fit.sample
    return estimator, rows, res._fit.beta, lambda t: estimator.first_step.fitted.probabilities(t)[0]


@pytest.mark.parametrize("name", ["visits", "current_status"])
def test_it_solves_the_equation_for_intervals(name):
    estimator, rows, beta, cdf = fitted(name, 400, 0.4)
    u = beta @ rows.XT
    inside = (cdf(u) - cdf(rows.low)) / (cdf(rows.high) - cdf(rows.low))
    terms = 0.4 - np.select([rows.high <= u, rows.low >= u], [1, 0], inside)
    assert_allclose(estimator.estimating_function(beta), terms, atol=1e-12)
    assert_allclose(rows.XT @ terms / rows.n, 0, atol=1e-3)  # its sampling error is 0.02


def test_it_solves_the_equation_for_delayed_entry():
    estimator, rows, beta, cdf = fitted("entry", 2000, 0.6)
    u, left = beta @ rows.XT, lambda t: 1 - np.minimum(cdf(t), 0.6)
    terms = (rows.entry <= u) * (1 - 0.4 / left(rows.entry))
    terms -= (rows.y <= u + 1e-10) * (1 - ~rows.event * 0.4 / left(rows.y))
    assert_allclose(estimator.estimating_function(beta), terms, atol=1e-12)
    assert_allclose(rows.XT @ terms, 0, atol=6)  # three rows lie on the fit


def test_rows_move_the_equations_through_the_first_step_as_a_refit_of_it_does():
    estimator, rows, beta, _ = fitted("entry", 6000, 0.6)
    step, terms = estimator.first_step, lambda laws: estimator.estimating_function(beta, laws)
    effect = with_first_step(step, terms) - rows.XT * terms(step.fitted)
    groups = [rows.y < np.quantile(rows.y, 0.3), ~rows.event, rows.event & (rows.XT[1] > 0)]
    refits = [
        rows.XT @ (terms(step.under(1 + 0.1 * g[None])) - terms(step.under(1 - 0.1 * g[None])))
        for g in groups
    ]
    expected = np.array(refits) / 0.2
    assert_allclose(np.array(groups) @ effect.T, expected, atol=0.1 * np.abs(expected).max())


@pytest.mark.parametrize("name", ["visits", "visits_skewed", "current_status", "entry"])
def test_it_recovers_each_quantile(name):
    fits = censreg.fit_quantiles(
        design(name).formula, design(name).sample(12_000), [0.3, 0.7], "frumento"
    )
    for tau, res in fits.items():
        assert_allclose(res.params, pd.Series(design(name).truth(tau)), atol=0.06)


def test_without_covariates_it_is_near_the_product_limit_quantile():
    frame = design("entry").sample(3000)
    times = np.sort(frame.stop[frame.event == 1])
    at_risk = [((frame.start < t) & (frame.stop >= t)).sum() for t in times]
    median = times[np.argmax(np.cumprod(1 - 1 / np.array(at_risk)) <= 0.5)]
    res = censreg.fit("Surv(log(start), log(stop), event) ~ 1", frame, "frumento")
    assert res.params.iloc[0] == pytest.approx(np.log(median), abs=0.01)


def test_a_wild_value_does_not_reach_the_first_step():
    frame = sample(300)
    highest = frame.y.where(frame.d == 1).idxmax()
    fits = [
        censreg.fit(
            "Surv(y, d) ~ x", frame.assign(y=frame.y.mask(frame.index == highest, far)), "frumento"
        )
        for far in (50, 1e5)
    ]
    assert_allclose(fits[0].params, fits[1].params, atol=1e-6)


@pytest.mark.parametrize("name", ["pbc", "lung", "bmt"])
def test_rare_levels_cost_no_replicates(name):
    assert len(STUDIES[name].fit("frumento", tau=0.25, n_boot=30).draws) == 30
