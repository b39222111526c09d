"""Replicates without refits, against exact ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._estimators import registry
from censreg._estimators.kernel_hessian import heaping
from censreg._estimators.rmst import Rmst
from censreg._inference.inference import Inference
from censreg._sampling import SamplingDesign
from censreg.simulate import design
from tests.helpers import refused, sample, text

METHODS = censreg.methods().query("se.str.contains('linearised')").index
FORMULA = "Surv(y, d) ~ x + g"


def heavy(n=5000, seed=0):
    """Nearly half censored."""
    frame = sample(n, seed).assign(c=lambda f: f.c / 2 - 0.5, site=lambda f: f.index // 5)
    return frame.assign(y=np.minimum(frame.t, frame.c), d=frame.t <= frame.c)


def kind(res):
    told = text(res.summary()).split("Standard errors: ")[1]
    return told.split()[0].rstrip(",")


@pytest.mark.parametrize("method", METHODS)
def test_the_covariance_is_the_exact_bootstraps(method):
    frame, formula = heavy(2000), FORMULA
    if registry.METHODS[method].estimator.on_trial:
        frame = sample(2000)  # inverse weights need the follow-up to be long
    if method == "pairwise":
        frame = frame[:600]  # its time is quadratic
    if method in ("clad", "scls"):
        formula = "Censored(y, right=c) ~ x + g"
    cheap, exact = (
        censreg.fit(formula, frame, method, se=se, weights="w", n_boot=400)
        for se in ("linearised", "bootstrap")
    )
    # The bootstrap error of a quantile, gehan's intercept too, is itself noisy.
    assert_allclose(cheap.bse, exact.bse, rtol=0.15 if method == "buckley_james" else 0.3)
    assert (cheap.bse / exact.bse).mean() == pytest.approx(1, abs=0.15)
    assert_allclose(cheap.draws.corr(), exact.draws.corr(), atol=0.2)


@pytest.mark.parametrize("response", ["Surv(entry, y, d)", "Censored(between, left=0, right=2)"])
def test_frumentos_covariance_is_the_exact_bootstraps_for_other_responses(response):
    frame = sample(3000).assign(entry=lambda f: f.z - 1, between=lambda f: f.t.clip(0, 2))
    frame = frame[frame.y > frame.entry] if "entry" in response else frame
    cheap, exact = (
        censreg.fit(response + " ~ x + g", frame, "frumento", se=se, n_boot=150)
        for se in ("linearised", "bootstrap")
    )
    assert_allclose(cheap.bse, exact.bse, rtol=0.3)
    assert (cheap.bse / exact.bse).mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("censoring", [None, censreg.Strata("g"), censreg.Beran("x", bandwidth=2)])
@pytest.mark.parametrize(
    ("method", "options"),
    [("koul", {}), ("leurgans", {}), ("stute", {}), ("rmst", {"horizon": 2.2}), ("rstls", {})],
)
def test_a_smooth_methods_influence_is_the_derivative_of_its_fit(method, options, censoring, ties):
    frame = sample(60, ties=ties)
    if ties:  # follow-up ends, so the curve falls to 0
        frame = frame.assign(y=frame.y.clip(upper=2.5), d=frame.d * (frame.y < 2.5))
    fit = censreg.fit(FORMULA, frame, method, weights="w", censoring=censoring, **options)._fit
    steps, weights = 1e-4 * np.eye(60), fit.sample.weights
    up, down = (fit.estimator.solve(weights + s * steps, fit.beta).beta for s in (1, -1))
    assert_allclose(fit.estimator.influence(fit.solution).T, (up - down) / 2e-4, atol=1e-5)


def miss(fit, weights):
    """Of the moves that the influence foretells, as a share of the refits'; by coefficient."""
    moves = fit.estimator.solve(weights, fit.beta).beta - fit.beta
    foretold = (weights - fit.sample.weights) @ fit.estimator.influence(fit.solution).T
    return np.linalg.norm(moves - foretold, axis=0) / np.linalg.norm(moves, axis=0)


