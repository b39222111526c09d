"""The vertex solver, against HiGHS and full enumeration."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from censreg._solvers.base.solution import CONVERGED, SINGULAR, UNBOUNDED
from censreg._solvers.quantile_exchange.vertex import minimise_quantile
from tests import literal


def loss(X, y, w, tau, beta):
    return w @ literal.rho(y - X @ beta, tau)


def solve(X, y, w, tau, start=None):
    found = minimise_quantile(
        np.ascontiguousarray(X.T), y, tau * w[None], (1 - tau) * w[None], start
    )
    return found.beta[0], found.status[0], found.steps[0]


def degenerate(seed, n, p, levels):
    """Few distinct values, so repeated rows and ties; a third of the weights are 0."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(n), rng.integers(0, levels, (n, p - 1))])
    return X, 1.0 * rng.integers(0, levels + 1, n), 1.0 * rng.integers(0, 3, n)


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(
    st.integers(0, 10**6),
    st.integers(4, 70),
    st.integers(1, 6),
    st.sampled_from([2, 3, 50]),
    st.sampled_from([0.02, 0.25, 0.5, 0.9]),
)
def test_degenerate_problems_end_at_the_minimum(seed, n, p, levels, tau):
    X, y, w = degenerate(seed, n, p, levels)
    beta, status, _ = solve(X, y, w, tau)
    if not w.any() or np.linalg.matrix_rank(X[w > 0]) < p:
        assert status == SINGULAR
    else:
        assert status == CONVERGED
        assert loss(X, y, w, tau, beta) == pytest.approx(
            literal.quantile_regression(X, y, w, tau)[1], abs=1e-8
        )


@pytest.mark.parametrize("seed", range(10))
def test_no_vertex_is_lower(seed):
    X, y, w = degenerate(seed, 13, 3, 4)
    w = w + 1
    bases = [
        list(rows)
        for rows in combinations(range(13), 3)
        if abs(np.linalg.det(X[list(rows)])) > 1e-9
    ]
    lowest = min(loss(X, y, w, 0.3, np.linalg.solve(X[rows], y[rows])) for rows in bases)
    assert loss(X, y, w, 0.3, solve(X, y, w, 0.3)[0]) == pytest.approx(lowest)


@pytest.mark.parametrize("levels", [2, 6, 10**6])
def test_screening_and_thinning_stay_exact(levels):
    from scipy.optimize import linprog

    X, y, w = degenerate(levels, 12_000, 5, levels)
    X[:, 1:], y = X[:, 1:] / levels, y / levels + X[:, 1] / levels
    X[:, 4] = np.arange(len(y)) < 9  # a rare level
    beta, status, _ = solve(X, y, w, 0.3)
    dual = linprog(-y, A_eq=X.T, b_eq=np.zeros(5), bounds=np.column_stack([-0.7 * w, 0.3 * w]))
    assert status == CONVERGED
    assert loss(X, y, w, 0.3, beta) == pytest.approx(-dual.fun, rel=1e-9)


def test_a_warm_start_needs_only_a_pivot_for_each_column():
    rng = np.random.default_rng(0)
    X, y, w = rng.normal(size=(500, 4)), rng.normal(size=500), np.ones(500)
    beta, _, cold = solve(X, y, w, 0.5, start=np.full(4, 9.0))
    again, _, warm = solve(X, y, w, 0.5, start=beta)
    assert np.allclose(again, beta)
    assert warm < cold


def test_an_unbounded_problem_is_reported():
    costs = np.ones((1, 3))
    found = minimise_quantile(
        np.ones((1, 3)), np.arange(3.0), costs, costs, linear=np.array([[-4.0]])
    )
    assert found.status[0] == UNBOUNDED
