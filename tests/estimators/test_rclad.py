"""rclad and clad."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from tests import literal
from tests.helpers import HEART, MROZ, arrays, refused, sample, text
from tests.reference.samples import powell_sample


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("bandwidth", [None, 1.0])
def test_the_closed_form_is_the_papers_expansion(ties, bandwidth):
    frame = sample(50, ties=ties)
    y, d, X, w = arrays(frame, "x", "g")
    laws = literal.censoring_laws(
        y, d, w, bandwidth and (lambda i: literal.epanechnikov(X[:, 1], i, 1))
    )
    model = bandwidth and censreg.Beran("x", bandwidth=1)
    res = censreg.fit("Surv(y, d) ~ x + g", frame, tau=0.35, weights="w", censoring=model)
    for b in (res.params.to_numpy(), [1, 1, 0.5], [6, -3, 2]):
        assert res.objective_at(b) == pytest.approx(literal.rclad(y, d, X @ b, w, laws, 0.35))


@pytest.mark.parametrize(
    ("tau", "params", "objective", "printed", "its_objective"),
    [
        (0.25, [-0.8514, 0.17648, -0.00243], 0.2596872, [-0.696, 0.165, -0.0023], 0.259719),
        (0.5, [1.0797, 0.14846, -0.00242], 0.2785935, [1.460, 0.123, -0.0021], 0.279015),
        (0.75, [1.7751, 0.13297, -0.00208], 0.1612711, [1.880, 0.090, -0.0013], 0.163809),
    ],
)
def test_heart(heart, tau, params, objective, printed, its_objective):
    res = censreg.fit(HEART, heart, tau=tau)
    assert_allclose(res.params, params, atol=6e-5)
    assert res.objective == pytest.approx(objective, abs=1e-7)
    assert res.objective < its_objective <= res.objective_at(printed) + 1e-6


def test_heart_avoids_the_runaway_minimum_and_warns_at_the_upper_quartile(heart):
    res = censreg.fit(HEART, heart)
    with pytest.warns(censreg.CensregWarning, match="57% of the fits lie beyond follow-up"):
        runaway = censreg.fit(HEART, heart, start=[46.0, -1.52, 0.0129])
    assert runaway.objective < res.objective
    assert not res.notes
    assert "45% of the fits lie beyond follow-up" in text(
        censreg.fit(HEART, heart, tau=0.75).summary()
    )


def test_heart_errors_are_near_table_8(heart):
    assert_allclose(censreg.fit(HEART, heart).bse, [1.446, 0.078, 0.0011], rtol=0.3)


def test_no_fit_runs_away_under_cauchy_errors():
    design = censreg.simulate.design("hkp_2")
    fits = [censreg.fit(design.formula, design.sample(400, seed)) for seed in range(400)]
    assert np.abs([res.params - [-1, 1] for res in fits]).max() < 0.5


@pytest.mark.parametrize("ties", [False, True])
def test_small_samples_reach_the_lowest_nearby_vertex(ties):
    reached = 0
    for seed in range(30):
        frame = sample(24, seed, ties)
        y, _, X, _ = arrays(frame, "x")
        res = censreg.fit("Surv(y, d) ~ x", frame)
        pairs = [list(rows) for rows in combinations(range(24), 2) if np.ptp(X[list(rows), 1])]
        vertices = np.array([np.linalg.solve(X[rows], y[rows]) for rows in pairs])
        near = vertices[np.abs(vertices - res.params.to_numpy()).max(axis=1) < 1]
        assert np.isclose(near, res.params).all(axis=1).any()
        reached += res.objective <= min(map(res.objective_at, near)) + 1e-12
    assert reached >= 29


@pytest.mark.parametrize("seed", range(6))
def test_no_point_on_an_edge_is_lower(seed):
    frame = sample(150, seed).assign(
        c=lambda f: f.c / 3, y=lambda f: np.minimum(f.t, f.c), d=lambda f: f.t < f.c
    )
    X = arrays(frame, "x", "z")[2]
    res = censreg.fit("Surv(y, d) ~ x + z", frame, tau=0.6)
    for edge in np.linalg.inv(X[np.abs(res.resid) < 1e-9]).T:
        rate = X @ edge / np.sqrt(np.mean((X @ edge) ** 2))
        steps = res.resid[np.abs(rate) > 1e-9] / rate[np.abs(rate) > 1e-9]
        for step in steps[np.abs(steps) < 0.3]:
            moved = res.params + step * edge / np.sqrt(np.mean((X @ edge) ** 2))
            assert res.objective_at(moved) >= res.objective - 1e-11


def test_a_large_fit_is_a_local_minimum_on_all_rows():
    res = censreg.fit("Surv(y, d) ~ x + g + z", sample(60_000))
    assert (np.abs(res.resid) < 1e-9).sum() == 4
    for step in np.random.default_rng(0).normal(scale=1e-7, size=(20, 4)):
        assert res.objective_at(res.params + step) > res.objective


def test_without_censoring_it_is_r_and_statsmodels(r, r_frames):
    import statsmodels.formula.api as smf

    lung = r_frames["lung"]
    for case in r["rq"]:
        res = censreg.fit("Surv(y) ~ age + meal.cal", lung, tau=case["tau"], weights="w")
        assert_allclose(res.params, case["coef"], rtol=1e-8)
    frame = sample(201)
    assert_allclose(
        censreg.fit("Surv(t) ~ x + z", frame).params,
        smf.quantreg("t ~ x + z", frame).fit().params,
        atol=1e-4,
    )


def test_clad_on_mroz_reaches_quantregs_level():
    mroz = censreg.datasets.load_mroz()
    res = censreg.fit(f"Censored(hours, left=0) ~ {MROZ}", mroz, "clad")
    assert res.objective <= 260.567
    assert res.objective == pytest.approx(
        np.abs(mroz.hours - res.fittedvalues.clip(lower=0)).mean() / 2
    )


def test_clad_against_quantreg_on_200_samples(r):
    lower = higher = 0
    for k, theirs in enumerate(r["powell"]):
        frame = powell_sample(k)
        res = censreg.fit("Censored(y, left=0) ~ x1 + x2 + x3", frame, "clad", tau=frame.tau[0])
        assert res.converged
        if None not in theirs:
            gap = res.objective / res.objective_at(theirs) - 1
            assert gap < 0.01
            lower, higher = lower + (gap < -1e-9), higher + (gap > 1e-9)
    assert lower > 10 * higher


def test_clad_with_two_limits_by_row():
    frame = sample(3000).assign(low=lambda f: f.z / 3 - 0.5, high=lambda f: 2.5 + f.x / 3)
    frame["y"] = frame.t.clip(frame.low, frame.high)
    res = censreg.fit(
        "Censored(y, left=low, right=high) ~ x + g", frame, "clad", tau=0.4, weights="w"
    )
    residuals = frame.y - res.fittedvalues.clip(frame.low, frame.high)
    assert res.objective == pytest.approx(np.average(literal.rho(residuals, 0.4), weights=frame.w))
    assert_allclose(res.params, [0.747, 1, -0.5], atol=0.12)
    assert set(res.resid_frame()["censored"]) == {"no", "left", "right"}
    with refused("use 'clad', .*'tobit'"):
        censreg.fit("Censored(y, left=low, right=high) ~ x", frame, "rclad")


def test_with_one_constant_limit_rclad_is_clad():
    frame = sample(200).assign(y=lambda f: f.t.clip(upper=1.5))
    clad = censreg.fit("Censored(y, right=1.5) ~ x + z", frame, "clad")
    assert_allclose(censreg.fit("Surv(y, y < 1.5) ~ x + z", frame).params, clad.params)
    with refused("method='rclad'"):
        censreg.fit("Surv(y, y < 1.5) ~ x", frame, "clad")


def test_a_group_whose_quantile_is_censored_gets_no_error_bar():
    frame = sample(300).assign(y=lambda f: (f.z + 2 * f.g).clip(upper=1))
    with pytest.warns(censreg.CensregWarning, match="do not identify 'g'"):
        res = censreg.fit("Censored(y, right=1) ~ g", frame, "clad")
    assert res.pvalues.isna().tolist() == [False, True]
