"""gehan and pairwise, across rows and within panel units."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._solvers.quantile_exchange.gehan import Gehan
from censreg._solvers.quantile_exchange.gehan_cuts import minimise_by_cuts
from tests import literal
from tests.helpers import arrays, refused, sample, text


def panel(units, seed=0):
    """One to five periods a unit, with effects that are correlated with x."""
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(units), rng.integers(1, 6, units))
    effect = rng.normal(size=units)[unit]
    x, z, noise = rng.normal(size=(3, unit.size))
    time, limit = 2 * effect + (x + effect) - z / 2 + noise, rng.uniform(-3, 9, unit.size)
    columns = {"id": unit, "x": x + effect, "z": z, "effect": effect, "w": 1.0}
    return pd.DataFrame({"y": np.minimum(time, limit), "d": time <= limit, **columns})


def pairs_within(unit):
    return [(i, j) for i, j in combinations(range(len(unit)), 2) if unit[i] == unit[j]]


@pytest.mark.parametrize("ties", [False, True])
def test_gehan_is_the_exact_linear_program(ties):
    frame = sample(35, ties=ties)
    y, d, X, w = arrays(frame, "x", "g")
    slopes, loss = literal.gehan_program(y, d, X[:, 1:], w, pairs_within(0 * y))
    res = censreg.fit("Surv(y, d) ~ x + g", frame, "gehan", weights="w")
    assert res.objective == pytest.approx(loss / (35 * 34 * w.mean() ** 2))
    assert_allclose(res.params[1:], slopes, atol=1e-9)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("method", ["gehan", "pairwise"])
def test_the_intercept_is_the_weighted_median_of_the_residuals(method, ties):
    frame = sample(150, ties=ties).assign(w=lambda f: np.exp(f.z + f.t / 2))
    y, d, X, w = arrays(frame, "x", "g")
    res = censreg.fit("Surv(y, d) ~ x + g", frame, method, weights="w")
    median = literal.kaplan_meier_quantile(y - X[:, 1:] @ res.params[1:], d, w, 0.5)
    assert res.params["Intercept"] == pytest.approx(median)


def test_gehan_on_the_heart_data(heart):
    res = censreg.fit("Surv(log10(time), d) ~ age + t5", heart, "gehan")
    assert_allclose(res.params[1:], [-0.021112, -0.026547], atol=1e-6)


@pytest.mark.parametrize("groups", [1, 2])
@pytest.mark.parametrize("ties", [False, True])
def test_gehan_without_forming_the_pairs_is_still_exact(ties, groups):
    frame = sample(900, ties=ties)
    y, d, X, w = arrays(frame, "x", "g")
    problem = Gehan(X[:, 1:].T.copy(), y, d, np.arange(900) % groups)
    assert not problem.all_formed
    found = problem.minimise(w[None], None)
    other, leverage = np.zeros(2), np.ones(900, np.float32)
    status, _ = minimise_by_cuts(problem._distinct, leverage, w, float(problem.count), other)
    gaps = np.subtract.outer(*[y - X[:, 1:] @ found.beta[0]] * 2)
    together = np.equal.outer(problem.group, problem.group)
    loss = w @ (np.maximum(gaps, 0) * together) @ (w * d)
    assert found.status[0] == status == 0
    assert problem.loss(found.beta[0], w)[0] == pytest.approx(loss, rel=1e-11)
    assert loss == pytest.approx(problem.loss(other, w)[0], rel=1e-10)


def counts(n, p, slope, seed=0):
    """Mostly zeros, capped at 3. The first covariate is binary, and alone has a `slope`."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.arange(n) % 4 == 0, rng.normal(size=(n, p - 1))])
    seen = rng.poisson(0.25, n) + slope * X[:, 0]
    frame = pd.DataFrame(X).add_prefix("x")
    return f"Surv(y, d) ~ {' + '.join(frame)}", frame.assign(y=np.minimum(seen, 3), d=seen < 3)


@pytest.mark.parametrize("slope", [0, 1])
def test_gehan_is_exact_where_most_residuals_tie(slope):
    formula, frame = counts(130, 3, slope)
    y, d, X = frame.y.to_numpy(float), frame.d.to_numpy(), frame[["x0", "x1", "x2"]].to_numpy()
    slopes, loss = literal.gehan_program(y, d, X, np.ones(130), pairs_within(0 * y))
    res = censreg.fit(formula, frame, "gehan")
    assert res.objective == pytest.approx(loss / (130 * 129), rel=1e-11)
    assert_allclose(res.params[1:], slopes, atol=1e-9)


