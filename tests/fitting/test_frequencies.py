"""freq_weights= against the same rows, repeated."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg

from ..helpers import refused, sample, text

FORMULA = "Surv(y, d) ~ x + g"


def both(method, formula=FORMULA, n=60, most=4, **options):
    frame = sample(n).assign(k=np.random.default_rng(1).integers(0, most + 1, n))
    frame = frame.assign(site=np.arange(n) % 12, rare=np.arange(n) < 4, start=frame.y - 3 * frame.w)
    repeated = frame.loc[frame.index.repeat(frame.k)]
    return (
        censreg.fit(formula, frame, method, freq_weights="k", **options),
        censreg.fit(formula, repeated, method, **options),
    )


@pytest.mark.parametrize("method", censreg.methods().index)
def test_every_method_estimates_as_on_repeated_rows(method):
    limited = method in ("clad", "scls")
    short, long = both(method, "Censored(y, right=c) ~ x + g" if limited else FORMULA)
    assert short.nobs == long.nobs
    assert_allclose(short.params, long.params, atol=1e-5)
    for name in ("effective_size", "censoring_bandwidths", "unseen_mass"):
        assert short.details.get(name, 0) == pytest.approx(long.details.get(name, 0), abs=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"se": "robust", "formula": "Surv(y, d) ~ x + rare"},
        {"cluster": "site"},
        {"weights": "w"},
        {"scale": "x", "formula": "Surv(start, y, d) ~ x + g"},
    ],
    ids=str,
)
def test_tobit_says_all_the_same(options):
    short, long = both("tobit", **options)
    assert_allclose(short.conf_int(), long.conf_int(), rtol=1e-6)
    for read in (lambda r: r.llf, lambda r: r.bic, lambda r: r.concordance()):
        assert read(short) == pytest.approx(read(long))
    assert_allclose(*(r.diagnose().checks["pvalue"] for r in (short, long)), rtol=1e-4)
    assert text(short.summary()).split("Censored:")[1] == text(long.summary()).split("Censored:")[1]
    assert_allclose(pickle.loads(pickle.dumps(short)).bse, long.bse, rtol=1e-6)


@pytest.mark.parametrize("se", ["bootstrap", "perturbation", "linearised"])
def test_replicates_spread_as_on_repeated_rows(se):
    short, long = both("buckley_james", se=se, n_boot=600)
    assert_allclose(short.bse, long.bse, rtol=1e-4 if se == "linearised" else 0.12)
    assert_allclose(*(r.diagnose().checks["pvalue"] for r in (short, long)), rtol=1e-3)


def test_rows_are_counted_where_a_rule_counts_them():
    short, long = both("buckley_james", n=500, most=14, n_boot=20)
    assert "linearised" in text(short.summary())
    assert_allclose(short.bse, long.bse, rtol=1e-4)
    for model in (censreg.Beran("x", bandwidth="cv"), censreg.RiskScore()):
        assert_allclose(*(r.params for r in both("stute", censoring=model)), atol=1e-6)


def test_a_billion_rows_need_no_memory():
    once, often = (
        censreg.fit(FORMULA, sample(), "tobit", freq_weights=[k] * 80) for k in (1, 10**8)
    )
    assert often.nobs == 8 * 10**9
    assert_allclose(often.bse, once.bse / 1e4, rtol=1e-6)


def test_what_differs_from_the_request_is_said():
    with refused("not whole numbers.*use weights="):
        censreg.fit(FORMULA, sample(), "tobit", freq_weights="w")
    with pytest.warns(censreg.CensregWarning, match="without their frequencies"):
        both("tobit", "Surv(y, d) ~ center(x)")
    with pytest.warns(censreg.CensregWarning, match="sandwich.*freq_weights="):
        res = censreg.fit(FORMULA, sample(), "tobit", weights="w", se="analytic")
    assert "are a sandwich" in text(res.summary())


@pytest.mark.parametrize("ties", [False, True])
def test_the_unseen_tail_is_the_same_by_either_sort(ties):
    frame = sample(200, ties=ties).assign(d=lambda f: f.d * (f.y < 1.5), w=lambda f: 1 + f.w / 1e12)
    even, uneven = (
        censreg.fit("Surv(y, d) ~ x", frame, "tobit", weights=w)._fit.measures.tail
        for w in (None, "w")
    )
    assert even.thin > 0.1
    assert vars(even) == pytest.approx(vars(uneven))
