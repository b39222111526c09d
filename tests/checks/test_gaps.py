"""Errors with two humps, and a quantile between them."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import censreg
from censreg._checks.verdicts import Verdicts
from censreg._estimators.kernel_hessian import gap
from censreg._estimators.sandwich import bandwidth
from censreg._finding import Cause, Finding, Gravity, everything
from tests.helpers import text

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
SPREAD = 0.45


def humps(n=8000, seed=0):
    rng = np.random.default_rng(seed)
    x, limit = rng.standard_normal(n), rng.uniform(-1, 8, n)
    t = 1 + x / 2 + rng.choice([-1, 1], n) + SPREAD * rng.standard_normal(n)
    return pd.DataFrame({"x": x, "t": t, "y": np.minimum(t, limit), "d": t <= limit})


@pytest.mark.parametrize("method", ["rclad", "portnoy"])
def test_the_median_is_refitted_and_marked_but_a_quartile_is_not(method):
    median, quartile = (
        censreg.fit("Surv(y, d) ~ x", humps(12_000), method, tau=tau, n_boot=20)
        for tau in (0.5, 0.25)
    )
    assert median.doubts.str.contains("unstable: the median lies in a gap").all()
    assert "linearised" not in text(median.summary())
    assert (quartile.doubts == "").all()
    assert "linearised" in text(quartile.summary())


def test_percentile_intervals_miss_less_often_there():
    misses = dict.fromkeys(("normal", "percentile"), 0)
    for seed in range(100):
        res = censreg.fit("Surv(y, d) ~ x", humps(2000, seed), n_boot=200)
        for kind in misses:
            low, high = np.asarray(res.conf_int(kind=kind)).T
            misses[kind] += ((low > [1, 0.5]) | (high < [1, 0.5])).mean()
    assert misses["percentile"] < 9 < misses["normal"]


def test_the_lacking_share_is_that_of_the_smoothed_mixture():
    fit = censreg.fit("Surv(I(t - x / 2)) ~ 1", humps(50_000))._fit
    sample = fit.sample
    sd = sample.scale * bandwidth(sample, sample.y - fit.beta @ sample.XT, 0.5) / np.sqrt(3)
    at, around = (norm.pdf(1, 0, np.sqrt(SPREAD**2 + (k * sd) ** 2)) for k in (1, 4))
    share, noise = gap(sample, fit.beta, 0.5)
    assert share.item() == pytest.approx(1 - at / around, abs=3 * noise.item())


def test_the_noise_is_the_shares_spread_under_an_even_density():
    rng = np.random.default_rng(0)
    fits = (censreg.fit("Surv(t) ~ 1", {"t": rng.uniform(size=4000)})._fit for _ in range(200))
    found = [gap(fit.sample, fit.beta, 0.5) for fit in fits]
    assert np.std([one.share / one.noise for one in found]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("method", ["rclad", "clad"])
def test_the_end_of_follow_up_makes_no_gap(method):
    """Most fits lie where events thin out, but the errors are normal."""
    rng = np.random.default_rng(0)
    g, limit = rng.integers(4, size=20_000), rng.uniform(-0.2, 0.1, 20_000)
    t = g / 20 + rng.standard_normal(g.size) - 0.1
    frame = pd.DataFrame({"g": g, "y": np.minimum(t, limit), "d": t <= limit, "limit": limit})
    response = "Surv(y, d)" if method == "rclad" else "Censored(y, right=limit)"
    res = censreg.fit(f"{response} ~ g", frame, method, n_boot=50)
    assert not res.doubts.str.contains("gap").any()


def test_two_findings_of_one_cause_make_one_mark():
    findings = [Finding(Cause.UNSTABLE, Gravity.BIASED, "", everything, why) for why in "ab"]
    verdicts = Verdicts(findings, np.eye(1))
    assert verdicts.doubts(in_full=False)[0] == "unstable"
    assert verdicts.doubts()[0] == "unstable: a; unstable: b"
