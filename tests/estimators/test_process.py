"""portnoy and peng_huang."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import censreg
from censreg._solvers.quantile_exchange import walk
from tests import literal
from tests.helpers import HEART, arrays, sample, text

METHODS = ["portnoy", "peng_huang"]


@pytest.mark.parametrize("n", [60, 2000])
def test_peng_huang_solves_its_equations_step_by_step(n):
    frame = sample(n)
    y, d, X, w = arrays(frame, "x")
    exposure, at_risk = np.zeros(n), np.ones(n)
    for tau in 0.05 * np.arange(1, 11):
        hazard = np.log((1.05 - tau) / (1 - tau))
        present = exposure + at_risk * hazard
        params = literal.linear_program(X, y, w * present, w * (d - present))[0]
        before, at_risk = at_risk, 1.0 * (y >= X @ params - 1e-9)
        exposure = exposure + hazard * (before if n < 2000 else (before + at_risk) / 2)
    res = censreg.fit("Surv(y, d) ~ x", frame, "peng_huang", step=0.05, weights="w")
    assert_allclose(res.params, params)


@pytest.mark.parametrize("method", METHODS)
def test_on_many_rows_the_grid_biases_no_quantile(method):
    """Times and limits fill a lattice, so there is no sampling error, and the quantile is tau."""
    time, limit = np.meshgrid(np.linspace(0, 1, 2001), np.linspace(0.013, 2, 40))
    frame = {"y": np.minimum(time, limit).ravel(), "d": (time <= limit).ravel()}
    fits = censreg.fit_quantiles("Surv(y, d) ~ 1", frame, [0.5, 0.9], method, step=0.01)
    assert_allclose(fits.params.iloc[0], [0.5, 0.9], atol=0.0011)


@pytest.mark.parametrize("method", METHODS)
def test_a_level_that_is_not_reached_moves_no_other_coefficient(method):
    frame = sample(20_000).assign(late=lambda f: f.index < 60, c=lambda f: f.c.clip(upper=1.5))
    time = frame.t + 4 * frame.late * (frame.index > 3)
    frame = frame.assign(y=np.minimum(time, frame.c), d=time <= frame.c)
    res = censreg.fit("Surv(y, d) ~ x + g + late", frame, method)
    others = censreg.fit("Surv(y, d) ~ x + g", frame[60:], method)
    assert res.details["unidentified"] == ["late"]
    assert ((res.params.drop("late") - others.params).abs() < 0.1 * others.bse).all()


def test_portnoy_splits_crossed_rows_step_by_step():
    frame = sample(60)
    y, d, X, w = arrays(frame, "x")
    crossed = np.full(60, np.nan)
    for tau in 0.05 * np.arange(1, 11):
        since = np.where(np.isnan(crossed), tau - 0.025, crossed)
        share = np.where(d, 1, (tau - since) / (1 - since))
        mass = np.r_[w * share, w * (1 - share)]
        params = literal.quantile_regression(np.vstack([X, X]), np.r_[y, y + 1e3], mass, tau)[0]
        crossed = np.where(X @ params > y + 1e-9, since, np.nan)
    assert_allclose(
        censreg.fit("Surv(y, d) ~ x", frame, "portnoy", step=0.05, weights="w").params, params
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["heart", "lung", "veteran"])
def test_without_covariates_they_give_the_classical_quantiles(method, name, r_frames):
    y, d = r_frames[name].y.to_numpy(), r_frames[name].d.to_numpy() == 1
    times = np.unique(y[d])
    hazard = np.array([(d & (y == t)).sum() / (y >= t).sum() for t in times])
    survivor = np.cumprod(1 - hazard) if method == "portnoy" else np.exp(-np.cumsum(hazard))
    taus = np.arange(0.05, 0.7, 0.037)
    for step in (0.0025, 0.0001):
        found = censreg.fit_quantiles(
            "Surv(y, d) ~ 1", r_frames[name], taus, method, step=step
        ).params.iloc[0]
        low, high = (times[np.searchsorted(1 - survivor, taus + slack)] for slack in (-step, step))
        assert found.between(low - 1e-9, high + 1e-9).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["heart", "lung", "veteran", "small", "large"])
def test_they_agree_with_quantreg(method, name, r, r_frames):
    case = r["crq"][name]
    fits = censreg.fit_quantiles(
        f"Surv(y, d) ~ {case['terms']}", r_frames[name], case["taus"], method, n_boot=100
    )
    for key, typical in ((method, 0.2), (f"{method}_same_grid", 0.1)):
        gaps = np.abs(fits.params.T - np.array(case[key])) / fits.bse.T
        assert gaps.mean(axis=None) < typical
        assert gaps.max(axis=None) < 0.5


@pytest.mark.parametrize("method", METHODS)
def test_one_walk_gives_what_separate_walks_do(method, heart):
    fits = censreg.fit_quantiles(HEART, heart, [0.5, 0.2013, 0.2], method, n_boot=20)
    for tau, shared in fits.items():
        alone = censreg.fit(HEART, heart, method, tau=tau, n_boot=20)
        assert_allclose(alone.params, shared.params, rtol=1e-9)
        assert_array_equal(alone.draws.index, shared.draws.index)
        assert_allclose(alone.bse, shared.bse, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("copies", [1, 20])
def test_quantiles_out_of_reach_are_reported(method, heart, copies):
    heart = heart.loc[heart.index.repeat(copies)]
    with pytest.warns(censreg.CensregWarning, match="beyond follow-up"):
        censreg.fit(HEART, heart, method, tau=0.75)
    with pytest.warns(censreg.CensregWarning, match=r"highest quantile .* tau = 0\.7"):
        res = censreg.fit(HEART, heart, method, tau=0.9)
    assert not res.converged
    assert res.params.isna().all()
    assert res.bse.isna().all()
    assert "do not reach tau = 0.9" in text(res.summary())
    assert censreg.fit(HEART, heart, method, tau=res.details["reached"]).converged
    mirrored = censreg.fit("Surv(-y, d, type='left') ~ age + I(age**2)", heart, method, tau=0.1)
    assert mirrored.details["reached"] == pytest.approx(1 - res.details["reached"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize(
    ("n", "terms", "guesses"),
    [(700, "x + g + z", False), (700, "0 + z + g + x", False), (6000, "x + g + z", True)],
)
@pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
def test_bands_of_rows_give_the_walk_on_all(method, ties, n, terms, guesses, monkeypatch):
    frame = sample(n, ties=ties).assign(y=lambda f: f.y.clip(upper=1), d=lambda f: f.d & (f.y < 1))

    def walked():
        fits = censreg.fit_quantiles(
            f"Surv(y, d) ~ {terms}", frame, [0.1, 0.333, 0.6, 0.99], method, weights="w", n_boot=3
        )
        last = fits[0.99].details.get("reached", 1)
        return fits.params, fits[0.333].draws, fits[0.333].objective, last

    with monkeypatch.context() as patch:
        patch.setattr(walk, "_has_bands", lambda n, p: False)
        whole = walked()
    monkeypatch.setattr(walk, "_GUESSED_ROWS", 0 if guesses else n)
    assert walk._has_bands(n, 6)
    for banded, expected in zip(walked(), whole, strict=True):
        assert_allclose(banded, expected, atol=1e-9)


def test_other_quantiles_change_no_estimate_where_minima_are_not_unique():
    rng = np.random.default_rng(0)
    XT = np.vstack([np.ones(800), rng.integers(2, size=(10, 800))])
    y, weights = np.round(rng.normal(size=800), 1), 1.0 * rng.integers(3, size=(200, 800))
    rows = (XT, y, np.ones(800, bool), weights, True)
    (alone,) = walk.walk(*rows, [0.5], 0.025, False)
    *_, last = walk.walk(*rows, [*np.arange(0.013, 0.49, 0.017), 0.5], 0.025, False)
    assert_allclose(last.beta, alone.beta, atol=1e-12)
