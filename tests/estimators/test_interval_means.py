"""Buckley-James on intervals, and the self-consistent law behind it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._solvers.product_limits.self_consistency import (
    Effort,
    Histograms,
    Intervals,
    conditional_means,
    make_consistent,
)
from censreg.simulate import design
from tests.helpers import sample


def covered(knots, low, high):
    """The part of each bin inside each interval, (n, bins), and the middle of that part."""
    starts, stops = (np.clip(end[:, None], knots[:-1], knots[1:]) for end in (low, high))
    return (stops - starts) / np.diff(knots), (starts + stops) / 2


@pytest.mark.parametrize("late", [False, True])
def test_the_law_is_a_fixed_point_of_turnbulls_step(late):
    rng, knots = np.random.default_rng(0), np.array([-3, -1, 0, 0.5, 2, 5])
    low, weights = rng.uniform(-3, 2.5, 60), rng.random(60)
    high = np.where(np.arange(60) % 4, low + rng.exponential(size=60), np.inf)
    entry = low - rng.exponential(2, 60) if late else np.full(60, -np.inf)
    laws, rows = Histograms.even(knots, 1), Intervals(low[None], high[None], weights[None])
    make_consistent(laws, rows, Effort(0.0, 1e-14, 50_000), entry if late else None)
    mass, (parts, middles) = laws.mass[0], covered(knots, low, high)
    shares, sampled = (
        parts * mass / (parts @ mass)[:, None],
        covered(knots, entry, high + np.inf)[0],
    )
    ghosts = (1 - sampled) * mass / (sampled @ mass)[:, None]
    counts = weights @ (shares + ghosts)
    assert_allclose(mass, counts / counts.sum(), atol=1e-10)
    means = conditional_means(laws, rows, Effort(0.0, 0.0, 0))
    assert_allclose(means[0], (shares * middles).sum(axis=1), atol=1e-9)


def test_smoothing_adds_rows_that_are_spread_as_each_bins_neighbours_are():
    rng, knots = np.random.default_rng(0), np.linspace(0, 1, 8)
    low = rng.uniform(0, 0.8, 60)
    laws, rows = Histograms.even(knots, 1), Intervals(low[None], low[None] + 0.2, np.ones((1, 60)))
    make_consistent(laws, rows, Effort(0.0, 1e-14, 50_000, smoothing=0.25))
    mass, parts = laws.mass[0], covered(knots, low, low + 0.2)[0]
    counts = (parts * mass / (parts @ mass)[:, None]).sum(axis=0)
    counts += 15 * np.convolve(np.pad(mass, 1, "edge"), [0.5, 0, 0.5], "valid")
    assert_allclose(mass, counts / 75, atol=1e-10)


@pytest.mark.parametrize("name", ["visits_skewed", "current_status"])
def test_it_recovers_the_mean_and_the_law_under_skewed_errors(name):
    frame = design(name).sample(15_000)
    res = censreg.fit(design(name).formula, frame, "buckley_james")
    assert res.converged
    assert_allclose(res.params, [1, 0.5, -0.4], atol=0.03)
    assert np.exp(res.completed_response).between(frame.lower - 1e-9, frame.upper + 1e-9).all()
    new = {"x": [0], "g": [0]}
    assert res.predict_quantile(new, [0.5]).iloc[0, 0] == pytest.approx(0.847, abs=0.03)
    assert res.predict_survival(new, [1.0]).iloc[0, 0] == pytest.approx(np.exp(-1), abs=0.03)
    assert res.predict_beyond(new, 1.0)[0] == pytest.approx(1.5, abs=0.07)


def test_narrow_intervals_give_the_estimate_for_exact_values():
    frame = sample(400)
    frame = frame.assign(upper=(frame.y + 1e-6).where(frame.d == 1))
    narrow = censreg.fit("Surv(y, upper, type='interval2') ~ x + g", frame, "buckley_james")
    exact = censreg.fit("Surv(y, d) ~ x + g", frame, "buckley_james")
    assert_allclose(narrow.params, exact.params, atol=0.005)


def test_on_mostly_exact_real_data_it_is_near_the_midpoints(external):
    frame = pd.read_csv(external / "IR_diabetes.csv")
    res = censreg.fit("Surv(left, right, type='interval2') ~ gender", frame, "buckley_james")
    plain = censreg.fit("Surv((left + right) / 2) ~ gender", frame, "buckley_james")
    assert_allclose(res.params, plain.params, atol=0.5)


def test_a_cycle_on_counted_intervals_ends_in_its_mean():
    rng, ends = np.random.default_rng(8), np.r_[0, np.arange(1, 40, 2), np.inf]
    counts = [np.histogram(np.exp(m + 0.8 * rng.normal(size=100)), ends)[0] for m in (2, 2.8)]
    data = {"g": np.repeat([0, 1], 21), "n": np.concatenate(counts)}
    data |= {"lower": np.tile(ends[:-1], 2), "upper": np.tile(ends[1:], 2)}
    formula = "Surv(log(lower), log(upper), type='interval2') ~ g"
    res, tobit = (
        censreg.fit(formula, data, m, freq_weights="n") for m in ("buckley_james", "tobit")
    )
    assert res.converged
    assert res.params["g"] == pytest.approx(tobit.params["g"], abs=tobit.bse["g"] / 2)
