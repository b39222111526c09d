"""Imports run one way only, for types too."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from .helpers import ROOT

LAYERS = [
    *("_types", "_errors", "_collector", "_memory", "_progress", "_thresholds", "_response"),
    *(
        "_factors",
        "_sample",
        "_solvers",
        "_words",
        "_support",
        "_sampling",
        "_score_tests",
        "_standardise",
    ),
    *(
        "_frames",
        "_formula",
        "_curves",
        "_censoring",
        "_finding",
        "_estimators",
        "_fitting",
        "_inference",
    ),
    *("_checks", "_results"),
    *("_api", "datasets", "simulate", "sklearn"),
]
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts): file
    for file in (ROOT / "censreg").rglob("*.py")
    if file.name != "__init__.py"
}


def imports(module):
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from {source, *(f"{source}.{alias.name}" for alias in node.names)} & set(FILES)


def layer(module):
    return LAYERS.index(module.split(".")[1])


def test_no_import_runs_upwards():
    assert [(a, b) for a in FILES for b in imports(a) if layer(b) > layer(a)] == []


def test_no_files_import_each_other_in_a_circle():
    order = TopologicalSorter({module: set(imports(module)) for module in FILES}).static_order()
    assert set(order) == set(FILES)
