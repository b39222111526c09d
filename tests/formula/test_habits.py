"""Other scales, other packages' spellings and other libraries' types."""

import pickle
import sys
from datetime import timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg.sklearn import CensoredRegressor
from tests.formula.helpers import after, assert_same, fit, quoted, refusal, warned
from tests.helpers import python, refused, sample, text


@pytest.fixture
def delays():
    rng = np.random.default_rng(12)
    g, window = rng.integers(0, 2, 800), rng.exponential(8, 800)
    delay = np.exp(1.6 + 0.3 * g + 0.5 * rng.normal(size=800))
    return pd.DataFrame({"g": g, "delay": delay, "window": window}).query("delay < window")


@pytest.mark.parametrize(
    ("response", "bound"),
    [
        ("Truncated(log(delay), right={})", "window"),
        ("Censored(log(pmin(delay, 7)), right={})", "7"),
    ],
)
def test_a_bound_that_was_not_logged(delays, response, bound):
    _, message = warned("read as a logarithm", response.format(bound) + " ~ g", delays)
    mended = fit(response.format(quoted(r"write (log\(\w+\))", message)) + " ~ g", delays)
    assert_same(mended, fit(response.format(f"log({bound})") + " ~ g", delays))


def test_times_and_horizons_that_were_not_logged(lung):
    data = lung.assign(years=lung.time / 365.25)
    res = fit("Surv(log(years), d) ~ age", data)
    with pytest.warns(censreg.CensregWarning, match="pass scale='original'"):
        res.predict_survival({"age": [60]}, [1, 2])
    with pytest.warns(censreg.CensregWarning, match=r"pass log\(survived\)"):
        res.predict_beyond({"age": [60]}, 1)
    with pytest.warns(censreg.CensregWarning, match=r"pass log\(horizon\)"):
        censreg.fit("Surv(log(years), d) ~ age", data, "rmst", horizon=0.5)


@pytest.mark.parametrize("method", ["tobit", "buckley_james"])
def test_everyone_outlives_a_time_below_zero(lung, method):
    res = censreg.fit("Surv(log(time), d) ~ age", lung, method)
    assert res.predict_survival({"age": [60]}, [-1, 0], scale="original").values.tolist() == [
        [1, 1]
    ]


def test_a_flag_given_as_an_interval_code():
    frame = sample(200).assign(a=lambda f: np.floor(f.y))
    frame["b"] = (frame.a + 1).where(frame.d == 1)
    _, message = warned("are ignored", "Surv(a, b, d, type='interval') ~ x", frame)
    mended = fit(quoted(r"write (Surv.*?'\))", message) + " ~ x", frame)
    assert_same(mended, fit("Surv(a, b, 3 * d, type='interval') ~ x", frame))
    frame.loc[frame.index[frame.d == 1][:5], "b"] = np.nan
    dropped, _ = warned(
        "5 of 200 rows are dropped", "Surv(a, b, 3 * d, type='interval') ~ x", frame
    )
    assert dropped.nobs == 195


def test_a_lower_end_of_minus_infinity_is_open_under_a_logarithm():
    data = censreg.datasets.load_bcdeter()
    formula = "Surv(log(lower), log(upper), type='interval2') ~ treat"
    assert_same(fit(formula, data.assign(lower=data.lower.replace(0, -np.inf))), fit(formula, data))


def test_open_ends_are_not_counted_among_the_causes_of_dropped_rows():
    data = censreg.datasets.load_bcdeter()
    data["treat"] = data.treat.mask(data.index % 5 == 0)
    res = fit("Surv(lower, upper, type='interval2') ~ treat", data)
    assert "(treat 19)" in text(res.summary())


@pytest.mark.parametrize("term", ["strata(sex)", "shape(sex)"])
def test_a_scale_for_each_stratum(lung, term):
    scale = quoted("scale='(.*?)'", refusal(f"Surv(log(time), d) ~ age + {term}", lung))
    res = fit("Surv(log(time), d) ~ age", lung, dist="extreme", scale=scale)
    assert res.params["Intercept"] == pytest.approx(6.83879, abs=1e-4)  # survreg's


def test_two_times_are_no_time_and_flag():
    data = censreg.datasets.load_bcdeter().fillna({"upper": np.inf})
    response = quoted(r"write (Surv.*?'\))", refusal("Surv(lower, upper) ~ treat", data))
    assert fit(f"{response} ~ treat", data).nobs == 95
    assert "write Surv(y, d)" in refusal("Surv(d, y) ~ x", sample())


@pytest.mark.parametrize(
    ("terms", "options", "remedy"),
    [
        ("x | z", {}, "scale='z'"),
        ("x + frailty(g)", {}, "(1 | g)"),
        ("x", {"entry": "z"}, "Surv(entry, time, event)"),
        ("x", {"left": 0}, "Censored(y, left=0"),
    ],
)
def test_other_packages_spellings_name_ours(terms, options, remedy):
    assert remedy in refusal(f"Surv(y, d) ~ {terms}", sample(), **options)