def perturbed(fit, count=12):
    return SamplingDesign(fit.sample).replicate_weights(
        "perturbation", count, np.random.default_rng(0)
    )


@pytest.mark.parametrize("censoring", [None, censreg.Strata("g")])
@pytest.mark.parametrize("panel", [None, "unit"])
def test_the_influence_of_pairs_is_the_derivative_of_their_slopes(panel, censoring):
    frame = heavy(150).assign(unit=lambda f: f.index % 31)
    weights = {} if panel else {"weights": "w"}
    fit = censreg.fit(FORMULA, frame, "pairwise", panel=panel, censoring=censoring, **weights)._fit
    steps = 1e-4 * np.eye(150)
    up, down = (fit.estimator.solve(fit.sample.weights + s * steps, fit.beta).beta for s in (1, -1))
    expected = (up - down)[:, -2:] / 2e-4
    found = fit.estimator.influence(fit.solution).T[:, -2:]
    assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(("method", "units"), [("gehan", 3000), ("pairwise", 12)])
def test_a_panels_influence_foretells_its_refits(method, units):
    """In units of 500 rows, each is set against only some of the others."""
    frame = heavy(12_000 if method == "gehan" else 6000).assign(unit=lambda f: f.index % units)
    fit = censreg.fit(FORMULA, frame, method, panel="unit")._fit
    weights = 1 + 0.3 * np.random.default_rng(0).uniform(-1, 1, (8, fit.sample.n))
    assert miss(fit, perturbed(fit) if method == "gehan" else weights).max() < 0.3
    assert Inference([fit]).is_large_enough(fit) == (units > 200)


def test_large_fixed_effects_change_no_error():
    frame = heavy(4000).assign(unit=lambda f: f.index % 1000)
    plain, shifted = (
        censreg.fit(FORMULA, data, "gehan", panel="unit", se="linearised")
        for data in (frame, frame.assign(y=frame.y + frame.unit % 50))
    )
    assert_allclose(plain.cov_params(), shifted.cov_params(), rtol=0.01)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("buckley_james", "visits_skewed"),
        ("frumento", "visits_skewed"),
        ("frumento", "current_status"),
    ],
)
def test_the_influence_of_intervals_foretells_their_refits(method, name):
    res = censreg.fit(design(name).formula, design(name).sample(5000), method)
    assert miss(res._fit, perturbed(res._fit)).max() < (0.1 if method == "buckley_james" else 0.3)
    assert kind(res) == "linearised"


def test_a_mean_between_two_limits_takes_them():
    frame = sample(5000).assign(t=lambda f: f.t.clip(-1.5, 3))
    res = censreg.fit("Censored(t, left=-1.5, right=3) ~ x + g", frame, "buckley_james")
    assert miss(res._fit, perturbed(res._fit)).max() < 0.15
    assert kind(res) == "linearised"


@pytest.mark.parametrize("method", ["ipcw", "zhou", "ying", "yang"])
def test_a_weighted_quantiles_influence_foretells_its_refits(method):
    """The limits are close enough that the curve's part of the influence matters."""
    frame = sample(20_000).assign(c=np.random.default_rng(1).exponential(2, 20_000) - 1.5)
    frame = frame.assign(y=np.minimum(frame.t, frame.c), d=frame.t <= frame.c)
    fit = censreg.fit("Surv(y, d) ~ 1", frame, method)._fit
    assert miss(fit, perturbed(fit, 30)).max() < 0.3


def test_inverse_weighting_takes_them_only_after_a_trial(monkeypatch):
    frame = sample(6000)

    def chosen(**options):
        return kind(censreg.fit(FORMULA, frame, "rmst", n_boot=10, **options))

    assert chosen() == chosen(seed=5, n_jobs=1) == "linearised"
    influence = Rmst.influence
    for spoil in (lambda rows: 0.85 * rows, lambda rows: np.roll(rows, 1, axis=1), np.zeros_like):
        monkeypatch.setattr(Rmst, "influence", lambda *given, f=spoil: f(influence(*given)))
        assert chosen() == "bootstrap"
        doubts = censreg.fit(FORMULA, frame, "rmst", se="linearised").doubts
        assert (doubts != "").all()


