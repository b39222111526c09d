"""What every larger model must do alike: laws, hurdles, instruments, effects and designs."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg.simulate import design

INSTRUMENTS = {"instruments": {"w": "z"}}
MODELS = {
    "weibull": ("weibull", {"method": "tobit", "dist": "weibull"}),
    "exponential": ("exponential", {"method": "tobit", "dist": "exponential"}),
    "gengamma": ("gengamma", {"method": "tobit", "dist": "gengamma"}),
    "t": ("student", {"method": "tobit", "dist": "t"}),
    "spline": ("two_humps", {"method": "tobit", "dist": "spline"}),
    "truncated intervals": ("reporting_delays", {}),
    "hurdle": ("hurdle", {"method": "tobit", "hurdle": True}),
    "instruments": ("instrumented", {"method": "tobit", **INSTRUMENTS}),
    "instruments, clad": ("instrumented", {"method": "clad", **INSTRUMENTS}),
    "random effects": ("random_intercept", {}),
    "random effects, scale": ("random_intercept", {"scale": "x", "dist": "logistic"}),
    "absorb": ("fixed_effects", {"method": "tobit", "absorb": "id"}),
    "absorb, clad": ("fixed_effects", {"method": "clad", "absorb": "id"}),
    "absorb, rclad": ("fixed_effects", {"absorb": "id"}),
    "survey": (
        "survey",
        {"weights": "weight", "survey": censreg.Survey(psu="psu", strata="stratum")},
    ),
    "two-way": ("two_way", {"method": "tobit", "cluster": ["firm", "year"]}),
}
each_model = pytest.mark.parametrize("name", MODELS)


def frame_of(name, n=600):
    return design(MODELS[name][0]).sample(n)


def fit(name, frame, **more):
    chosen, options = MODELS[name]
    return censreg.fit(design(chosen).formula, frame, n_boot=20, **options, **more)


@each_model
def test_it_recovers_its_designs_slope(name):
    res = fit(name, frame_of(name, 2500))
    assert res.converged
    assert res.params["x"] == pytest.approx(0.5, abs=3.5 * res.bse["x"])
    assert res.bse["x"] < 0.1


@each_model
def test_row_order_and_units_change_nothing(name):
    frame = frame_of(name)
    res, other = fit(name, frame), fit(name, frame[::-1].assign(x=frame.x * 10))
    assert other.params["x"] * 10 == pytest.approx(res.params["x"], rel=1e-3)
    assert other.bse["x"] * 10 == pytest.approx(res.bse["x"], rel=1e-3)
    assert (other.doubts == "").equals(res.doubts == "")


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in MODELS
        if MODELS[name][1].get("method", "tobit") == "tobit"
        and name not in ("survey", "absorb, rclad")
    ],
)
def test_frequencies_act_as_repeated_rows(name):
    frame = frame_of(name).assign(count=lambda f: 1 + f.index % 3)
    res, other = (
        fit(name, frame, freq_weights="count"),
        fit(name, frame.loc[frame.index.repeat(frame["count"])]),
    )
    assert_allclose([res.params, res.bse], [other.params, other.bse], rtol=1e-4)


@each_model
def test_its_views_and_its_pickle(name):
    frame = frame_of(name)
    res = fit(name, frame)
    summary, copy = str(res.summary()), pickle.loads(pickle.dumps(res))
    assert str(copy.summary()) == summary
    pd.testing.assert_series_equal(copy.predict(frame[:3]), res.predict(frame[:3]))
    slope = copy.margins("latent", "x").summary_frame().iloc[0]
    assert_allclose([slope.coef, slope.std_err], [res.params["x"], res.bse["x"]], rtol=1e-3)
    assert res.sensitivity()["estimate"].equals(res.params)
    assert res.diagnose().refit().converged
    assert "x" in censreg.compare([res, copy]).as_latex()
    assert np.isfinite(censreg.pool([res, copy]).bse["x"])
    for kind in ("fit", "coefficients", *["residuals", "probability"] * (name != "hurdle")):
        assert res.plot(kind).has_data()
    plt.close("all")
