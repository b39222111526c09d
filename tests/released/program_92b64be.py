"""A user's program, written against commit 92b64be. It must run unchanged: never edit it."""

import pickle

import numpy as np
import pandas as pd

import censreg

lung, mroz = censreg.datasets.load_lung(), censreg.datasets.load_mroz()
new = pd.DataFrame({"age": [50, 70], "sex": [1, 2]})
TIME = "Surv(log(time), status == 2) ~ age + sex"

res = censreg.fit(TIME, lung, n_boot=40, seed=1, n_jobs=1, progress=False, tau=0.5)
assert (res.method, res.tau, res.nobs, res.converged) == ("rclad", 0.5, 228, True)
assert np.isclose(res.objective_at(res.params), res.objective)
assert np.allclose(np.diag(res.cov_params()), res.bse**2)
assert np.allclose(res.tvalues, res.params / res.bse)
assert res.pvalues.between(0, 1).all()
assert res.draws.shape == (40, 3)
assert all(isinstance(text, str) for text in [*res.doubts, *res.notes, *res.details])
assert np.allclose(res.fittedvalues + res.resid, np.log(lung.time))
assert list(res.conf_int(0.1, kind="percentile")) == [0, 1]
assert set(res.resid_frame()["censored"]) == {"no", "right"}
test = res.wald_test("age = 0, sex = 0")
assert (test.df, test.statistic > 0, test.pvalue < 1) == (2, True, True)
assert res.wald_test((np.eye(3)[1:], np.zeros(2))).df == 2
assert res.wald_test_terms()["df"].to_dict() == {"age": 1, "sex": 1}
table = res.summary(0.1, kind="normal")
assert all("sex" in text for text in (table.as_text(), table.as_html(), str(table)))
assert "tab:one" in table.as_latex(caption="Survival", label="tab:one")
prediction = res.get_prediction(new, scale="original")
assert np.allclose(prediction.predicted_mean, np.exp(res.predict(new)))
assert {"mean", "mean_se", "mean_ci_lower", "mean_ci_upper"} <= set(prediction.summary_frame(0.1))
assert isinstance(prediction.scale, str)
assert pickle.loads(pickle.dumps(res)).params.equals(res.params)
assert res.plot("fit", x="age", alpha=0.1).figure
assert all(res.plot(kind).figure for kind in ("residuals", "censoring", "draws"))

weibull = censreg.fit(TIME, lung, "tobit", dist="extreme")
assert np.allclose(weibull.params, [6.2748531, -0.0122570, 0.3820851])  # R's survreg
assert np.isclose(weibull.aic, 8 - 2 * weibull.llf)
assert np.isclose(weibull.scale, 0.7540509)
assert weibull.predict_quantile(new, [0.25, 0.5], scale="original").shape == (2, 2)
assert weibull.predict_survival(new, [100, 365], scale="original").shape == (2, 2)
assert (weibull.predict_beyond(new, np.log(365)) > np.log(365)).all()
diagnosis = weibull.diagnose(0.05)
assert {"pvalue", "found", "matters"} <= set(diagnosis.checks)
assert all(isinstance(sentence, str) for sentence in diagnosis.advice)

hours = censreg.fit("Censored(hours, left=0) ~ age + youngkids", mroz, "tobit", se="robust")
for on in ("observed", "probability", "latent"):
    assert list(hours.get_margeff(on).index) == ["age", "youngkids"]

means = censreg.fit(TIME, lung, "buckley_james", n_boot=20, weights=lung.age, cluster=lung.age)
assert len(means.completed_response) == 228
both = censreg.compare({"median": res, "mean": means})
assert list(both.as_frame()) == ["median", "mean"]
assert both.plot(["sex"], alpha=0.1).figure

fits = censreg.fit_quantiles(TIME, lung, [0.25, 0.5], "rclad", n_boot=20)
assert fits.params.shape == fits.bse.shape == (3, 2)
assert fits[0.5].params.equals(res.params)
assert fits.predict(new, scale="original").shape == (2, 2)
assert fits.test_equal_slopes().df == 2
assert "sex" in fits.summary().as_text()
assert fits.plot("sex", alpha=0.1).figure

for model in (censreg.KaplanMeier(), censreg.Strata("sex"), censreg.Beran("age", bandwidth=15)):
    assert censreg.fit(TIME, lung, censoring=model).converged
limits = censreg.KnownLimits()
assert censreg.fit("Censored(hours, left=0) ~ 1", mroz, tau=0.7, censoring=limits).converged

tenure = lung.assign(tenure=np.where(lung.age > 70, "0", "<1 year"))
assert len(censreg.fit("Surv(y, d) ~ tenure", tenure, "tobit").params) == 2
assert censreg.fit("Surv(y, d) ~ f(age)", lung, "tobit", context={"f": np.sqrt}).converged
assert censreg.fit("Surv(-y, d, type='left') ~ age", lung, "tobit").converged

design = censreg.simulate.design("hkp_1")
assert list(design.sample(30, seed=1)) == ["y", "d", "c", "x"]
own = censreg.simulate.Design(design.formula, design.draw, design.truth, description="mine")
errors = censreg.simulate.run(own, ["tobit"], 50, 3, seed=1, n_jobs=1, progress=False)
assert {"truth", "bias", "rmse", "rmse_mcse", "failures"} <= set(errors)
assert {"estimates", "errors", "censoring", "limits", "source"} <= set(censreg.methods())
