"""Intervals of predicted quantiles and survival, the observed scale, and their plots."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censreg

from ..helpers import refused, sample
from .test_reporting import weibull

ENDS = ["ci_lower", "ci_upper"]
R_ERRORS = [0.1145499, 0.1170659]


def test_tobits_quantiles_have_survregs_errors(lung):
    res, row = weibull(lung), {"age": [60], "sex": [2]}
    frame = res.predict_quantile(row, [0.25, 0.9], alpha=0.05)
    # predict(fit, row, type = "uquantile", p = c(0.25, 0.9), se.fit = TRUE), survival 3.5-3
    assert_allclose((frame.ci_upper - frame["quantile"]) / 1.959964, R_ERRORS, rtol=1e-5)
    time = frame["quantile"].iloc[0]
    z = np.log(-np.log(0.75)) + np.array([1, -1]) * 1.959964 * R_ERRORS[0] / res.scale
    chances = res.predict_survival(row, [np.exp(time), 0], scale="original", alpha=0.05)
    assert_allclose(
        chances[["survival", *ENDS]], [[0.75, *np.exp(-np.exp(z))], [1, 1, 1]], rtol=1e-5
    )


def test_a_scale_for_each_group_gives_each_groups_own_intervals():
    frame, left = sample(120), "Surv(y, d, type='left')"
    joint = censreg.fit(f"{left} ~ g", frame, "tobit", dist="extreme", scale="g")
    alone = censreg.fit(f"{left} ~ 1", frame[frame.g == 1], "tobit", dist="extreme")
    found = (res.predict_survival({"g": [1]}, [0, 1], alpha=0.1)[ENDS] for res in (joint, alone))
    assert_allclose(*found, rtol=1e-5)


def test_without_covariates_the_interval_is_greenwoods(lung):
    res = censreg.fit("Surv(log(time), d) ~ 1", lung, "buckley_james", n_boot=400)
    frame = res.predict_survival(lung[:1], [365, 1100], scale="original", alpha=0.1)
    curve = stats.ecdf(stats.CensoredData.right_censored(lung.time, lung.d == 0)).sf
    ends = [end.evaluate(365) for end in curve.confidence_interval(0.9)]
    assert_allclose(frame[ENDS].iloc[0], ends, atol=0.012)
    assert frame[ENDS].iloc[1].isna().all()
    late = res.predict_quantile(lung[:1], [0.93], alpha=0.05).iloc[0]
    assert late.ci_lower < late["quantile"]
    assert np.isnan(late.ci_upper)


def test_intervals_of_an_interval_response_are_near_tobits():
    frame = sample(200).eval("low = t - w / 2").eval("high = t + abs(z)")
    formula = "Surv(low, high, type='interval2') ~ x"
    fits = (censreg.fit(formula, frame, m, n_boot=60) for m in ("buckley_james", "tobit"))
    assert_allclose(
        *(r.predict_survival({"x": [0]}, [1], alpha=0.2)[ENDS] for r in fits), atol=0.06
    )


def test_unequal_spread_casts_doubt_on_every_predicted_quantile():
    res = censreg.fit("Surv(t) ~ x", sample(300).eval("t = z * exp(x)"), "tobit")
    assert "unequal spread" in res.predict_quantile({"x": [0]}, [0.9], alpha=0.05).doubt.iloc[0]


def test_the_observed_scale_takes_each_rows_limit():
    frame, new = sample(), pd.DataFrame({"x": [0, 1, 1, -900], "c": [1, 0.5, None, 3]})
    formula = "Censored(pmax(y, -2), left=-2, right=c) ~ x"
    res = censreg.fit(formula, frame, "tobit", scale="x")
    draws = res.predict_quantile(new[:2], (np.arange(4000) + 0.5) / 4000).to_numpy().T
    expected = np.clip(draws, -2, new.c[:2].to_numpy()).mean(axis=0)
    assert_allclose(res.predict(new[:3], scale="observed"), [*expected, np.nan], atol=1e-3)
    assert_allclose(res.predict(scale="observed"), res.predict(frame, scale="observed"))
    median = censreg.fit(formula, frame, "clad")
    assert_allclose(median.predict(new, scale="observed")[[1, 3]], [0.5, -2])
    with refused("needs every row's limit"):
        censreg.fit("Surv(y, d) ~ x", frame, "tobit").predict(scale="observed")
    with refused("method='tobit'"):
        censreg.fit("Censored(y, right=c) ~ x", frame, "stute").predict(scale="observed")


def test_the_observed_means_error_is_the_replicates_spread():
    options = ({}, {"se": "bootstrap", "n_boot": 300})
    fits = (
        censreg.fit("Censored(pmax(t, 1), left=1) ~ x", sample(300), "tobit", **o) for o in options
    )
    found = [res.get_prediction({"x": [0]}, scale="observed").summary_frame() for res in fits]
    assert_allclose(*(frame.mean_se for frame in found), rtol=0.15)


def test_plots_draw_the_predictions(lung):
    res = weibull(lung, terms="sex")
    times, chances = res.plot("survival", x="sex", scale="original").lines[2].get_data()
    assert_allclose(chances, res.predict_survival({"sex": [2]}, times, scale="original").iloc[0])
    errors, chances = res.plot("residuals").lines[-1].get_data()
    assert_allclose(chances, np.exp(-np.exp(errors / res.scale)))
    ratio = res.plot("coefficients", scale="original").lines[0].get_xdata()
    assert_allclose(np.array(ratio, float), np.exp(res.params["sex"]))
    points = weibull(lung, terms="ph.karno").plot(scale="original").collections[0].get_offsets()
    assert np.unique(points[:, 0]).size > 100
    assert points[:, 1].max() == pytest.approx(883)


def test_long_level_names_do_not_overprint():
    frame = sample().assign(arm=[f"Chemoradiotherapy, schedule {k % 6}" for k in range(80)])
    labels = censreg.fit("Surv(y, d) ~ arm", frame, "tobit").plot().get_xticklabels()
    assert {label.get_rotation() for label in labels} == {40}
