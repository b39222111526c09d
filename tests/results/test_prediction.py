"""Prediction, its intervals, and what follows from the errors' distribution."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censreg
from tests import literal
from tests.helpers import refused, sample


@pytest.fixture
def frame():
    return sample(150).assign(
        k=lambda f: f.index % 3 + 1, arm=lambda f: np.array(["a", "b", "c"])[f.index % 3]
    )


@pytest.mark.parametrize(("term", "new"), [("arm", {"arm": ["a", "zz"]}), ("C(k)", {"k": [1, 7]})])
def test_an_unseen_level_is_named(frame, term, new):
    [(column, (_, level))] = new.items()
    with refused(f"{column}.* holds {level!r}"):
        censreg.fit(f"Surv(y, d) ~ {term}", frame).predict(new)


@pytest.mark.parametrize("term", ["k", "C(k)"])
def test_new_data_gets_the_fits_coding_whatever_its_type(frame, term):
    res = censreg.fit(f"Surv(y, d) ~ {term}", frame.assign(k=pd.Categorical(frame.k, [3, 1, 2])))
    for k in ([1, 2, 3], [1.0, 2.0, 3.0], ["1", "2", "3"], pd.Categorical([1, 2, 3], [2, 3, 1, 9])):
        assert_allclose(res.predict({"k": k}), res.fittedvalues[:3])


@pytest.mark.parametrize(
    "term",
    [
        "poly(x, 2)",
        "bs(x, df=4)",
        "center(x)",
        "cr(x, df=3, constraints='center')",
        "arm * x",
        "cut(x, 3)",
    ],
)
def test_one_new_row_gets_the_fits_knots_and_levels(frame, term):
    res = censreg.fit(f"Surv(y, d) ~ {term}", frame)
    assert_allclose(res.predict(frame.loc[[17], ["x", "arm"]]), res.fittedvalues[[17]])
    assert_allclose(res.predict({"x": frame.x[17], "arm": frame.arm[17]}), res.fittedvalues[[17]])


def test_missing_values_keep_their_place(frame):
    res = censreg.fit("Surv(y, d) ~ poly(x, 2) + arm", frame, n_boot=20)
    new = pd.DataFrame({"x": [0, np.nan, 1, 0.5], "arm": ["a", "b", None, "c"]}, index=list("pqrs"))
    assert res.predict(new).isna().to_dict() == {"p": False, "q": True, "r": True, "s": False}
    for kind in ("normal", "percentile"):
        assert res.get_prediction(new).summary_frame(kind=kind).isna().sum().eq(2).all()
    assert res.predict(new[1:2]).isna().all()
    assert res.predict(new[:0]).empty


def test_bad_new_data_is_explained(frame):
    res = censreg.fit("Surv(y, d) ~ log(w) + x", frame)
    for new, message in [
        ({"w": [1]}, "no column 'x'"),
        ({"w": [1, 0], "x": [1, 1]}, "in row 1"),
        ({"w": [1], "x": ["high"]}, "'x' was not text"),
    ]:
        with refused(message):
            res.predict(new)


@pytest.mark.parametrize("term", ["I(x - x.mean())", "I(x / np.std(x))", "x.rank()"])
def test_terms_that_depend_on_other_rows_cannot_predict(frame, term):
    with refused("other rows|cannot be applied to new rows"):
        censreg.fit(f"Surv(y, d) ~ {term}", frame).predict(frame[:5])


def test_a_function_that_changed_since_the_fit_is_caught(frame):
    power = [2]
    res = censreg.fit("Surv(y, d) ~ f(w)", frame, context={"f": lambda w: w ** power[0]})
    power[0] = 3
    with refused("changed since the fit"):
        res.predict(frame)


def test_intervals_come_from_the_draws(frame):
    res = censreg.fit("Surv(y, d) ~ x", frame, "buckley_james", n_boot=200)
    drawn = res.draws @ [1, 0.7]
    normal, percentile = (
        res.get_prediction({"x": [0.7]}).summary_frame(0.1, kind=k).iloc[0]
        for k in ("normal", "percentile")
    )
    assert normal["mean_se"] == pytest.approx(drawn.std())
    assert normal["mean_ci_upper"] == pytest.approx(normal["mean"] + 1.644854 * drawn.std())
    assert_allclose(percentile.iloc[2:], drawn.quantile([0.05, 0.95]))


def test_the_original_scale_gives_quantiles_and_geometric_means(lung):
    res = censreg.fit("Surv(log10(time), d) ~ age", lung, tau=0.25, n_boot=50)
    logged, days = (
        res.get_prediction({"age": [60]}, scale=s).summary_frame() for s in ("response", "original")
    )
    assert_allclose(days.drop(columns="mean_se"), 10 ** logged.drop(columns="mean_se"))
    assert_allclose(days["mean_se"], np.log(10) * days["mean"] * logged["mean_se"])
    assert logged.attrs["scale"] == "conditional 0.25 quantile of the uncensored log10(time)"
    with refused("does not carry over"):
        censreg.fit("Surv(log(time), d) ~ age", lung, "rmst").get_prediction(scale="original")
    mean = censreg.fit("Surv(log(time), d) ~ age", lung, "buckley_james")
    assert mean.get_prediction(scale="original").scale.startswith("geometric mean")
    with refused("undoes a plain logarithm"):
        censreg.fit("Surv(y, d) ~ age", lung).get_prediction(scale="original")


def test_the_responses_distribution_comes_from_the_residuals(frame):
    res = censreg.fit("Surv(y, d) ~ x", frame, "buckley_james", weights="w")
    rows = res.resid_frame()
    law = literal.event_law(
        rows.resid.to_numpy(), rows.event.to_numpy(), frame.w.to_numpy(), efron=True
    )
    new = {"x": [0.5]}
    u = res.predict(new)[0]
    assert res.predict_quantile(new, [0.3]).iat[0, 0] == pytest.approx(
        u + law.times[np.cumsum(law.masses) >= 0.3][0]
    )
    assert_allclose(res.predict_survival(new, [0, 2]).iloc[0], [law.above(-u), law.above(2 - u)])
    assert res.predict_beyond(new, 2)[0] == pytest.approx(
        u + literal.weighted_mean(law, law.times > 2 - u, None)
    )

    mirrored = censreg.fit("Surv(-y, d, type='left') ~ x", frame, "buckley_james", weights="w")
    assert mirrored.predict_quantile(new, 0.7).iat[0, 0] == pytest.approx(
        -res.predict_quantile(new, 0.3).iat[0, 0]
    )
    assert mirrored.predict_survival(new, -2).iat[0, 0] == pytest.approx(1 - law.above(2 - u))


def test_what_lies_past_the_residuals_is_nan(heart):
    res = censreg.fit("Surv(y, d) ~ age", heart, "buckley_james")
    with pytest.warns(censreg.CensregWarning, match="do not reach"):
        assert res.predict_quantile({"age": [40]}, [0.5, 0.99]).isna().iloc[0].tolist() == [
            False,
            True,
        ]
    assert res.predict_survival({"age": [40]}, [9]).isna().all(axis=None)
    with refused("one error distribution"):
        censreg.fit("Surv(y, d) ~ age", heart).predict_quantile({"age": [40]}, 0.5)


@pytest.mark.parametrize(
    ("dist", "law"),
    [("normal", stats.norm), ("logistic", stats.logistic), ("extreme", stats.gumbel_l)],
)
def test_tobit_uses_its_own_distribution(lung, dist, law):
    res, new = censreg.fit("Surv(log(time), d) ~ age", lung, "tobit", dist=dist), {"age": [60]}
    law = law(res.predict(new)[0], res.scale)
    assert res.predict_quantile(new, 0.9, scale="original").iat[0, 0] == pytest.approx(
        np.exp(law.ppf(0.9))
    )
    assert_allclose(
        res.predict_survival(new, [0, 365], scale="original").iloc[0], [1, law.sf(np.log(365))]
    )
    assert res.predict_beyond(new, 6)[0] == pytest.approx(law.expect(lb=6, ub=40, conditional=True))


def test_survival_so_far_is_matched_to_the_rows_by_index(lung):
    res, new = censreg.fit("Surv(y, d) ~ age", lung, "buckley_james"), lung[:5]
    expected = res.predict_beyond(new, new.y.to_numpy())
    assert_allclose(res.predict_beyond(new, new.y[::-1]), expected)
    assert_allclose(res.predict_beyond(new, "y"), expected)


def test_times_that_lack_their_logarithm_draw_a_warning(lung):
    res = censreg.fit("Surv(log(time), d) ~ age", lung, "tobit")
    with pytest.warns(censreg.CensregWarning, match="holds 365.0.*scale='original'"):
        res.predict_survival({"age": [60]}, [365])
    with pytest.warns(censreg.CensregWarning, match="survived is on the scale of 'log.time.'"):
        res.predict_beyond({"age": [60]}, 365)


def test_only_a_plain_logarithm_is_undone(lung):
    def in_days(response):
        fits = censreg.fit_quantiles(f"Surv({response}, d) ~ age", lung, [0.3, 0.5])
        return fits.predict(scale="original")

    for response in ("log(time, 10)", "log(time, base=2)", "np.log10(time)"):
        assert_allclose(in_days(response), in_days("log(time)"))
    with refused("log1p"):
        in_days("log(time + 1)")


def test_a_truth_value_stays_one_in_new_data(frame):
    res = censreg.fit("Surv(y, d) ~ g", frame.assign(g=frame.g == 1))
    assert_allclose(res.predict({"g": [0, 1]}), res.predict({"g": ["FALSE", "true"]}))
    with refused("'g' holds 2"):
        res.predict({"g": [2]})


def test_one_row_may_come_as_a_series(frame):
    res = censreg.fit("Surv(y, d) ~ x + arm + C(g)", frame)
    pd.testing.assert_series_equal(res.predict(frame.iloc[7]), res.fittedvalues[7:8])
