"""Skewed errors, under the methods that need symmetric ones."""

import numpy as np
import pandas as pd
import pytest

import censreg
from tests.helpers import text

CALLS = [("Censored(spent, left=0) ~ x", "scls"), ("Surv(y, d) ~ x", "rstls")]


def spending(skewed, seed=0, n=2000):
    """The median is 0.3 + x."""
    rng = np.random.default_rng(seed)
    x, c = rng.normal(size=n), rng.uniform(-2, 4, n)
    t = 0.3 + x + (rng.exponential(size=n) - np.log(2) if skewed else rng.standard_t(5, n))
    return pd.DataFrame({"x": x, "t": t, "spent": t.clip(0), "y": np.minimum(t, c), "d": t <= c})


@pytest.mark.parametrize(("formula", "method"), CALLS)
def test_the_biased_fit_is_marked_and_the_advice_finds_the_true_one(formula, method):
    res = censreg.fit(formula, spending(True), method, n_boot=60)
    missed = abs(res.params - [0.3, 1]) > 2 * res.bse
    assert missed.any()
    assert res.doubts[missed].str.startswith("distribution: the errors are not symmetric").all()
    diagnosis = res.diagnose()
    assert diagnosis.checks.loc["distribution", ["found", "matters"]].all()
    advised = diagnosis.refit()
    assert f"Use method={advised.method!r}" in text(res.summary())
    assert (advised.doubts == "").all()
    assert (abs(advised.params - [0.3, 1]) < 2.5 * advised.bse).all()


@pytest.mark.parametrize(("formula", "method"), CALLS)
def test_under_symmetry_the_p_values_are_about_uniform(formula, method):
    fits = (censreg.fit(formula, spending(False, seed, 600), method) for seed in range(40))
    pvalues = pd.Series([res.diagnose().checks.pvalue["distribution"] for res in fits])
    assert 0.35 < pvalues.mean() < 0.65
    assert (pvalues < 0.05).sum() <= 5


def test_without_censoring_it_is_least_squares_and_needs_none():
    res = censreg.fit("Surv(t) ~ x", spending(True), "rstls", n_boot=30)
    assert (res.doubts == "").all()
