"""Absorbed factors, against the same model with dummies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from tests.helpers import refused, text

RIGHT, FLOORED = "Surv(y, d) ~ x + z", "Censored(floored, left=-1) ~ x + z"
SLOPES = ["x", "z"]


def levels(n=900, count=12, seed=0):
    rng = np.random.default_rng(seed)
    g, h, k = rng.integers(count, size=n), rng.integers(4, size=n), rng.integers(3, size=n)
    effect, (z, error) = rng.normal(0, 0.5, count)[g] + h / 5, rng.normal(size=(2, n))
    x = rng.normal(size=n) + effect
    t, c = 0.5 * x - 0.3 * z + effect + error, rng.normal(2, 1.5, n)
    columns = {"y": np.minimum(t, c), "d": t <= c, "floored": t.clip(-1), "w": rng.uniform(1, 3, n)}
    return pd.DataFrame({"g": g, "h": h, "k": k, "x": x, "z": z, "t": t, **columns})


def both(formula, frame, method, absorb, **options):
    dummies = " + ".join(f"C({name})" for name in absorb.split(" + "))
    return (
        censreg.fit(formula, frame, method, absorb=absorb, **options),
        censreg.fit(f"{formula} + {dummies}", frame, method, **options),
    )


@pytest.mark.parametrize(
    ("formula", "absorb", "options"),
    [
        (RIGHT, "g", {}),
        (FLOORED, "g + h", {"dist": "extreme"}),
        (RIGHT, "g + h + k", {"dist": "logistic", "scale": "x"}),
        ("Surv(floor(t), floor(t) + 1, type='interval2') ~ x + z", "g + h", {"weights": "w"}),
        (FLOORED, "g", {"cluster": np.arange(900) // 5}),
    ],
)
def test_tobit_is_the_model_with_dummies(formula, absorb, options):
    frame = levels()
    res, other = both(formula, frame, "tobit", absorb, **options)
    assert list(res.params.index) == SLOPES
    assert_allclose([res.params, res.bse], [other.params[SLOPES], other.bse[SLOPES]], rtol=1e-5)
    assert_allclose([res.llf, res.aic], [other.llf, other.aic])
    assert_allclose(res.fittedvalues, other.fittedvalues, atol=1e-5)
    assert_allclose(
        res.predict(frame[:5].assign(x=2)), other.predict(frame[:5].assign(x=2)), atol=1e-5
    )


@pytest.mark.parametrize("of", ["latent", "observed", "probability"])
@pytest.mark.parametrize("asked", [{"effect": "x"}, {"at": {"x": [0, 1]}}, {"by": "low"}])
def test_margins_and_their_errors_are_those_with_dummies(of, asked):
    frame = levels().assign(low=lambda f: f.z < 0)
    fits = both(FLOORED + " + low", frame, "tobit", "g + h", se="robust")
    assert_allclose(
        *(one.margins(of, **asked).summary_frame().iloc[:, :2] for one in fits), rtol=1e-4
    )


@pytest.mark.parametrize(("formula", "method"), [(RIGHT, "rclad"), (FLOORED, "clad")])
@pytest.mark.parametrize(("absorb", "tau"), [("g", 0.5), ("g + h", 0.35)])
def test_a_quantile_has_as_low_an_objective_and_the_same_errors(formula, method, absorb, tau):
    res, other = both(formula, levels(6000), method, absorb, tau=tau)
    assert res.objective <= other.objective * (1 + 1e-5)
    assert_allclose(res.params, other.params[SLOPES], atol=0.3 * res.bse.min())
    assert_allclose(res.bse, other.bse[SLOPES], rtol=0.1)


def test_equal_slopes_are_tested_without_an_intercept():
    frame = levels(4000).assign(t=lambda f: f.t * np.exp(f.z / 4))
    fits = censreg.fit_quantiles("Surv(t) ~ x + z", frame, [0.25, 0.75], absorb="g")
    gap = fits[0.75].draws - fits[0.25].draws
    moves = fits[0.75].params - fits[0.25].params
    assert fits.test_equal_slopes().df == 2
    assert fits.test_equal_slopes().statistic == pytest.approx(
        moves @ np.linalg.solve(gap.cov(), moves)
    )


def test_a_small_samples_quantile_is_resampled():
    res, other = both(RIGHT, levels(300, 4), "rclad", "g", n_boot=100)
    assert "bootstrap" in text(res.summary())
    assert_allclose(res.bse, other.bse[SLOPES], rtol=0.25)


@pytest.mark.parametrize("method", ["tobit", "clad"])
def test_wholly_censored_levels_are_counted_and_cost_the_rest_nothing(method):
    frame = levels().assign(floored=lambda f: f.floored.mask(f.g < 2, -1))
    res, rest = (
        censreg.fit(FLOORED, f, method, absorb="g", n_boot=5) for f in (frame, frame[frame.g > 1])
    )
    assert_allclose(res.params, rest.params)
    assert f"{(frame.g < 2).sum()} in 2 wholly censored levels" in text(res.summary())
    with pytest.warns(censreg.CensregWarning, match="no effect for"):
        assert res.predict({"x": [0, 0], "z": [0, 0], "g": [0, 5]}).isna().tolist() == [True, False]


@pytest.mark.parametrize("absorbed", [True, False])
def test_small_levels_are_marked_and_both_remedies_work(absorbed):
    frame = levels(600).assign(g=np.arange(600) // 6)
    res = both(RIGHT, frame, "tobit", "g")[not absorbed]
    assert res.doubts[SLOPES].str.contains("small levels").all()
    assert "The 100 levels have" in text(res.summary())
    assert "(1 | id)" in text(res.summary())
    assert "panel='id'" in text(res.summary())
    for mended in (
        censreg.fit(RIGHT + " + (1 | g)", frame),
        censreg.fit(RIGHT, frame, "gehan", panel="g", n_boot=50),
    ):
        assert "small levels" not in text(mended.summary())


def test_the_levels_of_an_absorbed_factor_and_of_dummies_count_together():
    frame = levels(900).assign(g=np.arange(900) // 20, h=np.arange(900) % 45)
    for formula, absorb in ((RIGHT, "g + h"), (f"{RIGHT} + C(h)", "g")):
        res = censreg.fit(formula, frame, "tobit", absorb=absorb)
        assert res.doubts.x.startswith("small levels: 89 levels")


def test_a_quantiles_levels_must_be_larger_where_many_fits_lie_at_the_limit():
    frame = levels(6000).assign(g=np.arange(6000) // 20)
    low, high = (
        censreg.fit(f"Censored(pmax(t, {limit}), left={limit}) ~ x + z", frame, "clad", absorb="g")
        for limit in (-2, 0)
    )
    assert (low.doubts == "").all()
    assert high.doubts.str.contains("small levels").all()
    assert high.params.x > low.params.x + high.bse.x


def test_very_many_dummies_draw_a_note_that_names_absorb():
    with pytest.warns(censreg.CensregWarning, match="absorb="):
        censreg.fit(RIGHT + " + C(g)", levels(3000, 120), "tobit")


def test_a_curved_term_is_found_and_its_remedy_keeps_the_factor():
    frame = levels(3000).assign(t=lambda f: f.t + f.z**2 / 3)
    found = censreg.fit("Surv(t) ~ x + z", frame, "tobit", absorb="g").diagnose()
    assert "ns(z" in found.call
    assert "absorb='g'" in found.call
    assert (found.refit().doubts == "").all()


def test_censoring_that_follows_the_levels_is_marked():
    frame = levels(4000)
    limit = 3 * (frame.t - 0.5 * frame.x).groupby(frame.g).transform("mean") + 2 * frame.w - 4.5
    frame = frame.assign(y=np.minimum(frame.t, limit), d=frame.t <= limit)
    assert censreg.fit(RIGHT, frame, absorb="g").diagnose().checks.found["censoring"]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda f: censreg.fit(RIGHT, f, "gehan", absorb="g"), "applies to 'rclad', 'clad'"),
        (lambda f: censreg.fit(RIGHT + " + I(g**2)", f, absorb="g"), "absorb it"),
        (lambda f: censreg.fit(RIGHT, f, "tobit", absorb="g", dist="t"), "cannot be combined"),
        (lambda f: censreg.fit(FLOORED, f, "tobit", absorb="g", hurdle=True), "cannot be combined"),
        (lambda f: censreg.fit(RIGHT, f, absorb="log(g)"), "columns of labels"),
        (lambda f: censreg.fit(RIGHT, f, absorb="g").get_prediction(f).summary_frame(), "margins"),
    ],
)
def test_what_is_not_offered_is_refused_by_name(ask, message):
    with refused(message):
        ask(levels(300))
