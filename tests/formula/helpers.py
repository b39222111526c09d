"""Samples of the kinds that users bring, and a way to follow a message's advice."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg

LAB = "Surv(log(val), !nd, type='left') ~ x"


def laboratory(n=200):
    """Concentrations `val`, set to the detection limit `dl` where `nd` is true."""
    rng = np.random.default_rng(0)
    x, limit = rng.normal(size=n).round(3), rng.choice([0.5, 1.0], n)
    value = np.exp(x + rng.normal(size=n)).round(4)
    columns = {"x": x, "val": np.maximum(value, limit), "dl": limit, "nd": value < limit}
    return pd.DataFrame(columns).assign(age=rng.integers(30, 70, n), arm=rng.choice([*"abc"], n))


def fit(formula, data, **options):
    """A fit whose formula and data drew no warning."""
    res = censreg.fit(formula, data, "tobit", **options)
    assert res._fit.record.warnings == []
    return res


def warned(match, formula, data, **options):
    """The fit, and the one warning that matches."""
    with pytest.warns(censreg.CensregWarning, match=match) as caught:
        res = censreg.fit(formula, data, "tobit", **options)
    (message,) = [str(one.message) for one in caught if re.search(match, str(one.message))]
    return res, message


def refusal(formula, data, **options):
    with pytest.raises(censreg.CensregError) as caught:
        censreg.fit(formula, data, "tobit", **options)
    return str(caught.value)


def quoted(pattern, message):
    """The part of a message that the pattern's group marks."""
    found = re.search(pattern, message)
    assert found, message
    return found[1]


def after(code, data, **names):
    """A copy of the data, once the user has run a message's code."""
    names = {"data": data.copy(), "pd": pd, "censreg": censreg, **names}
    exec(code, names)
    return names["data"]


def assert_same(res, expected, atol=1e-6):
    assert res.nobs == expected.nobs
    assert_allclose(res.params, expected.params, atol=atol)
    assert_allclose(res.bse, expected.bse, atol=atol)
