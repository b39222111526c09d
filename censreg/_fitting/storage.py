"""The pickled form of a fit: built-in types, arrays and the public censoring models only."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from .._errors import InputError
from .._estimators.base import Report
from .._formula.record import Record
from .._inference.replicates import Draws, Plan
from .._sample import Sample
from .._solvers.base.solution import Solutions
from .fit import Fit

FORMAT = 2
"""The version of the pickled state. A change needs a migration in `from_state`."""

_PARTS = {
    "sample": Sample,
    "plan": Plan,
    "solution": Solutions,
    "report": Report,
    "stored_draws": Draws,
}


def check_format(state: Mapping[str, Any]) -> None:
    if state.get("format") not in range(1, FORMAT + 1):
        raise InputError(
            f"This result was stored in format {state.get('format')!r}, and this censreg reads "
            f"formats up to {FORMAT}. Upgrade censreg."
        )


def _plain(item: Any) -> dict[str, Any]:
    return {one.name: getattr(item, one.name) for one in fields(item)}


def to_state(fit: Fit) -> dict[str, Any]:
    state = _plain(fit)
    del state["siblings"]
    for name in _PARTS:
        state[name] = None if state[name] is None else _plain(state[name])
    return {**state, "record": fit.record.to_state(), "format": FORMAT}


def from_state(state: Mapping[str, Any]) -> Fit:
    check_format(state)
    if state["format"] == 1:
        state = _from_format_1(state)
    values = {name: value for name, value in state.items() if name != "format"}
    for name, kind in _PARTS.items():
        values[name] = None if state[name] is None else kind(**state[name])
    return Fit(**{**values, "record": Record.from_state(state["record"], values["sample"])})


def _from_format_1(state: Mapping[str, Any]) -> dict[str, Any]:
    """Format 1 kept its notes as text, which the checks now find again in the fit itself.

    Its errors and intervals made no allowance for few rows, and stay as they were stored.
    """
    report = {name: state["report"][name] for name in ("facts", "details")}
    extra = dict(state["solution"]["extra"])
    if "caps" in extra:  # zhou left no row out
        extra["kept"] = np.ones(extra["caps"].shape, bool)
    solution, plan = {**state["solution"], "extra": extra}, {**state["plan"], "widens": False}
    return {**state, "report": report, "solution": solution, "plan": plan}
