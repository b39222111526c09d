"""Stored results open in a new process, and in every later release."""

import io
import pickle
import threading

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._results.storage import FORMAT
from tests.helpers import ROOT, python, refused, text
from tests.stored import make_large
from tests.stored.make import figures, results


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_every_format_still_opens_with_its_draws(version):
    for stored, expected in pickle.loads(
        (ROOT / f"tests/stored/format_{version}.pickle").read_bytes()
    ):
        for res in stored.values() if isinstance(stored, censreg.QuantileResults) else [stored]:
            inference = res._assessment.inference
            assert inference.known[res._fit].draws or not inference.has_draws
        assert_allclose(figures(stored), expected, rtol=1e-9, atol=1e-12)
        assert "Standard errors" in text(stored.summary())


@pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
def test_a_large_result_in_format_1_keeps_its_intervals_and_its_test():
    stored, expected = pickle.loads(make_large.FILE.read_bytes())
    assert_allclose(make_large.figures(stored), expected, rtol=1e-9)


def test_the_state_names_no_private_class_and_no_library_but_numpy():
    class Watchful(pickle.Unpickler):
        def find_class(self, module, name):
            assert module.startswith("numpy") or name in censreg.__all__
            return super().find_class(module, name)

    assert len(Watchful(io.BytesIO(pickle.dumps(list(results())))).load()) == 13


def test_a_later_format_is_refused_with_the_remedy(lung):
    state = censreg.fit("Surv(y, d) ~ age", lung).__getstate__()
    with refused("Upgrade censreg"):
        censreg.Result.__new__(censreg.Result).__setstate__({**state, "format": 99})


def test_a_new_process_needs_none_of_the_callers_names(lung, tmp_path):
    power = 2

    def bend(age):
        return (age / 10) ** power

    lung = lung.assign(
        sex=pd.Categorical(lung.sex, [2, 1]),
        site=lung.age.astype(str).str[-1].lt("5").map({True: "a", False: "b"}),
    )
    res = censreg.fit(
        "Surv(y, d) ~ bend(age) + center(wt.loss) + sex + site",
        lung.set_index(["inst", "time"]),
        n_boot=20,
    )
    new = {"age": [60], "wt.loss": [3], "sex": [1], "site": ["b"]}
    (tmp_path / "fit").write_bytes(pickle.dumps(res))
    code = f"import pickle; res = pickle.load(open({str(tmp_path / 'fit')!r}, 'rb'))\n"
    code += f"print(res.summary(), res.predict({new}), res.resid)"
    assert python(code).stdout == f"{res.summary()} {res.predict(new)} {res.resid}\n"


def test_a_function_that_cannot_be_stored_costs_only_prediction(lung):
    lock = threading.Lock()
    res = censreg.fit(
        "Surv(y, d) ~ f(age)", lung, n_boot=20, context={"f": lambda age: lock and age}
    )
    copy = pickle.loads(pickle.dumps(res))
    assert str(copy.summary()) == str(res.summary())
    with refused("could not be stored or restored: 'f'"):
        copy.predict(lung)