def test_statsmodels_habits():
    res = fit("Surv(y, d) ~ x + g", sample())
    for spelling in ("x + -1*g", "x - +g", "x + g * -1", "x - -g - 2 * g"):
        assert res.t_test(spelling).effect == pytest.approx(res.params["x"] - res.params["g"])
    assert "x - g" in text(res.t_test("x - g").summary())
    assert (res.df_model, res.df_resid) == (2, 77)


def test_pairs_are_no_outcome_for_scikit_learn():
    frame = sample()
    pairs = list(zip(frame.d == 1, frame.y, strict=True))
    for y in (pairs, pd.Series(pairs)):
        with refused("np.rec.fromarrays"):
            CensoredRegressor().fit(frame[["x"]], y)


def arrow(values):
    return pd.Series(pd.arrays.ArrowExtensionArray(values))


@pytest.mark.parametrize("levels", [["0", "1", "2"], ["low", "mid", "high"]])
def test_an_arrow_dictionary_is_a_factor_in_its_order(levels):
    frame = sample()
    groups = pd.Categorical.from_codes(frame.index % 3, levels)
    res = fit("Surv(y, d) ~ k", frame.assign(k=arrow(pa.array(groups))))
    assert list(res.params.index[1:]) == [f"k[T.{level}]" for level in levels[1:]]


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: pa.array([Decimal(v) for v in x.astype(str)]),
        lambda x: pa.array(x.astype(str).tolist(), pa.string_view()),
        lambda x: pa.array(x.astype(str).tolist(), pa.large_string()),
        lambda x: pa.array(x.to_numpy(np.float16)),
        lambda x: pa.RunEndEncodedArray.from_arrays(np.arange(1, 81), pa.array(x)),
    ],
)
def test_arrows_other_types_of_number(convert):
    frame = sample().round({"x": 1})
    assert_same(
        fit("Surv(y, d) ~ x", frame.assign(x=arrow(convert(frame.x)))), fit("Surv(y, d) ~ x", frame)
    )


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (pa.array([[1]] * 80), "containers"),
        (pa.array([{"a": 1}] * 80), "containers"),
        (pa.array(range(80), pa.date32()), "is a date"),
        (pa.array(range(80), pa.duration("s")), "time span"),
        (pa.nulls(80), "missing"),
    ],
)
def test_arrows_other_types_are_refused_in_our_words(values, cause):
    assert cause in refusal("Surv(y, d) ~ k", sample().assign(k=arrow(values)))


@pytest.mark.filterwarnings("ignore:Could not infer format")
@pytest.mark.parametrize("form", ["%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%d %b %Y %H:%M", "%Y/%m/%d"])
def test_dates_with_month_names(form):
    frame = sample().assign(day=lambda f: 18_300 + 3 * f.index)
    frame["when"] = pd.to_datetime(frame.day, unit="D").dt.strftime(form)
    code = quoted(r"as in (.*?\.dt\.days)", refusal("Surv(y, d) ~ when", frame))
    assert after(f"data['when'] = {code}", frame).when.tolist() == frame.day.tolist()


@pytest.mark.parametrize("zone", ["Europe/Oslo", "UTC", timezone(timedelta(hours=-5))])
def test_a_time_zone_is_stored_as_plain_data(zone):
    times = pd.date_range("2024-03-28", periods=80, freq="7h", tz=zone)
    frame = sample().assign(when=times).set_index(times)
    res = fit("Surv(y, d) ~ x + I(when.dt.hour)", frame)
    stored = pickle.dumps(res)
    assert not any(name in stored for name in (b"pytz", b"zoneinfo", b"pandas"))
    pd.testing.assert_series_equal(pickle.loads(stored).predict(frame), res.predict(frame))
    assert pickle.loads(stored).fittedvalues.index.equals(times)
    with refused("time zone"):
        res.predict(frame.assign(when=times.tz_localize(None)))


def test_times_that_earlier_formats_kept_as_objects_still_predict():
    frame = sample().assign(
        when=pd.date_range("2024-03-28", periods=80, freq="7h", tz="Asia/Tokyo")
    )
    res = fit("Surv(y, d) ~ I(when.dt.hour)", frame)
    state, old = res.__getstate__(), censreg.Result.__new__(censreg.Result)
    state["record"]["columns"]["when"] = frame.when.to_numpy()
    old.__setstate__(state)
    assert_allclose(old.predict(frame), res.predict(frame))


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_design_beyond_the_memory_is_refused_with_its_size():
    code = """
import resource, numpy as np, censreg
resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))
try:
    censreg.fit("Surv(y) ~ factor(y % 2000)", {"y": np.arange(10**6)})
except censreg.CensregError as error:
    print(error)
"""
    assert "16.0 GB" in python(code).stdout
