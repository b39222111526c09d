"""The kernels give the same answers tuned, on Numba's public interface alone, and uncompiled."""

import json
import os

import pytest
from numpy.testing import assert_allclose

from tests.helpers import ROOT, python

FITS = """
import json, censreg
from censreg._solvers.base.compiled import MODE
from tests.helpers import sample
fits = [censreg.fit("Surv(y, d) ~ x + g", sample(50), method, n_boot=5) for method in {methods}]
print(json.dumps([MODE, [[*res.params, *res.bse] for res in fits]]))
"""
A_FAMILY_EACH = ["rclad", "buckley_james", "gehan", "portnoy", "ying", "yang", "hvk", "pairwise"]


def answers(methods, before="", **variables):
    code = before + FITS.format(methods=methods)
    return json.loads(python(code, env={**os.environ, **variables}).stdout)


def test_uncompiled():
    mode, found = answers(A_FAMILY_EACH, NUMBA_DISABLE_JIT="1")
    assert mode == "python"
    assert_allclose(found, answers(A_FAMILY_EACH)[1], rtol=1e-6)


def test_on_a_version_of_numba_that_was_not_tested():
    methods = ["rclad", "buckley_james"]
    mode, found = answers(methods, "import numba; numba.__version__ = '9.9.9'")
    assert mode == "plain"
    assert_allclose(found, answers(methods)[1], rtol=1e-6)


@pytest.mark.parametrize("private", ["numba.core", "numba.np", "llvmlite import ir"])
def test_one_module_alone_reaches_into_numba(private):
    users = [
        file.name for file in ROOT.glob("censreg/**/*.py") if private in file.read_text("utf-8")
    ]
    assert users == ["numba_internals.py"]
