"""Large samples with rare levels: only those are refitted, on a stand-in for the sample."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import censreg
from censreg._inference.rare_levels import Split
from censreg._sampling import SamplingDesign
from tests.helpers import sample, text

FORMULA = "Surv(y, d) ~ x + g + site"
PARTLY = "linearised sandwich with refits for rare levels"


def registry(n=10_000, sizes=(25, 60)):
    """Sites b and c are rare."""
    sites = np.repeat([*"bc"[: len(sizes)], "a"], [*sizes, n - sum(sizes)])
    return sample(n).assign(site=sites)


def is_partly(res):
    return PARTLY in text(res.summary())


@pytest.mark.parametrize(
    "method", ["rclad", "clad", "portnoy", "peng_huang", "frumento", "buckley_james", "gehan"]
)
def test_the_covariance_is_the_exact_bootstraps(method):
    formula = FORMULA.replace("Surv(y, d)", "Censored(y, right=c)") if method == "clad" else FORMULA
    cheap, exact = (
        censreg.fit(formula, registry(), method, se=se, n_boot=250) for se in (None, "bootstrap")
    )
    assert is_partly(cheap)
    assert not is_partly(exact)
    assert_allclose(cheap.draws.std(), exact.draws.std(), rtol=0.25)
    assert_allclose(cheap.draws.corr(), exact.draws.corr(), atol=0.25)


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
    assert is_partly(res)
    assert_allclose(res.bse, np.linalg.norm(moves, axis=1), rtol=0.08)
    assert_allclose(res.draws.corr(), np.corrcoef(moves), atol=0.08)


def test_a_rare_levels_median_has_the_bootstrap_law_of_its_own_rows():
    """A resampled median is at most the k-th value if half of the draws are."""
    from scipy.stats import binom

    frame = registry(20_000, (15,))
    res = censreg.fit("Surv(t) ~ site + x", frame, n_boot=4000)
    residuals = np.sort(frame.t[:15] - res.params["x"] * frame.x[:15])
    medians = res.draws["Intercept"] + res.draws["site[T.b]"]
    found = [np.mean(medians < middle) for middle in (residuals[1:] + residuals[:-1]) / 2]
    assert is_partly(res)
    assert_allclose(found, binom.sf(7, 15, np.arange(1, 15) / 15), atol=0.06)


@pytest.mark.parametrize("method", ["rclad", "buckley_james"])
def test_the_stand_in_has_the_whole_samples_fit(method):
    fit = censreg.fit(FORMULA + " + z + w", registry(30_000), method)._fit
    split = Split(fit.sample, fit.sample.order < 85)
    common = split.common()
    rest = censreg.fit("Surv(y, d) ~ x + g + z + w", registry(30_000)[85:], method)._fit
    assert_allclose(common.XT, rest.sample.XT, atol=1e-9)
    assert_allclose(common.to_params(split.restriction @ fit.beta), fit.params[[0, 1, 2, 5, 6]])

    stand_in = split.stand_in(common, rest.estimator.influence(rest.solution))
    assert stand_in.n < 1100
    assert stand_in.nobs == pytest.approx(30_000, rel=0.02)
    miss = split.restriction @ (fit.beta_on(stand_in, {}) - fit.beta)
    assert np.linalg.norm(miss) < 0.25 * np.sqrt(5 / 1000)  # of a plain subsample's miss


@pytest.mark.parametrize("method", ["rclad", "peng_huang", "buckley_james"])
def test_a_level_without_events_costs_the_others_nothing(method):
    frame = registry().assign(d=lambda f: f.d * (f.site != "b"))
    res = censreg.fit(FORMULA, frame, method, n_boot=300)
    without = censreg.fit(FORMULA, frame[frame.site != "b"], method, n_boot=300)
    assert is_partly(res)
    assert res.doubts["site[T.b]"].startswith("no events")
    assert_allclose(res.bse.drop("site[T.b]"), without.bse, rtol=0.15)


def test_quantiles_share_their_replicates():
    """Two sample quantiles have correlation sqrt(a (1 - b) / (b (1 - a)))."""
    fits = censreg.fit_quantiles("Surv(t) ~ x + site", registry(sizes=(90, 100)), [0.25, 0.5])
    shared = fits[0.25].draws.corrwith(fits[0.5].draws)
    assert is_partly(fits[0.25])
    assert is_partly(fits[0.5])
    assert_allclose(shared, 3**-0.5, atol=0.15)
    assert fits.test_equal_slopes().pvalue > 0.01


def test_the_default_takes_them_only_where_they_are_as_good():
    frame = registry()

    def partly(formula=FORMULA, data=frame, **options):
        return is_partly(censreg.fit(formula, data, n_boot=10, **options))

    assert partly()
    assert partly(start=[1, 1, 0, 0, 0])
    assert not partly(data=frame[:5000])
    assert not partly(cluster=frame.index // 5)
    assert not partly(censoring=censreg.Strata("g"))
    assert not partly(method="stute")
    assert not partly("Surv(round(y), d) ~ g + site")
    # Here the rare rows tell much of a slope, which the others' errors would not show.
    assert not partly(data=frame.assign(x=frame.x * np.where(frame.site == "a", 1, 6)))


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


def test_workers_and_pickles_change_no_draw():
    res, alone = (censreg.fit(FORMULA, registry(), n_boot=300, n_jobs=k) for k in (2, 1))
    early, summary = pickle.loads(pickle.dumps(res)), str(res.summary())
    assert str(early.summary()) == str(pickle.loads(pickle.dumps(res)).summary()) == summary
    assert_array_equal(res.draws, alone.draws)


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
    res = censreg.fit("Surv(t) ~ site + x + g", frame)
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
