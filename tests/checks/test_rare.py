"""Rare levels and few clusters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censreg
from tests.helpers import sample, text


@pytest.mark.parametrize("method", ["tobit", "buckley_james", "rclad", "gehan", "leurgans"])
@pytest.mark.parametrize("level", ["z", "a"])
def test_a_small_level_without_events_is_as_good_as_dropped(method, level):
    frame = sample(200).assign(site=lambda f: np.where(f.g, "m", "n"))
    frame.loc[frame.index[frame.d == 0][:3], "site"] = level  # "a" is the reference
    res = censreg.fit("Surv(y, d) ~ x + site", frame, method, n_boot=100)
    without = censreg.fit("Surv(y, d) ~ x + site", frame[frame.site != level], method, n_boot=100)
    assert res.params["x"] == pytest.approx(without.params["x"], abs=1e-5)
    assert res.bse["x"] == pytest.approx(without.bse["x"], rel=1e-5 if method == "tobit" else 0.3)
    lost = ["site[T.z]"] if level == "z" else ["Intercept", "site[T.m]", "site[T.n]"]
    assert list(res.doubts.index[res.doubts.str.startswith("no events")]) == lost
    assert f"{(frame.d == 0).sum()} right-censored" in text(res.summary())
    assert (res.resid_frame()["event"] == frame.d).all()
    new = {"x": [0, 0], "site": ["m", level]}
    assert_allclose(res.predict(new), [without.params["Intercept"], np.nan], atol=1e-5)


@pytest.mark.parametrize("level", ["z", "a"])
def test_on_many_rows_such_a_level_costs_gehan_no_replicates(level):
    frame = sample(3000).assign(site=lambda f: np.where(f.g, "m", "n"))
    frame.loc[:39, "site"], frame.loc[:39, "d"] = level, 0
    res = censreg.fit("Surv(y, d) ~ x + site", frame, "gehan", se="bootstrap", n_boot=40)
    without = censreg.fit("Surv(y, d) ~ x + site", frame[40:], "gehan", se="bootstrap", n_boot=40)
    assert not res._assessment.errors.draws.failures
    assert res.params["x"] == pytest.approx(without.params["x"], abs=1e-5)
    assert res.bse["x"] == pytest.approx(without.bse["x"], rel=0.4)


def test_a_level_without_events_leaves_the_others_their_limit():
    frame = sample(200).assign(y=lambda f: f.t.clip(lower=0), site="m")
    frame.loc[frame.index[frame.y == 0][:4], "site"] = "z"
    res = censreg.fit("Censored(y, left=0) ~ x + site", frame, "tobit")
    without = censreg.fit("Censored(y, left=0) ~ x", frame[frame.site == "m"], "tobit")
    new = {"x": [-1], "site": ["m"]}
    assert_allclose(*(one.predict(new, scale="observed") for one in (res, without)), rtol=1e-5)


def test_a_level_of_five_rows_gets_students_interval():
    """With a large reference level, that is the one-sample t interval."""
    frame = sample(3000).assign(rare=lambda f: f.index < 5)
    res = censreg.fit("Surv(z) ~ rare", frame, "tobit", se="robust")
    few = frame.z[:5]
    assert np.ptp(res.conf_int().loc["rare"]) / 2 == pytest.approx(
        stats.t.ppf(0.975, 4) * few.sem(), rel=0.02
    )
    assert "Student's t" in text(res.summary())
    assert res.wald_test("rare = 0").pvalue == pytest.approx(res.pvalues["rare"])


@pytest.mark.parametrize(
    ("method", "se"),
    [("rclad", "bootstrap"), ("buckley_james", "perturbation"), ("gehan", "bootstrap")],
)
def test_small_levels_without_effect_are_seldom_significant(method, se):
    sizes = np.tile([2, 3, 4, 5], 3)
    site = np.r_[np.repeat(np.arange(1, 13), sizes), np.zeros(150 - sizes.sum(), int)]
    pvalues = [
        censreg.fit(
            "Surv(y, d) ~ x + g + C(site)",
            sample(150, seed).assign(site=site),
            method,
            se=se,
            n_boot=60,
        ).pvalues[3:]
        for seed in range(20)
    ]
    assert (np.array(pvalues) < 0.05).mean() <= 0.06


def test_equal_clusters_give_the_t_interval_of_their_means():
    frame = sample(120).assign(site=lambda f: f.index // 10)
    res = censreg.fit("Surv(t) ~ 1", frame, "tobit", cluster="site")
    means = frame.groupby("site").t.mean()
    assert_allclose(res.conf_int().iloc[0], stats.t.interval(0.95, 11, means.mean(), means.sem()))


def test_a_joint_test_on_clusters_is_hotellings():
    frame = sample(120).assign(site=lambda f: f.index // 10, arm=lambda f: f.index % 2)
    res = censreg.fit("Surv(z) ~ 0 + C(arm)", frame, "tobit", cluster="site")
    means = frame.groupby(["site", "arm"]).z.mean().unstack()
    square = 12 * means.mean() @ np.linalg.solve(means.cov(), means.mean())
    assert res.wald_test(np.eye(2)).pvalue == pytest.approx(stats.f.sf(square * 10 / 22, 2, 10))
    assert "errors on 11.0 degrees of freedom" in repr(res.wald_test(np.eye(2)))


@pytest.mark.parametrize(
    ("method", "se"), [("tobit", None), ("rclad", "perturbation"), ("buckley_james", "bootstrap")]
)
def test_a_term_fitted_to_one_cluster_has_no_error(method, se):
    frame = sample(500).assign(site=lambda f: f.index // 20)
    res = censreg.fit("Surv(y, d) ~ x + C(site)", frame, method, cluster="site", se=se, n_boot=300)
    assert list(res.bse.dropna().index) == ["x"]
    assert res.doubts.drop("x").str.startswith("one cluster").all()
    plain = censreg.fit("Surv(y, d) ~ x + C(site)", frame, method, se=se, n_boot=300)
    assert res.bse["x"] == pytest.approx(plain.bse["x"], rel=0.35)


def test_twenty_unequal_clusters_cover():
    def draw(_, rng):
        site = np.repeat(np.arange(20), np.arange(3, 23))
        arm = (rng.permutation(20) < 6)[site]
        time = arm + rng.standard_normal(20)[site] + rng.standard_normal(site.size)
        return pd.DataFrame({"site": site, "arm": arm, "y": np.minimum(time, 1.5)})

    design = censreg.simulate.Design(
        "Censored(y, right=1.5) ~ arm", draw, {"Intercept": 0, "arm": 1}
    )
    table = censreg.simulate.run(
        design, {"t": {"method": "tobit", "cluster": "site"}}, reps=300, n_boot=2, n_jobs=1
    )
    assert table["coverage"].between(0.92, 0.99).all()


def low_risk_level(seed, events):
    """In the first 200 of 400 rows, about so many `events` are expected before time 1."""
    rng, low, rate = np.random.default_rng(seed), np.arange(400) < 200, events / 200
    time, limit = rng.exponential(size=400) / np.where(low, rate, 1), rng.exponential(30, 400)
    frame = pd.DataFrame({"y": np.minimum(time, limit), "d": time <= limit})
    return frame.assign(g=np.where(low, "low", "usual")), -np.expm1(-rate) / rate


def test_a_restricted_mean_with_few_events_before_the_horizon_misses_only_in_doubt():
    missed, vouched = np.zeros((2, 80), bool)
    for seed in range(80):
        frame, truth = low_risk_level(seed, 3)
        res = censreg.fit("Surv(y, d) ~ 0 + g", frame, "rmst", horizon=1, n_boot=100)
        low, high = res.conf_int().loc["g[low]"]
        missed[seed], vouched[seed] = truth < low or truth > high, res.doubts["g[low]"] == ""
        assert res.doubts["g[usual]"] == ""
    assert missed.mean() > 0.1
    assert not (missed & vouched).any()


def test_a_later_horizon_mends_few_events_before_it():
    frame, _ = low_risk_level(0, 5)
    near, far = (
        censreg.fit("Surv(y, d) ~ g", frame, "rmst", horizon=h, n_boot=100) for h in (1, 6)
    )
    assert "move horizon= outwards" in text(near.summary())
    assert "few events lie before the horizon" in near.doubts["Intercept"]
    assert near.doubts["g[T.usual]"] == ""  # its noise comes from the level with many events
    assert (far.doubts == "").all()
