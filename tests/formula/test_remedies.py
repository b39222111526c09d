"""The remedies that messages about a formula propose give the fit that was meant."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from tests.formula.helpers import LAB, assert_same, fit, laboratory, quoted, refusal, warned


@pytest.fixture
def lab():
    lab = laboratory()
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(lab.index, unit="D")
    end = start + pd.to_timedelta(36 * lab.age, unit="h")
    return lab.assign(k=lab.age % 5, start=start, end=end, labelled=lab.age.astype("category"))


@pytest.mark.parametrize(
    ("wrong", "said", "right", "meant"),
    [
        ("age / 10", "I(age / 10)", "I(age / 10)", lambda f: f.age / 10),
        ("I(k %in% 1:3)", "c(1, 2, 3)", "I(k %in% c(1, 2, 3))", lambda f: f.k.between(1, 3)),
        ("max(x, 0)", "pmax", "pmax(x, 0)", lambda f: f.x.clip(0)),
        ("k.fillna(0)", "ifelse(is.na(x), 0, x)", "ifelse(is.na(k), 0, k)", lambda f: f.k),
        ("log(labelled)", "as.numeric()", "log(as.numeric(labelled))", lambda f: np.log(f.age)),
        ("as.numeric(factor(k))", "as.numeric(column)", "as.numeric(k)", lambda f: f.k),
        ("I(2(age))", "write *", "I(2 * (age))", lambda f: 2 * f.age),
        ("I(labelled > 50)", "as.numeric()", "I(as.numeric(labelled) > 50)", lambda f: f.age > 50),
        ("I(!arm)", "g == 'yes'", "I(arm == 'a')", lambda f: f.arm == "a"),
        ("agee", "Did you mean 'age'", "age", lambda f: f.age),
        ("sqr(age)", "Did you mean 'sqrt'", "sqrt(age)", lambda f: f.age**0.5),
        ("(age - age):k", "a : b - 1", "age:k", lambda f: f.age * f.k),
        (
            "I(end - start)",
            "I((end - start).dt.total_seconds() / 86400)",
            "I((end - start).dt.total_seconds() / 86400)",
            lambda f: 1.5 * f.age,
        ),
        (
            "I(age > quantile(age, [0.25])[1])",
            "quantile(x, 0.25)",
            "I(age > quantile(age, 0.25))",
            lambda f: f.age > f.age.quantile(0.25),
        ),
        (
            "relevel(factor(k), 0)",
            "ref='4'",
            "relevel(factor(k), ref='4')",
            lambda f: pd.Categorical(f.k, [4, 0, 1, 2, 3]),
        ),
        (
            "C(k, contr.treatment(4))",
            "Treatment(4)",
            "C(k, Treatment(4))",
            lambda f: pd.Categorical(f.k, [4, 0, 1, 2, 3]),
        ),
    ],
)
def test_a_refused_term_shows_one_that_works(lab, wrong, said, right, meant):
    assert said in refusal(f"{LAB} + {wrong}", lab)
    assert_same(fit(f"{LAB} + {right}", lab), fit(f"{LAB} + meant", lab.assign(meant=meant(lab))))


@pytest.mark.parametrize("term", ["age^2", "age*age"])
def test_the_advice_for_a_bare_square_gives_the_square(lab, term):
    _, message = warned("is just age", f"{LAB} + {term}", lab)
    right = quoted(r"write (I.*)\.$", message)
    assert_same(fit(f"{LAB} + {right}", lab), fit(f"{LAB} + sq", lab.assign(sq=lab.age**2)))


def test_the_advice_for_an_offset_gives_least_squares_with_it(lab):
    response = quoted(r"as in (.*) ~", refusal("Surv(val) ~ x + offset(k)", lab))
    res = fit(f"{response} ~ x", lab.assign(y=lab.val, z=lab.k, d=1))
    assert_allclose(res.params[::-1], np.polyfit(lab.x, lab.val - lab.k, 1), atol=1e-6)


def test_the_advice_for_a_term_that_uses_other_rows_lets_it_predict(lab):
    first = fit(f"{LAB} + I(age - age.mean())", lab)
    with pytest.raises(censreg.CensregError, match=r"Use center\(\)"):
        first.predict(lab[:3])
    assert_allclose(fit(f"{LAB} + center(age)", lab).predict(lab[:3]), first.fittedvalues[:3])


def test_the_advice_for_weights_under_another_index_matches_them_by_position(lab):
    weights = lab.dl.set_axis(lab.index + 1)
    assert ".to_numpy()" in refusal(LAB, lab, weights=weights)
    assert_same(fit(LAB, lab, weights=weights.to_numpy()), fit(LAB, lab, weights="dl"))


def test_the_advice_for_long_identifiers_keeps_them_apart(lab):
    lab["id"] = pd.array([None, *(10**17 + k // 2 for k in range(1, len(lab)))], "Int64")
    content = lab.assign(x=lab.x.mask(lab.id.isna())).to_csv(index=False)
    warned("dtype={column: str}", LAB, pd.read_csv(io.StringIO(content)), cluster="id")
    mended = pd.read_csv(io.StringIO(content), dtype={"id": str})
    assert_same(fit(LAB, mended, cluster="id"), fit(LAB, lab[1:], cluster=lab.index[1:] // 2))
