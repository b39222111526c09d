"""rmst."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from tests.helpers import refused, sample
from tests.studies import STUDIES


def test_without_covariates_it_is_the_area_under_kaplan_meiers_curve():
    frame = {"y": [4, 2, 1, 5, 2, 3, 5], "d": [0, 1, 1, 1, 0, 1, 0]}
    area = 1 + 6 / 7 + 5 / 7 + 5 / 7 * 3 / 4 * 1.5
    assert censreg.fit("Surv(y, d) ~ 1", frame, "rmst", horizon=4.5).params.item() == pytest.approx(
        area
    )


def test_it_gives_survrm2s_figures_on_pbc():
    res = censreg.fit(
        "Surv(time / 365.25, status == 2) ~ I(trt == 1) + age + bili + albumin",
        STUDIES["pbc"].frame()[:312],
        "rmst",
        horizon=10,
        censoring=censreg.Strata("trt"),
    )
    errors = np.array([2.134, 0.343, 0.018, 0.039, 0.472])
    assert_allclose(res.params / errors, [2.743, -0.210, -0.069, -0.325, 2.550] / errors, atol=0.02)
    assert_allclose(res.bse, errors, rtol=0.25)


def test_with_known_limits_it_is_least_squares_of_the_capped_response():
    frame = sample(200)
    res = censreg.fit("Censored(pmin(t, 1), right=1) ~ x", frame, "rmst")
    assert res.details["horizon"] == pytest.approx(1)
    assert_allclose(res.params, np.polyfit(frame.x, frame.t.clip(upper=1), 1)[::-1])


@pytest.mark.parametrize("horizon", [365, -3])
def test_a_horizon_outside_the_data_names_the_scale(lung, horizon):
    with refused("give its logarithm"):
        censreg.fit("Surv(log(time), d) ~ sex", lung, "rmst", horizon=horizon)
    assert censreg.fit("Surv(log(time), d) ~ sex", lung, "rmst", horizon=np.log(365)).converged


def test_under_left_censoring_the_horizon_is_called_a_floor():
    frame = sample(200)
    with pytest.warns(censreg.CensregWarning, match="the horizon is a floor"):
        res = censreg.fit("Censored(pmax(t, 0), left=0) ~ 1", frame, "rmst", horizon=0.5)
    assert res.params.item() == pytest.approx(frame.t.clip(lower=0.5).mean())
    assert "values below 0.5 count as 0.5" in repr(res)
    assert res.diagnose().refit() is res
