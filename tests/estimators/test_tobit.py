"""Tobit, against survreg, AER's tobit and numerical integration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censreg
from censreg._results.combinations import Combinations
from tests.helpers import MROZ, refused, sample

LAWS = {"normal": stats.norm, "logistic": stats.logistic, "extreme": stats.gumbel_l}
CASES = {
    "right": ("lung", "Surv(y, d) ~ age + sex", {}),
    "left": ("lung", "Surv(y, d, type='left') ~ age + sex", {}),
    "cluster": ("lung", "Surv(y, d) ~ age + sex", {"cluster": "inst"}),
    "weights": ("lung", "Surv(y, d) ~ age + sex", {"weights": "w"}),
    "mroz": ("mroz", f"Censored(hours, left=0) ~ {MROZ}", {}),
    "both": ("mroz", f"Censored(pmin(hours, 2000), left=0, right=2000) ~ {MROZ}", {}),
}


def with_log_scale(res):
    """The covariance of the coefficients and log(sigma)."""
    size = len(res.params) + 1
    return Combinations(res._assessment, np.eye(size), np.zeros(size)).covariance()


@pytest.mark.parametrize("dist", ["gaussian", "logistic", "extreme"])
@pytest.mark.parametrize("case", CASES)
def test_it_agrees_with_r(dist, case, r, r_frames):
    name, formula, options = CASES[case]
    res, theirs = (
        censreg.fit(formula, r_frames[name], "tobit", dist=dist, **options),
        r["tobit"][dist][case],
    )
    assert_allclose([*res.params, res.scale], [*theirs["coef"], theirs["scale"]], rtol=1e-6)
    assert_allclose(np.sqrt(np.diag(with_log_scale(res))), theirs["se"], rtol=1e-6)
    if case != "weights":  # R counts a weight as so many rows
        assert_allclose([res.llf, res.aic], [theirs["llf"], theirs["aic"]], rtol=1e-9)


def log_likelihood(law, frame, params, scale):
    z = (frame.y - params[0] - params[1] * frame.x) / scale
    return (
        law.logpdf(z[frame.d == 1]).sum()
        - frame.d.sum() * np.log(scale)
        + law.logsf(z[frame.d == 0]).sum()
    )


@pytest.mark.parametrize("dist", LAWS)
@pytest.mark.parametrize("far", [60, 1e4])
@pytest.mark.parametrize("event", [0, 1])
def test_observations_far_in_the_tail(dist, far, event):
    frame = sample(5000)
    frame.loc[:1, "y"], frame.loc[:1, "d"] = [far, -far], event
    res = censreg.fit("Surv(y, d) ~ x", frame, "tobit", dist=dist)
    assert res.converged
    assert np.isfinite(res.bse).all()
    assert res.llf == pytest.approx(
        log_likelihood(LAWS[dist], frame, res.params.to_numpy(), res.scale)
    )
    for factor in (0.999, 1.001):
        assert (
            log_likelihood(LAWS[dist], frame, res.params.to_numpy(), res.scale * factor) < res.llf
        )


@pytest.mark.parametrize("dist", LAWS)
@pytest.mark.parametrize("limits", [(0, np.inf), (-np.inf, 2), (0, 2)])
def test_marginal_effects_match_numerical_integration(dist, limits):
    low, high = limits
    frame = sample(120).assign(y=lambda f: f.t.clip(low, high))
    res = censreg.fit(
        "Censored(y, left=low, right=high) ~ x + I(x^2) + g", frame, "tobit", dist=dist
    )
    levels = LAWS[dist].ppf((np.arange(4000) + 0.5) / 4000)

    def effects(theta):
        def outcomes(x, g):
            u, scale = (
                (theta[0] + theta[1] * x + theta[2] * x**2 + theta[3] * g).to_numpy(),
                np.exp(theta[4]),
            )
            seen = LAWS[dist].cdf((high - u) / scale) - LAWS[dist].cdf((low - u) / scale)
            return np.array(
                [np.clip(u[:, None] + scale * levels, low, high).mean(), seen.mean(), u.mean()]
            )

        slope = (outcomes(frame.x + 1e-3, frame.g) - outcomes(frame.x - 1e-3, frame.g)) / 2e-3
        return np.array([slope, outcomes(frame.x, 1) - outcomes(frame.x, 0)])

    theta = np.r_[res.params, np.log(res.scale)]
    jacobian = np.array(
        [(effects(theta + step) - effects(theta - step)) / 2e-2 for step in 1e-2 * np.eye(5)]
    )
    errors = np.sqrt(np.einsum("jvk,jl,lvk->vk", jacobian, with_log_scale(res), jacobian))
    for k, on in enumerate(("observed", "probability", "latent")):
        found = res.get_margeff(on)
        assert list(found.index) == ["x", "g[1 - 0]"]
        assert_allclose(found["effect"], effects(theta)[:, k], atol=5e-4)
        assert_allclose(found["std_err"], errors[:, k], rtol=0.01)


def test_a_perfect_fit_is_not_called_converged():
    frame = sample().assign(y=lambda f: 2 * f.x, d=1)
    with pytest.warns(censreg.CensregWarning, match="not a solution"):
        res = censreg.fit("Surv(y, d) ~ x", frame, "tobit")
    assert res.pvalues.isna().all()


def test_what_only_tobit_has_is_explained(lung):
    res = censreg.fit("Surv(y, d) ~ age", lung)
    assert not hasattr(res, "llf")
    with pytest.raises(censreg.CensregError, match="tobit"):
        res.scale_params  # noqa: B018
    with refused("on='latent'"):
        censreg.fit("Surv(y, d) ~ age", lung, "tobit").get_margeff()


@pytest.mark.parametrize("term", ["I(youngkids > 0)", "factor(youngkids > 0)", "sign(youngkids)"])
def test_a_step_has_the_marginal_effect_of_its_dummy(term):
    mroz = censreg.datasets.load_mroz().assign(some=lambda f: f.youngkids > 0)
    stepped, dummy = (
        censreg.fit(f"Censored(hours, left=0) ~ age * {one}", mroz, "tobit").get_margeff()
        for one in (term, "some")
    )
    assert list(stepped.index) == ["age", "youngkids[1 - 0]"]
    assert_allclose(stepped, dummy, rtol=1e-5)


@pytest.mark.parametrize("term", ["cut(age, c(0, 40, 50, 99))", "cut(age, c(0, 40.5, 50.5, 99))"])
def test_each_bin_has_a_marginal_effect(term):
    res = censreg.fit(f"Censored(hours, left=0) ~ {term}", censreg.datasets.load_mroz(), "tobit")
    found = res.get_margeff("latent")
    assert list(found.index) == ["age[41 - 30]", "age[51 - 30]"]
    assert_allclose(found["effect"], res.params[1:])


@pytest.mark.parametrize(
    "terms",
    ["sqrt(experience)", "experience + I(experience > 9.5)", "I(experience > education)"],
)
def test_a_marginal_effect_that_does_not_exist_is_not_given(terms):
    mroz = censreg.datasets.load_mroz()
    res = censreg.fit(f"Censored(hours, left=0) ~ pmax(age - 40, 0) + {terms}", mroz, "tobit")
    with pytest.warns(censreg.CensregWarning, match="has no marginal effect"):
        found = res.get_margeff()
    assert found.loc["experience"].isna().all()
    assert found.loc["age"].notna().all()


def test_rs_names_lead_to_ours(lung):
    with refused("log.time.* dist='extreme'"):
        censreg.fit("Surv(time, d) ~ age", lung, "tobit", dist="weibull")
    with refused("method='buckley_james'"):
        censreg.fit("Surv(y, d) ~ age", lung, "bj")
