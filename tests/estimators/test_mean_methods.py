"""Buckley-James, the unequal-censoring family, stute, rstls and scls."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import censreg
from censreg import Beran
from censreg._solvers.base.solution import CONVERGED, UNBOUNDED, UNFINISHED
from censreg._solvers.iteration import fixed_point
from censreg._solvers.iteration.cycles import conclude
from tests import literal
from tests.helpers import HEART, arrays, refused, sample, text

RULES = ["efron", "none"]
TAILS = pytest.mark.parametrize("tail", RULES)


class Case:
    """A weighted sample whose largest value and residual are censored, and its Beran laws."""

    def __init__(self, ties):
        self.frame = sample(50, seed=2, ties=ties)
        y, _, X, w = arrays(self.frame, "x")
        self.first_fit = X @ literal.lstsq(X, y, w)
        self.frame.loc[[y.argmax(), (y - self.first_fit).argmax()], "d"] = 0
        self.y, self.d, self.X, self.w = arrays(self.frame, "x")
        self.laws = literal.censoring_laws(self.y, self.d, self.w, self.kernel)
        self.inverse = literal.inverse_weights(self.y, self.d, self.laws)

    def kernel(self, i):
        return literal.epanechnikov(self.X[:, 1], i, 1.2)

    def check(self, method, response, weights=1.0, **options):
        if "censoring" in censreg.methods().loc[method, "options"]:
            options["censoring"] = Beran(bandwidth=1.2)
        res = censreg.fit("Surv(y, d) ~ x", self.frame, method, weights="w", **options)
        assert_allclose(res.params, literal.lstsq(self.X, np.array(response), self.w * weights))
        if hasattr(res, "completed_response"):
            squares = (res.completed_response - res.fittedvalues) ** 2
            assert res.objective == pytest.approx(np.average(squares, weights=self.w))
        return res


@pytest.fixture(params=[False, True], ids=["distinct", "ties"])
def case(request):
    return Case(request.param)


def buckley_james_step(case, fit, efron):
    return literal.buckley_james_response(case.y, case.d, fit, case.w, efron)


def bj_a_step(case, fit, efron):
    errors = literal.event_law(case.y - fit, case.d, case.w, efron)
    imputed = [
        u
        + literal.weighted_mean(
            errors, np.array([1 - law.above(e + u + 1e-12) for e in errors.times]), y - u
        )
        for y, u, law in zip(case.y, fit, case.laws, strict=True)
    ]
    return np.where(case.d, case.y, imputed)


def lam_step(case, fit, efron):
    return np.where(case.d, case.y, np.maximum(case.y, fit))


STEPS = {"buckley_james": buckley_james_step, "bj_a": bj_a_step, "lam": lam_step}


@TAILS
@pytest.mark.parametrize("method", ["buckley_james", "bj_a"])
def test_one_step_under_each_rule_for_the_tail(case, method, tail):
    responses = {rule: STEPS[method](case, case.first_fit, rule == "efron") for rule in RULES}
    assert not np.allclose(*responses.values())
    case.check(method, responses[tail], max_iter=1, tail=tail)


@pytest.mark.parametrize("method", STEPS)
def test_two_steps_from_a_given_start(case, method):
    start = params = [0.31, -0.47]
    for _ in range(2):
        response = STEPS[method](case, case.X @ params, True)
        params = literal.lstsq(case.X, response, case.w)
    case.check(method, response, max_iter=2, start=start)


@TAILS
@pytest.mark.parametrize("method", ["bj_b", "bj_c"])
def test_imputation_from_berans_estimate(case, method, tail):
    response = case.y.copy()
    for i in np.flatnonzero(~case.d):
        law = literal.event_law(case.y, case.d, case.w * case.kernel(i), tail == "efron")
        hidden = np.array([1 - case.laws[i].above(t) for t in law.times])
        response[i] = literal.weighted_mean(
            law, hidden if method == "bj_b" else law.times > case.y[i], case.y[i]
        )
    assert_allclose(case.check(method, response, tail=tail).completed_response, response)


def test_koul_and_its_smooth(case):
    response = case.y * case.inverse * (case.y <= 2)
    assert "not shift-equivariant" in text(case.check("koul", response, trim=2, n_boot=2).summary())
    x = case.X[:, 1]
    smooth = []
    for i in range(50):  # each row is weighted by the censoring curve of the window's centre
        followed = np.array([case.laws[i].at_least(y) or np.inf for y in case.y])
        rough = case.y * case.d / followed * (case.y <= 2)
        smooth.append(np.average(rough, weights=case.w * literal.epanechnikov(x, i, 0.7)))
    case.check("gc", smooth, trim=2, bandwidth=0.7)


def test_leurgans(case):
    low = case.y.min()
    response = [
        low
        + quad(
            lambda t, law=law: 1 / law.above(t), low, y, points=law.times[law.times < y], limit=200
        )[0]
        for y, law in zip(case.y, case.laws, strict=True)
    ]
    case.check("leurgans", response)


def test_one_lam_step_and_its_caveat(case):
    res = case.check("lam", lam_step(case, case.first_fit, None), max_iter=1, n_boot=2)
    assert "inconsistent" in text(res.summary())


@TAILS
@pytest.mark.parametrize("start", [None, [0.3, 0.71]])
def test_one_miller_step(tail, start):
    case = Case(ties=False)

    def jumps(e):
        law = literal.event_law(e, case.d, case.w, tail == "efron")
        return np.array([law.masses[law.times == value].sum() for value in e])

    first = case.y - case.X @ (start or literal.lstsq(case.X, case.y, case.w * case.d))
    res = case.check("miller", case.y, jumps(first) / case.w, max_iter=1, tail=tail, start=start)
    assert res.objective == pytest.approx(np.average(res.resid**2, weights=jumps(res.resid)))


def test_stute(case):
    res = case.check("stute", case.y, case.inverse, tail="none")
    assert res.objective == pytest.approx(np.average(case.inverse * res.resid**2, weights=case.w))


def test_stute_on_the_small_cell_trial(smallcell):
    res = censreg.fit("Surv(survival, d) ~ arm + entry", smallcell, "stute")
    assert_allclose(res.params, [-59.22126, -488.41306, 16.03259], atol=1e-5)


def test_buckley_james_figures(heart):
    res = censreg.fit(HEART, heart, "buckley_james")
    assert_allclose(res.params, [1.0460, 0.11251, -0.00168], atol=3e-5)
    assert res.converged
    assert "length 3" in text(res.summary())
    later = censreg.fit(HEART, heart[heart.time >= 10], "buckley_james")
    assert_allclose(later.params, [1.3534, 0.10695, -0.00167], atol=6e-5)
    larynx = censreg.fit(
        "Surv(log(time), d) ~ log(age)", censreg.datasets.load_larynx(), "buckley_james"
    )
    assert_allclose(larynx.params, [5.636, -1.028], atol=5e-4)
    assert larynx.details["cycle"] == 3


@pytest.mark.parametrize("name", ["heart", "larynx", "lung", "large"])
def test_buckley_james_agrees_with_rms(name, r, r_frames):
    res = censreg.fit(f"Surv(y, d) ~ {r['bj'][name]['terms']}", r_frames[name], "buckley_james")
    assert_allclose(res.params, r["bj"][name]["coef"], atol=3e-3)


def test_the_completed_response_is_the_one_at_the_estimate(lung):
    res = censreg.fit("Surv(y, d) ~ age + wt.loss", lung, "buckley_james")
    rows = lung.loc[res.resid.index]
    y, d = rows.y.to_numpy(), rows.d.to_numpy() == 1
    expected = literal.buckley_james_response(
        y, d, res.fittedvalues.to_numpy(), np.ones(len(y)), True
    )
    assert_allclose(res.completed_response, expected)


@numba.njit
def judged(path, k, drift, mean):
    return conclude(path, k, 1e-9, drift, mean)


def followed(step, start, drift=0.0):
    path, mean = np.full((1001, 1), start), np.empty(1)
    for k in range(1, 1001):
        path[k] = step(path[k - 1])
        status, length, exact = judged(path, k, drift, mean)
        if status != UNFINISHED:
            break
    return status, length, exact, mean[0]


@pytest.mark.parametrize("length", [1, 2, 7, 150])
def test_cycles_of_any_length_are_averaged(length):
    found = followed(lambda b: np.where(b < 0, b + 1, (b + 1) % length), -3.0)
    assert found == (CONVERGED, length, True, pytest.approx((length - 1) / 2))


def test_a_path_that_wanders_on_the_spot_is_averaged_but_a_drift_is_not():
    status, _, exact, mean = followed(lambda b: (b + np.sqrt(0.5)) % 1, 0.0, drift=0.02)
    assert (status, exact, mean) == (CONVERGED, False, pytest.approx(0.5, abs=0.03))
    assert followed(lambda b: b + 1e-6, 0.0, drift=0.02)[0] == UNFINISHED


def test_divergence_is_stopped_and_reported():
    assert followed(lambda b: 3 * b, 1.0)[0] == UNBOUNDED


@pytest.mark.parametrize("method", ["buckley_james", "bj_a", "miller", "lam"])
def test_pausing_for_checkpoints_changes_nothing(heart, method, monkeypatch):
    whole = censreg.fit(HEART, heart, method, n_boot=20).draws
    monkeypatch.setattr(fixed_point, "_WORK", 1)
    assert_allclose(censreg.fit(HEART, heart, method, n_boot=20).draws, whole, rtol=1e-9)


def test_an_unfinished_iteration_says_so_but_can_be_resampled(heart):
    with pytest.warns(censreg.CensregWarning, match="raise max_iter"):
        res = censreg.fit(HEART, heart, "buckley_james", max_iter=2, n_boot=50)
    assert not res.converged
    assert len(res.draws) == 50
    assert "NOT converged" in text(res.summary())


def test_gc_with_equal_bandwidths_is_berans_mean_of_the_time():
    frame = censreg.simulate.design("uc_3").sample(40).sort_values("y", ignore_index=True)
    res = censreg.fit("Surv(y, d) ~ x", frame, "gc", censoring=Beran(bandwidth=0.9), bandwidth=0.9)
    for i, found in enumerate(res.completed_response):
        kernel, alive, mean = literal.epanechnikov(frame.x.to_numpy(), i, 0.9), 1.0, 0.0
        for j in np.flatnonzero(kernel * frame.d):
            jump = alive * kernel[j] / kernel[j:].sum()
            alive, mean = alive - jump, mean + jump * frame.y[j]
        assert found == pytest.approx(mean)


def test_the_chapters_first_table():
    model, once = Beran(bandwidth=3 * 50**-0.25), {"max_iter": 1, "tail": "none"}
    printed = {"bj_a": (-0.151, -0.017), "koul": (-0.537, -0.123), "leurgans": (-0.097, 0.121),
               "miller": (-0.203, -0.002), "lam": (-0.408, 0.0), "gc": (-0.216, 0.259)}  # fmt: skip
    options = {
        "bj_a": {"censoring": model, **once},
        "koul": {"censoring": model, "trim": 3 * np.log(50) ** 0.4},
        "leurgans": {"censoring": model},
        "miller": once,
        "lam": {"max_iter": 1},
        "gc": {"censoring": Beran(bandwidth=1000), "bandwidth": 4 * 50**-0.25},
    }
    table = censreg.simulate.run(
        "uc_1", {m: {"method": m, **o} for m, o in options.items()}, 50, 120, n_jobs=1
    )
    assert (
        np.abs(table["bias"] - np.ravel(list(printed.values()))) < 3.5 * table["bias_mcse"]
    ).all()


def test_a_hidden_tail_is_noted(heart):
    assert "lies beyond the last event" in text(
        censreg.fit(HEART, heart, "stute", n_boot=2).summary()
    )


def test_a_large_hidden_tail_draws_a_warning():
    with pytest.warns(censreg.CensregWarning, match="lies beyond the last uncensored row"):
        censreg.fit("Censored(pmin(t, 0.5), right=0.5) ~ x", sample(), "ipcw")


def test_rstls_minimises_the_expanded_expectation(case):
    res = censreg.fit(
        "Surv(y, d) ~ x", case.frame, "rstls", weights="w", censoring=Beran(bandwidth=1.2)
    )

    def loss(b):
        return literal.expected(
            literal.symmetric_loss, case.y, case.d, case.X @ b, case.w, case.laws
        )

    for b in (res.params.to_numpy(), [0, 2], [5, -1]):
        assert res.objective_at(b) == pytest.approx(loss(b))
    for step in 1e-3 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]):
        assert loss(res.params.to_numpy() + step) > res.objective


def test_rstls_on_the_heart_data(heart):
    assert_allclose(
        censreg.fit(HEART, heart, "rstls").params, [1.1317, 0.12912, -0.00202], atol=5e-5
    )


def test_scls_solves_powells_equation():
    frame = sample(300).assign(y=lambda f: f.t.clip(lower=0))
    y, _, X, w = arrays(frame, "x", "g")
    res = censreg.fit("Censored(y, left=0) ~ x + g", frame, "scls", weights="w")
    u = res.fittedvalues.to_numpy()
    assert_allclose(X.T @ (w * (u > 0) * (np.minimum(y, 2 * u) - u)), 0, atol=1e-8)
    assert res.objective == pytest.approx(np.average(literal.symmetric_loss(-y, -u, 0), weights=w))


@pytest.mark.parametrize(
    ("method", "instead"),
    [("bj_a", "buckley_james"), ("hvk", "buckley_james"), ("pairwise", "gehan")],
)
def test_quadratic_methods_refuse_large_samples(method, instead):
    with refused(f"method='{instead}', which scales.*max_rows=40000"):
        censreg.fit("Surv(y, d) ~ x", sample(40_000), method)
