"""The pickled form of a fit: built-in types, arrays and the public censoring models only."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from .._checks.assessment import Assessment
from .._errors import InputError
from .._estimators.base import LINEARISED, Report
from .._fitting.fit import Fit
from .._fitting.plan import Plan
from .._formula.other_scale import natural_unit
from .._formula.record import Record
from .._inference.inference import Inference, Known
from .._inference.replicates import Draws
from .._sample import Sample
from .._solvers.base.solution import Solutions

FORMAT = 3
"""The version of the pickled state. A change needs a migration in `_current`."""

_PARTS = {"plan": Plan, "solution": Solutions, "report": Report}


def check_format(state: Mapping[str, Any]) -> None:
    if state.get("format") not in range(1, FORMAT + 1):
        raise InputError(
            f"This result was stored in format {state.get('format')!r}, and this censreg reads "
            f"formats up to {FORMAT}. Upgrade censreg."
        )


def _plain(item: Any) -> dict[str, Any]:
    return {one.name: getattr(item, one.name) for one in fields(item)}


def to_states(assessments: Sequence[Assessment]) -> list[dict[str, Any]]:
    """Of fits to one sample. They share its arrays, so a pickle holds those once."""
    first, states = assessments[0].fit, []
    shared = {"sample": _plain(first.sample), "record": first.record.to_state(), "format": FORMAT}
    for one in assessments:
        state, known = _plain(one.fit), one.inference.known[one.fit]
        state |= {name: _plain(state[name]) for name in _PARTS}
        state["plan"]["se"] = one.inference.kind_so_far
        state["stored_draws"] = known.draws and _plain(known.draws)
        states.append({**state, **shared, "sandwich": known.sandwich})
    return states


def from_states(states: Sequence[Mapping[str, Any]]) -> list[Assessment]:
    current = list(map(_current, states))
    sample = Sample(**current[0]["sample"])
    shared: dict[str, Any] = {
        "sample": sample,
        "record": Record.from_state(current[0]["record"], sample),
    }
    fits, known = [], []
    for state in current:
        values: dict[str, Any] = {one.name: state[one.name] for one in fields(Fit)}
        fits.append(Fit(**values | shared | {k: kind(**state[k]) for k, kind in _PARTS.items()}))
        draws = state["stored_draws"]
        known.append(Known(draws and Draws(**draws), state["sandwich"]))
    inference = Inference(fits, known)
    return [Assessment(fit, inference) for fit in fits]


def _current(state: Mapping[str, Any]) -> Mapping[str, Any]:
    check_format(state)
    for migrate in (_from_format_1, _from_format_2)[state["format"] - 1 :]:
        state = migrate(state)
    return state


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


def _from_format_2(state: Mapping[str, Any]) -> dict[str, Any]:
    """Format 2 took a linearised covariance from its draws, and so its results still do.

    They also keep their degrees of freedom for weighted rows, which were an approximation.
    """
    draws, sandwich = state["stored_draws"], None
    if draws and state["plan"]["se"] == LINEARISED:
        sandwich = np.atleast_2d(np.cov(draws["beta"].T))
    sample = {**state["sample"], "log_unit": natural_unit(state["record"]["log_base"])}
    plan = {**state["plan"], "weighs_rows": False}
    record, groups = state["record"], "cluster" if sample["panel"] is None else "panel"
    labels = {"weights": "weight_label", "freq_weights": "count_label", groups: "cluster_label"}
    given = {name: record[key] for name, key in labels.items() if record.get(key)}
    arguments = {k: k if label == "an array" else repr(label) for k, label in given.items()}
    record = {**record, "arguments": arguments}
    return {**state, "sample": sample, "record": record, "plan": plan, "sandwich": sandwich}
