"""Heuchenne and Van Keilegom's estimator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import censreg
from tests import literal
from tests.helpers import arrays, refused, sample


def kernel(v, q):
    bracket = 2 * v * (5 * (1 - q) / (1 + q) - 1) + 3 * q - 1 + 5 * (1 - q) ** 2 / (1 + q)
    return 15 * (1 + v) ** 2 * (q - v) * bracket / (1 + q) ** 5 * ((v > -1) & (v < q))


@pytest.mark.parametrize("q", [0, 0.4, 1])
def test_the_literal_kernel_has_the_right_moments(q):
    assert_allclose(
        [quad(lambda v, k=k: v**k * kernel(v, q), -1, q)[0] for k in (0, 1)], [1, 0], atol=1e-9
    )


def distribution(y, d, x, w, at, h, cell):
    nearest = np.abs(x[d & cell] - at).min()
    h = h if nearest < h * (1 - 1e-9) else 1.25 * nearest
    below, above = at - x.min(), x.max() - at
    h = min(h, max(below, above))
    mass = (
        w * cell * kernel((at - x if below <= above else x - at) / h, min(below / h, above / h, 1))
    )
    times = np.unique(y[d])
    at_risk = np.array([mass[y >= t].sum() for t in times])
    hits = np.array([mass[d & (y == t)].sum() for t in times])
    hazard = np.divide(hits, at_risk, out=np.zeros(times.size), where=np.abs(at_risk) > 1e-12)
    return times, np.maximum.accumulate(np.clip(1 - np.cumprod(1 - hazard), 0, 1))


def literal_response(y, d, x, g, w, h, varying):
    laws = [distribution(y, d, x, w, at, h, g == level) for at, level in zip(x, g, strict=True)]
    b = min(F[-1] for _, F in laws)
    if b < 1e-9:
        return None
    masses = [(times, np.diff(np.minimum(F, b), prepend=0) / b) for times, F in laws]
    m = np.array([times @ mass for times, mass in masses])
    sd = np.sqrt([(times - times @ mass) ** 2 @ mass for times, mass in masses])
    sd = np.where(sd > 1e-5, sd, np.average(sd[sd > 1e-5], weights=w[sd > 1e-5])) if varying else 1
    errors = np.round((y - m) / sd, 11)
    return np.where(
        d, y, m + sd * literal.buckley_james_response(errors, d, np.zeros(len(y)), w, True)
    )


@pytest.mark.parametrize("scale", ["varying", "constant"])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("names", [["x"], ["x", "g"]])
def test_against_a_literal_reading(scale, ties, names):
    frame = sample(60, seed=4, ties=ties)
    y, d, X, w = arrays(frame, *names)
    g, fits = frame.g.to_numpy() * (len(names) - 1), {}
    for h in np.ptp(frame.x) * np.arange(1, 8) / 7:
        response = literal_response(y, d, X[:, 1], g, w, h, scale == "varying")
        if response is not None:
            params = literal.lstsq(X, response, w)
            fits[w @ (response - X @ params) ** 2] = h, params, response
    h, params, response = fits[min(fits)]
    res = censreg.fit(
        "Surv(y, d) ~ " + "+".join(names), frame, "hvk", weights="w", scale=scale, n_bandwidths=7
    )
    assert res.details["bandwidth"] == pytest.approx(h)
    assert_allclose(res.params, params)
    assert_allclose(res.completed_response, response)
    assert res.objective == pytest.approx(min(fits) / w.sum())
    widths = sorted((one[0] for one in fits.values()), key=lambda width: width == h)
    formula = res.model.formula
    listed = censreg.fit(formula, frame, "hvk", weights="w", scale=scale, bandwidth=widths)
    assert_allclose(listed.params, params)


def test_the_conditional_bootstrap_keeps_the_line_and_the_weights():
    frame = sample(200).assign(w=lambda f: np.where(f.index % 5, 1, 20))
    _, _, X, w = arrays(frame, "x")
    options = {"weights": "w", "bandwidth": 1.0, "se": "conditional", "n_boot": 150}
    res = censreg.fit("Surv(t) ~ x", frame, "hvk", **options)
    influence = np.linalg.solve(X.T @ (w[:, None] * X), X.T * w)
    spread = np.sqrt(np.average(res.resid**2, weights=w))
    assert_allclose(res.bse, spread * np.linalg.norm(influence, axis=1), rtol=0.25)
    assert (abs(res.draws.mean() - res.params) < res.bse).all()


def test_a_narrow_window_is_widened_until_it_holds_an_event():
    frame = sample(60, seed=1).assign(d=lambda f: f.d * (f.x.abs() > 0.4))
    y, d, X, w = arrays(frame, "x")
    res = censreg.fit("Surv(y, d) ~ x", frame, "hvk", bandwidth=0.3, scale="constant")
    assert_allclose(
        res.completed_response, literal_response(y, d, X[:, 1], 0 * y, w**0, 0.3, False)
    )


def test_larynx():
    larynx = censreg.datasets.load_larynx().assign(x=lambda f: np.log(f.age))
    res = censreg.fit(
        "Surv(y, d) ~ x",
        larynx,
        "hvk",
        n_bandwidths=16,
        scale="constant",
        se="conditional",
        n_boot=200,
    )
    assert_allclose(res.params, [5.53, -1.005], atol=0.005)
    assert_allclose(res.bse, np.sqrt([18.32, 1.05]), rtol=0.2)  # the paper's variances


def test_it_is_less_biased_than_buckley_james_under_heteroscedasticity():
    bias = censreg.simulate.run("hvk_hetero_4", ["hvk", "buckley_james"], 100, 150, n_jobs=1)[
        "bias"
    ].abs()
    assert (bias["hvk"] < 0.75 * bias["buckley_james"]).all()


def test_a_second_continuous_variable_is_refused():
    with refused("'x', 'z'.*buckley_james"):
        censreg.fit("Surv(y, d) ~ x + z", sample(), "hvk")


def test_left_censored_stellar_abundances(external):
    stars = pd.read_csv(external / "santos2002_be_li.csv")
    formula = "Surv(logN_Be, Ind_Be, type='left') ~ Teff"
    res, other = (
        censreg.fit(formula, stars, method, n_boot=100) for method in ("hvk", "buckley_james")
    )
    limits = stars.Ind_Be == 0
    assert (res.completed_response[limits] <= stars.logN_Be[limits] + 1e-12).all()
    assert (np.abs(res.params - other.params) < 2 * res.bse).all()
