"""Likelihoods and concordance. R's numbers are from survival 3.5-3."""

import numpy as np
import pytest

import censreg

from ..helpers import refused, sample, text
from .test_reporting import weibull


def test_likelihood_ratio_and_concordance_are_rs(lung):
    full = weibull(lung)
    statistic, pvalue, df = full.compare_lr_test(weibull(lung, terms="age"))
    assert (statistic, pvalue, df) == pytest.approx((9.678841, 0.001864, 1), abs=1e-6)
    assert full.concordance() == pytest.approx(0.6029, abs=5e-5)
    assert full.bic == pytest.approx(full.aic + 4 * (np.log(228) - 2))


def test_a_scale_formula_is_tested_and_shown_as_factors(lung):
    full = censreg.fit("Surv(log(time), d) ~ sex", lung, "tobit", dist="extreme", scale="sex")
    apart, small = (
        [weibull(rows, terms="1") for _, rows in lung.groupby("sex")],
        weibull(lung, terms="sex"),
    )
    gain = 2 * (apart[0].llf + apart[1].llf - small.llf)
    assert full.compare_lr_test(small)[::2] == pytest.approx((gain, 1))
    factor = apart[1].scale / apart[0].scale
    assert f"scale: sex {factor:.3f}" in text(full.summary(scale="original", digits=3))


def test_likelihood_ratio_refuses_what_is_no_test(lung):
    full = weibull(lung)
    for other, why in [
        (weibull(lung[1:], terms="age"), "different rows, 228 and 227"),
        (weibull(lung, "log10(time)", "age"), "different rows or responses"),
        (weibull(lung, terms="I(age**2)"), "not a special case"),
        (full, "not a special case"),
        (censreg.fit("Surv(log(time), d) ~ age", lung, "tobit"), "differ in dist="),
        (censreg.fit("Surv(log(time), d) ~ age", lung, "tobit", weights="age"), "Use wald_test"),
    ]:
        with refused(why):
            full.compare_lr_test(other)


def test_a_level_without_events_adds_nothing_to_the_likelihood(lung):
    lung["lucky"] = (lung.d == 0) & (lung.age > 68)
    full = weibull(lung, terms="age + sex + lucky")
    assert full.llf == pytest.approx(weibull(lung[~lung.lucky]).llf, abs=1e-3)
    with pytest.warns(censreg.CensregWarning, match="test is in doubt .no events"):
        full.compare_lr_test(weibull(lung))


def test_compare_shows_likelihoods_on_the_time_scale_or_not_at_all(lung):
    fits = [weibull(lung), weibull(lung, "log10(time)")]
    assert "Log-likelihood -1147.1 -1147.1 AIC 2302.1 2302.1" in text(censreg.compare(fits))
    for other in (weibull(lung, "sqrt(time)"), weibull(lung[1:])):
        shown = text(censreg.compare([fits[0], other]))
        assert "AIC" not in shown
        assert "Likelihoods are left out" in shown


@pytest.mark.parametrize("kind", ["right", "left", "entry", "interval"])
def test_concordance_counts_every_pair(kind):
    frame = sample(150, ties=True).eval("start = y - 0.5 - 3 * (z > 0)")
    y, seen, entry = frame.y.to_numpy(), frame.d.to_numpy() == 1, np.full(150, -np.inf)
    left, low, high = "Surv(y, d)", y, np.where(seen, y, np.inf)
    if kind == "left":
        left, low, high = "Surv(y, d, type='left')", np.where(seen, y, -np.inf), y
    elif kind == "entry":
        left, entry = "Surv(start, y, d)", frame.start.to_numpy()
    elif kind == "interval":
        left, high = "Surv(y, high, type='interval2')", high + (frame.z.to_numpy() > 0)
    frame["high"] = high
    res = censreg.fit(f"{left} ~ x + g", frame, "tobit", weights="w")
    exact, u, w = low == high, res.predict(frame).round(9).to_numpy(), frame.w.to_numpy()
    first = (high[:, None] < low) | ((high[:, None] == low) & ~np.outer(exact, exact))
    pairs = first * (entry < high[:, None]) * np.outer(w, w)
    expected = np.average((np.sign(u - u[:, None]) + 1) / 2, weights=pairs)
    assert res.concordance() == pytest.approx(expected)
    gaps = frame.reindex([*range(150), 150]).fillna(
        {"y": 0, "d": 1, "w": 1, "start": -1, "high": 0}
    )
    assert res.concordance(gaps[::-1]) == pytest.approx(expected)