@pytest.mark.parametrize(("factor", "refits"), [(1, 8), (0.85, 24)])
def test_a_trial_ends_early_only_if_the_first_refits_agree_closely(monkeypatch, factor, refits):
    res, solve, influence = censreg.fit(FORMULA, sample(6000), "rmst"), Rmst.solve, Rmst.influence
    calls = []
    monkeypatch.setattr(Rmst, "solve", lambda *given: calls.append(1) or solve(*given))
    monkeypatch.setattr(Rmst, "influence", lambda *given: factor * influence(*given))
    assert res._assessment.inference.is_large_enough(res._fit) == (factor == 1)
    assert len(calls) == refits


def test_one_event_that_carries_the_unseen_tail_keeps_exact_replicates():
    """Under Efron's rule it stands for hundreds of rows, and replicates hand that on to others."""
    frame = heavy(8000).assign(c=lambda f: f.c - 1)
    frame = frame.assign(y=np.minimum(frame.t, frame.c), d=frame.t <= frame.c)
    assert kind(censreg.fit(FORMULA, frame, "stute", n_boot=10)) == "bootstrap"


def test_without_censoring_a_mean_has_whites_errors_by_cluster():
    from statsmodels.formula.api import ols

    frame = heavy(2000).assign(t=lambda f: f.t + f.groupby("site").z.transform("first"))
    res = censreg.fit("Surv(t) ~ x + g", frame, "buckley_james", cluster="site", se="linearised")
    options = {"groups": frame.site, "use_correction": False}
    assert_allclose(
        res.bse, ols("t ~ x + g", frame).fit(cov_type="cluster", cov_kwds=options).bse, rtol=0.01
    )


@pytest.mark.parametrize("method", ["rclad", "peng_huang"])
def test_quantiles_share_their_replicates(method):
    """Two sample quantiles have correlation sqrt(a (1 - b) / (b (1 - a)))."""
    fits = censreg.fit_quantiles("Surv(t) ~ x", sample(8000), [0.25, 0.5], method)
    assert "linearised" in text(fits.summary())
    assert fits[0.25].draws.x.corr(fits[0.5].draws.x) == pytest.approx(3**-0.5, abs=0.04)
    assert fits.test_equal_slopes().pvalue > 0.01


def test_the_default_takes_them_only_where_they_are_as_good():
    frame = heavy()

    def chosen(formula=FORMULA, data=frame, **options):
        return kind(censreg.fit(formula, data, n_boot=10, **options))

    assert chosen() == "linearised"
    assert chosen(se="bootstrap") == "bootstrap"
    assert chosen(data=frame[:2000]) == "bootstrap"
    assert chosen(tau=0.05) == "bootstrap"
    assert chosen(FORMULA + " + rare", frame.assign(rare=frame.index < 40)) == "linearised"
    assert chosen("Surv(round(y), d) ~ g") == "bootstrap"
    assert chosen(cluster=frame.index % 15) == "bootstrap"
    assert chosen(cluster=frame.index % 50) == "linearised"


@pytest.mark.parametrize("formula", ["Surv(t) ~ level", "Surv(t) ~ level + z"])
def test_one_level_with_heaped_or_crowded_values_keeps_exact_replicates(formula):
    frame = sample(8000).assign(t=lambda f: f.t - f.x, level=lambda f: f.index < 400)

    def chosen(values):
        data = frame.assign(t=frame.t.mask(frame.level, values))
        return kind(censreg.fit(formula, data, n_boot=10))

    assert chosen(frame.t) == "linearised"
    assert chosen(frame.t / 50) == "bootstrap"
    for shift in np.arange(10) / 40:  # the fit may end on a heap, at its edge or between two
        assert chosen(np.round(3 * (frame.t + shift)) / 3) == "bootstrap"


