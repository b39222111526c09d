"""Gehan's minimum from near pairs, against the problem with every pair formed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from censreg._solvers.quantile_exchange.gehan import Gehan
from censreg._solvers.quantile_exchange.gehan_near_pairs import Preconditioner
from censreg._solvers.quantile_exchange.vertex import minimise_quantile
from tests import literal

KINDS = ["plain", "heavy censoring", "rare", "tied", "discrete", "discrete and tied", "groups"]


def problem(kind, n, p, rng):
    X = rng.normal(size=(n, p))
    if "discrete" in kind:
        X = 2.0 * (X > 0.4)
    if kind == "rare":
        X[:, 0] = 5.0 * (np.arange(n) < 4)
    time = X @ rng.normal(0, 0.3, p) + rng.normal(size=n)
    limit = rng.normal(-1.5 if kind == "heavy censoring" else 1, 1.5, n)
    if "tied" in kind:
        time, limit = np.round(time), np.round(limit)
    limit[:4] = np.inf
    group = rng.integers(3 if kind == "groups" else 1, size=n)
    weights = np.vstack([rng.poisson(1, (20, n)), rng.exponential(size=(10, n))])
    weights[:, 0] += 1
    return Gehan(X.T.copy(), np.minimum(time, limit), time <= limit, group), weights


def literal_loss(gehan, beta, weights):
    residuals = gehan.y - beta @ gehan.XT
    gaps = np.maximum(np.subtract.outer(residuals, residuals), 0)
    return weights @ (gaps * np.equal.outer(gehan.group, gehan.group)) @ (weights * gehan.event)


@pytest.mark.parametrize("p", [1, 6])
@pytest.mark.parametrize("kind", KINDS)
def test_replicates_reach_the_minimum_over_all_pairs(kind, p):
    gehan, weights = problem(kind, 160, p, np.random.default_rng(p))
    assert not gehan.all_formed
    start = gehan.minimise(np.ones((1, 160)), None).beta[0]
    found = gehan.minimise(weights, start)
    low, high = np.nonzero(np.equal.outer(gehan.group, gehan.group) & gehan.event[:, None])
    costs = weights[:, low] * weights[:, high]
    gaps = np.ascontiguousarray(gehan.XT[:, high] - gehan.XT[:, low]), gehan.y[high] - gehan.y[low]
    formed = minimise_quantile(*gaps, costs, 0 * costs, start)
    assert not found.status.any()
    for ours, theirs, row in zip(found.beta, formed.beta, weights, strict=True):
        least = literal_loss(gehan, theirs, row)
        assert literal_loss(gehan, ours, row) == pytest.approx(least, rel=1e-12)


def test_a_replicate_from_a_far_start_is_the_linear_program():
    gehan, weights = problem("plain", 60, 3, np.random.default_rng(0))
    pairs = list(zip(*np.triu_indices(60, 1), strict=True))
    slopes = literal.gehan_program(gehan.y, gehan.event, gehan.XT.T, weights[-1], pairs)[0]
    assert_allclose(gehan.minimise(weights[-1:], np.full(3, 50.0)).beta[0], slopes, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_a_useless_preconditioner_costs_only_time(kind, monkeypatch):
    """Without quasi-Newton steps, and with most rows taken not to move, far pairs do cross."""
    rng = np.random.default_rng(0)
    gehan, weights = problem(kind, 160, 3, rng)
    start = gehan.minimise(np.ones((1, 160)), None).beta[0]
    expected = gehan.minimise(weights, start)
    leverage = rng.choice([1, 1e-3], gehan._distinct.y.size, p=[0.2, 0.8])
    monkeypatch.setattr(
        gehan, "_preconditioner", lambda start: Preconditioner(np.zeros((3, 3)), leverage, 1e-4)
    )
    found = gehan.minimise(weights, start)
    for ours, theirs, row in zip(found.beta, expected.beta, weights, strict=True):
        least = literal_loss(gehan, theirs, row)
        assert literal_loss(gehan, ours, row) == pytest.approx(least, rel=1e-12)
