"""Each argument of a result's methods reaches the numbers, as do weights and the censored side."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censreg
from tests import literal
from tests.helpers import arrays, sample

FORMULA = "Surv(y, d) ~ x + g"


def normal_interval(res, term, alpha):
    return stats.norm.interval(1 - alpha, res.params[term], res.bse[term])


@pytest.fixture(scope="module")
def res():
    return censreg.fit(FORMULA, sample(200), "stute", n_boot=100)


@pytest.mark.parametrize("kind", ["normal", "percentile"])
def test_the_summary_shows_the_interval_that_was_asked_for(res, kind):
    lines = res.summary(0.2, kind=kind).as_text().splitlines()
    [row] = [line.split() for line in lines if line.startswith("g ")]
    ends = normal_interval(res, "g", 0.2) if kind == "normal" else res.draws.g.quantile([0.1, 0.9])
    assert_allclose(np.array(row[5:7], float), ends, rtol=1e-3)
    assert res.tvalues.g == pytest.approx(res.params.g / res.draws.g.std())


def test_each_test_of_a_diagnosis_is_made_at_half_of_alpha():
    res = censreg.fit(FORMULA, sample(200), "buckley_james")
    pvalue = res.diagnose().checks.pvalue[:2].min()
    for factor, found in ((1.9, False), (2.1, True)):
        assert res.diagnose(factor * pvalue).checks.found[:2].any() == found


def test_plots_show_the_term_and_the_level_that_were_asked_for(res):
    ends = normal_interval(res, "g", 0.2)
    lines = res.plot("draws", term="g", alpha=0.2).lines
    assert_allclose([line.get_xdata()[0] for line in lines], [res.params.g, *ends])
    [bar] = censreg.compare([res]).plot("g", alpha=0.2).collections[0].get_segments()
    assert_allclose(bar[:, 0], ends)


def test_the_band_over_quantiles_has_the_level_that_was_asked_for():
    fits = censreg.fit_quantiles(FORMULA, sample(200), [0.3, 0.5], n_boot=30)
    outline = fits.plot("g", alpha=0.2).collections[0].get_paths()[0].vertices
    for tau, one in fits.items():
        assert_allclose(np.unique(outline[outline[:, 0] == tau, 1]), normal_interval(one, "g", 0.2))


def test_curves_by_group_are_each_groups_weighted_estimate():
    frame = sample()
    res = censreg.fit(FORMULA, frame, "stute", weights="w")
    for line, (_, rows) in zip(res.plot("censoring", x="g").lines, frame.groupby("g"), strict=True):
        y, d, _, w = arrays(rows)
        law = literal.censoring_law(y, d, w)
        assert_allclose(line.get_ydata()[1:], [law.above(t) for t in np.sort(y)], atol=1e-12)


@pytest.mark.parametrize("side", ["left", "right"])
def test_marginal_effects_under_weights_and_a_limit_for_each_row(side):
    way = 1 if side == "right" else -1
    frame = sample(400).assign(c=lambda f: f.c / 4 - 0.5, d=lambda f: f.t < f.c)
    frame = frame.assign(y=way * np.minimum(frame.t, frame.c), c=way * frame.c, w=2 + frame.x)
    y, d, X, w = arrays(frame, "x", "z")
    model = literal.Tobit(X, y, way * ~d, w)

    def effects(theta):
        seen = stats.norm.cdf(way * (frame.c - X @ theta[:-1]) / np.exp(theta[-1]))
        return np.average(seen, weights=w) * theta[1:-1]

    jacobian = literal.derivative(effects, model.theta)
    errors = np.sqrt(np.diag(jacobian.T @ model.sandwich() @ jacobian))
    z = effects(model.theta) / errors
    res = censreg.fit(f"Censored(y, {side}=c) ~ x + z", frame, "tobit", weights="w")
    expected = [effects(model.theta), errors, z, 2 * stats.norm.sf(abs(z))]
    assert_allclose(res.get_margeff().T, expected, rtol=1e-3, atol=1e-9)
    assert list(res.resid_frame().censored) == list(np.where(d, "no", side))


@pytest.mark.parametrize("name", ["log", "log2", "log10", "log1p"])
def test_each_logarithm_is_undone_in_both_directions(lung, name):
    res = censreg.fit(f"Surv({name}(time), d) ~ age", lung, "tobit")
    new, logarithm = {"age": [60]}, getattr(np, name)
    law = stats.norm(res.params @ [1, 60], res.scale)
    survival = res.predict_survival(new, 200, scale="original").iat[0, 0]
    assert survival == pytest.approx(law.sf(logarithm(200)))
    quantile = res.predict_quantile(new, 0.3, scale="original").iat[0, 0]
    assert logarithm(quantile) == pytest.approx(law.ppf(0.3))


def test_under_left_censoring_it_is_the_lower_tail_that_is_unknown(heart):
    res, new = censreg.fit("Surv(-y, d, type='left') ~ age", heart, "buckley_james"), {"age": [40]}
    assert list(res.predict_quantile(new, [0.01, 0.99]).iloc[0].isna()) == [True, False]
    assert_allclose(res.predict_survival(new, [-9, 1]).iloc[0], [np.nan, 0], atol=1e-12)
