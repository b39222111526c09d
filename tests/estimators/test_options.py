"""The options that several methods share, and their defaults, do what the manual says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg import Beran, KaplanMeier, KnownLimits, Strata
from tests import literal
from tests.helpers import arrays, sample

TABLE = censreg.methods()
MODELLED = [name for name, options in TABLE.options.items() if "censoring" in options]
DEFAULTS = {
    **dict.fromkeys(["bj_a", "bj_b", "bj_c", "gc"], Beran()),
    **dict.fromkeys(["rclad", "rstls", "pairwise", "rmst"], KnownLimits()),
}


@pytest.mark.parametrize("method", MODELLED)
def test_the_default_censoring_model_and_another(method):
    default = DEFAULTS.get(method, KaplanMeier())
    other = Strata("g") if default == KaplanMeier() else KaplanMeier()
    unnamed, named, changed = (
        censreg.fit("Censored(y, right=c) ~ x", sample(), method, censoring=model)
        for model in (None, default, other)
    )
    assert (unnamed.objective, *unnamed.params) == (named.objective, *named.params)
    assert changed.objective != pytest.approx(named.objective)


@pytest.mark.parametrize("tail", ["efron", "none"])
@pytest.mark.parametrize("method", ["ipcw", "stute"])
def test_efrons_rule_makes_an_event_of_each_stratums_last_row(method, tail):
    frame = sample(70).assign(y=lambda f: np.minimum(f.t, f.c / 4 + 0.5), d=lambda f: f.y == f.t)
    last = frame.index.isin(frame.groupby("g").y.idxmax())
    frame["d"] &= ~last
    y, d, X, w = arrays(frame, "x", "g")
    laws = literal.censoring_laws(y, d, w, lambda i: X[:, 2] == X[i, 2])
    mass = w * literal.inverse_weights(y, d | (last & (tail == "efron")), laws)
    res = censreg.fit(
        "Surv(y, d) ~ x + g", frame, method, weights="w", censoring=Strata("g"), tail=tail
    )
    plain = literal.quantile_regression(X, y, mass, 0.5)[0] if res.tau else None
    assert_allclose(res.params, literal.lstsq(X, y, mass) if plain is None else plain)


@pytest.mark.parametrize("method", ["rstls", "scls", "ying", "yang", "khan_tamer"])
def test_a_search_begun_far_beyond_the_limit_does_not_come_back(method):
    """Every criterion is flat out there, so only a start that was ignored could come back."""
    frame = sample().assign(y=lambda f: f.t.clip(upper=2))
    res = censreg.fit("Censored(y, right=2) ~ x", frame, method, start=[1000, 0])
    assert abs(res.params["Intercept"]) > 100


@pytest.mark.parametrize("method", ["rclad", "clad"])
@pytest.mark.parametrize("slope", [-2, 2])
def test_the_start_chooses_between_two_minima(method, slope):
    """A roof, cut off by the limit: a line can fit the flat top and either one of its sides."""
    x = np.linspace(-2, 2, 41)
    roof = {"x": x, "y": np.minimum(4 - 2 * np.abs(x), 2)}
    res = censreg.fit("Censored(y, right=2) ~ x", roof, method, start=[4.1, 1.1 * slope])
    assert_allclose(res.params, [4, slope])


@pytest.mark.parametrize("method", ["portnoy", "peng_huang"])
def test_the_walks_objective_is_in_the_responses_units(method):
    plain, tenfold = (censreg.fit(f"Surv({k} * y, d) ~ x", sample(), method) for k in (1, 10))
    assert tenfold.objective == pytest.approx(10 * plain.objective)


def rule_of_thumb(frame, name, variables):
    n = len(frame)
    variance = np.cov(frame[name], aweights=frame.w, ddof=0) * n / (n - 1)
    return 3 * np.sqrt(variance) * n ** (-1 / (variables + 3))


def test_a_variable_without_a_given_bandwidth_gets_the_weighted_rule():
    frame, model = sample(), Beran("x", "z", bandwidth={"z": 1.7})
    res = censreg.fit("Surv(y, d) ~ x", frame, "koul", weights="w", censoring=model)
    expected = {"x": rule_of_thumb(frame, "x", 2), "z": 1.7}
    assert res.details["censoring_bandwidths"] == pytest.approx(expected)


def test_gc_smooths_over_two_thirds_of_the_rule():
    frame = sample()
    x, width = frame.x.to_numpy(), 2 / 3 * rule_of_thumb(frame, "x", 1)
    kernels = [frame.w * literal.epanechnikov(x, i, width) for i in frame.index]
    res = censreg.fit("Surv(t) ~ x", frame, "gc", weights="w")
    assert_allclose(res.completed_response, [np.average(frame.t, weights=k) for k in kernels])
