"""Panels whose rows are censored alike."""

import numpy as np
import pandas as pd
import pytest

import censreg

FORMULA = "Surv(y, d) ~ x"


def families(censoring, seed=0, units=400):
    """The slope is 0.5."""
    rng, unit = np.random.default_rng(seed), np.repeat(np.arange(units), 4)
    effect, own = rng.normal(size=units)[unit], rng.uniform(-1, 3, unit.size)
    x = 0.7 * effect + rng.normal(size=unit.size)
    t = effect + 0.5 * x + rng.normal(size=unit.size)
    c = {"own": own, "shared": own[4 * unit], "by effect": own + effect - 1}[censoring]
    return pd.DataFrame({"unit": unit, "x": x, "c": c, "y": np.minimum(t, c), "d": t <= c})


def fit(frame, formula=FORMULA, **options):
    return censreg.fit(formula, frame, "pairwise", panel="unit", n_boot=30, **options)


@pytest.mark.parametrize("model", [None, censreg.Beran("x")])
@pytest.mark.parametrize("censoring", ["shared", "by effect"])
def test_pairwise_is_marked_and_gehan_is_not(censoring, model):
    res = fit(families(censoring), censoring=model)
    assert "censored alike" in res.doubts.x
    advised = res.diagnose().refit()
    assert advised.method == "gehan"
    assert advised.doubts.x == ""
    assert abs(advised.params.x - 0.5) < 2.5 * advised.bse.x


def test_under_independent_censoring_the_p_values_are_about_uniform():
    fits = (fit(families("own", seed, 150)) for seed in range(40))
    pvalues = pd.Series([res.diagnose().checks.pvalue["units"] for res in fits])
    assert 0.35 < pvalues.mean() < 0.65
    assert (pvalues < 0.05).sum() <= 5


def test_known_limits_may_be_shared():
    assert fit(families("shared"), "Censored(y, right=c) ~ x").doubts.x == ""
