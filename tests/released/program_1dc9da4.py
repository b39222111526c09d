"""A user's program with what commit 1dc9da4 added. It must run unchanged: never edit it."""

import numpy as np
import pandas as pd

import censreg
from censreg.sklearn import CensoredRegressor

lung, mroz = censreg.datasets.load_lung(), censreg.datasets.load_mroz()
new = pd.DataFrame({"age": [50, 70], "sex": [1, 2]})
TIME = "Surv(log(time), status == 2) ~ age + sex"
STYLE = {"scale": "original", "digits": 2, "labels": {"sex": "Female"}, "stars": True}

res = censreg.fit(TIME, lung, "tobit", dist="extreme")
small = censreg.fit("Surv(log(time), status == 2) ~ age", lung, "tobit", dist="extreme")
statistic, pvalue, df = res.compare_lr_test(small)
assert (np.isclose(statistic, 2 * (res.llf - small.llf)), pvalue < 0.01, df) == (True, True, 1)
assert np.isclose(res.bic, 4 * np.log(228) - 2 * res.llf)
assert round(res.concordance(), 4) == round(res.concordance(lung, weights=np.ones(228)), 4)
ratios = res.summary_frame(0.1, "original", kind="normal")
assert list(ratios) == ["ratio", "std_err", "z", "pvalue", "ci_lower", "ci_upper", "doubt"]
assert "Female" in res.summary(**STYLE).as_text()
assert res.wald_test("age = 0").doubt == ""
assert list(res.model.exog_names) == list(res.params.index)
contrast = res.t_test("sex - 10 * age")
assert np.allclose(contrast.tvalue, contrast.effect / contrast.sd)
assert (np.size(contrast.pvalue), len(contrast.doubts)) == (1, 1)
assert contrast.conf_int(0.1).shape == (1, 2)
assert "ratio" in contrast.summary_frame(0.1, scale="original")
quantiles = res.predict_quantile(new, [0.5], scale="original", alpha=0.05)
assert list(quantiles) == ["quantile", "ci_lower", "ci_upper", "doubt"]
survival = res.predict_survival(new, [365], scale="original", alpha=0.05)
assert list(survival) == ["survival", "ci_lower", "ci_upper", "doubt"]
assert list(res.get_prediction(new).doubts) == ["", ""]
assert all(res.plot(kind, scale="original").figure for kind in ("coefficients", "survival"))
diagnosis = res.diagnose()
assert diagnosis.call is None or isinstance(diagnosis.call, str)
assert diagnosis.highest_tau is None or 0 < diagnosis.highest_tau < 1
assert len(diagnosis.refit().params) == 3

both = censreg.compare([small, res], **STYLE)
assert "Female" in both.as_latex()
assert both.plot(scale="response").figure
pooled = censreg.pool(
    [res, censreg.fit(TIME, lung.assign(age=lung.age + lung.sex), "tobit", dist="extreme")]
)
assert all(len(part) == 3 for part in (pooled.params, pooled.bse, pooled.df, pooled.pvalues))
assert pooled.conf_int(0.1).shape == (3, 2)
assert list(pooled.summary_frame(0.1, scale="original")["doubt"]) == list(pooled.doubts)
assert "Female" in pooled.summary(0.1, **STYLE).as_html()
fits = censreg.fit_quantiles(TIME, lung, [0.25, 0.5], n_boot=20)
assert fits.doubts.shape == (3, 2)
assert "Female" in fits.summary(**STYLE).as_text()
assert fits.plot("sex", scale="original").figure

assert censreg.fit(TIME, lung, "tobit", freq_weights="sex").nobs == lung.sex.sum()
assert censreg.fit(TIME, lung, censoring=censreg.RiskScore("age", "sex")).converged
assert censreg.fit("Surv(time, d) ~ sex", lung, "rmst", horizon=365).details["horizon"] == 365

visits = "Surv(log(lower), log(upper), type='interval2') ~ factor(treat)"
spread = censreg.fit(visits, censreg.datasets.load_bcdeter(), "tobit", scale="factor(treat)")
assert (len(spread.scale_params), len(spread.scale_bse), len(spread.scale)) == (2, 2, 95)
assert "interval" in set(spread.resid_frame()["censored"])
home = censreg.datasets.load_channing().query("age > ageentry")
assert censreg.fit("Surv(log(ageentry), log(age), death) ~ gender", home, "tobit").converged
assert censreg.fit("Truncated(hours, left=0) ~ age", mroz.query("hours > 0"), "tobit").converged
capped = censreg.fit("Censored(hours, left=0, right=9000) ~ age", mroz, "tobit")
assert capped.predict({"age": [-5000, 5000]}, scale="observed").round(3).tolist() == [9000, 0]

ends = censreg.parse_bounds(["1.2", "<0.5", "> 4", "1-2", "ND", "<LOQ"], 0.1)
assert ends["upper"].fillna(-1).tolist() == [1.2, 0.5, -1, 2, 0.1, 0.1]

X, y = lung[["age", "sex"]], np.rec.fromarrays([lung.status == 2, lung.time])
model = CensoredRegressor("tobit", tau=0.5, log_time=True, options={"dist": "extreme"})
assert round(model.fit(X, y, sample_weight=None).score(X, y), 4) == 0.6029
assert np.allclose(np.log(model.predict(X)), model.intercept_ + X @ model.coef_)
assert model.result_.method == "tobit"

errors = censreg.simulate.run("entry", ["tobit"], 100, 2, n_boot=10, n_jobs=1, progress=False)
assert {"coverage", "vouched", "undoubted_misses"} <= set(errors)
