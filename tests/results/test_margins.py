"""Margins, conditional predictions, imputation and pooling."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import integrate, stats

import censreg
from tests.helpers import MROZ, refused, sample, text
from tests.studies import STUDIES

LUNG = "Surv(log(time), d) ~ age + sex"


def test_standardised_survival_and_restricted_means_are_flexsurvs():
    formula = "Surv(log(rfstime / 365.25), status) ~ hormon + log(nodes)"
    res = censreg.fit(formula, STUDIES["gbsg"].frame(), "tobit", dist="weibull")
    expected = {
        "survival": [0.411497, 0.547412, 0.135916, 0.038425],
        "rmst": [3.488675, 3.902306, 0.413631, 0.114696],
    }
    for of, figures in expected.items():
        levels, change = (
            res.margins(of, at={"hormon": [0, 1]}, time=5),
            res.margins(of, "hormon", time=5),
        )
        assert_allclose([*levels.effect, *change.effect, *change.sd], figures, atol=1e-5)
        assert res.margins(of, "hormon", time=5, ratio=True).effect == pytest.approx(
            figures[1] / figures[0], 1e-5
        )


@pytest.mark.parametrize("dist", ["lognormal", "weibull", "loglogistic", "gengamma", "spline"])
@pytest.mark.parametrize("scale", [None, "age"])
def test_means_are_areas_under_the_predicted_survival(lung, dist, scale):
    res, new = censreg.fit(LUNG, lung, "tobit", dist=dist, scale=scale), lung[:3]
    logs = np.linspace(-14, 45, 20_001)
    alive = res.predict_survival(new, logs).to_numpy() * np.exp(logs)
    area = integrate.cumulative_simpson(alive, x=logs, initial=0)
    year = np.array([np.interp(np.log(365), logs, row) for row in area])
    assert res.margins("rmst", time=365, newdata=new).effect == pytest.approx(year.mean(), 1e-5)
    assert res.margins("mean", newdata=new).effect == pytest.approx(area[:, -1].mean(), 1e-4)
    first, second = res.predict_survival(new, [365, 730], scale="original").to_numpy().T
    beyond = res.predict_beyond(new, 365, scale="original")
    assert_allclose(beyond, 365 + (area[:, -1] - year) / first, rtol=1e-4)
    given = res.predict_survival(new, [100, 730], scale="original", survived=365, alpha=0.05)
    assert_allclose(given.survival, np.c_[np.ones(3), second / first].ravel())


@pytest.mark.parametrize(
    ("options", "call"),
    [
        ({"dist": "gengamma"}, {"of": "quantile", "tau": 0.1, "at": {"age": 60}}),
        ({"dist": "weibull", "scale": "sex"}, {"of": "survival", "effect": "sex", "time": 200}),
    ],
)
def test_the_delta_method_agrees_with_refits(options, call):
    frame = sample(3000).assign(age=lambda f: 60 + 10 * f.x, sex=lambda f: f.g)
    time = np.exp(5 + frame.g / 3) * np.random.default_rng(0).weibull(1.5, 3000)
    frame = frame.assign(time=np.minimum(time, 300), d=time < 300)
    res = censreg.fit(LUNG, frame, "tobit", se="bootstrap", n_boot=60, **options)
    fit, found = res._fit, res.margins(**call)
    draws = [found._found._quantities.under(fit.at(b)) for b in res._assessment.errors.draws.beta]
    assert found._found.errors == pytest.approx(np.std(draws, ddof=1), rel=0.03)


def test_tobits_effects_have_their_closed_forms():
    mroz = censreg.datasets.load_mroz()
    res = censreg.fit(f"Censored(hours, left=0) ~ {MROZ}", mroz, "tobit")
    z, slope = res.fittedvalues / res.scale, res.params["education"]
    mills = stats.norm.pdf(z) / stats.norm.cdf(z)
    expected = {
        "observed": stats.norm.cdf(z),
        "probability": stats.norm.pdf(z) / res.scale,
        "uncensored": 1 - mills * (z + mills),
    }
    for of, factor in expected.items():
        assert res.margins(of, "education").effect == pytest.approx(slope * factor.mean(), 1e-6)
    by_kids = res.margins("observed", "education", by=(mroz.youngkids > 0).rename("kids"))
    assert_allclose(
        by_kids.effect,
        slope * pd.Series(expected["observed"]).groupby(mroz.youngkids > 0).mean(),
        1e-6,
    )
    clad = censreg.fit(f"Censored(hours, left=0) ~ {MROZ}", mroz, "clad", n_boot=100)
    share = (clad.fittedvalues > 0).mean()
    assert clad.margins("observed", "age").effect == pytest.approx(share * clad.params["age"], 0.01)


def test_without_a_law_the_residuals_give_the_kaplan_meier_curve(lung):
    res = censreg.fit("Surv(log(time), d) ~ 1", lung, "buckley_james", n_boot=400)
    curves = censreg.curves("Surv(time, d) ~ 1", lung)
    found, plain = res.margins("survival", time=365), curves.at([365])
    assert found.effect == pytest.approx(plain.estimate.item())
    assert found.sd == pytest.approx(plain.std_err.item(), rel=0.1)
    mean = curves.summary_frame(horizon=365)["mean"].item()
    assert res.margins("rmst", time=365).effect == pytest.approx(mean)
    short = censreg.fit(
        "Surv(log(pmin(time, 365)), d & time < 365) ~ age", lung, "gehan", n_boot=20
    )
    assert "tail unseen" in short.margins("mean").doubts.item()


def test_geometric_means(lung):
    res = censreg.fit(LUNG, lung, "tobit")
    table = res.margins(at={"age": 60, "sex": 1}).summary_frame(scale="original")
    predicted = res.get_prediction({"age": [60], "sex": [1]}, scale="original")
    assert table.iloc[0, 0] == pytest.approx(np.exp(res.params @ [1, 60, 1]))
    assert_allclose(table[["ci_lower", "ci_upper"]], predicted.summary_frame().iloc[:, 2:])
    assert predicted.scale.startswith("geometric mean")


@pytest.mark.parametrize(
    ("method", "call", "match"),
    [
        ("rclad", {"of": "survival", "time": 100}, "one error distribution"),
        ("tobit", {"of": "survival"}, "time="),
        ("tobit", {"ratio": True}, "effect="),
        ("tobit", {"by": "inst"}, r"by=data\['inst'\]"),
        ("tobit", {"of": "observed"}, "every row's limit"),
    ],
)
def test_what_a_fit_cannot_give_is_refused(lung, method, call, match):
    with refused(match):
        censreg.fit(LUNG, lung, method).margins(**call)


def test_survival_from_one_of_several_causes_draws_a_caution():
    res = censreg.fit("Surv(log(time), status == 2) ~ age", STUDIES["pbc"].frame(), "tobit")
    with pytest.warns(censreg.CensregWarning, match="competing events"):
        res.margins("survival", time=1000)


@pytest.mark.parametrize("method", ["tobit", "buckley_james"])
def test_least_squares_pooled_over_imputations_is_the_censored_fit(method):
    frame = sample(800)
    res = censreg.fit("Surv(y, d) ~ x + g", frame, method, n_boot=300)
    filled = res.impute(40)
    assert (filled[frame.d == 1].sub(frame.y[frame.d == 1], axis=0).abs() < 1e-9).all(axis=None)
    assert filled.ge(frame.y - 1e-9, axis=0).all(axis=None)
    pooled = censreg.pool(
        [smf.ols("y ~ x + g", frame.assign(y=y)).fit() for _, y in filled.items()]
    )
    assert ((pooled.params - res.params).abs() < 0.3 * res.bse).all()
    assert_allclose(pooled.bse, res.bse, rtol=0.15)
    assert pooled.wald_test("g = -0.5").pvalue == pytest.approx(
        pooled.t_test("g = -0.5").pvalue.item()
    )
    assert "OLS, pooled" in text(censreg.compare([res, pooled]))


def test_pooled_margins_and_predictions_follow_rubins_rules(lung):
    fits = [
        censreg.fit(LUNG, lung.assign(age=lung.age + k * (lung.index % 9)), "tobit")
        for k in range(3)
    ]
    pooled, each = censreg.pool(fits), [one.margins("survival", "sex", time=365) for one in fits]
    values, errors = np.array([[*one.effect, *one.sd] for one in each]).T
    found = pooled.margins("survival", "sex", time=365)
    assert found.effect == pytest.approx(values.mean())
    assert found.sd**2 == pytest.approx(np.mean(errors**2) + 4 / 3 * values.var(ddof=1))
    band = pooled.get_prediction({"age": [0], "sex": [0]}).summary_frame()
    assert_allclose(band.iloc[0, 2:], pooled.conf_int().loc["Intercept"])
    assert pooled.wald_test("age = 0, sex = 0").df == 2