@pytest.mark.parametrize(
    ("n", "smear", "expected"),
    [(5000, 0, "bootstrap"), (40_000, 0, "bootstrap"), (40_000, 1, "linearised")],
)
def test_a_quantile_of_counts_takes_them_once_a_covariate_is_seen_to_smear_the_steps(
    n, smear, expected
):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(12, size=(n, 3)), columns=["a", "b", "c"])
    frame["c"] += smear * rng.random(n)
    frame["y"] = np.round(frame @ [1, 0.11, 0.23 + smear] + rng.normal(0, 3, n))
    assert kind(censreg.fit("Surv(y) ~ a + b + c", frame, n_boot=20)) == expected


def test_the_lumps_of_evenly_spread_and_of_whole_fits_are_as_in_closed_form():
    """Fits that are uniform over a half of each step have a first harmonic of 4 / pi."""
    rng, n = np.random.default_rng(0), 40_000
    for width, expected in [(1.0, 0.0), (0.5, 4 / np.pi), (0.0, 2.0)]:
        x = rng.integers(50, size=n) + width * rng.random(n)
        frame = pd.DataFrame({"x": x, "y": np.round(x + rng.normal(0, 3, n))})
        rows = censreg.fit("Surv(y) ~ x", frame)._fit.sample
        found = heaping(rows, rows.to_beta([0, 1]), 0.5, np.arange(n), 0.4)
        assert_allclose(found.share[:, 0], expected, atol=0.04)


def with_rare_levels(n=100_000, levels=20, size=300):
    rng = np.random.default_rng(0)
    level = np.where(np.arange(n) < levels * size, np.arange(n) // size + 1, 0)
    return pd.DataFrame({"t": rng.standard_normal(n), "level": pd.Categorical(level)})


@pytest.mark.parametrize("method", ["rclad", "peng_huang", "frumento"])
def test_rare_levels_in_much_data_get_steady_errors(method):
    """The median of k standard normal values has variance pi / 2k."""
    res = censreg.fit("Surv(t) ~ level", with_rare_levels(), method)
    assert kind(res) == "linearised"
    ratios = res.bse.iloc[1:] / np.sqrt(np.pi / 2 / 300)
    assert ratios.mean() == pytest.approx(1, abs=0.08)
    assert ratios.std() < 0.15


def test_the_asymptotic_errors_of_a_rare_level_are_in_doubt():
    frame = with_rare_levels(20_000, 1, 60)
    doubts = censreg.fit("Surv(t) ~ level", frame, se="asymptotic").doubts
    assert list(doubts) == ["", "too few rows: few lie near the fit"]
    assert (censreg.fit("Surv(t) ~ level", frame, se="bootstrap", n_boot=100).doubts == "").all()


def test_a_quantiles_are_in_doubt_where_the_default_would_not_take_them():
    def doubts(n, method="rclad", se="linearised"):
        return censreg.fit(FORMULA, heavy(n), method, se=se, n_boot=100).doubts

    assert doubts(300).str.contains("linearised errors need more").all()
    for sound in (doubts(5000), doubts(300, se="bootstrap"), doubts(300, "gehan")):
        assert (sound == "").all()


def test_a_stored_result_remembers_the_choice():
    res = censreg.fit(FORMULA, heavy(), "gehan")
    early, summary = pickle.loads(pickle.dumps(res)), str(res.summary())
    assert kind(res) == "linearised"
    assert str(early.summary()) == str(pickle.loads(pickle.dumps(res)).summary()) == summary


def test_options_that_it_does_not_serve_are_refused():
    with refused("Leave se= out"):
        censreg.fit(FORMULA, heavy(), "buckley_james", tail="none", se="linearised")
    assert (
        kind(censreg.fit(FORMULA, heavy(), "buckley_james", tail="none", n_boot=5)) == "bootstrap"
    )
