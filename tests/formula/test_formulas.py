"""Formulas as R and pandas users write them. Each is checked against columns made by hand."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from tests.helpers import patients, refused


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    return patients(rng).assign(k=rng.integers(1, 4, 120))


def fit(formula, frame, **options):
    return censreg.fit(formula, frame, "buckley_james", **options)


def by_hand(frame, *columns):
    named = {f"v{k}": np.asarray(values, float) for k, values in enumerate(columns)}
    return fit("Surv(y, d) ~ " + " + ".join(named), frame[["y", "d"]].assign(**named))


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(age^2)", lambda f: f.age**2),
        ("log(age^2+1)", lambda f: np.log(f.age**2 + 1)),
        ("I(2*age^2/3 + 1)", lambda f: 2 * f.age**2 / 3 + 1),
        ("I(-x^2)", lambda f: -(f.x**2)),
        ("I(age^-1)", lambda f: 1 / f.age),
        ("I(2^k^2)", lambda f: 2.0 ** (f.k**2)),
        ("{age^2}", lambda f: f.age**2),
        ("sqrt(age)", lambda f: f.age**0.5),
        ("log1p(age)", lambda f: np.log(1 + f.age)),
        ("log(age, base = 2)", lambda f: np.log2(f.age)),
        ("exp10(x)", lambda f: 10**f.x),
        ("np.abs(x)", lambda f: f.x.abs()),
        ("pmax(x, 0)", lambda f: f.x.clip(lower=0)),
        ("x.clip(lower=0)", lambda f: f.x.clip(lower=0)),
        ("ifelse(age > 40, x, 0)", lambda f: f.x * (f.age > 40)),
        ("I((age > 40) == TRUE)", lambda f: f.age > 40),
        ("(age > 40)", lambda f: f.age > 40),
        ("I(age > 40 & k == 2)", lambda f: (f.age > 40) & (f.k == 2)),
        ("I((age > 60) | (k == 2))", lambda f: (f.age > 60) | (f.k == 2)),
        ("I(!age > 40 | k != 2)", lambda f: (f.age <= 40) | (f.k != 2)),
        ("I(~(age > 40))", lambda f: f.age <= 40),
        ("I(30 < age < 50)", lambda f: f.age.between(31, 49)),
        ("I((age > 40) + (k == 2))", lambda f: 1 * (f.age > 40) + 1 * (f.k == 2)),
        ("I(-(age > 40))", lambda f: -1 * (f.age > 40)),
        ("I(arm %in% c('a', 'c'))", lambda f: f.arm != "b"),
        ("I(arm.isin(['a', 'c']))", lambda f: f.arm != "b"),
        ("I(arm == 'b' | arm == 'x^2 ~ (')", lambda f: f.arm == "b"),
        ("I(k == '2')", lambda f: f.k == 2),
        ("I(age %% 7 + age %/% 10)", lambda f: f.age % 7 + f.age // 10),
        ("as.numeric(age > 40)", lambda f: f.age > 40),
        ("I(age - mean(age))", lambda f: f.age - f.age.mean()),
        ("scale(age)", lambda f: (f.age - f.age.mean()) / f.age.std()),
        ("x:age", lambda f: f.x * f.age),
        ("Q('age')", lambda f: f.age),
    ],
)
def test_expressions(frame, term, column):
    res = fit(f"Surv(y, d) ~ {term}", frame)
    assert_allclose(res.params, by_hand(frame, column(frame)).params)
    assert_allclose(res.predict(frame[5:9]), res.fittedvalues[5:9])


@pytest.mark.parametrize("term", ["age**2", "age^2", "log(age)^2", "(age)^2", "age*age"])
def test_a_bare_power_warns(frame, term):
    with pytest.warns(censreg.CensregWarning, match=r"write I\((log\()?age\)?\*\*2\)"):
        fit(f"Surv(y, d) ~ x + {term}", frame)


def test_term_algebra(frame):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        crossed = fit("Surv(y, d) ~ (x + z + g)^2\n - z:g", frame)
    assert list(crossed.params.index) == ["Intercept", "x", "z", "g", "x:z", "x:g"]
    cells = fit("Surv(y, d) ~ 0 + arm + x", frame)
    assert list(cells.params.index) == ["arm[a]", "arm[b]", "arm[c]", "x"]
    assert_allclose(cells.fittedvalues, fit("Surv(y, d) ~ arm + x", frame).fittedvalues)
    through_zero = fit("Surv(t) ~ x - 1", frame)
    assert through_zero.params.item() == pytest.approx(frame.x @ frame.t / (frame.x @ frame.x))


@pytest.mark.parametrize(
    ("term", "names"),
    [
        ("factor(k)", ["factor(k)[T.2]", "factor(k)[T.3]"]),
        ("as.factor(k)", ["as.factor(k)[T.2]", "as.factor(k)[T.3]"]),
        ("C(k)", ["C(k)[T.2]", "C(k)[T.3]"]),
        ("C(k + 0)", ["[T.2]", "[T.3]"]),
        ("C(k, Treatment(2))", ["[T.1]", "[T.3]"]),
        ("C(k, contr.treatment(base=3))", ["[T.1]", "[T.2]"]),
        ("C(k, contr.sum)", ["[S.1]", "[S.2]"]),
        ("relevel(factor(k), ref = '3')", ["[T.1]", "[T.2]"]),
        ("factor(k, levels = c(3, 2, 1), labels = c('hi', 'mid', 'lo'))", ["[T.mid]", "[T.lo]"]),
        ("cut(k, c(0, 1, 2, Inf))", ["[T.(1,2]]", "[T.(2,inf]]"]),
        ("ifelse(k == 1, 'u', ifelse(k == 2, 'v', 'w'))", ["[T.v]", "[T.w]"]),
    ],
)
def test_factors(frame, term, names):
    res = fit(f"Surv(y, d) ~ {term}", frame)
    assert all(map(str.endswith, res.params.index[1:], names))
    assert_allclose(res.fittedvalues, by_hand(frame, frame.k == 2, frame.k == 3).fittedvalues)
    assert_allclose(res.predict(frame[7:8]), res.fittedvalues[7:8])


@pytest.mark.parametrize("name", ["ns", "knots", "poly"])
def test_smooth_terms_predict_as_r_does(name, r, heart):
    case = r["splines"][name]
    assert_allclose(
        fit(f"Surv(y) ~ {case['terms']}", heart).predict({"age": case["at"]}), case["fit"]
    )


def test_dotted_spaced_and_reserved_names(frame):
    names = {"age": "ph.ecog", "y": "fu.time", "d": "is dead", "x": "lambda", "z": "C", "k": "log"}
    odd = frame.rename(columns=names)
    res = fit("Surv(I(fu.time), `is dead` == 1) ~ log(ph.ecog) + I(lambda^2) + C + C(log)", odd)
    assert list(res.params.index[1:4]) == ["log(ph.ecog)", "I(lambda ** 2)", "C"]
    assert_allclose(res.params, fit("Surv(y, d) ~ log(age) + I(x^2) + z + C(k)", frame).params)


def test_the_dot_leaves_out_what_has_another_role(frame):
    some = frame[["y", "d", "x", "z", "w", "age"]].rename(columns={"y": "fu.time", "z": "a b"})
    res = fit("Surv(`fu.time`, d) ~ .", some, weights="w", cluster="age")
    assert list(res.params.index) == ["Intercept", "x", "a b"]
    assert list(fit("Surv(fu.time, d) ~ . - w - age + I(x^2)", some).params.index)[1:] == [
        "x",
        "a b",
        "I(x ** 2)",
    ]


def test_the_callers_names_are_found_and_harm_no_built_in(frame):
    C, log, scale, outside = 2.0, math.log, 10, frame.z.to_numpy()  # noqa: F841

    def cube(values):
        return values**3

    res = censreg.fit(
        "Surv(y, d) ~ cube(x * C) + log(age / scale) + outside + C(g)", frame, "buckley_james"
    )
    assert_allclose(
        res.params, by_hand(frame, 8 * frame.x**3, np.log(frame.age / 10), frame.z, frame.g).params
    )
    res = censreg.fit(
        "Surv(y, d) ~ log(x * C)", frame, "buckley_james", context={"log": cube, "C": 3}
    )
    assert_allclose(res.params, by_hand(frame, 27 * frame.x**3).params)


def test_response_arguments_are_expressions(frame):
    frame = frame.assign(time=np.exp(frame.y), status=frame.d + 1)
    expected = fit("Surv(y, d) ~ x", frame).params
    for response in (
        "Surv(log(time), status == 2)",
        "Surv(event = status - 1, time = y, type = 'right')",
        "survival::Surv(y, status != 1 & age > 0)",
        "Censored(y, right=c)",
        "Censored(y, left=-Inf, right=c)",
        "Censored(y, None, ifelse(d, Inf, c))",
    ):
        assert_allclose(fit(f"{response} ~ x", frame).params, expected)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x", r"Surv\(time, event\).*Censored\("),
        ("y + d ~ x", r"Surv\(time, event\).*Censored\("),
        ("log(Surv(y, d)) ~ x", r"Surv\(time, event\)"),
        ("~ x", "needs a response"),
        ("Surv(y, d)", "one ~"),
        ("Surv(y, d) ~ ", "one ~"),
        ("Surv(y, d ~ x", "brackets"),
        ("Surv(c, y, d) ~ x", "at or after the exit"),
        ("Surv(y, d, type='mstate') ~ x", "'right', 'left'"),
        ("Surv(y, evnt=d) ~ x", "Did you mean 'event'"),
        ("Surv(1, d) ~ x", "one value for each"),
        ("Censored(y) ~ x", "lacks an argument"),
        ("Censored(y, left=0) ~ x", r"beyond its left limit in rows \d.*pmax\(y, 0\)"),
        ("Censored(0 * y, left=0, right=0) ~ x", "not below"),
        ("Surv(y, d) ~ x + offset(z)", r"Surv\(y - z, d\)"),
        ("Surv(y, d) ~ x + strata(g)", "censreg.Strata"),
        ("Surv(y, d) ~ x + cluster(g)", "cluster='id'"),
        ("Surv(y, d) ~ x | g", "absorb="),
        ("Surv(y, d) ~ x.fillna(0)", "dropped before"),
        ("Surv(y, d) ~ agee", "Did you mean 'age'"),
        ("Surv(y, d) ~ log(Age)", "Did you mean 'age'"),
        ("Surv(y, d) ~ x - agee", "Did you mean 'age'"),
        ("Surv(y, d) ~ ph.ecog", "no column 'ph.ecog'"),
        ("Surv(y, d) ~ sqr(age)", "Did you mean 'sqrt'"),
        ("Surv(y, d) ~ age / 10", r"I\(age / 10\)"),
        ("Surv(y, d) ~ 2 * age", r"I\("),
        ("Surv(y, d) ~ age > 40", r"I\("),
        ("Surv(y, d) ~ x z", "backticks"),
        ("Surv(y, d) ~ x +", "Cannot read"),
        ("Surv(y, d) ~ 0", "nothing to fit"),
        ("Surv(y, d) ~ log(arm)", "factor or text"),
        ("Surv(y, d) ~ I(z * max(x, 0))", "pmin or pmax"),
        ("Surv(y, d) ~ frame.x", "frame"),
        ("Surv(y, d) ~ math", "column"),
        ("Surv(y, d) ~ poly(k, 3)", "distinct values"),
        ("Surv(y, d) ~ C(k, levels=[1, 2])", "holds 3"),
        ("Surv(y, d) ~ cut(age, c(30, 50, 70))", "no level for rows"),
        ("Surv(y, d) ~ Intercept", "called 'Intercept'"),
    ],
)
def test_bad_formulas_are_explained(frame, formula, message):
    with refused(message):
        fit(formula, frame.assign(Intercept=frame.z))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "rcald"}, "Did you mean 'rclad'"),
        ({"method": "Buckley-James"}, "Did you mean 'buckley_james'"),
        ({"tua": 0.5}, "Did you mean 'tau'"),
        ({"nboot": 5}, "Did you mean 'n_boot'"),
        ({"method": "tobit", "tau": 0.5}, "applies to 'rclad'.*options of 'tobit' are 'dist'"),
        ({"method": "tobit", "dist": "cauchy"}, "'normal', 'logistic', 'extreme'"),
        ({"method": "ipcw", "se": "asymptotic"}, "is for 'rclad', 'clad'"),
        ({"se": "boot"}, "Did you mean 'bootstrap'"),
        *(({"tau": tau}, "strictly between 0 and 1") for tau in (0, 1, 50, np.nan, "0.5", None)),
        ({"tau": [0.2, 0.5]}, "fit_quantiles"),
        ({"n_boot": 1}, "n_boot"),
        ({"seed": -1}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"start": [1]}, "'Intercept', 'x'"),
        ({"start": pd.Series({"a": 1, "x": 1})}, "'Intercept', 'x'"),
    ],
)
def test_bad_options_are_explained(frame, options, message):
    with refused(message):
        censreg.fit("Surv(y, d) ~ x", frame, **options)


@pytest.mark.parametrize(
    "formula",
    [
        "Surv(y, d) ~ I(arm %in% c('a', 'B'))",
        "Surv(y, d) ~ I(arm == 'a' | 'B' == arm)",
        "Surv(y, arm != 'B') ~ x",
    ],
)
def test_a_mistyped_level_draws_a_warning_and_a_note(frame, formula):
    with pytest.warns(censreg.CensregWarning, match="value 'B'. Did you mean 'b'"):
        res = fit(formula, frame, n_boot=20)
    assert any("value 'B'" in note for note in res.notes)


def test_a_level_may_be_absent_from_new_data(frame):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        res = fit("Surv(y, d) ~ I(arm == 'b')", frame)
        assert res.predict({"arm": ["a"]})[0] == res.params.iloc[0]


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("ifelse(x > 0, x, NA)", "missing values in the data"),
        ("I(k %in% 1:2)", r"c\(1, 2, 3\)"),
        ("relevel(arm, ref='z')", "not among the levels 'a', 'b', 'c'"),
    ],
)
def test_r_habits_that_cannot_work_are_explained(frame, term, message):
    with refused(message):
        fit(f"Surv(y, d) ~ {term}", frame)


def test_rs_optional_arguments(frame):
    terms = "pmax(x, 0, na.rm=TRUE) + cut(z, quantile(z), include.lowest=TRUE)"
    quarters = pd.get_dummies(pd.qcut(frame.z, 4)).to_numpy().T[1:]
    expected = by_hand(frame, frame.x.clip(0), *quarters)
    assert_allclose(fit(f"Surv(y, d) ~ {terms}", frame).params, expected.params)


@pytest.mark.parametrize("terms", ["1", "0 + x", "log(age) + I(g == 1) + x", "0 + I(g == 1) + x"])
def test_plain_columns_are_what_formulaic_makes_of_them(frame, monkeypatch, terms):
    def found():
        record = censreg.fit(f"Surv(y, d) ~ {terms}", frame, "tobit")._fit.record
        return record.term_columns, record.design.new_matrix(frame[5:9]).to_dict()

    monkeypatch.setattr("censreg._formula.design.CHUNK", 3)
    quick = found()
    monkeypatch.setattr("censreg._formula.design._need_no_coding", lambda *_: False)
    assert quick == found()


def test_a_function_that_stops_giving_numbers_is_refused(frame):
    def code(values):
        return values if values.max() < 5 else values.astype(str)

    res = censreg.fit("Surv(y, d) ~ code(x)", frame, "tobit", context={"code": code})
    with refused(r"'code\(x\)' gave one number a row in the fit"):
        res.predict({"x": [7.0, 8.0]})
    assert res.predict({"x": [0.0]}).item() == pytest.approx(res.params["Intercept"])
