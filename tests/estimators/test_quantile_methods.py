"""ipcw, zhou, ying, yang and khan_tamer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import censreg
from censreg._estimators import step_functions
from censreg._solvers.step_search import khan_tamer_line as intervals
from censreg._solvers.step_search import search
from censreg._solvers.step_search.khan_tamer_boxes import Boxes
from tests import literal
from tests.helpers import HEART, arrays, refused, sample, text

SMALLCELL = "Surv(y, d) ~ arm + entry"


def test_ipcw_is_weighted_quantile_regression():
    frame = sample(70)
    y, d, X, w = arrays(frame, "x", "z")
    inverse = literal.inverse_weights(y, d, literal.censoring_laws(y, d, w))
    res = censreg.fit("Surv(y, d) ~ x + z", frame, "ipcw", tau=0.3, weights="w")
    params, loss = literal.quantile_regression(X, y, w * inverse, 0.3)
    assert_allclose(res.params, params)
    assert res.objective == pytest.approx(loss / w.sum())
    assert res.details["largest_weight"] == pytest.approx(inverse.max())
    assert res.details["effective_size"] == pytest.approx(
        (w @ inverse) ** 2 / np.sum((w * inverse) ** 2)
    )
    assert "Effective sample size" in text(res.summary())


def test_ipcw_on_the_heart_data(heart):
    assert_allclose(
        censreg.fit(HEART, heart, "ipcw").params, [0.85921, 0.10817, -0.00155], atol=6e-6
    )


def test_small_cell_figures(smallcell):
    ipcw = censreg.fit(SMALLCELL, smallcell, "ipcw", tail="efron")
    assert_allclose(ipcw.params, [2.603343, -0.263000, 0.003837], atol=1e-6)
    zhou = censreg.fit(SMALLCELL, smallcell, "zhou")
    assert_allclose(zhou.params, [3.020, -0.171, -0.004], atol=0.01)
    assert_allclose(zhou.bse, np.array([3.693 - 2.236, 0.328, 0.021]) / 3.92, rtol=0.2)
    ying = censreg.fit(SMALLCELL, smallcell, "ying")
    assert ying.objective <= ying.objective_at([3.03, -0.17, -0.004])
    assert_allclose(ying.params, [3.03, -0.17, -0.004], atol=0.05)


def literal_zhou(y, d, X, w, tau, c0, c1=0.1):
    law = literal.censoring_law(y, d, w)

    def capped(caps):
        lower = np.minimum(y, caps)
        inverse = literal.inverse_weights(lower, d | (y >= caps), [law] * len(y))
        return literal.quantile_regression(X, lower, w * inverse, tau)[0]

    u = X @ capped(max(t for t in y if law.at_least(t) >= c1))
    sizes, mass = np.abs(y - u)[d], w[d]
    median = min(s for s in sizes if mass[sizes <= s].sum() >= mass.sum() / 2)
    rule = max(0.25 * np.sqrt(np.cov(u, aweights=w, ddof=0)), 0.5 * median / 0.67448975)
    return capped(u + (c0 or rule))


@pytest.mark.parametrize("c0", [None, 0.3])
def test_zhou_follows_its_two_steps(c0):
    frame = sample(90).assign(y=lambda f: np.minimum(f.t, f.c / 3 + 0.5), d=lambda f: f.t == f.y)
    res = censreg.fit("Surv(y, d) ~ x + z", frame, "zhou", tau=0.4, weights="w", c0=c0)
    assert_allclose(res.params, literal_zhou(*arrays(frame, "x", "z"), 0.4, c0), rtol=1e-6)


def test_zhou_caps_its_first_step_where_c1_says():
    frame = sample(120).assign(y=lambda f: np.minimum(f.t - f.x, f.c), d=lambda f: f.y < f.c)
    expected = {c1: literal_zhou(*arrays(frame, "x", "z"), 0.3, 0.05, c1) for c1 in (0.1, 0.65)}
    assert not np.allclose(*expected.values())
    for c1, params in expected.items():
        res = censreg.fit("Surv(y, d) ~ x + z", frame, "zhou", tau=0.3, weights="w", c0=0.05, c1=c1)
        assert_allclose(res.params, params, rtol=1e-6)


@pytest.mark.parametrize("ties", [False, True])
def test_ying_matches_its_equation(ties):
    frame = sample(60, ties=ties)
    y, d, X, w = arrays(frame, "x", "g")
    laws = literal.censoring_laws(y, d, w, lambda i: X[:, 2] == X[i, 2])
    res = censreg.fit(
        "Surv(y, d) ~ x + g", frame, "ying", tau=0.4, weights="w", censoring=censreg.Strata("g")
    )
    for b in (res.params.to_numpy(), [1, 1, 0.5], [9, 3, 0]):
        assert res.objective_at(b) == pytest.approx(literal.ying(y, X, b, w, laws, 0.4))


@pytest.mark.parametrize("ties", [False, True])
def test_yang_matches_its_equations(ties):
    frame = sample(200, ties=ties)
    y, d, X, w = arrays(frame, "x", "g")
    res = censreg.fit("Surv(y, d) ~ x + g", frame, "yang", tau=0.4, weights="w")
    # The criterion measures the hazards' gaps as the score of X that would give them.
    W = (X - [0, X[:, 1].min(), 0]) / np.average(X - [0, X[:, 1].min(), 0], axis=0, weights=w)
    metric = 0.6**2 * np.linalg.inv(W.T @ (w[:, None] * W) / w.sum())
    for b in (res.params.to_numpy(), [1, 1, 0.5]):
        gaps = literal.yang_hazards(y, d, X, b, w) + np.log(0.6)
        assert res.objective_at(b) == pytest.approx(gaps @ metric @ gaps)
    if not ties:
        assert_allclose(
            literal.yang_hazards(y, d, X, res.params.to_numpy(), w), -np.log(0.6), atol=0.015
        )


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("names", [["x"], ["x", "g"], ["x", "z", "g"]])
def test_khan_tamer_is_the_triple_sum(ties, names):
    frame = sample(30, ties=ties)
    y, d, X, _ = arrays(frame, *names)
    res = censreg.fit("Surv(y, d) ~ " + "+".join(names), frame, "khan_tamer", tau=0.4)
    for b in (res.params.to_numpy(), np.full(X.shape[1], 0.5), np.full(X.shape[1], -2.0)):
        assert res.objective_at(b) == pytest.approx(
            literal.khan_tamer(y, d, X @ b, X[:, 1:], 0.4), abs=1e-15
        )


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("few", [1, 4])
def test_khan_tamer_by_stretches_and_sorting_is_the_triple_sum(ties, few, monkeypatch):
    monkeypatch.setattr(intervals, "_FEW", few)
    frame = sample(60, ties=ties)
    y, d, X, _ = arrays(frame, "x")
    res = censreg.fit("Surv(y, d) ~ x", frame, "khan_tamer", tau=0.4)
    for b in (res.params.to_numpy(), [0.5, 0.5], [-2, -2], [3, 0]):
        expected = literal.khan_tamer(y, d, X @ b, X[:, 1:], 0.4)
        assert res.objective_at(b) == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize("names", [["x"], ["x", "z"]])
@pytest.mark.parametrize("ties", [False, True])
def test_khan_tamers_replicates_are_the_triple_sum_over_the_rows_drawn(names, ties):
    frame = sample(30, ties=ties)
    fit = censreg.fit("Surv(y, d) ~ " + "+".join(names), frame, "khan_tamer", tau=0.4)._fit
    rows, rng = fit.sample, np.random.default_rng(0)
    covariates = np.column_stack(list(rows.covariates(names)[0].values()))
    times = rng.integers(3, size=(2, 30))
    criterion = fit.estimator.criterion(1.0 * times)
    for spread in (0.5, 0.05, 2.0):  # each cloud starts from the sums that the last one left
        trials = rng.normal(0, spread, (2, 3, rows.p))
        for count, fits, found in zip(times, trials @ rows.XT, criterion(trials), strict=True):
            at = np.repeat(np.arange(30), count)
            y, d, x = rows.y[at], rows.event[at], covariates[at]
            assert_allclose(found, [literal.khan_tamer(y, d, u[at], x, 0.4) for u in fits], 1e-9)


@pytest.mark.parametrize("drawn", [0.7, 1.0])
def test_khan_tamer_values_a_cloud_as_it_values_each_trial_alone(drawn):
    """Wide enough that hundreds of rows change side within it."""
    estimator = censreg.fit("Surv(y, d) ~ x + z", sample(400), "khan_tamer")._fit.estimator
    rng = np.random.default_rng(0)
    weights = rng.exponential(size=(2, 400)) * (rng.random((2, 400)) < drawn)
    trials = rng.normal(size=(2, 37, 3))
    alone = [estimator.criterion(weights)(trials[:, [k]]) for k in range(37)]
    assert_allclose(estimator.criterion(weights)(trials), np.hstack(alone), 1e-9)


def test_khan_tamer_gives_no_errors_from_empty_boxes_and_does_not_wait_for_them(monkeypatch):
    frame = sample(150).assign(**{f"z{k}": sample(150, k).z for k in range(1, 7)})
    res = censreg.fit("Surv(y, d) ~ x + z1 + z2 + z3 + z4 + z5 + z6", frame, "khan_tamer")
    monkeypatch.delattr(step_functions, "quick_search")
    assert "most boxes hold only their own corners" in text(res.summary(kind="percentile"))
    assert res.bse.isna().all()


@pytest.mark.parametrize("method", ["ying", "yang"])
def test_newtons_replicates_spread_as_searched_ones_do(method, monkeypatch):
    def errors():
        return censreg.fit("Surv(y, d) ~ x + z", sample(1000), method, n_boot=100).bse

    newtons = errors()
    monkeypatch.setattr(step_functions, "_NEWTONS_REPLICATES", np.inf)
    searched = errors()
    assert not searched.equals(newtons)
    assert_allclose(newtons, searched, rtol=0.1)


def test_boxes_are_counted_past_32_bits():
    assert Boxes(np.arange(100_000.0)[:, None], 1).used == 5_000_050_000


def test_khan_tamer_says_when_it_samples_boxes():
    frame = sample(200)
    whole, part = (
        censreg.fit("Surv(y, d) ~ x + z", frame, "khan_tamer", n_boot=2, max_boxes=m)
        for m in (10**6, 3000)
    )
    assert "seeded sample of 3,000" in text(part.summary())
    assert part.objective_at([0, 0, 0]) == pytest.approx(whole.objective_at([0, 0, 0]), rel=0.15)
    with refused("max_rows=200"):
        censreg.fit("Surv(y, d) ~ x + z", frame, "khan_tamer", max_rows=100)


@pytest.mark.parametrize(("method", "name"), [("khan_tamer", "kt_4"), ("yang", "hkp_7")])
def test_dependent_censoring_needs_no_model(method, name):
    design = censreg.simulate.design(name)
    res = censreg.fit(design.formula, design.sample(10_000), method)
    assert_allclose(res.params, list(design.truth(0.5).values()), atol=0.08)


@pytest.mark.parametrize("method", ["ying", "yang", "khan_tamer"])
def test_the_search_does_as_well_as_nelder_mead_from_the_truth(method):
    wins = []
    for name in ("hkp_1", "zhou_c_25"):
        design = censreg.simulate.design(name)
        for seed in range(20):
            res = censreg.fit(design.formula, design.sample(100, seed), method)
            rival = minimize(
                res.objective_at, list(design.truth(0.5).values()), method="Nelder-Mead"
            )
            wins.append(res.objective <= rival.fun * (1 + 1e-6))
    assert np.mean(wins) >= 0.95


@pytest.mark.parametrize("method", ["ying", "khan_tamer"])
@pytest.mark.parametrize("copies", [1, 7, 30, 1000])
def test_the_search_ends_in_the_middle_of_the_flat(method, copies):
    y = np.tile([0, 1, 2, 3, 5, 8, 9, 11.0], copies)
    assert censreg.fit("Surv(y) ~ 1", {"y": y}, method).params.item() == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize("method", ["ying", "yang", "khan_tamer"])
def test_the_short_cuts_for_many_rows_end_where_the_full_search_does(method, monkeypatch):
    design = censreg.simulate.design("kt_2")
    frame = design.sample(6000)
    quick = censreg.fit(design.formula, frame, method, n_boot=12)
    draws = quick.draws
    for module in (search, step_functions):
        monkeypatch.setattr(module, "MANY_ROWS", np.inf)
    monkeypatch.setattr(step_functions, "_NEWTONS_REPLICATES", np.inf)
    full = censreg.fit(design.formula, frame, method, n_boot=12)
    errors = full.draws.std()
    assert (abs(quick.params - full.params) < 0.1 * errors).all()
    assert ((draws - full.draws).std() < 0.25 * errors).all()


@pytest.mark.parametrize("n", [400, 6000])
def test_equations_without_a_root_say_so(n):
    frame = sample(n).assign(y=lambda f: 1.0 * (f.t > 1))
    with pytest.warns(censreg.CensregWarning, match="no root"):
        censreg.fit("Surv(y) ~ g", frame, "ying", tau=0.75)


def test_yings_interval_for_a_median_without_censoring_is_the_sign_tests():
    frame = sample(101)
    low, high = (
        censreg.fit("Surv(t) ~ 1", frame, "ying", n_boot=50).conf_int(kind="profile").iloc[0]
    )
    reach = 1.959964 * np.sqrt(101) / 2
    ends = np.sort(frame.t)[[int(50.5 - reach), int(50.5 + reach)]]
    assert_allclose([low, high], ends, atol=1e-5)


def test_yings_interval_for_a_slope_ends_where_a_grid_search_rejects():
    frame = sample(80)
    res = censreg.fit("Surv(t) ~ x", frame, "ying", n_boot=50)
    X, t = np.column_stack([np.ones(80), frame.x]), frame.t.to_numpy()
    metric = np.linalg.inv(X.T @ X / 4)

    def least(slope):
        sums = ((t - slope * X[:, 1] >= np.linspace(-1, 3, 4001)[:, None]) - 0.5) @ X
        return (sums @ metric * sums).sum(axis=1).min()

    for end, way in zip(res.conf_int(kind="profile").loc["x"], (-1, 1), strict=True):
        assert least(end - way * 0.01) < 3.8415 < least(end + way * 0.01)
