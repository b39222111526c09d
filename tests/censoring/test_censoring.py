"""The censoring models, against curves worked out by hand and literal product limits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg import Beran, Strata
from censreg._censoring.windows import kernel_windows
from censreg._sample import cells
from tests import literal
from tests.helpers import arrays, refused, sample, text


def inverse_weights(frame, **options):
    """Koul's synthetic response is y times ``d / S(y-)``."""
    frame = frame.assign(y=frame.y + 20)
    res = censreg.fit("Surv(y, d) ~ x", frame, "koul", **options)
    return (res.completed_response / frame.y).to_numpy()


def test_seven_unsorted_rows_with_ties():
    # At 2, one of the five rows left after the event is censored; at 4, one of three.
    frame = pd.DataFrame({"y": [4, 2, 1, 5, 2, 3, 5], "d": [0, 1, 1, 1, 0, 1, 0], "x": range(7)})
    assert_allclose(inverse_weights(frame), [0, 1, 1, 15 / 8, 0, 5 / 4, 0], atol=1e-12)


def test_weights_are_n_times_the_kaplan_meier_jumps():
    frame = sample(60, ties=True)
    y, d, _, w = arrays(frame)
    law = literal.event_law(y, d, w)
    weighted = w * inverse_weights(frame, weights="w") / w.sum()
    assert_allclose([weighted[y == t].sum() for t in law.times], law.masses)


@pytest.mark.parametrize("ties", [False, True])
def test_strata_and_beran_match_their_definitions(ties):
    frame = sample(70, ties=ties).assign(site=lambda f: np.where(f.w > 1, "north", "south"))
    y, d, _, w = arrays(frame)
    x, z, g, site = (frame[name].to_numpy() for name in ("x", "z", "g", "site"))
    kernels = {
        Strata("g", "site"): lambda i: (g == g[i]) & (site == site[i]),
        Beran(bandwidth=0.8): lambda i: literal.epanechnikov(x, i, 0.8),
        Beran("z", "site", "x", bandwidth=(2, 1)): lambda i: (
            literal.epanechnikov(x, i, 1) * literal.epanechnikov(z, i, 2) * (site == site[i])
        ),
    }
    for model, kernel in kernels.items():
        expected = literal.inverse_weights(y, d, literal.censoring_laws(y, d, w, kernel))
        assert_allclose(inverse_weights(frame, weights="w", censoring=model), expected, atol=1e-10)


def test_beran_smooths_over_variables_not_columns(heart):
    res = censreg.fit("Surv(y, d) ~ age + I(age**2)", heart, censoring=Beran())
    assert res.details["censoring_bandwidths"] == {
        "age": pytest.approx(3 * heart.age.std() * 157**-0.25)
    }


def test_a_very_wide_window_is_the_pooled_estimate():
    frame = sample()
    assert_allclose(
        inverse_weights(frame, censoring=Beran(bandwidth=1e6)), inverse_weights(frame), atol=1e-9
    )


def test_a_window_without_censoring_has_weight_one():
    frame = sample().assign(d=lambda f: f.d | f.g)
    assert_allclose(inverse_weights(frame, censoring=Strata("g"))[frame.g == 1], 1)


def test_past_its_budget_beran_shares_windows_and_says_so():
    frame = censreg.simulate.design("hkp_7").sample(2000)
    exact, shared = (
        censreg.fit("Surv(y, d) ~ x", frame, censoring=Beran(max_pairs=pairs), n_boot=2)
        for pairs in (None, 40_000)
    )
    assert "windows centred every 1/8 bandwidth" in text(shared.summary())
    assert_allclose(shared.params, exact.params, atol=0.01)
    with refused("max_pairs"):
        censreg.fit("Surv(y, d) ~ x", frame, censoring=Beran(max_pairs=1000))


