"""What a result remembers of its formula and frame, in types that outlast library versions."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from datetime import timedelta, timezone
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from .._errors import InputError, quiet
from .._sample import Sample
from .._types import Array
from .design import Design
from .scope import Scope
from .stored_code import PYTHON, restore
from .terms import parse_terms

_SIDES = ("scale", "hurdle", "random")
_CHANGED = (
    "This stored fit's formula no longer gives the columns that were fitted: censreg now reads it "
    "as R does, or a function that it calls has changed. Refit to predict."
)


@dataclass
class Record:
    """The rows of one fit, and how to rebuild its design."""

    formula: str
    terms: str
    response: str
    log_base: str | None
    columns: dict[str, pd.Series]
    """The cleaned columns of the right side, for the rows used."""
    index: pd.Index
    outside: dict[str, Any]
    """The functions and constants taken from the caller."""
    overrides: list[str]
    """Those of them that came through ``context=``, and so go before the built-ins."""
    term_columns: dict[str, list[str]]
    missing: dict[str, int]
    """How many rows lack each column."""
    dropped: int
    weightless: int
    weight_label: str | None
    cluster_label: str | None
    warnings: list[str] = field(default_factory=list)
    """What was doubtful in the formula or the data."""
    lost: dict[str, str] = field(default_factory=dict)
    """The outside objects that did not survive pickling, with the reason."""
    scale: Record | None = None
    """The same for a formula of the log scale."""
    hurdle: Record | None = None
    """And of the hurdle,"""
    random: Record | None = None
    """and of the random effects."""
    random_term: str = ""
    levels: dict[str, dict[str, Array]] = field(default_factory=dict)
    """For each absorbed factor, or the random effects' units: each column's value at each level."""
    left_out: dict[str, int] = field(default_factory=dict)
    """How many complete rows were not used, by the reason."""
    arguments: dict[str, str] = field(default_factory=dict)
    """The call's arguments that describe the rows, as it spelt them."""
    count_label: str | None = None
    limits: dict[str, str] = field(default_factory=dict)
    """The left or right limit as the formula spells it, if it comes from columns."""
    method_was_chosen: bool = False
    """Whether the response picked the method, since the call named none."""
    competing: str = ""
    """A clause that names the codes of the censored rows, if they have several.

    All but one are then likely to be competing events, which the fit treats as censoring.
    """
    fitted: Sample | None = field(default=None, repr=False)
    """The sample of a restored fit, which the rebuilt design must reproduce. It is not stored."""

    @cached_property
    def design(self) -> Design:
        if self.lost:
            causes = "; ".join(f"{name!r} ({cause})" for name, cause in self.lost.items())
            raise InputError(
                f"The formula needs objects that could not be stored or restored: {causes}. "
                "Refit to predict."
            )
        context = {name: self.outside[name] for name in self.overrides}
        with quiet():  # the fit has given these warnings
            scope = Scope(pd.DataFrame(columns=list(self.columns)), context, self.outside)
            try:
                terms = parse_terms(self.terms, scope, stored=True)
                design = Design(terms, self.columns, self.index)
                matrix = design.matrix()
            except InputError as error:
                raise InputError(f"{_CHANGED} {error}") from error
        if self.fitted is not None and not _reproduces(matrix, design.names, self.fitted):
            raise InputError(_CHANGED)
        return design

    def widest_term(self) -> tuple[str, int]:
        """The term with the most columns, as a rule a factor, and its number of levels."""
        term = max(self.term_columns, key=lambda one: len(self.term_columns[one]), default="")
        return term, len(self.term_columns.get(term, ())) + 1

    def with_design(self, design: Design) -> Record:
        """The same rows under other terms."""
        other = replace(self, terms=design.text, columns=design.columns, fitted=None)
        other.design = design
        return other

    def to_state(self) -> dict[str, Any]:
        state = {key: value for key, value in vars(self).items() if key not in ("design", "fitted")}
        state |= {side: state[side] and state[side].to_state() for side in _SIDES}
        state["python"] = PYTHON
        levels = [self.index.get_level_values(k) for k in range(self.index.nlevels)]
        state["index"] = {"levels": list(map(_to_plain, levels)), "names": list(self.index.names)}
        state["columns"] = {name: _to_plain(values) for name, values in self.columns.items()}
        state["outside"], state["lost"] = {}, dict(self.lost)
        for name, value in self.outside.items():
            try:
                state["outside"][name] = cloudpickle.dumps(value)
            except Exception as error:
                state["lost"][name] = str(error)
        return state

    @classmethod
    def from_state(cls, state: dict[str, Any], fitted: Sample | None = None) -> Record:
        state = {**state, "fitted": fitted}
        state |= {side: cls.from_state(state[side]) for side in _SIDES if state.get(side)}
        python = state.pop("python", None)  # format 1 did not record it
        levels, names = list(map(_from_plain, state["index"]["levels"])), state["index"]["names"]
        index = (
            pd.MultiIndex.from_arrays(levels, names=names)
            if len(levels) > 1
            else pd.Index(levels[0], name=names[0], tupleize_cols=False)
        )
        columns = {}
        for name, stored in state["columns"].items():
            values = _from_plain(stored)
            columns[name] = pd.Series(values, dtype=values.dtype)
        outside, lost = {}, dict(state["lost"])
        for name, stored in state["outside"].items():
            try:
                outside[name] = restore(stored, python)
            except Exception as error:
                lost[name] = str(error)
        return cls(
            **{**state, "index": index, "columns": columns, "outside": outside, "lost": lost}
        )


