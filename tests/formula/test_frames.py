"""Frames as users bring them."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import censreg
from tests.helpers import patients, refused, sample, text

FORMULA = "Surv(y, d) ~ age + I(age**2) + arm + flag"


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    return patients(rng).assign(flag=rng.random(120) < 0.5)


def same_fit(first, second, formula=FORMULA, **options):
    fits = [censreg.fit(formula, frame, "buckley_james", **options) for frame in (first, second)]
    pd.testing.assert_series_equal(fits[0].params, fits[1].params, rtol=1e-7)
    return fits[0]


def with_gap(frame, column, row=4):
    return frame.assign(**{column: frame[column].where(np.arange(len(frame)) != row)})


def test_a_missing_status_is_dropped_not_censored(frame):
    frame["status"] = frame.d + 1
    same_fit(with_gap(frame, "status"), frame.drop(4), "Surv(y, status == 2) ~ x")


@pytest.mark.parametrize(
    "term", ["center(x)", "scale(x)", "poly(x, 2)", "bs(x, df=4)", "ns(x, df=2)"]
)
@pytest.mark.parametrize("column", ["x", "y"])
def test_rows_are_dropped_before_any_transform(frame, term, column):
    same_fit(with_gap(frame, column), frame.drop(4), f"Surv(y, d) ~ {term}")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7, 7, 3] * 40),
        pd.Index(np.arange(240, 0, -2), name="id"),
        pd.MultiIndex.from_product([range(60), ["u", "v"]]),
        pd.date_range("2020", periods=120),
    ],
)
def test_any_index_is_carried_through(frame, index):
    holed = with_gap(with_gap(frame, "arm"), "flag", 9).set_axis(index)
    res = same_fit(holed, frame.drop([4, 9]), weights="w", cluster="age", n_boot=5)
    assert res.resid.index.equals(index.delete([4, 9]))
    assert_allclose(res.resid + res.fittedvalues, frame.y.drop([4, 9]))
    assert res.predict(holed).index.equals(index)
    assert "118 used, 2 dropped for missing values (arm 1, flag 1)" in text(res.summary())


def test_gaps_in_unused_columns_drop_nothing(frame):
    assert same_fit(frame.assign(z=np.nan), frame).nobs == 120
    assert censreg.fit("Surv(y, d) ~ x + z - z", frame.assign(z=np.nan)).nobs == 120


CONVERSIONS = {
    "nullable": lambda f: f.convert_dtypes(),
    "arrow": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "int8": lambda f: f.astype({"age": "int8", "d": "uint8"}),
    "objects": lambda f: f.astype(object),
    "decimals": lambda f: f.assign(age=[Decimal(int(age)) for age in f.age]),
    "text": lambda f: f.astype(str),
    "padded": lambda f: f.assign(
        age=" " + f.age.astype(str) + " ", arm=f.arm + np.where(f.g, " ", "")
    ),
    "categorical": lambda f: f.astype({"arm": "category", "d": "category"}),
    "unused level": lambda f: f.assign(arm=pd.Categorical(f.arm, ["none", "a", "b", "c"])),
    "sparse": lambda f: f.astype({"age": pd.SparseDtype(int)}),
    "polars": lambda f: pl.from_pandas(f),
    "dict": lambda f: {name: f[name].to_numpy() for name in f},
    "records": lambda f: f.to_records(),
    "structured": lambda f: np.array(f.to_records(column_dtypes={"arm": "S1"})),
    "bool events": lambda f: f.assign(d=f.d == 1),
    "float events": lambda f: f.assign(d=1.0 * f.d),
    "worded events": lambda f: f.assign(d=np.where(f.d, np.where(f.g, "True", "TRUE"), "false")),
}


@pytest.mark.parametrize("name", CONVERSIONS)
def test_every_container_and_dtype_gives_the_same_fit(frame, name):
    converted = CONVERSIONS[name](frame)
    res = same_fit(converted, frame)
    assert_allclose(res.predict(converted), res.fittedvalues)
    assert_allclose(res.predict(frame), res.fittedvalues)


@pytest.mark.parametrize("name", ["nullable", "arrow", "objects", "polars"])
@pytest.mark.parametrize("column", ["age", "arm", "flag", "d"])
def test_every_kind_of_missing_value_is_dropped(frame, name, column):
    same_fit(CONVERSIONS[name](with_gap(frame.convert_dtypes(), column)), frame.drop(4))


def test_a_categorical_keeps_its_order_and_stays_a_factor(frame):
    frame["k"] = pd.Categorical(frame.age % 3, [2, 0, 1])
    res = censreg.fit("Surv(y, d) ~ k", frame, "tobit")
    assert list(res.params.index) == ["Intercept", "k[T.0]", "k[T.1]"]


def test_numbers_as_text_still_make_a_factor_on_request(frame):
    res = same_fit(
        frame.assign(k=(8 + frame.age % 3).astype(str)),
        frame.assign(k=8 + frame.age % 3),
        "Surv(y, d) ~ C(k)",
    )
    assert list(res.params.index) == ["Intercept", "C(k)[T.9]", "C(k)[T.10]"]
    for codes in (["1.1", "1.10", "2"], ["1", "2", "3a"]):
        assert len(censreg.fit("Surv(y, d) ~ C(k)", frame.assign(k=codes * 40)).params) == 3


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("1,5", "decimal=','"),
        ("<0.05", "Detection limits"),
        ("n/a", "na_values"),
        (".", "na_values"),
        ("", "na_values"),
    ],
)
@pytest.mark.parametrize("column", ["age", "y"])
def test_spoilt_numbers_are_shown_with_their_cause(frame, value, cause, column):
    frame[column] = [value, *map(str, frame[column][1:])]
    with refused(f"'{column}' is mostly numbers.*'{value}'.*{cause}"):
        censreg.fit(FORMULA, frame)


def test_a_column_of_decimal_commas_is_not_a_factor(frame):
    with refused("decimal=','"):
        censreg.fit(
            "Surv(y, d) ~ x", frame.assign(x=[f"{x:.1f}".replace(".", ",") for x in frame.x])
        )


@pytest.mark.parametrize(
    ("status", "hint"),
    [
        (lambda f: f.d + 1, "2"),
        (lambda f: f.d * (1 + f.g), "2"),
        (lambda f: np.where(f.d, "dead", "alive"), "'dead'"),
    ],
)
def test_event_codes_are_never_guessed(frame, status, hint):
    with refused(f"status == {hint}"):
        censreg.fit("Surv(y, status) ~ x", frame.assign(status=status(frame)))


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("Surv(v, d) ~ x", np.inf),
        ("Surv(y, d) ~ v", -np.inf),
        ("Surv(y, d) ~ center(v)", np.inf),
        ("Surv(log(v), d) ~ x", 0),
        ("Surv(y, d) ~ log(v)", -1),
        ("Surv(y, d) ~ scale(log(v))", 0),
        ("Surv(y, d) ~ I(log(v) > 0)", -1),
        ("Surv(y, d) ~ ifelse(sqrt(v) > 1, 1, 0)", -1),
        ("Surv(y, log(v) > 0) ~ x", -1),
    ],
)
def test_undefined_values_are_listed_by_row(frame, formula, value):
    frame = frame.assign(v=frame.w).set_axis(range(1000, 1120))
    frame.loc[[1003, 1050], "v"] = value
    with refused(r"in rows 1003, 1050\."):
        censreg.fit(formula, frame)


def test_times_and_dates_show_their_conversion(frame):
    frame["span"] = pd.to_timedelta(frame.age, unit="D")
    frame["day"] = pd.Timestamp("2020-01-01") + frame.span
    with refused(r"pd\.Timedelta\(days=1\)"):
        censreg.fit("Surv(span, d) ~ x", frame)
    for day in (
        frame.day,
        frame.day.dt.date,
        frame.day.dt.tz_localize("UTC"),
        frame.day.astype(str),
        frame.day.dt.to_period("D"),
    ):
        with refused(r"\.dt\.days"):
            censreg.fit("Surv(y, d) ~ day", frame.assign(day=day))
    assert_allclose(
        censreg.fit("Surv(y, d) ~ span.dt.days", frame).params,
        censreg.fit("Surv(y, d) ~ age", frame).params,
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x + z + I(x - 2 * z)", r"'I\(x - 2 \* z\)' is aliased.*'x', 'z'"),
        ("g + I(1 - g)", r"'I\(1 - g\)' is aliased.*'g'"),
        ("x + I(0 * x + 0.1)", "is constant"),
        ("x + C(age > 0)", "is constant"),
        ("0 + arm + I(0 * x + 1)", "is aliased"),
    ],
)
def test_aliased_columns_are_named(frame, terms, message):
    with refused(message):
        censreg.fit(f"Surv(y, d) ~ {terms}", frame)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f.assign(w=f.x), {"weights": "w"}, "negative in rows"),
        (lambda f: with_gap(f, "w"), {"weights": "w"}, "missing values in row 4"),
        (lambda f: f.assign(w=0), {"weights": "w"}, "All weights are zero"),
        (lambda f: f.assign(w=np.inf), {"weights": "w"}, "infinite"),
        (lambda f: f, {"weights": "arm"}, "must be numbers"),
        (lambda f: f, {"weights": np.ones(5)}, "120 rows"),
        (lambda f: f, {"weights": pd.Series(1.0, range(1, 121))}, "index differs"),
        (lambda f: f, {"cluster": "agee"}, "Did you mean 'age'"),
        (lambda f: with_gap(f, "g"), {"cluster": "g"}, "missing values in row 4"),
        (lambda f: f.assign(g=1), {"cluster": "g"}, "one value only"),
        (lambda f: f[:0], {}, "no rows"),
        (lambda f: f.assign(age=np.nan), {}, "Every row has a missing value.*'age': 120"),
        (lambda f: f.assign(d=0), {}, "no events"),
        (lambda f: f.assign(d=f.index < 3), {}, "3 events in 120 rows cannot identify 6"),
        (lambda f: f.assign(d=f.d * (f.arm != "c")), {}, r"do not identify 'arm\[T.c\]':"),
        (lambda f: f.assign(y=2.0), {}, "2 in every row"),
        (lambda f: pd.concat([f, f.age], axis=1), {}, "several columns named 'age'"),
        (lambda f: f.to_numpy(), {}, "must be a pandas or polars"),
        (lambda f: {"y": [1, 2], "d": [1]}, {}, "one length"),
    ],
)
def test_bad_data_is_explained(frame, change, options, message):
    with refused(message):
        censreg.fit(FORMULA, change(frame), **options)


def test_a_series_of_weights_is_matched_by_index(frame):
    assert_allclose(
        censreg.fit(FORMULA, frame, weights=frame.w[::-1]).params,
        censreg.fit(FORMULA, frame, weights="w").params,
    )


def test_rows_of_zero_weight_are_left_out_and_counted(frame):
    res = censreg.fit("Surv(y, d) ~ x", frame, weights=frame.index >= 20, n_boot=5)
    assert "100 used, 0 dropped, 20 left out for zero weight" in text(res.summary())


@pytest.mark.parametrize("method", censreg.methods().index)
def test_heavy_ties_end_in_an_answer(frame, method):
    tied = frame.assign(y=np.round(frame.t).clip(lower=1), x=np.round(frame.x))
    res = censreg.fit("Censored(y, left=1) ~ x + g", pd.concat([tied, tied]), method, n_boot=20)
    assert res.converged == ("NOT converged" not in text(res.summary()))
    if not res.converged:  # two thirds are censored, which may hide a median
        assert res.tau == 0.5 or method in ("rstls", "scls")
        assert res.doubts["Intercept"].startswith("not reached")
        assert (res.doubts != "").all()
    if "too many to give standard errors" not in text(res.summary()):
        assert not (res.pvalues == 0).any()


@pytest.mark.parametrize("se", ["bootstrap", "asymptotic"])
def test_collapsed_replicates_give_a_warning_and_no_p_value(se):
    frame = sample(2000).assign(y=lambda f: np.round(1 + f.g + f.z / 2))
    res = censreg.fit("Surv(y) ~ g", frame, se=se, n_boot=50)
    with pytest.warns(censreg.CensregWarning, match="collapse to one value"):
        assert res.pvalues.isna().all()
    assert res.get_prediction({"g": [1]}).summary_frame()["mean_se"].isna().all()


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]", "float16"])
@pytest.mark.parametrize("limit", [0.1, 0.7, 0.0009])
@pytest.mark.parametrize(
    "response",
    ["Censored(v, left=lod)", "Censored(log(v), left=log(lod))", "Surv(v, v > lod, type='left')"],
)
def test_single_precision_keeps_its_censoring(frame, dtype, limit, response):
    frame["v"] = np.maximum(np.exp(frame.t) * limit, limit).astype(dtype)
    for lod in (limit, frame.v.to_numpy(dtype.lower().split("[")[0]).min()):
        res = censreg.fit(f"{response} ~ x", frame, "tobit", context={"lod": lod})
        assert (~res.resid_frame()["event"]).sum() == (frame.t < 0).sum()


def test_a_limit_missed_by_rounding_draws_a_warning(frame):
    frame["v"] = np.maximum(frame.t, 0.1).astype("float32").astype(float)
    with pytest.warns(censreg.CensregWarning, match="miss it only by rounding"):
        res = censreg.fit("Censored(v, left=0.1) ~ x", frame, "tobit")
    assert "by rounding" in text(res.summary())