@pytest.mark.parametrize(("n", "lattice"), [(3000, 32), (40_000, 16), (600_000, 2)])
def test_windows_stay_within_two_million_pairs_or_the_coarsest_lattice(n, lattice):
    x = np.random.default_rng(0).uniform(0, 3, (n, 1))
    windows, chosen = kernel_windows(x, np.zeros(n, int))
    assert chosen == lattice
    assert windows.rows.size <= max(2_000_000, 4 * n)
    entries = slice(*windows.starts[windows.window[0] :][:2])
    gaps = x[:, 0] - np.round(x[0, 0] * chosen) / chosen
    assert_allclose(windows.rows[entries], np.flatnonzero(np.abs(gaps) < 1))
    assert_allclose(windows.kernel[entries], 1 - gaps[np.abs(gaps) < 1] ** 2, atol=1e-12)


def test_cells_of_many_levels_do_not_overflow():
    first, second = np.random.default_rng(0).integers(90_000, size=(2, 200_000))
    expected = np.unique(first * 90_000 + second, return_inverse=True)[1]
    assert (cells([first, second / 3], first.size) == expected).all()


def test_beran_removes_most_of_the_bias_from_dependent_censoring():
    recipes = {"pooled": "rclad", "beran": {"censoring": Beran("x")}}
    bias = censreg.simulate.run("hkp_7", recipes, 400, 120, n_jobs=1)["bias"]
    assert bias["pooled", "x"] == pytest.approx(0.07, abs=0.02)
    assert abs(bias["beran", "x"]) < 0.035


def test_cross_validation_widens_the_window_when_censoring_is_independent():
    def chosen(name):
        frames = (censreg.simulate.design(name).sample(300, seed) for seed in range(7))
        fits = (
            censreg.fit("Surv(y, d) ~ x", f, "leurgans", censoring=Beran(bandwidth="cv"))
            for f in frames
        )
        return np.median([res.details["censoring_bandwidths"]["x"] for res in fits])

    assert chosen("uc_1") < 1.2 < 2 < chosen("uc_5")


@pytest.mark.parametrize("method", ["bj_b", "bj_c"])
def test_windows_that_impute_stay_local_or_say_so(method):
    frame = censreg.simulate.design("uc_5").sample(400)  # only the response depends on x
    res = censreg.fit("Surv(y, d) ~ x", frame, method, censoring=Beran(bandwidth="cv"))
    assert res.details["censoring_bandwidths"]["x"] < 1
    with pytest.warns(censreg.CensregWarning, match="ignores 'x'"):
        censreg.fit("Surv(y, d) ~ x", frame, method, censoring=censreg.KaplanMeier())


def test_tiny_strata_draw_a_warning():
    with pytest.warns(censreg.CensregWarning, match="too few to estimate"):
        censreg.fit("Surv(y, d) ~ x", sample(), censoring=Strata("z"))


def test_known_limits_serve_any_method_that_needs_s():
    frame = sample()
    res = censreg.fit(
        "Censored(y, right=c) ~ x", frame, "stute", censoring=censreg.KnownLimits(), tail="none"
    )
    y, d, X, _ = arrays(frame, "x")
    assert_allclose(res.params, literal.lstsq(X, y, 1.0 * d))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: "km", "censreg.Strata"),
        (lambda: Beran, "censreg.Strata"),
        (lambda: Strata(), "needs a column"),
        (lambda: Strata("gg"), "Did you mean 'g'"),
        (lambda: Beran("x", 5.0), "column names"),
        (lambda: Beran(bandwidth=-1), "above 0"),
        (lambda: Beran(bandwidth="CV"), "'cv'"),
        (lambda: Beran(bandwidth=[1, 2]), "continuous variables, 'x'"),
        (lambda: Beran(bandwidth={"z": 1}), "continuous variables, 'x'"),
        (censreg.KnownLimits, "Censored"),
    ],
)
def test_bad_models_are_explained(model, message):
    with refused(message):
        censreg.fit("Surv(y, d) ~ x", sample(), censoring=model())
