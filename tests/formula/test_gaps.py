"""Missing values that an expression can fill. R's fits of such terms are in test_against_r.py."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.formula.helpers import LAB, assert_same, fit, laboratory, refusal, warned
from tests.helpers import text


@pytest.fixture
def holed():
    lab = laboratory()
    gap = lab.index % 7 == 0
    return lab.assign(age=lab.age.mask(gap), arm=lab.arm.mask(gap), old=(lab.age > 50).mask(gap))


@pytest.mark.parametrize(
    ("term", "by_hand"),
    [
        ("ifelse(is.na(age), 0, log(age))", lambda f: np.log(f.age).fillna(0)),
        ("ifelse(is.na(age), mean(age), age)", lambda f: f.age.fillna(f.age.mean())),
        ("ifelse(is.na(age), 0, center(age))", lambda f: (f.age - f.age.mean()).fillna(0)),
        ("ifelse(is.na(age), 0, age.astype(int))", lambda f: f.age.fillna(0)),
        ("ifelse(is.na(arm), 'none', arm)", lambda f: f.arm.fillna("none")),
        ("ifelse(is.na(old), FALSE, old)", lambda f: f.age > 50),
        ("I(arm %in% 'a')", lambda f: f.arm == "a"),
        ("is.na(arm)", lambda f: f.arm.isna()),
    ],
)
def test_filled_rows_are_fitted_predicted_and_stored(holed, term, by_hand):
    res = fit(f"{LAB} + {term}", holed)
    assert_same(res, fit(f"{LAB} + filled", holed.assign(filled=by_hand(holed))))
    for rows in (slice(0, 1), slice(1, 2), slice(5, 10)):
        assert_allclose(res.predict(holed[rows]), res.fittedvalues[rows])
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(holed), res.fittedvalues)


@pytest.mark.parametrize(
    "term",
    ["np.where(age > 50, 1, 0)", "I(arm.isin(['a']))", "I(age == 40)", "ifelse(age > 50, 1, 0)"],
)
def test_a_missing_value_does_not_become_false(holed, term):
    res = fit(f"{LAB} + {term}", holed)
    assert_same(res, fit(f"{LAB} + {term}", holed.dropna()))
    assert res.predict(holed).isna().equals(holed.age.isna())


def test_transforms_see_only_the_rows_that_an_expression_keeps(holed):
    formula = f"{LAB} + scale(dl) + ifelse(x > 0, age, 40)"
    lost = holed.age.isna() & (holed.x > 0)
    res = fit(formula, holed)
    assert_same(res, fit(formula, holed[~lost].fillna({"age": 0})))
    assert f"{lost.sum()} dropped for missing values (age {lost.sum()})" in text(res.summary())


def test_an_undefined_value_is_an_error_even_beside_gaps(holed):
    holed.loc[3, "age"] = -1
    for term in ("log(age)", "center(log(age))", "mean(log(age)) * x"):
        assert "in row 3." in refusal(f"{LAB} + ifelse(is.na(age), 0, {term})", holed)


def test_a_variable_with_gaps_leaves_the_other_marginal_effects(holed):
    formula = "Censored(log(val), left=log(dl)) ~ x + ifelse(is.na(age), 0, age)"
    res = fit(formula, holed)
    expected = fit(formula, holed.fillna({"age": 0})).get_margeff()
    assert_allclose(res.get_margeff().loc["x"], expected.loc["x"], rtol=1e-5)


def test_a_missing_status_is_missing_in_a_comparison(holed):
    res, _ = warned("because 'arm'", "Surv(val, arm != 'a') ~ x", holed)
    assert_same(res, fit("Surv(val, arm != 'a') ~ x", holed.dropna()))
