"""Panels whose rows are censored alike, or differ in spread."""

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
    advised = censreg.fit(FORMULA, families(censoring), "gehan", panel="unit", n_boot=30)
    assert res.sensitivity().loc["x", "censoring"] == pytest.approx(advised.params.x)
    moved = abs(advised.params.x - res.params.x) > res.bse.x / 2
    assert moved or (censoring, model) == ("shared", None)
    assert ("censored alike" in res.doubts.x) == moved == (res.diagnose().refit().method == "gehan")
    assert advised.doubts.x == ""
    assert abs(advised.params.x - 0.5) < 2.5 * advised.bse.x


def test_under_independent_censoring_the_p_values_are_about_uniform():
    fits = (fit(families("own", seed, 150)) for seed in range(40))
    pvalues = pd.Series([res.diagnose().checks.pvalue["units"] for res in fits])
    assert 0.35 < pvalues.mean() < 0.65
    assert (pvalues < 0.05).sum() <= 5


def test_known_limits_may_be_shared():
    assert fit(families("shared"), "Censored(y, right=c) ~ x").doubts.x == ""


def waves(growth, seed=0, units=400, limits=1):
    """The slopes are 0.5, and the errors' spread grows by `growth` over four waves."""
    frame = families("own", seed, units).assign(wave=lambda f: f.index % 4 / 3)
    rng = np.random.default_rng([seed, 1])
    noise = rng.exponential(size=len(frame)) - 1 if not growth else rng.normal(size=len(frame))
    t = frame.x.groupby(frame.unit).transform("mean") + (frame.x + frame.wave) / 2
    t, c = t + noise * (1 + growth * frame.wave), frame.c + limits - 1
    return frame.assign(y=np.minimum(t, c), d=t <= c)


@pytest.mark.parametrize("method", ["gehan", "pairwise"])
def test_a_spread_that_grows_over_the_waves_is_marked_where_censoring_makes_it_a_bias(method):
    censored, nearly_whole = (
        censreg.fit("Surv(y, d) ~ wave + x", waves(1.5, limits=k), method, panel="unit", n_boot=99)
        for k in (1, 6)
    )
    assert censored.params.wave < 0.5 - censored.bse.wave
    assert censored.doubts.wave.startswith("unequal spread")
    assert nearly_whole.diagnose().checks.pvalue["spread"] < 0.001
    assert (nearly_whole.doubts == "").all()


def test_under_one_skewed_law_for_all_waves_the_p_values_are_about_uniform():
    fits = (fit(waves(0, seed, 150), "Surv(y, d) ~ wave + x") for seed in range(60))
    pvalues = pd.Series([res.diagnose().checks.pvalue["spread"] for res in fits])
    assert 0.38 < pvalues.mean() < 0.62
    assert (pvalues < 0.05).sum() <= 7


def test_one_column_of_many_shows_it():
    def tested(seed):
        frame = waves(0.8, seed)
        noise = np.random.default_rng(seed).normal(size=(20, len(frame)))
        frame = frame.assign(**{f"z{k}": z for k, z in enumerate(noise)})
        formula = "Surv(y, d) ~ wave + x + " + " + ".join(frame.filter(like="z"))
        return fit(frame, formula).diagnose().checks.pvalue["spread"]

    found = list(map(tested, range(8)))
    assert sum(pvalue < 0.01 for pvalue in found) >= 5
