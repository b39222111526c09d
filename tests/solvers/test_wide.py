"""Many columns: the shortcuts end where a linear programme or the plain way does."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import censreg
from censreg._solvers.base.linear import grams
from censreg._solvers.base.solution import CONVERGED, SINGULAR
from censreg._solvers.quantile_exchange import smoothing, walk
from censreg._solvers.quantile_exchange.vertex import minimise_quantile
from censreg._solvers.step_search.ying_yang_equations import hazards_at_zero
from tests import literal

N, P = 1700, 32
KINDS = ["dense", "factor", "rare", "tied"]


def design(kind, rng, p=P):
    """Covariates with an intercept, and an uncensored response."""
    X = rng.normal(size=(N, p))
    if kind == "factor":
        X = np.eye(p)[rng.integers(p, size=N)]
    if kind == "rare":
        X[:, -5:] = np.arange(N)[:, None] // 3 == np.arange(5)
    if kind == "tied":
        X = 1.0 * (X > 0.5)
    X[:, 0] = 1
    y = X @ rng.normal(0, 0.2, p) + rng.standard_t(3, N)
    return X, np.round(y) if kind == "tied" else y


def least(X, y, left, right):
    """The minimum of a quantile problem, from its dual."""
    bounds = np.column_stack([-right, left])
    return -linprog(-y, A_eq=X.T, b_eq=np.zeros(X.shape[1]), bounds=bounds).fun


def fit_clad(X, y, limit, **options):
    frame = pd.DataFrame(X[:, 1:]).add_prefix("x")
    formula = f"Censored(y, right={limit}) ~ " + " + ".join(frame.columns)
    return censreg.fit(formula, frame.assign(y=np.minimum(y, limit)), "clad", **options)


@pytest.mark.parametrize("kind", KINDS)
def test_quantile_regression_is_exact(kind):
    rng = np.random.default_rng(0)
    (X, y), w = design(kind, rng), rng.integers(3, size=N) + 1.0 * (np.arange(N) < 15)
    assert smoothing.is_wide(X.T)
    found = minimise_quantile(X.T.copy(), y, 0.3 * w[None], 0.7 * w[None])
    assert found.status[0] == CONVERGED
    loss = w @ literal.rho(y - X @ found.beta[0], 0.3)
    assert loss == pytest.approx(least(X, y, 0.3 * w, 0.7 * w), rel=1e-10)


def test_a_column_without_weight_is_reported():
    X, y = design("rare", np.random.default_rng(0))
    w = 1.0 * (np.arange(N) >= 3)[None]
    assert minimise_quantile(X.T.copy(), y, w, w).status[0] == SINGULAR


def test_smoothing_leaves_few_pivots(monkeypatch):
    X, y = design("dense", np.random.default_rng(0))
    problem = (X.T.copy(), y, np.ones((1, N)), np.ones((1, N)), np.ones(P))
    smoothed = minimise_quantile(*problem)
    monkeypatch.setattr(smoothing, "_WIDE_COLUMNS", 1000)
    plain = minimise_quantile(*problem)
    assert_allclose(smoothed.beta, plain.beta, atol=1e-10)
    assert smoothed.steps[0] < 0.7 * plain.steps[0]


@pytest.mark.parametrize("kind", KINDS)
def test_the_censored_fit_is_a_local_minimum_as_low_as_the_plain_ways(kind, monkeypatch):
    X, y = design(kind, np.random.default_rng(1))
    y[:15] = np.minimum(y[:15], 0)  # the rare columns need events
    res = fit_clad(X, y, 1.1)
    seen, fit = np.minimum(y, 1.1), X @ res.params.to_numpy()
    # Powell's minimum is the median regression of the rows whose fit is below the limit.
    left, right = np.full(N, 0.5), 0.5 * (fit < 1.1 - 1e-9) * (y < 1.1)
    frozen = left @ np.maximum(seen - fit, 0) + right @ np.maximum(fit - seen, 0)
    assert res.converged
    assert frozen == pytest.approx(least(X, seen, left, right), rel=1e-10)
    monkeypatch.setattr(smoothing, "_WIDE_COLUMNS", 1000)
    assert res.objective < fit_clad(X, y, 1.1).objective * (1 + 2e-4)


def test_smoothing_never_gives_up_a_lower_start(monkeypatch):
    X, y = design("dense", np.random.default_rng(2))
    best = fit_clad(X, y, 0.0)
    monkeypatch.setattr(smoothing, "_step", lambda *arguments: np.full(P, 0.02))
    assert fit_clad(X, y, 0.0, start=best.params).objective <= best.objective * (1 + 1e-12)


@pytest.mark.parametrize("portnoy", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_walks_on_the_nearest_rows_are_those_on_all(kind, portnoy, monkeypatch):
    rng = np.random.default_rng(0)
    (X, y), limit = design(kind, rng, p=12), rng.normal(2, 1.5, N)
    rows = (X.T.copy(), np.minimum(y, limit), y <= limit, rng.exponential(size=(2, N)))
    monkeypatch.setattr(walk, "_SCREENED_ENTRIES", 0)
    (near,) = walk.walk(*rows, portnoy, [0.3], 0.005, False)
    monkeypatch.setattr(walk, "screening", lambda *arguments: None)
    (whole,) = walk.walk(*rows, portnoy, [0.3], 0.005, False)
    assert CONVERGED in whole.status
    assert_allclose(near.extra["reached"], whole.extra["reached"])
    assert_allclose(near.beta, whole.beta, atol=1e-9)


@pytest.mark.parametrize("p", [3, 9])
def test_hazards_are_nelson_and_aalens_under_each_column(p):
    rng = np.random.default_rng(0)
    y, fits = np.round(rng.normal(size=250), 1), np.round(rng.normal(0, 0.2, (1, 5, 250)), 1)
    event, weights = rng.random(250) < 0.7, 1.0 * rng.integers(3, size=(1, 250))
    columns = rng.random((p, 250))
    found = hazards_at_zero(fits.copy(), y, event, weights, columns)
    for hazards, residuals in zip(found[0], np.round(y - fits[0], 1), strict=True):
        mass, times = columns * weights, np.unique(residuals[residuals <= 0])
        failed, at_risk = np.equal.outer(times, residuals), np.less_equal.outer(times, residuals)
        assert_allclose(hazards, ((failed * event) @ mass.T / (at_risk @ mass.T)).sum(axis=0))


def test_grams_under_weights_of_either_sign():
    rng = np.random.default_rng(0)
    XT, mixed = rng.normal(size=(P, 9000)), rng.normal(size=9000)
    weights = np.array([np.abs(mixed), -np.abs(mixed), mixed])
    assert_allclose(grams(XT, weights), np.einsum("ji,bi,ki->bjk", XT, weights, XT), atol=1e-9)
