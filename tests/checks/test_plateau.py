"""A level whose quantile lies past its follow-up gets no clean interval."""

import numpy as np
import pandas as pd
import pytest

import censreg

FORMULA = "Surv(y, d) ~ g + x"


def late_level(seed, effect, n=1500, own_follow_up=False):
    """Follow-up ends at 1.5; or at 0.7 in the level `g`, and at 4 in the other."""
    rng = np.random.default_rng(seed)
    g, x = rng.random(n) < 0.3, rng.uniform(-1, 1, n)
    t, c = effect * g + 0.3 * x + rng.normal(size=n), rng.uniform(0, 1.5, n)
    if own_follow_up:
        c = np.where(g, c - 0.8, c * 4 / 1.5)
    return pd.DataFrame({"y": np.minimum(t, c), "d": t <= c, "g": 1.0 * g, "x": x})


def doubts(effect, method, samples, own_follow_up=False, **options):
    frames = (late_level(seed, effect, own_follow_up=own_follow_up) for seed in range(samples))
    fits = (censreg.fit(FORMULA, frame, method, n_boot=40, **options) for frame in frames)
    return pd.DataFrame([res.doubts for res in fits])


def test_a_shallow_minimum_at_the_end_of_follow_up_is_marked():
    found = doubts(2.0, "rclad", 30)
    assert found.g.str.contains("may lie beyond follow-up").sum() >= 4
    assert (found.g == "").sum() <= 2
    assert not found.x.str.contains("not reached").any()


def test_frumentos_first_step_does_not_hide_it():
    found = doubts(2.9, "frumento", 8, tau=0.15)
    assert found.g.str.contains("may lie beyond follow-up").sum() >= 2
    assert (found.g != "").all()


def test_a_level_that_is_reached_is_not():
    assert not doubts(0.7, "rclad", 15).g.str.contains("not reached").any()


@pytest.mark.parametrize(
    ("response", "method"),
    [
        ("Censored(y, left=0, right=3)", "clad"),
        ("Censored(-y, left=-3, right=0)", "clad"),
        ("Censored(pmax(t, 0), left=0)", "scls"),
    ],
)
def test_so_is_one_at_either_of_two_limits_and_one_of_a_centre(response, method):
    """The level's median is -0.6."""
    found = []
    for seed in range(16):
        rng, n = np.random.default_rng(seed), 1000
        g, x = rng.integers(2, size=n), rng.normal(size=n)
        t = 1 - 1.6 * g + 0.2 * x + rng.normal(size=n)
        frame = pd.DataFrame({"t": t, "y": t.clip(0, 3), "g": g, "x": x})
        found.append(censreg.fit(f"{response} ~ g + x", frame, method, n_boot=30).doubts.g)
    assert sum("may lie at or beyond" in one for one in found) >= 4
    assert found.count("") <= 1


@pytest.mark.parametrize("method", ["zhou", "ipcw"])
def test_follow_up_that_ends_early_in_one_stratum_is_seen(method):
    found = doubts(1.2, method, 12, own_follow_up=True, censoring=censreg.Strata("g"))
    assert (found.g != "").all()
    assert found.g.str.contains("not reached").sum() >= 10


def test_zhou_learns_nothing_from_rows_fitted_past_its_first_caps():
    """The level's quantile lies near 6,000 days, and a tenth of the rows are followed to 4,700."""
    for seed in range(8):
        rng, n = np.random.default_rng(seed), 3000
        g, x = 1.0 * (rng.random(n) < 0.7), rng.integers(2, size=n)
        t = np.exp(7.8 + 1.1 * g - 0.35 * x) * (rng.exponential(size=n) / -np.log(0.85)) ** 0.8
        c = 7200 * rng.beta(1.3, 2.5, n)
        frame = pd.DataFrame({"y": np.log(np.minimum(t, c)), "d": t <= c, "g": g, "x": x})
        res = censreg.fit(FORMULA, frame, "zhou", tau=0.15, n_boot=20)
        assert res.doubts["g"] == "not reached: the 0.15 quantile lies beyond follow-up"
