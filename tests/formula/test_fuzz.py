"""Random and damaged formulas: each gives an independent reading's value, or a CensregError."""

import itertools
import os
import random
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._formula.prepare import prepare
from tests.formula import grammar
from tests.formula.helpers import LAB, assert_same, fit, laboratory, refusal
from tests.formula.r_lm import make

FRAME = make.frame()[:60]
ROUNDS = int(os.environ.get("CENSREG_FUZZ_ROUNDS", 150))
SPARES = [*grammar.BINDING.keys() - {"neg"}, *grammar.NUMBERS, "(", ")", "2", "abs"]
JUNK = [
    *"()[]{}`'\"~.,:=#$@\\;?\0\u00e9\n",
    "%in%",
    "%",
    "**",
    "1e999",
    "0",
    "lambda",
    "if",
    "NULL",
]
JUNK += ["g", "m", "h", "Surv", "c()", "np", "mean", "''", "cut", "poly", "C", "...", "is.na"]


def design(formula):
    """The design matrix, or None if the formula is refused."""
    try:
        return prepare(formula, FRAME)[1].design.matrix()
    except censreg.CensregError:
        return None


def test_expressions_have_rs_value():
    rng, agreed = random.Random(1), 0
    for _ in range(ROUNDS):
        tree = grammar.random_expression(rng)
        source, expected = grammar.text(tree), grammar.value(tree, FRAME)
        matrix = design(f"Surv(y) ~ I({source})")
        if np.ptp(expected) > 0:
            assert matrix is not None, source
            assert_allclose(matrix[:, 1], expected, err_msg=source)
            agreed += 1
        else:
            assert matrix is None, source
    assert agreed > ROUNDS / 2


def test_damaged_expressions_have_rs_value_or_are_refused():
    rng, agreed = random.Random(2), 0
    for _ in range(3 * ROUNDS):
        source = grammar.damaged(grammar.text(grammar.random_expression(rng)), rng, sorted(SPARES))
        source = f"abs({source})"
        matrix = design(f"Surv(y) ~ {source}")
        try:
            expected = grammar.value(grammar.read(source), FRAME)
        except SyntaxError:  # Python also reads a < b < c, pmax(a) and a trailing comma
            continue
        if matrix is not None:
            known = ~np.isnan(expected)
            assert_allclose(matrix[known, 1], expected[known], err_msg=source)
            agreed += 1
    assert agreed > ROUNDS / 5


def random_products(rng, depth):
    """Terms in numbers only, and the products that they stand for."""
    if depth == 0 or rng.random() < 0.2:
        name = rng.choice(["x", "z", "v", "age"])
        return name, {frozenset([name])}
    (left, first), (right, second) = (random_products(rng, depth - 1) for _ in range(2))
    crossed = {a | b for a, b in itertools.product(first, second)}
    meanings = {
        "+": first | second,
        ":": crossed,
        "*": first | second | crossed,
        "/": first | {b.union(*first) for b in second},
        "%in%": {a.union(*second) for a in first},
        "-": first - second,
    }
    operator = rng.choice([name for name, products in meanings.items() if products])
    return f"({left} {operator} {right})", meanings[operator]


def test_terms_expand_to_their_products():
    rng = random.Random(3)
    for _ in range(ROUNDS // 3):
        source, products = random_products(rng, 3)
        expected = [FRAME[list(product)].prod(axis=1).sum() for product in products]
        totals = design(f"Surv(y) ~ 0 + {source}").sum(axis=0)
        assert_allclose(np.sort(totals), np.sort(expected), err_msg=source)


@pytest.mark.filterwarnings("ignore::SyntaxWarning", "ignore:invalid:DeprecationWarning")
def test_any_damage_gives_a_finite_design_or_our_own_error():
    rng = random.Random(4)
    sides = (make.HERE / "right_sides.txt").read_text().replace('"', "'").splitlines()
    responses = ["Surv(y)", "Surv(log(z), k != 2, type='left')", "Censored(pmax(y, 0), left=0)"]
    refusals = 0
    for _ in range(4 * ROUNDS):
        formula = f"{rng.choice(responses)} ~ {rng.choice(sides)}"
        matrix = design(grammar.damaged(formula, rng, JUNK + sorted(SPARES)))
        refusals += matrix is None
        assert matrix is None or np.isfinite(matrix).all()
    assert 2 * ROUNDS < refusals < 4 * ROUNDS


NAMES = [f"v{k}" for k in range(30)]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        pytest.param(" * ".join(NAMES), "limit is 5,000 columns", id="crossed"),
        pytest.param(f"({' + '.join(NAMES)})^30", "limit is 5,000 columns", id="power"),
        pytest.param(":".join(f"I({v} > 0)" for v in NAMES), "limit is 5,000", id="cells"),
        pytest.param("C(id)", "50,000 levels.*cluster=", id="identifier"),
        pytest.param("C(id %% 100) * C(id %/% 500)", "10,000 columns|9,999 columns", id="factors"),
        pytest.param("poly(v0, 10^9, raw=TRUE)", "limit of 5,000", id="degree"),
        pytest.param("I(v0 * 9^9^9^9)", "infinite", id="tower"),
        pytest.param("v0 + " * 20_001 + "v1", "limit is 100,000", id="long"),
        pytest.param("(" * 51 + "v0" + ")" * 51, "more than 50 deep", id="brackets"),
        pytest.param(f"I({'v0 + ' * 250}v1)", "more than 200 operations", id="sum"),
        pytest.param(f"I({'v0 + ' * 15_000}v1)", "more than 200 operations", id="long sum"),
        pytest.param(f"I({'-' * 9_000}v1)", "more than 200 operations", id="signs"),
    ],
)
def test_a_formula_past_a_limit_is_refused_at_once(terms, message):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(50_000, 31)), columns=["y", *NAMES]).reset_index(
        names="id"
    )
    start = time.process_time()
    with pytest.raises(censreg.CensregError, match=message):
        prepare(f"Surv(y) ~ {terms}", frame)
    assert time.process_time() - start < 3


@pytest.mark.parametrize(
    "term",
    [
        pytest.param("(" * 50 + "age" + ")" * 50, id="brackets"),
        pytest.param(f"I(age{' + 0' * 195})", id="sum"),
        pytest.param("ifelse(age < 0, 0, " * 50 + "age" + ")" * 50, id="ifelse"),
        pytest.param(" + ".join(["age"] * 2_000), id="terms"),
    ],
)
def test_a_formula_within_the_limits_is_read(term):
    lab = laboratory()
    assert_same(fit(f"{LAB} + {term}", lab), fit(f"{LAB} + age", lab))


def test_the_advice_for_too_many_interactions_is_within_the_limit():
    frame = pd.DataFrame(
        np.random.default_rng(0).normal(size=(200, 14)), columns=["y", *NAMES[:13]]
    )
    assert "(a + b + c)^2" in refusal(f"Surv(y) ~ {' * '.join(NAMES[:13])}", frame)
    assert len(fit(f"Surv(y) ~ ({' + '.join(NAMES[:13])})^2", frame).params) == 1 + 13 + 13 * 12 / 2