def _reproduces(matrix: Array, names: list[str], sample: Sample) -> bool:
    absorbed = {"Intercept"} if sample.is_within else set()
    if set(names) - absorbed != set(sample.names):
        return False
    places = {name: k for k, name in enumerate(names)}
    rebuilt = matrix[:, [places[name] for name in sample.names]][sample.order]
    fitted = sample.XT.T @ sample.factor
    difference = pd.DataFrame(rebuilt - fitted)
    if sample.panel is not None:  # the sample holds each row's distance from its unit's mean
        difference -= difference.groupby(sample.panel).transform("first")
    elif sample.absorbed:
        difference = pd.DataFrame(sample.absorbed.demean(difference.to_numpy(), sample.weights))
    tolerance = 1e-6 * np.ptp(fitted, axis=0) + 1e-9 * np.abs(rebuilt).max(axis=0)
    return bool((np.abs(difference.to_numpy()) <= tolerance).all())


def _to_plain(values: Any) -> Array | dict[str, Any]:
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        times = pd.DatetimeIndex(values)
        return {"utc": times.tz_convert(None).to_numpy(), "zone": _zone_name(times.tz)}
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return values.to_numpy()
    groups = values.array
    zoned = isinstance(groups.categories.dtype, pd.DatetimeTZDtype)
    levels = _to_plain(groups.categories) if zoned else list(groups.categories)
    return {"codes": groups.codes, "categories": levels, "ordered": groups.ordered}


def _zone_name(zone: Any) -> str | timedelta:
    """A time zone by its name or its fixed offset, since its class depends on pandas' version."""
    if (offset := zone.utcoffset(None)) is not None:
        return offset
    named = re.search(r"zoneinfo/(.+)'", str(zone))  # dateutil's zones print as their files
    return named[1] if named else str(zone) if re.fullmatch(r"[\w/+-]+", str(zone)) else "UTC"


def _from_plain(stored: Any) -> Any:
    if not isinstance(stored, dict):
        # Formats 1 and 2 kept the times of a zone as objects.
        is_objects = isinstance(stored, np.ndarray) and stored.dtype == object
        zoned = is_objects and pd.api.types.infer_dtype(stored) == "datetime"
        return pd.Index(list(stored)).array if zoned else stored
    if "utc" in stored:
        zone = timezone(stored["zone"]) if isinstance(stored["zone"], timedelta) else stored["zone"]
        return pd.DatetimeIndex(stored["utc"], tz="UTC").tz_convert(zone).array
    return pd.Categorical.from_codes(**{**stored, "categories": _from_plain(stored["categories"])})
