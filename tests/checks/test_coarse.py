"""Doubts and advice for intervals and late entries."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import censreg
from censreg.simulate import design
from tests.helpers import sample

ENTRY, INTERVALS = design("entry").formula, design("visits").formula


def test_a_quantile_below_the_earliest_entries_is_not_identified():
    frame = design("entry").sample(3000).query("start > 1.5")
    res = censreg.fit(ENTRY, frame, "frumento", tau=0.05, n_boot=20)
    assert res.doubts.str.startswith("not reached").all()
    assert res.predict(frame[:3]).isna().all()
    later = censreg.fit(ENTRY, frame, "frumento", tau=0.6, n_boot=20)
    assert later.doubts.str.contains("earliest entries is extrapolated").all()


def test_a_group_that_enters_late_is_doubted_alone():
    frame = design("entry").sample(3000).query("g == 0 or start > 1.5")
    doubts = censreg.fit(ENTRY, frame, "frumento", tau=0.7, n_boot=20).doubts
    assert list(doubts[doubts != ""].index) == ["g"]


def test_a_quantile_inside_wide_intervals_is_doubted():
    res = censreg.fit(INTERVALS, design("visits_wide").sample(500), "frumento", n_boot=20)
    assert res.doubts.str.contains("wide intervals|no interval ends").all()


def test_few_distinct_ends_are_too_few_for_a_mean():
    frame = sample(300).assign(lower=lambda f: f.t // 3 * 3)
    formula = "Surv(lower, lower + 3, type='interval2') ~ g"
    doubts = censreg.fit(formula, frame, "buckley_james", n_boot=20).doubts
    assert doubts.str.contains("distinct ends").all()


def test_brackets_and_factors_are_too_coarse_for_the_mean_of_many_rows():
    def doubts(rows, width):
        """A table of expected counts, for normal errors and four groups."""
        ends, x = np.arange(-3, 3, width), np.array([[0], [0.13], [0.41], [0.9]])
        counts = np.round(rows / 4 * np.diff(stats.norm.cdf(ends, x / 2, 0.5)))
        cells = np.broadcast_arrays(x, ends[:-1], ends[1:], counts)
        table = pd.DataFrame(dict(zip("xabn", map(np.ravel, cells), strict=True)))
        formula = "Surv(a, b, type='interval2') ~ x"
        return censreg.fit(formula, table, "buckley_james", freq_weights="n", n_boot=20).doubts

    assert doubts(20_000, 0.7).str.contains("distinct ends").all()
    assert (doubts(300, 0.7) == "").all()
    assert (doubts(20_000, 0.1) == "").all()


def test_no_replicate_leaves_a_level_without_a_lower_end(monkeypatch):
    """Its coefficient would drift down for ever, and the others would lose that replicate."""
    frame = sample(300).assign(level=lambda f: f.index < 20, upper=lambda f: f.t + 0.2)
    below = frame.index < 19
    frame = frame.assign(t=frame.t.mask(below), upper=frame.upper.mask(below, 0))
    formula = "Surv(t, upper, type='interval2') ~ x + level"
    res = censreg.fit(formula, frame, "buckley_james", n_boot=30)
    estimator, drawn = res._fit.estimator, []
    solve, only = estimator.solve, res._fit.sample.order == 19
    monkeypatch.setattr(estimator, "solve", lambda w, warm: drawn.extend(w) or solve(w, warm))
    assert not res._assessment.errors.draws.failures
    assert 0 < np.array(drawn)[:, only].min() < 1e-5


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tail_that_few_inspections_could_show_is_marked(sign):
    """The last inspection falls short of some values, though the estimated law ends before it."""

    def doubts(last):
        rng = np.random.default_rng(0)
        frame = sample(6000).assign(t=lambda f: f.x / 2 + rng.standard_exponential(6000) / 2)
        visit = rng.uniform(-1.5, last, 6000)
        ends = sign * np.array([visit, np.where(frame.t > visit, np.inf, -np.inf)])
        frame = frame.assign(lower=ends.min(axis=0), upper=ends.max(axis=0))
        formula = "Surv(lower, upper, type='interval2') ~ x"
        res = censreg.fit(formula, frame, "buckley_james", n_boot=8, se="bootstrap")
        return res._fit.solution.extra["mass"][0, [0, -1]].sum(), list(res.doubts.str[:11])

    outermost, found = doubts(1.3)
    assert outermost < 0.005
    assert found == ["tail unseen", ""]
    assert doubts(6.0)[1] == ["", ""]


@pytest.mark.parametrize("method", ["tobit", "buckley_james", "frumento"])
@pytest.mark.parametrize("ends", [(9, np.inf), (0, 0.5)])
def test_a_level_that_is_open_on_one_side_is_set_aside(method, ends):
    frame = design("visits").sample(300).assign(rare=np.arange(300) < 8)
    frame.loc[frame.rare, ["lower", "upper"]] = ends
    res = censreg.fit(f"{INTERVALS} + rare", frame, method, n_boot=20)
    rest = censreg.fit(INTERVALS, frame[~frame.rare], method)
    assert res.doubts["rare"].startswith("no events")
    np.testing.assert_allclose(res.params[:3], rest.params, atol=0.02)


@pytest.mark.parametrize(
    ("name", "check", "option"),
    [("visits_skewed", "distribution", "dist="), ("entry", "spread", "scale=")],
)
def test_a_wrong_tobit_is_mended_whatever_the_response(name, check, option):
    frame = design(name).sample(1500)
    diagnosis = censreg.fit(design(name).formula, frame, "tobit").diagnose()
    assert diagnosis.checks.loc[check, "found"]
    assert option in diagnosis.call
    assert (diagnosis.refit().doubts == "").all()


@pytest.mark.parametrize("name", ["visits", "entry", "truncated"])
def test_the_right_tobit_passes(name):
    scale = None if name == "truncated" else "log(0.5 + 0.15 * x)"
    res = censreg.fit(design(name).formula, design(name).sample(5000), "tobit", scale=scale)
    assert res.diagnose().checks.loc["distribution", "pvalue"] > 0.01
    assert res.diagnose().refit() is res


def late_entries(errors, n=40_000):
    """log T = 3 - 0.3 x + 0.35 `errors`, less their median; one in fifty enters before age 12."""
    rng = np.random.default_rng(0)
    x = rng.normal(0, 0.5, n)
    time = np.exp(3 - 0.3 * x + 0.35 * (errors.rvs(size=n, random_state=rng) - errors.median()))
    start = np.where(rng.random(n) < 0.02, rng.uniform(0, 12, n), rng.uniform(12, 25, n))
    stop = np.minimum(time, start + rng.uniform(8, 14, n))
    return pd.DataFrame({"x": x, "start": start, "stop": stop, "d": stop == time})[time > start]


LOGGED = "Surv(log(start), log(stop), d) ~ x"


@pytest.mark.parametrize("errors", [stats.gumbel_l, stats.norm])
def test_the_first_step_takes_the_likeliest_law_where_few_enter_early(errors):
    res = censreg.fit(LOGGED, late_entries(errors), "frumento")
    assert (res.doubts == "").all()
    assert (abs(res.params - [3, -0.3]) < 3 * res.bse).all()


def test_a_slope_that_hangs_on_a_law_that_does_not_fit_is_marked():
    res = censreg.fit(LOGGED, late_entries(stats.gumbel_r), "frumento")
    assert "first step's guess" in res.doubts["x"]


def test_times_counted_from_the_entry_of_many_need_logarithms():
    frame = late_entries(stats.gumbel_l, 3000).query("stop > 18")
    frame = frame.assign(start=np.maximum(frame.start - 18, 0), stop=frame.stop - 18)
    res = censreg.fit("Surv(start, stop, d) ~ x", frame, "frumento", n_boot=20)
    assert "take logarithms of times and entries" in " ".join(res.notes)
    assert "tail unseen" not in " ".join(censreg.fit(LOGGED, frame, "frumento", n_boot=20).doubts)
