"""What a replicate is, and how replicates become errors and tests."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censreg
from tests.helpers import HEART, sample

TABLE = censreg.methods()
# Their replicates stop at the first near-root, or draw half the rows.
SEARCHES = ["ying", "yang", "khan_tamer"]
# Defaults that replicates keep, but that a fit to fewer rows would choose anew.
TUNING = {"censoring": censreg.Beran(bandwidth=1.5), "bandwidth": 1.0, "horizon": 2.0}


@pytest.mark.parametrize("method", TABLE.index.drop(SEARCHES))
def test_a_bootstrap_of_two_clusters_gives_the_fit_to_one_or_to_both(method):
    frame = sample(120, seed=1).assign(id=lambda f: f.index % 2)
    frame.loc[:3, "x"] = [-1.5, -1.5, 1.5, 1.5]  # so that hvk's kernels meet the same ends
    options = {name: one for name, one in TUNING.items() if name in TABLE.options[method]}
    known = TABLE.limits[method] == "known for every row"

    def fit(rows, **more):
        formula = "Censored(y, right=c) ~ x" if known else "Surv(y, d) ~ x"
        return censreg.fit(formula, rows, method, weights="w", **options, **more)

    res = fit(frame, se="bootstrap", cluster="id", n_boot=16)
    possible = [res.params, *(fit(rows).params for _, rows in frame.groupby("id"))]
    gaps = np.abs(res.draws.to_numpy()[:, None] - np.array(possible)).max(axis=2)
    assert_allclose(gaps.min(axis=1), 0, atol=1e-3)
    assert set(gaps.argmin(axis=1)) == {0, 1, 2}


@pytest.mark.parametrize("se", ["bootstrap", "perturbation"])
def test_the_error_of_a_weighted_mean_matches_the_closed_form(se):
    frame = sample(600).assign(w=lambda f: np.where(f.g, 8, 1))
    res = censreg.fit("Surv(t) ~ 1", frame, "leurgans", weights="w", se=se, n_boot=4000)
    influence = frame.w * (frame.t - np.average(frame.t, weights=frame.w)) / frame.w.sum()
    assert res.bse.item() == pytest.approx(np.linalg.norm(influence), rel=0.04)


def test_a_seed_of_none_is_fresh_and_a_generator_is_repeatable():
    def draws(seed):
        return censreg.fit("Surv(y, d) ~ x", sample(), "stute", n_boot=4, seed=seed).draws

    assert not draws(None).equals(draws(None))
    first, again, other = (draws(np.random.default_rng(k)) for k in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def tame(draws):
    """The rows that lie within five robust standard deviations of the median in every column."""
    spread = stats.median_abs_deviation(draws, scale="normal")
    return (np.abs(draws - np.median(draws, axis=0)) <= 5 * spread).all(axis=1)


@pytest.mark.parametrize(
    ("options", "trims"),
    [({"tau": 0.7}, True), ({"method": "stute", "se": "perturbation"}, False)],
)
def test_only_methods_that_can_run_away_leave_out_wild_replicates(heart, options, trims):
    heart.loc[heart.y.idxmin(), "y"] = -1000  # sways a mean, but not a quantile
    res = censreg.fit(HEART, heart, n_boot=300, **options)
    X = np.vander(heart.age, 3, increasing=True)
    kept = tame(res.draws.to_numpy() @ np.linalg.cholesky(X.T @ X))
    assert not kept.all()
    assert_allclose(res.cov_params(), (res.draws[kept] if trims else res.draws).cov())


@pytest.mark.parametrize(("method", "terms"), [("ipcw", "age + t5"), ("rclad", "age")])
def test_equal_slopes_is_walds_test_of_the_differences(heart, method, terms):
    taus = [0.2, 0.35, 0.5 if method == "ipcw" else 0.7]
    fits = censreg.fit_quantiles(f"Surv(y, d) ~ {terms}", heart, taus, method, n_boot=200)
    gaps = np.diff(fits.params[1:].T, axis=0).ravel()
    draws = np.hstack(np.diff([res.draws.iloc[:, 1:] for res in fits.values()], axis=0))
    if method == "rclad":
        assert not tame(draws).all()
        draws = draws[tame(draws)]
    statistic, test = gaps @ np.linalg.solve(np.cov(draws.T), gaps), fits.test_equal_slopes()
    assert (test.statistic, test.df) == (pytest.approx(statistic), gaps.size)
    assert test.pvalue == pytest.approx(stats.chi2.sf(statistic, gaps.size))


def test_several_quantiles_take_the_options_of_one():
    frame = sample().assign(id=lambda f: f.index // 2)
    options = {"weights": "w", "cluster": "id", "se": "perturbation", "n_boot": 20, "seed": 5}
    fits = censreg.fit_quantiles("Surv(y, d) ~ x", frame, [0.3, 0.5], "ipcw", **options)
    for tau in fits:
        alone = censreg.fit("Surv(y, d) ~ x", frame, "ipcw", tau=tau, **options)
        assert_allclose(fits.bse[tau], alone.draws.std())
