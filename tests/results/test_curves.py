"""Curves without a model, against R's survfit."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from tests.helpers import ROOT, refused, sample
from tests.studies import STUDIES

R = json.loads((ROOT / "tests/reference/curves.json").read_text())
DAYS = [100, 365, 700]


def agree(found, expected, atol=1e-8):
    for name, values in expected.items():
        assert_allclose(found[name], values, atol=atol, err_msg=name)


@pytest.mark.parametrize("time", ["time", "log(time)"])
def test_kaplan_meier(lung, time):
    curves = censreg.curves(f"Surv({time}, d) ~ sex", lung)
    agree(curves.at(DAYS), R["plain"])
    table = curves.summary_frame(horizon=700)
    for suffix, key in (("", "quantile"), ("_lower", "lower"), ("_upper", "upper")):
        found = table[[name + suffix for name in ("q25", "median", "q75")]].T.to_numpy().ravel()
        assert_allclose(found, np.array(R["quantiles"][key], float))
    assert_allclose(
        np.c_[table["mean"], (table.mean_upper - table["mean"]) / 1.959964], R["means"], 1e-6
    )
    assert curves.at([1000]).estimate.isna().tolist() == [False, True]


def test_weights_counts_and_delayed_entry(lung):
    agree(censreg.curves("Surv(time, d) ~ sex", lung, weights="age").at(DAYS), R["weighted"])
    cells = lung.groupby(["time", "d", "sex"], as_index=False).size()
    agree(censreg.curves("Surv(time, d) ~ sex", cells, freq_weights="size").at(DAYS), R["plain"])
    frame = censreg.datasets.load_channing().query("age > ageentry")
    agree(censreg.curves("Surv(ageentry, age, death) ~ 1", frame).at([900, 1000, 1100]), R["entry"])
    with pytest.warns(censreg.CensregWarning, match="falls to 0 before"):
        censreg.curves("Surv(ageentry, age, death) ~ gender", frame)


def test_left_censoring_mirrors_right(lung):
    left = censreg.curves("Surv(-time, d, type='left') ~ sex", lung)
    assert_allclose(1 - left.at(-np.array(DAYS) - 0.5).estimate, R["plain"]["estimate"])
    assert left.summary_frame()["median"].tolist() == [-270, -426]


def test_turnbull():
    curves = censreg.curves(
        "Surv(lower, upper, type='interval2') ~ treat", censreg.datasets.load_bcdeter()
    )
    assert_allclose(curves.at([10, 21, 29]).estimate, R["intervals"]["estimate"], atol=2e-3)


def test_turnbull_between_two_limits_is_the_empirical_law_with_binomial_errors():
    frame = sample(600).assign(y=lambda f: f.t.clip(0, 2))
    found = censreg.curves("Censored(y, left=0, right=2) ~ 1", frame).at([0.5, 1.5, 3])
    shares = np.array([(frame.t > 0.5).mean(), (frame.t > 1.5).mean(), np.nan])
    assert_allclose(found.estimate, shares, atol=1e-7)
    assert_allclose(found.std_err, np.sqrt(shares * (1 - shares) / 600), rtol=0.15)


def test_turnbull_undoes_truncation_on_both_sides():
    rng = np.random.default_rng(0)
    y, start = rng.uniform(size=3000), rng.uniform(-0.6, 0.8, 3000)
    seen = (start < y) & (y < start + 0.5)
    curves = censreg.curves(
        "Truncated(y, left=s, right=s + 0.5) ~ 1", {"y": y[seen], "s": start[seen]}
    )
    curve = curves._groups[0].curve
    assert_allclose(curve.heights[np.searchsorted(curve.times, [0.3, 0.8])], [0.7, 0.2], atol=0.05)


def test_cumulative_incidence():
    pbc = STUDIES["pbc"].frame()
    found = censreg.curves("Surv(time, status > 0) ~ 1", pbc, cause="status").at([1000, 3000])
    agree(found, R["causes"])
    assert found.cause.tolist() == [1, 1, 2, 2]
    with pytest.warns(censreg.CensregWarning, match="cause="):
        censreg.curves("Surv(time, status == 2) ~ 1", pbc)
    with refused("cause is missing for the events"):
        censreg.curves("Surv(time, status > 0) ~ 1", pbc, cause=pbc.status.replace(1, np.nan))


def test_the_plot_has_bands_and_numbers_at_risk(lung):
    ax = censreg.curves("Surv(time, d) ~ sex", lung).plot()
    written = [one.get_text() for one in ax.texts]
    assert written[1:4] == ["sex = 1", "138", str(((lung.sex == 1) & (lung.time >= 200)).sum())]
    assert len(ax.collections) == 2


@pytest.mark.parametrize("kind", ["residuals", "probability", "survival", "fit"])
@pytest.mark.parametrize("name", ["visits", "entry", "truncated"])
def test_every_response_has_every_plot(kind, name):
    design = censreg.simulate.design(name)
    assert censreg.fit(design.formula, design.sample(150), "tobit").plot(kind).has_data()
