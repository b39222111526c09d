"""Estimators that short follow-up, or a few far rows, could throw off."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import CensoredData, ecdf

import censreg
from censreg.simulate import design, run
from tests.helpers import sample


def test_zhou_is_not_pulled_inwards_by_the_end_of_follow_up():
    frame = sample(20_000).assign(c=lambda f: np.minimum(f.c, 1.0))
    frame = frame.assign(y=np.minimum(frame.t, frame.c), d=frame.t <= frame.c)
    assert_allclose(
        censreg.fit("Surv(y, d) ~ x + g", frame, "zhou").params, [1, 1, -0.5], atol=0.06
    )


def test_rstls_stays_near_and_says_when_it_has_no_root():
    chosen = design("hkp_6")
    fits = [
        censreg.fit(chosen.formula, chosen.sample(100, k), "rstls", n_boot=5) for k in range(60)
    ]
    assert max(np.abs(res.params - [-1, 1]).max() for res in fits) < 3
    assert fits[50].doubts.str.contains("no root").all()  # its objective falls all the way to 99


@pytest.mark.parametrize("se", ["bootstrap", "perturbation"])
def test_half_samples_are_scaled_to_the_whole(se, monkeypatch):
    frame = sample(300)
    monkeypatch.setattr(censreg._estimators.synthetic.Leurgans, "replicate_share", 0.5)
    res = censreg.fit("Surv(t) ~ 1", frame, "leurgans", se=se, n_boot=3000)
    assert res.bse.item() == pytest.approx(frame.t.sem(), rel=0.04)


def test_the_runner_counts_a_doubted_interval_as_no_miss():
    table = run("uc_1", ["lam", "buckley_james"], 300, 20, n_boot=30, n_jobs=1)
    assert table.loc[("lam", "Intercept"), "coverage"] < 0.3
    assert (table.loc["lam", ["vouched", "undoubted_misses"]] == 0).all(axis=None)
    assert table.loc[("buckley_james", "x"), "vouched"] > 0.9


@pytest.mark.parametrize("method", ["ipcw", "zhou"])
def test_the_fit_from_below_is_kaplan_meiers_quantile_or_past_all_responses(method):
    frame = sample(301).assign(late=lambda f: f.index < 4)
    frame["d"] = np.where(frame.late, frame.index == 0, frame.d)
    frame.loc[frame.late, "y"] = [-2.0, 3.0, 3.1, 3.2]
    model = censreg.Strata("late")
    fit = censreg.fit("Surv(y, d) ~ 0 + late", frame, method, tau=0.4, censoring=model)._fit
    others, late = fit.sample.to_params(fit.estimator.unbiased_fit())
    rest = frame[~frame.late]
    curve = ecdf(CensoredData.right_censored(rest.y, rest.d == 0)).cdf
    assert others == pytest.approx(curve.quantiles[np.argmax(curve.probabilities >= 0.4)])
    assert late > frame.y.max()
