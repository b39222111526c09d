"""The papers' designs and the runner."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censreg
from censreg.simulate import Design, _interval_designs, _model_designs, design, designs, run

from .helpers import refused

DESIGNS = _interval_designs.DESIGNS | _model_designs.DESIGNS


def test_every_design_is_there():
    families = designs().index.str.replace(r"_\d+$", "", regex=True).value_counts().to_dict()
    assert families == {
        "hkp": 7, "kt": 4, "uc": 6, "hvk_normal": 8, "hvk_weibull": 16, "hvk_hetero": 4,
        **{f"zhou_{model}": 3 for model in "abcd"},
        **dict.fromkeys(DESIGNS, 1),
    }  # fmt: skip


@pytest.mark.parametrize("name", designs().index.difference(list(DESIGNS)))
def test_the_truth_is_the_quantile_of_the_drawn_response(name):
    frame = design(name).sample(40_000)
    frame["Intercept"], frame["I(x ** 2)"] = 1, frame.get("x", 0) ** 2
    for tau in (0.2, 0.5):
        truth = pd.Series(design(name).truth(tau))
        if truth.notna().all():
            fit = frame[truth.index] @ truth
            seen = frame.c > fit  # there, censoring hides nothing about the side of the fit
            assert (frame.y < fit)[seen].mean() == pytest.approx(tau, abs=0.015)


@pytest.mark.parametrize(
    ("name", "share"),
    [
        ("zhou_a_10", 0.1),
        ("zhou_b_25", 0.25),
        ("zhou_c_45", 0.45),
        ("zhou_d_25", 0.25),
        ("uc_1", 0.5),
        ("uc_2", 0.08),
        ("uc_3", 0.24),
    ],
)
def test_censored_shares(name, share):
    assert 1 - design(name).sample(200_000).d.mean() == pytest.approx(share, abs=0.004)


def test_the_measures_match_a_closed_form():
    def draw(n, rng):
        return pd.DataFrame({"y": 0.1 + rng.standard_normal(n)})

    mine = Design("Surv(y) ~ 1", draw, {"Intercept": 0.0})
    row, law = (
        run(mine, "tobit", 25, 700, n_boot=2, n_jobs=1).iloc[0],
        stats.foldnorm(0.5, scale=0.2),
    )
    critical = 1.96 * np.sqrt(24 / 25)
    expected = {
        "bias": 0.1, "median_bias": 0.1, "variance": 0.04, "rmse": np.sqrt(0.05),
        "mean_abs_error": law.mean(), "median_abs_error": law.median(),
        "coverage": stats.nct.cdf(critical, 24, 0.5) - stats.nct.cdf(-critical, 24, 0.5),
    }  # fmt: skip
    for name, value in expected.items():
        assert abs(row[name] - value) < 3.5 * row[f"{name}_mcse"]
    errors = row[["bias_mcse", "median_bias_mcse", "variance_mcse"]].astype(float)
    assert_allclose(errors, np.array([0.2, 0.25, 0.04 * np.sqrt(2)]) / np.sqrt(700), rtol=0.25)


def test_recipes_seeds_and_processes():
    recipes = {
        "name": "rclad",
        "function": lambda formula, frame: censreg.fit(formula, frame),
        "limits": {"method": "clad", "formula": "Censored(y, right=c) ~ x", "tau": 0.25},
    }
    table = run("hkp_1", recipes, 60, 25, n_jobs=1)
    assert table.loc["name"].equals(table.loc["function"])
    assert table.loc[("limits", "Intercept"), "truth"] == pytest.approx(-1.67449)
    assert table.equals(run("hkp_1", recipes, 60, 25, n_jobs=2))
    assert not table.equals(run("hkp_1", recipes, 60, 25, seed=1, n_jobs=1))


def test_failures_are_counted_and_mistakes_explained():
    assert 0 < run("uc_1", "stute", 4, 40, n_jobs=1)["failures"].iloc[0] < 40
    with refused("failed on every sample.*no option 'tua'"):
        run("hkp_1", {"mine": {"tua": 0.5}}, reps=2, n_jobs=1)
    with refused("Did you mean 'hkp_1'"):
        run("hkp1", "rclad")
