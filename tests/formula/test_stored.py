"""Fits that the first release stored, and functions that other Python versions compiled."""

import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._formula.stored_code import PYTHON
from tests.formula.stored import make
from tests.helpers import refused

FITS = pickle.loads((make.HERE / "fits.pickle").read_bytes())
ROWS = censreg.datasets.load_lung().query("`ph.ecog` < 3")[:25]
VERSIONS = [(3, 11), (3, 12), (3, 13), (3, 14)]


def restored(state):
    res = censreg.Result.__new__(censreg.Result)
    res.__setstate__(state)
    return res


@pytest.mark.parametrize("terms", make.UNCHANGED[1:])
def test_an_old_fit_whose_formula_means_the_same_predicts(terms):
    res = pickle.loads(FITS[terms])
    assert_allclose(res.predict(ROWS), ROWS.y - res.resid)


@pytest.mark.parametrize("terms", make.CHANGED)
def test_an_old_fit_never_predicts_with_another_model(terms):
    res = pickle.loads(FITS[terms])
    for copy in (res, pickle.loads(pickle.dumps(res))):
        assert np.isfinite(copy.bse).all()
        with refused("no longer gives the columns that were fitted.*Refit"):
            copy.predict(ROWS)


def test_a_stored_panel_fit_predicts():
    frame = censreg.datasets.load_lung().dropna(subset="inst")
    res = censreg.fit("Surv(y, d) ~ age + sex", frame, "pairwise", panel="inst")
    assert_allclose(
        pickle.loads(pickle.dumps(res)).predict(frame), frame[["age", "sex"]] @ res.params
    )


@pytest.mark.parametrize("recorded", [False, True])
@pytest.mark.parametrize("version", VERSIONS)
def test_a_function_runs_only_under_the_python_that_compiled_it(version, recorded):
    fitted = censreg.fit("Surv(y, d) ~ bend(age)", ROWS, "tobit", context={"bend": make.bend})
    state = fitted.__getstate__()
    record = state["record"]
    assert record.pop("python") == PYTHON
    record["outside"]["bend"] = (make.HERE / "function_{}_{}.pickle".format(*version)).read_bytes()
    if recorded:
        record["python"] = "cpython {}.{}".format(*version)
    res = restored(state)
    assert str(res.summary()) == str(fitted.summary())
    if version == sys.version_info[:2]:
        assert_allclose(res.predict(ROWS), fitted.fittedvalues)
    else:
        with refused(f"'bend' .its code was compiled by .*, and this is {PYTHON}.*Refit"):
            res.predict(ROWS)


def test_the_first_releases_function_is_run_or_refused_by_its_version():
    res = pickle.loads(FITS["bend(age)"])
    if sys.version_info[:2] == (3, 11):
        assert_allclose(res.predict(ROWS), ROWS.y - res.resid)
    else:
        with refused("another Python version"):
            res.predict(ROWS)


def test_constants_and_importable_functions_pass_between_versions():
    context = {"unit": 10, "root": np.cbrt}
    fitted = censreg.fit("Surv(y, d) ~ root(age / unit)", ROWS, "tobit", context=context)
    state = fitted.__getstate__()
    state["record"]["python"] = "cpython 3.99"
    assert_allclose(restored(state).predict(ROWS), fitted.fittedvalues)
