"""What every method promises for every further kind of response that it is registered to take."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._estimators.registry import METHODS
from censreg._response import Kind
from tests.helpers import refused, sample, text

RESPONSES = {
    Kind.TWO_LIMITS: "Censored(pmin(pmax(t, floor), cap), left=floor, right=cap)",
    Kind.INTERVALS: "Surv(lower, upper, type='interval2')",
    Kind.ENTRY: "Surv(start, y, d)",
    Kind.TRUNCATION: "Truncated(t, left=floor, right=cap)",
}
SAMPLED = {Kind.ENTRY: "y > start", Kind.TRUNCATION: "floor < t < cap"}
TIMES = ["t", "y", "floor", "cap", "lower", "upper", "start"]
CASES = [(name, kind) for name, one in METHODS.items() for kind in RESPONSES if kind in one.takes]
each_case = pytest.mark.parametrize(("method", "kind"), CASES)


@cache
def rows(kind, n=160):
    frame, rng = sample(n, seed=3), np.random.default_rng(1)
    visits = -2 + np.cumsum(rng.uniform(0.3, 1.3, (6, n)), axis=0)
    passed, exact = visits < frame.t.to_numpy(), np.arange(n) % 5 == 0
    return frame.assign(
        floor=-1.0,
        cap=3.0,
        lower=frame.t.where(exact, np.where(passed, visits, -np.inf).max(axis=0)),
        upper=frame.t.where(exact, np.where(passed, np.inf, visits).min(axis=0)),
        start=(frame.z - 0.5).where(frame.z > -0.5, -np.inf),
    ).query(SAMPLED.get(kind, "t == t"))


def fit(method, kind, frame=None, **options):
    frame = rows(kind) if frame is None else frame
    return censreg.fit(f"{RESPONSES[kind]} ~ x + g", frame, method, **{"n_boot": 20, **options})


def same(first, second):
    assert_allclose(first, second, rtol=1e-5, atol=1e-6)


@each_case
def test_order_units_and_repeated_rows_change_nothing(method, kind):
    frame, plain = rows(kind), fit(method, kind)
    moved = frame.assign(**(1e-3 * (frame[TIMES] + 40)), x=8 * frame.x + 1e3)
    other = fit(method, kind, moved.sample(frac=1, random_state=1))
    same(1e3 * other.fittedvalues.sort_index() - 40, plain.fittedvalues)
    counts = np.random.default_rng(0).integers(0, 4, len(frame))
    repeated = fit(method, kind, frame.loc[frame.index.repeat(counts)])
    same(fit(method, kind, weights=counts).params, repeated.params)


@each_case
def test_it_recovers_the_truth(method, kind):
    res = fit(method, kind, rows(kind, 4000))
    assert res.converged
    assert_allclose(res.params, [1, 1, -0.5], atol=0.13)


@each_case
@pytest.mark.parametrize("se", ["bootstrap", "perturbation"])
def test_replicates_move(method, kind, se):
    res = fit(method, kind, se=se, cluster=np.arange(len(rows(kind))) // 2)
    assert res.bse.between(0.04, 0.6).all()


@each_case
def test_views_and_pickles(method, kind):
    res, frame = fit(method, kind), rows(kind)
    copy = pickle.loads(pickle.dumps(res))
    assert str(copy.summary()) == str(res.summary())
    same(copy.predict(frame[:3]), res.fittedvalues[:3])
    assert res.objective_at(res.params) == pytest.approx(res.objective)
    assert res.objective_at(res.params + np.array([0, -1, 1])) > res.objective
    assert (res.doubts == "").all()
    assert res.diagnose().refit().converged
    assert res.resid.isna().equals(res.resid_frame().censored == "interval")
    drawn = res.plot().get_legend_handles_labels()[1]
    assert ("interval" in drawn) == (kind is Kind.INTERVALS)
    assert res.plot("residuals").lines


@pytest.mark.parametrize("kind", RESPONSES)
def test_every_other_method_names_those_that_can(kind):
    able = [name for name, taken in CASES if taken is kind]
    for method in set(METHODS) - set(able):
        with refused(f"For {kind} use {', '.join(map(repr, able))}"):
            fit(method, kind)


def test_the_summary_counts_each_kind_of_row():
    frame = censreg.datasets.load_bcdeter()
    res = censreg.fit("Surv(log(lower), log(upper), type='interval2') ~ treat", frame, "tobit")
    assert (
        "51 interval-censored (53.7%), 37 right-censored (38.9%), 5 left-censored (5.3%); 2 exact"
    ) in text(res.summary())
    late = np.isfinite(rows(Kind.ENTRY).start).sum()
    assert f"Truncated: {late} on the left" in text(fit("tobit", Kind.ENTRY).summary())