def test_gehan_closes_in_on_a_corner_of_many_ties_in_few_sorts():
    formula, frame = counts(3000, 12, slope=1)
    res = censreg.fit(formula, frame, "gehan", n_boot=50)
    assert res.converged
    assert res._fit.solution.steps[0] < 1000
    assert_allclose(res.params, np.eye(13)[1], atol=1e-9)
    assert res.doubts.str.startswith("ties").all()


@pytest.mark.parametrize("ties", [False, True])
def test_gehan_on_100_000_rows(ties):
    res = censreg.fit("Surv(y, d) ~ x + g", sample(100_000, ties=ties), "gehan")
    assert res.converged
    assert_allclose(res.params, [1, 1, -0.5], atol=0.03)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("model", [None, censreg.Strata("g")])
def test_pairwise_solves_the_papers_fourfold_sum(ties, model):
    frame = sample(30, ties=ties)
    y, d, X, w = arrays(frame, "x", "g")
    res = censreg.fit("Surv(y, d) ~ x + g", frame, "pairwise", weights="w", censoring=model)
    laws = literal.censoring_laws(y, d, w, model and (lambda i: X[:, 2] == X[i, 2]))
    rest = (w, laws, lambda gap: gap, pairs_within(0 * y))
    assert_allclose(literal.pair_score(y, d, X, res.params.to_numpy(), *rest), 0, atol=1e-6)
    b, step = np.array([0, 0.3, 0.2]), np.array([0, 1e-6, 0])
    slope = (res.objective_at(b + step) - res.objective_at(b - step)) / 2e-6
    assert slope == pytest.approx(
        -literal.pair_score(y, d, X, b, *rest)[1] / (30 * 29 * w.mean() ** 2), rel=1e-5
    )


def test_panels_use_only_pairs_within_units():
    frame = panel(25)
    y, d, X, w = arrays(frame, "x", "z")
    X, pairs = X[:, 1:], pairs_within(frame.id)
    gehan, squared = (
        censreg.fit("Surv(y, d) ~ x + z", frame, m, panel="id") for m in ("gehan", "pairwise")
    )
    assert list(gehan.params.index) == ["x", "z"]
    assert_allclose(gehan.params, literal.gehan_program(y, d, X, w, pairs)[0])
    laws = literal.censoring_laws(y, d, w)
    assert_allclose(
        literal.pair_score(y, d, X, squared.params.to_numpy(), w, laws, lambda gap: gap, pairs),
        0,
        atol=1e-7,
    )
    assert_allclose(gehan.fittedvalues, X @ gehan.params)


@pytest.mark.parametrize("method", ["gehan", "pairwise"])
def test_fixed_effects_are_removed_and_units_resampled(method):
    frame = panel(1500)
    res = censreg.fit("Surv(y, d) ~ x + z", frame, method, panel="id", n_boot=50)
    assert_allclose(res.params, [1, -0.5], atol=0.07)
    assert censreg.fit("Surv(y, d) ~ x + z", frame, "gehan").params["x"] > 1.5
    assert "over 1,500 clusters (id)" in text(res.summary())


@pytest.mark.parametrize("method", ["gehan", "pairwise"])
def test_a_units_weight_acts_as_repeated_units(method):
    frame = panel(40)
    doubled = pd.concat([frame, frame[frame.id < 15].assign(id=lambda f: f.id + 100)])
    weighted = censreg.fit(
        "Surv(y, d) ~ x + z", frame, method, panel="id", weights=1 + (frame.id < 15)
    )
    assert_allclose(
        weighted.params, censreg.fit("Surv(y, d) ~ x + z", doubled, method, panel="id").params
    )


def test_what_pairs_cannot_identify_is_refused_by_name():
    frame = panel(30)
    with refused("'effect' does not vary within units"):
        censreg.fit("Surv(y, d) ~ x + effect", frame, "gehan", panel="id")
    treated = frame.assign(z=frame.index % 2, d=frame.d & (frame.index % 2 == 0))
    with refused("do not identify 'z'"):
        censreg.fit("Surv(y, d) ~ x + z", treated, "gehan", panel="id")
    with refused("only slopes"):
        censreg.fit("Surv(y, d) ~ 1", frame, "gehan")
    with refused("within one cluster"):
        censreg.fit("Surv(y, d) ~ x", frame, "gehan", panel="id", cluster=frame.index % 7)
    with refused("applies to 'gehan', 'pairwise'"):
        censreg.fit("Surv(y, d) ~ x", frame, panel="id")


def test_an_intercept_beyond_the_residuals_gets_no_error_bar():
    frame = sample(200).assign(y=lambda f: np.minimum(f.t, f.x), d=lambda f: f.t < f.x)
    with pytest.warns(censreg.CensregWarning, match="intercept is not identified"):
        res = censreg.fit("Surv(y, d) ~ x", frame, "gehan", n_boot=20)
    assert res.bse.isna().tolist() == [True, False]
