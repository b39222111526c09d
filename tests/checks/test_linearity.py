"""A curved quantile, fitted by a line that runs into the limit."""

import numpy as np
import pandas as pd
import pytest

import censreg
from censreg._estimators.kernel_hessian import misfit
from tests.helpers import text

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning")


def wages(bends=True, n=8000, seed=0):
    """They rise with x and then level off, a little below the cap."""
    rng = np.random.default_rng(seed)
    x = rng.exponential(0.5, n).clip(max=3)
    t = np.where(bends, 2 * np.minimum(x, 0.5), x / 1.5) + rng.normal(0, 0.5, n)
    return pd.DataFrame({"x": x, "t": t, "y": np.minimum(t, 1.3), "d": t < 1.3})


@pytest.mark.parametrize(
    ("response", "method"),
    [
        ("Surv(y, d)", "rclad"),
        ("Censored(y, right=1.3)", "clad"),
        ("Censored(-y, left=-1.3)", "clad"),
    ],
)
def test_the_fit_is_in_doubt_until_the_formula_bends(response, method):
    frame, sign = wages(), -1 if "-y" in response else 1
    uncensored = sign * censreg.fit("Surv(t) ~ x", frame).params.x
    res = censreg.fit(f"{response} ~ x", frame, method, n_boot=100)
    assert abs(res.params.x - uncensored) > 5 * res.bse.x
    assert res.doubts.str.startswith("not linear").all()
    assert "linearised" not in text(res.summary())

    advised = res.diagnose().refit()
    assert (advised.method, advised.tau) == (method, 0.5)
    assert advised.predict({"x": [0.3, 1]}).tolist() == pytest.approx([sign * 0.6, sign], abs=0.1)
    assert (censreg.fit(f"{response} ~ bs(x, df=5)", frame, method, n_boot=100).doubts == "").all()


def test_a_line_that_holds_is_not_in_doubt():
    fits = [
        censreg.fit("Surv(y, d) ~ x", wages(False, seed=seed), n_boot=100) for seed in range(20)
    ]
    assert all((res.doubts == "").all() for res in fits)
    assert sum("linearised" in text(res.summary()) for res in fits) >= 17


def test_nor_is_it_when_rows_are_alike_within_clusters():
    for seed in range(20):
        rng, site = np.random.default_rng(seed), np.repeat(np.arange(100), 200)
        x, shared = rng.standard_normal((2, 100))[:, site]
        y = np.maximum(x + shared + rng.standard_normal(site.size) / 2, 0)
        frame = pd.DataFrame({"x": x, "y": y, "site": site})
        res = censreg.fit("Censored(y, left=0) ~ x", frame, "clad", cluster="site", n_boot=10)
        assert not res.doubts.str.contains("not linear").any()


def test_small_levels_with_no_censored_row_near_their_fit_are_not_taken_for_a_misfit():
    for seed in range(20):
        rng, level = np.random.default_rng(seed), (np.arange(20_000) // 40).clip(max=10)
        t, limit = rng.standard_normal(level.size), rng.normal(0.5, 1.5, level.size)
        frame = pd.DataFrame({"level": level, "y": np.minimum(t, limit), "d": t <= limit})
        fit = censreg.fit("Surv(y, d) ~ C(level, Treatment(10))", frame)._fit
        assert fit.estimator.moves_smoothly(fit.solution)


def test_the_whole_curvature_is_the_objectives_second_difference():
    res = censreg.fit("Surv(y, d) ~ x", wages(n=100_000))
    fit = res._fit
    step = fit.sample.factor @ [-0.04, 0.15] / fit.sample.scale  # tilts it amid the rows it fits
    losses = [fit.estimator.losses(fit.beta + k * step).sum() for k in (-1, 0, 1)]
    near, whole = np.array(fit.estimator.curvatures(fit.beta)) @ (step @ fit.sample.XT) ** 2
    noise = misfit(fit.sample, *fit.estimator.curvatures(fit.beta), 0.5).noise
    second = np.diff(losses, 2)[0]
    assert whole == pytest.approx(second, abs=3 * noise[1, 0] * near)
    assert near > 1.4 * second


def test_linearised_errors_allow_for_a_slight_misfit():
    """Weights that tilt the fit move it further than the events' density alone foretells."""

    def foretold_shares(seed):
        frame = wages(False, 300_000, seed)
        frame = frame.assign(y=np.minimum(frame.t - 0.25 * np.maximum(frame.x - 1, 0), 1.3))
        fit = censreg.fit("Censored(y, right=1.3) ~ x", frame, "clad")._fit
        rows = fit.sample
        tilt = 0.005 * rows.XT[1] * np.sign(rows.y - fit.beta @ rows.XT)
        up, down = fit.estimator.solve(1 + np.array([tilt, -tilt]), fit.beta).beta[:, 1]
        influences = [fit.estimator.influence(fit.solution)[1]]
        fit.estimator._misfit_exceeds = lambda *_: False
        influences.append(fit.estimator.influence(fit.solution)[1])
        return np.array(influences) @ tilt / ((up - down) / 2)

    # So slight a move, as linearity needs, is 4% off in any one sample.
    allowing, plain = np.mean([foretold_shares(seed) for seed in range(8)], axis=0)
    assert allowing == pytest.approx(1, abs=0.04)
    assert plain < 0.95


def test_detection_limits_that_differ_by_lab_are_not_taken_for_a_bend():
    rng, n = np.random.default_rng(0), 3000
    x, lab = rng.normal(size=n), rng.integers(2, size=n)
    t, limit = 1 + 0.5 * x - 0.3 * lab + rng.normal(size=n), np.where(lab, 0.8, -3)
    frame = pd.DataFrame({"x": x, "lab": lab, "y": np.maximum(t, limit), "d": t > limit})
    res = censreg.fit("Surv(y, d, type='left') ~ lab + x", frame, n_boot=50)
    assert res.doubts["lab"].startswith("censoring")
    assert not res.doubts.str.contains("not linear").any()
