"""Large samples with small levels, which cost the other coefficients nothing."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._sampling import SamplingDesign
from tests.helpers import sample, text

FORMULA = "Surv(y, d) ~ x + g + site"


def registry(n=10_000, sizes=(25, 60)):
    """Sites b and c are rare."""
    sites = np.repeat([*"bc"[: len(sizes)], "a"], [*sizes, n - sum(sizes)])
    return sample(n).assign(site=sites)


def is_sandwich(res):
    return "linearised sandwich" in text(res.summary())


def reach(res):
    """How many standard errors each interval reaches."""
    return (res.conf_int()[1] - res.params) / res.bse


@pytest.mark.parametrize("method", ["rclad", "peng_huang", "frumento", "buckley_james", "gehan"])
@pytest.mark.parametrize("options", [{}, {"cluster": "pair"}])
def test_the_other_coefficients_keep_their_errors_and_intervals(method, options):
    frame = registry().assign(pair=lambda f: f.index // 2)
    res = censreg.fit(FORMULA, frame, method, **options)
    without = censreg.fit("Surv(y, d) ~ x + g", frame[frame.site == "a"], method, **options)
    assert is_sandwich(res)
    assert_allclose(res.bse[:3], without.bse, rtol=0.05)
    assert_allclose(reach(res)[:3], 1.96, atol=0.01)


def test_a_small_levels_quantile_gets_a_wider_interval_that_covers():
    covered = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        level = np.minimum(np.arange(4000) // 30, 5)
        frame = {"t": rng.normal(size=4000) * np.where(level == 0, 2.5, 1), "level": 5 - level}
        res = censreg.fit("Surv(t) ~ C(level)", frame)
        covered += list((res.conf_int().prod(axis=1) < 0)[res.doubts == ""][1:])
    assert is_sandwich(res)
    assert (reach(res)[1:].dropna() > 2.1).all()
    assert len(covered) > 240
    assert 0.93 < np.mean(covered) < 0.995


def test_a_level_with_no_row_near_its_fit_has_no_error_and_the_rest_keep_theirs():
    frame = registry(sizes=(21,))
    frame.loc[:20, "t"] *= 1000
    res = censreg.fit("Surv(t) ~ x + site", frame)
    assert res.bse.isna().tolist() == [False, False, True]
    assert censreg.fit("Surv(t) ~ x + site", frame, se="bootstrap", n_boot=50).bse.notna().all()


def test_a_large_fit_that_is_wholly_in_doubt_waits_for_no_refits():
    frame = sample(20_000).assign(y=lambda f: f.y.clip(None, -0.6), d=lambda f: f.d * (f.y < -0.6))
    res = censreg.fit("Surv(y, d) ~ x + z", frame)
    assert (res.doubts != "").all()
    assert "bootstrap," not in text(res.summary())


def test_a_survival_interval_without_refits_is_that_with_them():
    bands = [
        censreg.fit(
            "Surv(y, d) ~ x", sample(3000), "buckley_james", se=se, n_boot=400
        ).predict_survival({"x": [1.0]}, [1, 2], alpha=0.05)[["ci_lower", "ci_upper"]]
        for se in (None, "bootstrap")
    ]
    assert_allclose(*bands, atol=0.003)


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("x + relevel(factor(site), 'b')", {}),
        ("0 + site + x", {}),
        ("x * site", {}),
        ("x + site", {"weights": "w"}),
        ("x + site", {"freq_weights": "count"}),
    ],
)
def test_without_censoring_a_mean_has_whites_errors(terms, options):
    frame = registry(sizes=(80, 90) if "*" in terms else (30, 40)).assign(
        count=lambda f: 1 + f.index % 2
    )
    frame["x"] += 1.5 * (frame.site == "b")  # so that the slope's error reaches the level's
    res = censreg.fit(f"Surv(t) ~ {terms}", frame, "buckley_james", n_boot=2000, **options)
    X, ones = res._fit.record.design.matrix(), np.ones(len(frame))
    w, count = (
        frame[options[k]].to_numpy() if k in options else ones for k in ("weights", "freq_weights")
    )
    scores = X.T * w * np.sqrt(count) * (frame.t.to_numpy() - X @ res.params.to_numpy())
    moves = np.linalg.solve(X.T * w * count @ X, scores)
    assert is_sandwich(res)
    assert_allclose(res.bse, np.linalg.norm(moves, axis=1), rtol=0.08)
    assert_allclose(res.draws.corr(), np.corrcoef(moves), atol=0.08)


@pytest.mark.parametrize("method", ["rclad", "peng_huang", "buckley_james"])
def test_a_level_without_events_costs_the_others_nothing(method):
    frame = registry().assign(d=lambda f: f.d * (f.site != "b"))
    res = censreg.fit(FORMULA, frame, method, n_boot=300)
    without = censreg.fit(FORMULA, frame[frame.site != "b"], method, n_boot=300)
    assert is_sandwich(res)
    assert res.doubts["site[T.b]"].startswith("no events")
    assert_allclose(res.bse.drop("site[T.b]"), without.bse, rtol=0.15)


@pytest.mark.parametrize(
    ("method", "terms"),
    [
        *((name, "exposed") for name in ("rclad", "portnoy", "frumento", "buckley_james", "gehan")),
        ("rclad", "0 + exposed"),
    ],
)
def test_a_rare_level_may_be_the_only_term(method, terms):
    frame = registry(6000, (40,)).assign(exposed=lambda f: 1 * (f.site == "b"))
    res = censreg.fit(f"Surv(y, d) ~ {terms}", frame, method, n_boot=60)
    assert 0.5 < res.bse["exposed"] / (frame.t[:40].std() / np.sqrt(40)) < 2.5


def test_a_pickle_keeps_the_summary():
    res = censreg.fit(FORMULA, registry())
    early, summary = pickle.loads(pickle.dumps(res)), str(res.summary())
    assert str(early.summary()) == str(pickle.loads(pickle.dumps(res)).summary()) == summary


def test_exact_replicates_of_a_large_sample_find_a_rare_levels_lowest_minimum():
    """The level alone decides its fit, so trying each of its events finds the lowest."""
    frame = registry(12_000, (41,)).assign(c=lambda f: f.c / 2 - 0.5)
    frame = frame.assign(y=np.minimum(frame.t, frame.c), d=frame.t <= frame.c)
    fit = censreg.fit("Surv(y, d) ~ 0 + site", frame)._fit
    rows = frame.iloc[fit.sample.order]
    y, d, own = rows.y.to_numpy(), rows.d.to_numpy(), (rows.site == "b").to_numpy()
    weights = SamplingDesign(fit.sample).replicate_weights(
        "perturbation", 60, np.random.default_rng(0)
    )
    found = fit.sample.to_params(fit.estimator.solve(weights, fit.beta).beta)[:, 1]
    lowest, trials = [], y[own & d][:, None]
    for w in weights:
        survivor = np.cumprod(1 - w * ~d / np.cumsum(w[::-1])[::-1])
        area = np.r_[0, np.cumsum(survivor[:-1] * np.diff(y))]
        above = np.maximum(area[own & d][:, None] - area[own], 0) * d[own] / survivor[own]
        lowest.append(trials[np.argmin((np.maximum(y[own] - trials, 0) + above) @ w[own]), 0])
    assert np.isclose(found, lowest).mean() > 0.85


def test_lumps_in_a_rare_levels_replicates_do_not_count_as_far_off():
    """Five of its 25 values lie close to its median, and take most of the replicates."""
    values = np.r_[np.linspace(-2, -0.5, 10), np.linspace(-0.02, 0.02, 5), np.linspace(0.5, 2, 10)]
    frame = registry(3000, (25,)).assign(t=lambda f: np.r_[values, f.z[25:]])
    res = censreg.fit("Surv(t) ~ site + x + g", frame, se="bootstrap")
    medians = np.median(np.random.default_rng(0).choice(values, (5000, 25)), axis=1)
    assert res.doubts["site[T.b]"] == ""
    assert res.bse["site[T.b]"] == pytest.approx(medians.std(), rel=0.15)


def test_equal_slopes_are_tested_without_a_level_that_has_no_events():
    frame = registry(1000).assign(d=lambda f: f.d * (f.site != "b"))
    found, without = (
        censreg.fit_quantiles(FORMULA, data, [0.25, 0.5], n_boot=500).test_equal_slopes()
        for data in (frame, frame[frame.site != "b"])
    )
    assert found.hypothesis.endswith("but for 'site[T.b]'")
    assert found.df == without.df == 3
    assert found.statistic == pytest.approx(without.statistic, rel=0.3)
