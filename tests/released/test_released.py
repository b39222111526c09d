"""Whatever the API reference of a released commit lists must keep working."""

import ast
import inspect
import json
import runpy
from functools import reduce
from pathlib import Path

import pytest

import censreg
import censreg.sklearn

HERE = Path(__file__).parent
each_release = pytest.mark.parametrize("commit", [file.stem for file in HERE.glob("*.json")])


def interface(commit):
    return json.loads((HERE / f"{commit}.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def owners():
    """An object for each name that the reference starts a heading with."""
    lung = censreg.datasets.load_lung()
    res = censreg.fit("Surv(y, d) ~ age", lung, "tobit")
    other = censreg.fit("Surv(y, d) ~ age", lung.assign(age=lung.age + lung.sex), "tobit")
    return {
        "censreg": censreg,
        "Result": res,
        "QuantileResults": censreg.fit_quantiles("Surv(y, d) ~ age", lung, [0.5], n_boot=20),
        "Design": censreg.simulate.design("hkp_1"),
        "CensoredRegressor": censreg.sklearn.CensoredRegressor(),
        "Table": res.summary(),
        "Comparison": censreg.compare([res]),
        "Contrasts": res.t_test("age"),
        "Diagnosis": res.diagnose(),
        "Pooled": censreg.pool([res, other]),
        "Prediction": res.get_prediction(),
    }


def faults(call, owners):
    """The ways in which a call, as the reference wrote it, would now bind otherwise."""
    path, bracket, rest = call.partition("(")
    owner, *names = path.split(".")
    item = reduce(getattr, names, owners[owner])
    if not bracket:
        return
    then = ast.parse(f"def f({rest}: pass").body[0].args
    now = inspect.signature(item)
    places = [one.arg for one in then.args]
    if list(now.parameters)[: len(places)] != places:
        yield f"{call}: the positions changed"
    now.bind(*places, **{one.arg: None for one in then.kwonlyargs})
    now.bind(*places[: len(places) - len(then.defaults)])
    defaults = [
        *zip(reversed(then.args), reversed(then.defaults), strict=False),
        *zip(then.kwonlyargs, then.kw_defaults, strict=True),
    ]
    for argument, default in defaults:
        # A default may become None, which then has to pick the old value where that ran.
        if now.parameters[argument.arg].default not in (ast.literal_eval(default), None):
            yield f"{call}: the default of {argument.arg} changed"


@each_release
def test_every_listed_call_binds_as_it_did(commit, owners):
    assert [fault for call in interface(commit)["calls"] for fault in faults(call, owners)] == []


@each_release
def test_every_listed_attribute_is_there(commit, owners):
    pairs = [name.split(".") for name in interface(commit)["attributes"]]
    assert [pair for pair in pairs if pair[1] not in dir(owners[pair[0]])] == []


@each_release
def test_every_method_option_and_design_is_there(commit):
    then, methods = interface(commit), censreg.methods()
    for name, listed in then["methods"].items():
        for column, old in zip(("options", "se"), listed.split("; "), strict=True):
            assert set(old.split(", ")) - {""} <= set(methods.loc[name, column].split(", ")), name
    assert set(then["designs"].split()) <= set(censreg.simulate.designs().index)


@each_release
def test_a_program_written_against_it_runs(commit):
    runpy.run_path(str(HERE / f"program_{commit}.py"))
