"""Times in whole units, where censored rows tie with events."""

import pickle

import numpy as np
import pandas as pd
import pytest

import censreg
from tests.studies import STUDIES

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
FORMULA, TRUTH = "Surv(y, d) ~ x", pd.Series({"Intercept": 8.0, "x": 1.0})


def registry(status_first, n=40_000):
    """The rounded rows, and the same after the remedy."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, n)
    t, limit = 8 + x + 2.5 * rng.standard_normal(n), rng.uniform(0, 16, n)
    d = t <= limit if status_first else t.round() <= limit.round()
    frame = pd.DataFrame({"x": x, "y": np.minimum(t, limit).round(), "d": d})
    within = np.where(d | status_first, rng.uniform(-0.5, 0.5, n), 0.5)
    return frame, frame.assign(y=frame.y + within)


def errors_off(res):
    return (abs(res.params - TRUTH) / res.bse).Intercept


@pytest.mark.parametrize(
    ("method", "status_first"),
    [("rclad", True), ("portnoy", False), ("tobit", False), ("gehan", False)],
)
def test_the_bias_is_marked_and_the_remedy_removes_it(method, status_first):
    rounded, spread_out = registry(status_first)
    res = censreg.fit(FORMULA, rounded, method, n_boot=50)
    assert errors_off(res) > 3
    assert res.doubts.Intercept.startswith("rounding")
    assert pickle.loads(pickle.dumps(res)).doubts.Intercept.startswith("rounding")

    followed = censreg.fit(FORMULA, spread_out, method, n_boot=50)
    assert errors_off(followed) < 2.5
    assert (followed.doubts == "").all()


def test_a_table_of_counts_and_the_mirror_image_are_marked_alike():
    frame = registry(False)[0].assign(x=lambda f: f.x > 0)
    table = frame.value_counts().reset_index()
    doubts = [
        censreg.fit(FORMULA, frame, "tobit").doubts,
        censreg.fit(FORMULA, table, "tobit", freq_weights="count").doubts,
        censreg.fit("Surv(-y, d, type='left') ~ x", frame, "tobit").doubts,
    ]
    marked = [list(one.str.contains("rounding")) for one in doubts]
    assert marked[0][0]
    assert marked[0] == marked[1] == marked[2]


@pytest.mark.parametrize("method", ["rclad", "tobit", "buckley_james"])
def test_on_few_rows_the_errors_dwarf_it(method):
    res = censreg.fit(FORMULA, registry(True, 100)[0], method, n_boot=100)
    assert not res.doubts.str.contains("rounding").any()


def test_a_few_detection_limits_are_taken_as_exact():
    rng = np.random.default_rng(0)
    x, limit = rng.uniform(-2, 2, 20_000), rng.choice([5, 6, 8], 20_000)
    t = (8 + x + 2.5 * rng.standard_normal(x.size)).round()
    frame = pd.DataFrame({"x": x, "y": np.maximum(t, limit), "d": t >= limit})
    res = censreg.fit("Surv(y, d, type='left') ~ x", frame, "tobit")
    assert not res.doubts.str.contains("rounding").any()


def test_the_end_of_a_study_is_taken_as_exact():
    """Weekly times, and a horizon at the last week, when all remaining rats were killed."""
    assert not STUDIES["rats"].fit("rmst", n_boot=100).doubts.str.contains("rounding").any()
