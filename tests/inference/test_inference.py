"""Replicates, asymptotic errors and tests."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import censreg
from censreg._estimators.sandwich import influence
from censreg._inference import inference as draws_module
from censreg._sampling import SamplingDesign
from tests import literal
from tests.helpers import HEART, arrays, refused, sample, text


def test_resampling_is_lazy_and_kept(heart, monkeypatch):
    calls, resample = [], draws_module.resample
    monkeypatch.setattr(draws_module, "resample", lambda *args: calls.append(1) or resample(*args))
    res = censreg.fit(HEART, heart, n_boot=20)
    res.predict(heart), repr(res), res.resid
    assert not calls
    res.summary(), res.conf_int(), res.draws
    assert len(calls) == 1


def test_the_seed_decides_the_draws(heart):
    first, again, other = (
        censreg.fit(HEART, heart, n_boot=20, seed=seed).draws for seed in (3, 3, 4)
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    "method", ["ipcw", "zhou", "buckley_james", "leurgans", "gehan", "hvk", "tobit", "portnoy"]
)
def test_a_replicate_is_the_whole_estimator_under_new_weights(method):
    frame = sample(70)
    res = censreg.fit("Surv(y, d) ~ x", frame, method, se="perturbation", n_boot=3, weights="w")
    inner = res._fit.sample
    weights = SamplingDesign(inner).replicate_weights(
        "perturbation", 3, np.random.default_rng([0, 0])
    )
    refits = [
        censreg.fit("Surv(y, d) ~ x", frame, method, weights=inner.unsorted(w)).params
        for w in weights
    ]
    assert_allclose(res.draws, refits, atol=3e-4)


@pytest.mark.parametrize("se", ["bootstrap", "perturbation"])
def test_errors_of_a_mean_match_the_closed_form(se):
    frame = sample(400).assign(id=lambda f: f.index // 4)
    frame["v"] = frame.z + frame.groupby("id").t.transform("first")
    plain, clustered = (
        censreg.fit("Surv(v) ~ 1", frame, "leurgans", se=se, n_boot=4000, cluster=c)
        for c in (None, "id")
    )
    assert plain.bse.item() == pytest.approx(frame.v.sem(), rel=0.04)
    assert clustered.bse.item() == pytest.approx(frame.groupby("id").v.mean().sem(), rel=0.04)


def test_wild_replicates_do_not_swamp_the_errors(heart):
    res = censreg.fit(HEART, heart, tau=0.75)
    mad = stats.median_abs_deviation(res.draws, scale="normal")
    assert res.draws.std().iloc[0] > 10 * res.bse.iloc[0]
    assert_allclose(res.bse, mad, rtol=0.3)
    assert "lie far from the rest" in text(res.summary())


def test_both_kinds_of_interval(heart):
    res = censreg.fit(HEART, heart, n_boot=300)
    assert_allclose(res.conf_int(0.1)[1], res.params + stats.norm.ppf(0.95) * res.bse)
    assert_allclose(res.conf_int(0.1, kind="percentile"), res.draws.quantile([0.05, 0.95]).T)
    assert_allclose(res.pvalues, 2 * stats.norm.sf(res.tvalues.abs()))
    with refused("need replicates"):
        censreg.fit(HEART, heart, se="asymptotic").conf_int(kind="percentile")
    with refused("alpha"):
        res.conf_int(95)


@pytest.mark.parametrize("method", ["rclad", "zhou", "buckley_james"])
def test_intervals_cover(method):
    table = censreg.simulate.run("zhou_a_25", method, 150, 200, n_boot=100, n_jobs=1)
    assert table["coverage"].between(0.9, 0.99).all()


@pytest.mark.parametrize("method", ["rclad", "rstls", "ying"])
def test_warm_replicates_spread_like_fresh_fits_to_resampled_rows(method):
    design, rng, ratios = censreg.simulate.design("kt_2"), np.random.default_rng(0), []
    for _ in range(10):
        frame = design.sample(100, rng)
        resampled = [frame.sample(frac=1, replace=True, random_state=rng) for _ in range(30)]
        with warnings.catch_warnings(action="ignore", category=censreg.CensregWarning):
            fresh = np.array([censreg.fit(design.formula, f, method).params.x for f in resampled])
            warm = censreg.fit(design.formula, frame, method, n_boot=100).draws.x.dropna()
        ratios.append(np.divide(*(np.abs(v - np.median(v)).mean() for v in (warm, fresh))))
    assert 0.82 < stats.gmean(ratios) < 1.25


def test_few_clusters_draw_a_warning(lung):
    with pytest.warns(censreg.CensregWarning, match="only 18 clusters"):
        censreg.fit(
            "Surv(y, d) ~ age", lung.dropna(subset="inst"), cluster="inst", n_boot=20
        ).conf_int()


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("model", ["pooled", "strata", "beran"])
def test_the_influence_is_the_derivative_in_each_rows_weight(model, ties):
    frame = sample(30, ties=ties).assign(
        y=lambda f: np.minimum(f.t, f.c / 2), d=lambda f: f.t == f.y
    )
    y, d, X, w = arrays(frame, "x")
    censoring, kernel = {
        "pooled": (None, None),
        "strata": (censreg.Strata("g"), lambda i: frame.g.to_numpy() == frame.g[i]),
        "beran": (censreg.Beran(bandwidth=1.2), lambda i: literal.epanechnikov(X[:, 1], i, 1.2)),
    }[model]
    b = np.array([1.03, 0.77])

    def estimating_function(w):
        laws, u = literal.censoring_laws(y, d, w, kernel), X @ b
        ratio = literal.inverse_weights(y, d, laws) * [
            law.above(t) for law, t in zip(laws, u, strict=True)
        ]
        return X.T @ (w * (0.4 * (y > u) - 0.6 * (y <= u) * ratio))

    numerical = [
        (estimating_function(w + h) - estimating_function(w - h)) / 2e-6 for h in 1e-6 * np.eye(30)
    ]
    fit = censreg.fit("Surv(y, d) ~ x", frame, weights="w", censoring=censoring)._fit
    ours = influence(fit.estimator.censoring, 0.4, fit.sample.to_beta(b)).T @ fit.sample.factor
    assert_allclose(fit.sample.unsorted(ours), numerical, atol=1e-7)


def test_asymptotic_errors_match_theory_and_the_bootstrap():
    frame = sample(20_000)
    plain = censreg.fit("Surv(t) ~ x + g", frame, tau=0.3, se="asymptotic")
    X = arrays(frame, "x", "g")[2]
    theory = np.sqrt(0.21 * np.diag(np.linalg.inv(X.T @ X))) / stats.norm.pdf(stats.norm.ppf(0.3))
    assert_allclose(plain.bse, theory, rtol=0.08)
    for response, method in (
        ("Surv(y, d)", "rclad"),
        ("Censored(t.clip(0, 2), left=0, right=2)", "clad"),
    ):
        fits = [
            censreg.fit(f"{response} ~ x + g", frame, method, se=se, n_boot=300)
            for se in ("asymptotic", "bootstrap")
        ]
        assert_allclose(fits[0].bse, fits[1].bse, rtol=0.2)


def test_wald_tests(heart):
    res = censreg.fit(HEART, heart, n_boot=200)
    assert res.wald_test("age = 0").pvalue == pytest.approx(res.pvalues["age"])
    assert res.wald_test("I(age^2) = -1e-3").statistic == pytest.approx(
        ((res.params.iloc[2] + 1e-3) / res.bse.iloc[2]) ** 2
    )
    R, q = np.array([[0, 1, 0], [1, 0, -2.5]]), np.array([0.1, -1])
    gaps = R @ res.params - q
    expected = gaps @ np.linalg.solve(R @ res.cov_params().to_numpy() @ R.T, gaps)
    for hypothesis in (
        "age = 0.1, Intercept + 1 = 2.5 * I(age**2)",
        ["age == 0.1", "Intercept - 2.5*`I(age ** 2)` = -1"],
        (R, q),
    ):
        test = res.wald_test(hypothesis)
        assert (test.statistic, test.df) == (pytest.approx(expected), 2)
        assert test.pvalue == pytest.approx(stats.chi2.sf(expected, 2))
    for bad, message in (
        ("agee = 0", "coefficients 'Intercept'"),
        ("age * age = 1", "linear"),
        ("age, 2 * age", "repeats"),
    ):
        with refused(message):
            res.wald_test(bad)


def test_each_term_has_a_joint_test():
    res = censreg.fit(
        "Surv(y, d) ~ celltype + poly(karno, 2)", censreg.datasets.load_veteran(), "tobit"
    )
    joint = res.wald_test(", ".join(f"{name} = 0" for name in res.params.index[1:4]))
    assert res.wald_test_terms().loc["celltype"].tolist() == pytest.approx(
        [joint.statistic, 3, joint.pvalue]
    )
    raw = censreg.fit(
        "Surv(y, d) ~ celltype + karno + I(karno^2)", censreg.datasets.load_veteran(), "tobit"
    )
    assert res.wald_test_terms().statistic.iloc[1] == pytest.approx(
        raw.wald_test("karno, I(karno^2)").statistic
    )


def test_quantiles_share_their_weights_with_single_fits(heart):
    fits = censreg.fit_quantiles(HEART, heart, [0.25, 0.5, 0.75])
    assert_array_equal(fits[0.5].draws, censreg.fit(HEART, heart).draws)
    pd.testing.assert_series_equal(fits.params[0.25], fits[0.25].params, check_names=False)
    test = fits.test_equal_slopes()
    assert test.df == 4
    assert test.pvalue > 0.1
    assert "Equal slopes: chi2(4)" in text(fits.summary())
    with pytest.raises(KeyError, match="not fitted"):
        fits[0.3]


@pytest.mark.parametrize(("name", "low", "high"), [("zhou_a_25", 0, 0.1), ("zhou_b_25", 0.9, 1)])
def test_size_and_power_of_the_test_of_equal_slopes(name, low, high):
    design = censreg.simulate.design(name)
    fits = (
        censreg.fit_quantiles(
            design.formula, design.sample(200, s), [0.25, 0.6], n_boot=100, n_jobs=1
        )
        for s in range(100)
    )
    assert low <= np.mean([one.test_equal_slopes().pvalue < 0.05 for one in fits]) <= high


@pytest.mark.parametrize(
    ("taus", "options", "message"),
    [
        ([], {}, "one or more"),
        ([0.5, 0.5], {}, "different"),
        ([25, 50], {}, "between 0 and 1"),
        ([0.5], {"method": "tobit"}, "applies to 'rclad'"),
    ],
)
def test_bad_taus_are_explained(heart, taus, options, message):
    with refused(message):
        censreg.fit_quantiles(HEART, heart, taus, **options)


def test_a_chain_of_equations_is_all_of_them(lung):
    res = censreg.fit("Surv(y, d) ~ age + sex", lung, "tobit")
    chain, both = res.wald_test("age = sex = 0"), res.wald_test("age = 0, sex = 0")
    assert (chain.statistic, chain.df) == (pytest.approx(both.statistic), 2)


def test_a_labelled_hypothesis_is_read_by_its_labels(lung):
    res = censreg.fit("Surv(y, d) ~ age + sex", lung, "tobit")
    row = pd.Series({"sex": 1, "Intercept": 0, "age": -2})
    for hypothesis in (row, row.drop("Intercept"), row.to_frame().T, (row, 0)):
        assert res.wald_test(hypothesis).statistic == pytest.approx(
            res.wald_test("sex = 2 * age").statistic
        )
    with refused("'sexx' is not among"):
        res.wald_test(row.rename({"sex": "sexx"}))
