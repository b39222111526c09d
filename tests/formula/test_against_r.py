"""Right sides against R's `lm`, whose fits r_lm/make.py stored."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._formula.prepare import prepare
from tests.formula.r_lm import make
from tests.helpers import refused

FRAME = make.frame()
OUTSIDE = {"v": FRAME.pop("v").to_numpy()}
FITS = [line.split("\t") for line in (make.HERE / "fits.tsv").read_text().splitlines()]
CHOSEN = (make.HERE / "right_sides.txt").read_text().splitlines()
MAY_BE_REFUSED = "first level would get no effect|holds no term|is constant|nothing to fit"


def fit(terms, frame=FRAME):
    return censreg.fit(f"Surv(y) ~ {terms}", frame, "tobit", context=OUTSIDE)


def least_squares(terms):
    """The figures that R stored, from our design matrix."""
    frame = FRAME[["y", "x", "z", "g"]] if re.search(r"(^|[ (])[.]($|[ )^])", terms) else FRAME
    record = prepare(f"Surv(y) ~ {terms}", frame, context=OUTSIDE)[1]
    X, y = record.design.matrix(), frame.y[record.index].to_numpy()
    fitted = X @ np.linalg.lstsq(X, y)[0]
    return [*X.shape, *fitted[:4], np.sum((y - fitted) ** 2)]


def test_every_right_side_gives_rs_fit_or_is_refused():
    agreed = []
    for terms, *stored in FITS:
        try:
            ours = least_squares(terms)
        except censreg.CensregError as error:
            ours = str(error)
        if isinstance(ours, str):
            assert re.search(MAY_BE_REFUSED, ours) or stored == ["error"], (terms, ours)
        else:
            assert_allclose(ours, np.array(stored, float), rtol=1e-7, atol=2e-6, err_msg=terms)
            agreed.append(terms)
    assert set(CHOSEN) - set(agreed) == {"x:z + x:g", "x:g + g:u"}
    assert len(agreed) > 320


def test_a_margin_that_r_would_assume_is_asked_for():
    with refused(r"first level.* Add \+ x to the formula"):
        fit("x:z + x:g")
    slopes = [FRAME.x * (FRAME.g == level) for level in "pqr"]
    X = np.column_stack([np.ones(len(FRAME)), FRAME.x * FRAME.z, *slopes])
    expected = X @ np.linalg.lstsq(X, FRAME.y)[0]
    assert_allclose(fit("x:z + x:g + x").fittedvalues, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("x * flag", "Intercept x flag x:flag"),
        ("0 + flag + g", "flag g[p] g[q] g[r]"),
        ("flag + x:flag", "Intercept flag x:flag[False] x:flag[True]"),
        ("0 + I(z>0) + x", "I(z>0) x"),
        ("flag - 1", "flag[False] flag[True]"),
        ("u + x %in% u", "Intercept u[T.yes] u[no]:x u[yes]:x"),
    ],
)
def test_a_logical_is_named_as_a_number_unless_false_needs_a_column(terms, names):
    res = fit(terms)
    assert [name.replace(" ", "") for name in res.params.index] == names.split()
    assert_allclose(res.predict(FRAME[:1]), res.fittedvalues[:1])


@pytest.mark.parametrize(
    ("term", "levels"),
    [
        ("relevel(factor(ph.ecog), ref=1)", "1 2"),
        ("relevel(factor(ph.ecog), ref=3)", "0 1"),
        ("relevel(factor(ph.ecog), ref='1')", "0 2"),
        ("C(k, contr.treatment(3))", "2 3"),
        ("C(ph.ecog, contr.treatment(3, base=2))", "0 2"),
        ("C(ph.ecog, contr.treatment, base=3)", "0 1"),
        ("C(ph.ecog, Treatment(1))", "0 2"),
        ("0 + cut(age, c(39, 60, 82), include.lowest=TRUE)", "[39,60] (60,82]"),
        ("0 + cut(age, c(39, 60, 82), NULL, TRUE, FALSE)", "[39,60) [60,82]"),
        ("factor(a + b)", "0.2 0.3 0.4 0.5"),
    ],
)
def test_levels_and_their_base_are_rs(term, levels):
    res = fit(term)
    found = [re.search(r"\)\[(T\.)?(.*)\]$", name) for name in res.params.index]
    assert [match[2] for match in found if match] == levels.split()
    assert_allclose(res.predict(FRAME[3:4]), res.fittedvalues[3:4])


def test_a_position_that_is_also_a_level_draws_a_warning():
    with pytest.warns(censreg.CensregWarning, match="picks the level 0.*write ref='1'"):
        fit("relevel(factor(ph.ecog), ref=1)")


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("relevel(factor(ph.ecog), ref=0)", "position.*in quotes"),
        ("C(k, contr.treatment(2))", r"for 2 levels.*Treatment\(3\)"),
        ("I(age > quantile(age)[0])", "from 1 to 5"),
        ("I(age > quantile(age)[-1])", "from 1 to 5"),
        ("I(age > quantile(age, [0.2, 0.6])[1])", "unclear"),
        ("I(age - age[1])", "unclear"),
        ("cut(age, quantile(age)[1:3])", "unclear"),
        ("bs(age, knots=c(20, 60))", "between the ends"),
        ("as.numeric(factor(ph.ecog))", "number the levels"),
        ("as.numeric(cut(age, 3))", "does not say which number"),
        ("exp(x, z)", "takes 1 positional"),
        ("I(x * c(1, 2))", "Cannot compute"),
        ("I(k %in% sex)", "not a column"),
        ("poly(x, z)", "one variable"),
    ],
)
def test_what_could_be_read_two_ways_is_refused(term, message):
    with refused(message):
        fit(term)


def test_pythons_own_values_and_operators_keep_pythons_meaning():
    context = {"cuts": [50, 70]}
    terms = "I(age > cuts[1]) + I(age > np.quantile(age, [0.2, 0.6])[0]) + I(10 * age // 100)"
    plain = f"I(age > 70) + I(age > {FRAME.age.quantile(0.2)}) + floor(age / 10)"
    res = censreg.fit(f"Surv(y) ~ {terms}", FRAME, "tobit", context=context)
    assert_allclose(res.params, fit(plain).params)
