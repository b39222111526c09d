"""Tobit on intervals, entry and truncation, and with a scale formula."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import censreg
from censreg._estimators.likelihoods.distributions import DISTRIBUTIONS
from censreg._estimators.likelihoods.likelihood import Bounds, LogLikelihood
from censreg.datasets import load_bcdeter, load_channing, load_mroz
from censreg.simulate import design
from tests.helpers import MROZ, ROOT, refused, sample, text

LAWS = {"normal": stats.norm, "logistic": stats.logistic, "extreme": stats.gumbel_l}
LOGGED = "Surv(log({}), log({}), type='interval2') ~ {}"
SURVREG = pd.read_csv(ROOT / "tests/reference/intervals.csv")


@pytest.mark.parametrize("r", list(SURVREG.itertuples()), ids=lambda r: f"{r.dist}-{r.name}")
def test_intervals_agree_with_survreg(r):
    frame = load_bcdeter().assign(w=1 + np.arange(1, 96) % 3)
    options = {"weighted": {"weights": "w"}, "strata": {"scale": "factor(treat)"}}.get(r.name, {})
    res = censreg.fit(
        LOGGED.format("lower", "upper", "treat"), frame, "tobit", dist=r.dist, **options
    )
    assert_allclose(
        [*res.params, np.exp(res.scale_params.iloc[0])], [r.intercept, r.treat, r.scale], 1e-6
    )
    if r.name != "weighted":
        errors = [r.intercept_se, r.treat_se, r.log_scale_se]
        assert_allclose([*res.bse, res.scale_bse.iloc[0], res.llf], [*errors, r.llf], 1e-6)


def published(res, params, log_scale, errors=None, llf=None, exact_times=()):
    assert_allclose([*res.params, *res.scale_params], [*params, *log_scale], atol=6e-6)
    if errors:
        assert_allclose(res.bse, errors, atol=6e-6)
        assert res.llf - np.log(exact_times).sum() == pytest.approx(llf, abs=6e-4)


def test_the_bundled_studies():
    frame = load_bcdeter()
    res = censreg.fit(
        LOGGED.format("lower", "upper", "factor(treat)"), frame, "tobit", dist="extreme"
    )
    exact = frame.lower[frame.lower == frame.upper]
    published(res, [3.887232, -0.566402], [-0.517587], [0.134801, 0.167791], -149.757, exact)
    frame = load_channing().query("age > ageentry")
    res = censreg.fit(
        "Surv(log(ageentry), log(age), death) ~ gender", frame, "tobit", dist="extreme"
    )
    published(
        res,
        [6.880466, 0.039535],
        [-2.17679],
        [0.038, 0.01998],
        -1083.522,
        frame.age[frame.death == 1],
    )
    res = censreg.fit(f"Truncated(hours, left=0) ~ {MROZ}", load_mroz().query("hours > 0"), "tobit")
    printed = [2123.5, 0.153, -29.853, 72.623, -0.944, -27.444, -484.71, -102.66, 850.77]
    assert_allclose([*res.params, res.scale], printed, rtol=3e-5, atol=6e-4)


def test_the_outside_studies(external):
    frame = pd.read_csv(external / "IR_diabetes.csv")
    res = censreg.fit(LOGGED.format("left", "right", "gender"), frame, "tobit", dist="extreme")
    exact = frame.left[frame.left == frame.right]
    published(res, [2.907977, 0.045758], [-1.038962], [0.022343, 0.027501], -2027.196, exact)
    frame = pd.read_csv(external / "miceData.csv")
    res = censreg.fit(LOGGED.format("l", "u", "grp"), frame, "tobit", dist="extreme")
    published(res, [6.948140, -0.387604], [-0.707187], [0.210954, 0.280981], -80.3202)
    frame = pd.read_csv(external / "TCEReg.csv")
    frame[["lower", "upper"]] = censreg.parse_bounds(
        np.where(frame.TCECen, "<", "") + frame.TCEConc.astype(str)
    )
    res = censreg.fit(
        LOGGED.format("lower", "upper", "PopDensity + Depth + PctIndLU"), frame, "tobit"
    )
    published(res, [-2.880267, 0.250904, -0.004373, 0.040646], [1.033777])
    roots = np.sqrt(pd.read_csv(external / "RainIbk.csv"))
    forecasts = roots.drop(columns="rain")
    frame = roots.assign(m=forecasts.mean(axis=1), s=forecasts.std(axis=1)).query("s > 0")
    res = censreg.fit("Censored(rain, left=0) ~ m", frame, "tobit", dist="logistic", scale="log(s)")
    assert_allclose([*res.params, *res.scale_params], [-0.8527, 0.7869, 0.1174, 0.2705], atol=6e-5)
    assert (res.nobs, round(res.aic, 1)) == (4959, 17850.3)


def cases():
    frame = sample(150).assign(lo=-np.inf, hi=np.inf)
    t, row = frame.t, np.arange(150) % 4
    low = np.select([row == 0, row == 1, t > 1], [t, np.floor(t), 1], -np.inf)
    high = np.select([row == 0, row == 1, t > 1], [t, np.ceil(t), np.inf], 1)
    yield "Surv(l, u, type='interval2')", frame.assign(l=low, u=high)
    late = frame.assign(
        lo=frame.z.where(row > 0, -np.inf), l=frame.y, u=t.where(frame.d == 1, np.inf)
    )
    yield "Surv(lo, y, d)", late.query("y > lo")
    exact = frame.assign(l=t, u=t, hi=2.5 + frame.w)
    yield "Truncated(t, right=hi)", exact.query("t < hi")
    yield "Truncated(t, left=lo, right=hi)", exact.assign(lo=-1.0).query("lo < t < hi")


@pytest.mark.parametrize("dist", LAWS)
@pytest.mark.parametrize(
    ("response", "frame"), list(cases()), ids=lambda v: v if isinstance(v, str) else ""
)
def test_it_maximises_the_literal_likelihood_and_has_its_sandwich(response, frame, dist):
    def terms(theta):
        law = LAWS[dist](theta[0] + theta[1] * frame.x, np.exp(theta[2] + theta[3] * frame.g))
        own = np.where(
            frame.l == frame.u,
            law.pdf(frame.y.where(frame.l != frame.u, frame.l)),
            law.cdf(frame.u) - law.cdf(frame.l),
        )
        return weights * np.log(own / (law.cdf(frame.hi) - law.cdf(frame.lo)))

    weights, cluster = (frame.w / frame.w.mean()).to_numpy(), np.arange(len(frame)) // 2
    res = censreg.fit(
        f"{response} ~ x", frame, "tobit", dist=dist, scale="g", weights="w", cluster=cluster
    )
    theta = np.r_[res.params, res.scale_params]
    scores = pd.DataFrame(approx_fprime(theta, terms, centered=True)).groupby(cluster).sum()
    bread = np.linalg.inv(approx_hess(theta, lambda theta: terms(theta).sum()))
    assert res.llf == pytest.approx(terms(theta).sum())
    assert_allclose(scores.sum(), 0, atol=1e-5)
    errors = np.sqrt(np.diag(bread @ (scores.T @ scores).to_numpy() @ bread))
    assert_allclose([*res.bse, *res.scale_bse], errors, 1e-4)


@pytest.mark.parametrize(
    ("dist", "low", "high", "expected"),
    [
        ("normal", 40.0, 41.0, stats.norm.logsf(40)),
        ("normal", -41.0, -40.0, stats.norm.logsf(40)),
        ("normal", 1.0, 1 + 2.0**-40, stats.norm.logpdf(1) - 40 * np.log(2)),
        ("logistic", -801.0, -800.0, -800 + np.log1p(-np.exp(-1))),
        ("extreme", -801.0, -800.0, -800 + np.log1p(-np.exp(-1))),
        ("extreme", 8.0, 9.0, -np.exp(8)),
    ],
)
def test_differences_keep_their_digits(dist, low, high, expected):
    one = np.ones((1, 1))
    likelihood = LogLikelihood(
        DISTRIBUTIONS[dist], one, one[:0], Bounds(low * one[0], high * one[0])
    )
    loss = likelihood.derivatives(np.array([[0.0, 1.0]]), one).loss
    assert likelihood.log_widths - loss == pytest.approx(expected, rel=1e-12)


def test_many_rows_start_from_a_few_and_end_at_the_truth():
    visits = design("visits")
    res = censreg.fit(visits.formula, visits.sample(70_000), "tobit", scale="log(0.5 + 0.15 * x)")
    assert_allclose([*res.params, *res.scale_params], [1, 0.5, -0.4, 0, 1], atol=0.04)


def test_a_scale_formula_reaches_the_summary_and_the_predictions():
    frame = sample(200)
    frame.loc[0, "z"] = np.nan
    res = censreg.fit("Surv(y, d) ~ x", frame, "tobit", scale="~ z + factor(g)")
    assert "log scale: factor(g)[T.1]" in text(res.summary())
    new = {"x": [1.0, 1.0], "z": [0.0, 2.0], "g": [1, 0]}
    law = stats.norm(res.params.sum(), np.exp(np.array([[1, 0, 1], [1, 2, 0]]) @ res.scale_params))
    assert_allclose(res.predict_quantile(new, [0.9])[0.9], law.ppf(0.9))
    assert_allclose(res.predict_survival(new, [2.5])[2.5], law.sf(2.5))
    assert_allclose(res.predict_beyond(new, 2), law.mean() + law.var() * law.pdf(2) / law.sf(2))
    spread = res.predict_quantile(None, [stats.norm.cdf(1)]).iloc[:, 0] - res.fittedvalues
    assert_allclose(res.scale, spread)
    assert res.nobs == 199


@pytest.mark.parametrize(
    ("scale", "message"),
    [("y ~ x", "right side"), (2, "right side"), ("0 + x", "intercept"), ("I(1 - d)", "In scale=")],
)
def test_a_bad_scale_formula_is_refused(scale, message):
    with refused(message):
        censreg.fit("Surv(y, d) ~ x", sample(), "tobit", scale=scale)


@pytest.mark.parametrize(("inspection", "seen"), [("g", "t < g"), ("z", "x > 0")])
def test_current_status_without_a_maximum_says_so(inspection, seen):
    """With one inspection time a group the scale is free; with a line between the rows it is 0."""
    response = f"Surv({inspection}, {inspection}, 2 * ({seen}), type='interval')"
    res = censreg.fit(f"{response} ~ x + g", sample(), "tobit")
    assert not res.converged
    assert res.doubts.str.contains("not converged").all()
