"""A formula and a frame in, a Sample and its Record out. Rows are dropped here and only here."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, warn
from .._sample import Sample
from .._standardise import Observations, standardise
from .._types import Array
from .design import Design, columns_used
from .expressions import TOKEN, Scope
from .frames import as_frame, clean, column, is_factor, is_missing, per_row
from .record import Record
from .syntax import Response, parse_response, parse_terms, split
from .values import event_flags, numbers, rows_text


def prepare(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    cluster: Any = None,
    panel: Any = None,
    conditioning: Sequence[str] = (),
    context: Mapping[str, Any] | None = None,
    caller: Mapping[str, Any] | None = None,
) -> tuple[Sample, Record]:
    """Read one model's data. `conditioning` names further columns for the censoring model."""
    left, right = split(formula)
    frame = as_frame(data)
    if len(frame) == 0:
        raise InputError("The data has no rows.")
    if context is not None and not isinstance(context, Mapping):
        raise InputError("context must be a dict of the names that the formula may use.")
    context, caller = context or {}, caller or {}
    frame = _with_outside_columns(frame, formula, context, caller)
    scope = Scope(dict.fromkeys(frame.columns), context, caller)
    response = parse_response(left, scope)
    roles = {"weights": weights, "cluster": cluster, "panel": panel}
    labels = {role: _label(value) for role, value in roles.items() if value is not None}
    scope.taken = {}
    terms = parse_terms(right, scope, {*columns_used(response.parts.values()), *labels.values()})

    uses = columns_used([*response.parts.values(), *terms.factors.values()])
    raw = {name: column(frame, name) for name in [*uses, *conditioning]}
    missing = {name: is_missing(values) for name, values in raw.items()}
    incomplete = np.logical_or.reduce([np.zeros(len(frame), bool), *missing.values()])
    counts = {name: int(mask.sum()) for name, mask in missing.items() if mask.any()}
    if incomplete.all():
        raise InputError(f"Every row has a missing value. Rows missing, by column: {counts}.")
    row_weights = _weights(frame, weights, ~incomplete)
    keep = ~incomplete & (row_weights > 0)
    rows = slice(None) if keep.all() else keep
    index = frame.index[rows]
    columns = {
        name: clean(name, values.iloc[rows], uses.get(name, is_factor(values)))
        for name, values in raw.items()
    }

    design = Design(terms, columns, index)
    observed = _response(response, columns, index)
    groups = {role: _groups(frame, roles[role], role, keep) for role in ("cluster", "panel")}
    variables = {
        name: _variable(columns[name], uses.get(name, False))
        for name in [*design.uses, *conditioning]
    }
    matrix = design.matrix()
    _check_names(design.names)
    sample = standardise(
        Observations(
            **observed,
            X=matrix,
            names=design.names,
            weights=row_weights[rows],
            cluster=groups["cluster"],
            panel=groups["panel"],
            variables=variables,
            formula_variables=list(design.uses),
        )
    )
    record = Record(
        formula=re.sub(r"\s*\n\s*", " ", formula.strip()),
        terms=terms.text,
        response=response.parts["value"].label,
        log_base=response.log_base,
        columns=design.columns,
        index=index,
        outside=scope.taken,
        overrides=[name for name in scope.taken if name in context],
        term_columns=design.term_columns,
        missing=counts,
        dropped=int(incomplete.sum()),
        weightless=int((~incomplete & ~keep).sum()),
        weight_label=labels.get("weights"),
        cluster_label=labels.get("cluster", labels.get("panel")),
    )
    record.design = design
    return sample, record


def _label(value: Any) -> str:
    name = getattr(value, "name", value)
    return name if isinstance(name, str) and name else "an array"


def _with_outside_columns(
    frame: pd.DataFrame, formula: str, context: Mapping[str, Any], caller: Mapping[str, Any]
) -> pd.DataFrame:
    """As in R, an outside array with a value for each row serves as a column."""
    found = {}
    for token in TOKEN.finditer(formula):
        name = token.group()
        as_value = not re.match(r"\s*(\(|=(?!=))", formula[token.end() :])
        if token.lastgroup == "name" and as_value and name not in frame.columns:
            value: Any = context[name] if name in context else caller.get(name)
            is_array = isinstance(value, np.ndarray | pd.Series | pd.Categorical | list)
            if is_array and np.shape(value) == (len(frame),):
                found[name] = per_row(frame, value, name).array
    return frame.assign(**found) if found else frame


def _weights(frame: pd.DataFrame, weights: Any, complete: Array) -> Array:
    if weights is None:
        return np.ones(len(frame))
    values, result = per_row(frame, weights, "weights"), np.zeros(len(frame))
    _refuse_missing("weights", values, complete)
    index = frame.index[complete]
    result[complete] = numbers("weights", clean("weights", values.iloc[complete]), index)
    if (result < 0).any():
        raise InputError(f"weights are negative in {rows_text(frame.index, result < 0)}.")
    if not result.any():
        raise InputError("All weights are zero. Give at least some rows a positive weight.")
    return result


def _refuse_missing(role: str, values: pd.Series, used: Array) -> None:
    absent = is_missing(values) & used
    if absent.any():
        where = rows_text(values.index, absent)
        raise InputError(f"{role} has missing values in {where}. Fill them in, or drop those rows.")


def _groups(frame: pd.DataFrame, value: Any, role: str, keep: Array) -> Array | None:
    if value is None:
        return None
    values = per_row(frame, value, role)
    _refuse_missing(role, values, keep)
    codes = pd.factorize(values.iloc[keep])[0]
    if codes.max() == 0:
        raise InputError(f"{role} has one value only; resampling needs many groups. Leave it out.")
    return codes


def _variable(values: pd.Series, as_factor: bool) -> Array:
    if as_factor or is_factor(values) or values.dtype == bool:
        return pd.factorize(values, sort=True)[0].astype(np.int64)
    if values.dtype.kind in "mM":
        values = (values - values.min()) / pd.Timedelta(days=1)
    return values.to_numpy(dtype=float)


def _check_names(names: list[str]) -> None:
    repeated = {name for name in names if names.count(name) > 1}
    if repeated:
        raise InputError(
            f"Two coefficients would be called {listing(sorted(repeated))}. Rename that column."
        )


def _response(response: Response, columns: dict[str, pd.Series], index: pd.Index) -> dict[str, Any]:
    parts = response.parts
    label = parts["value"].label
    y = numbers(label, parts["value"](columns), index)
    event = np.ones(len(index), bool)
    if "event" in parts:
        event = event_flags(parts["event"].label, parts["event"](columns), index)
    limits = {}
    for side, outward in (("left", -1), ("right", 1)):
        if side in parts:
            limit = numbers(parts[side].label, parts[side](columns), index, infinite=True)
            # A limit typed to full precision may still differ from the data in its last bit.
            y = np.where(np.abs(y - limit) <= 4 * np.spacing(np.abs(y)), limit, y)
            beyond = outward * y > outward * limit
            if beyond.any():
                bound = f"{'pmax' if side == 'left' else 'pmin'}({label}, {parts[side].label})"
                raise InputError(
                    f"{label!r} lies beyond its {side} limit in {rows_text(index, beyond)}. Is the "
                    f"limit on the response's scale? To censor those rows at it, write {bound}."
                )
            near = np.abs(y - limit) < 2e-7 * np.abs(y)  # single precision's rounding
            if near.any() and not (y == limit).any() and np.unique(y[near]).size < near.sum():
                warn(
                    f"Nothing is censored at the {side} limit, but {near.sum():,} rows miss it "
                    f"only by rounding, such as {y[near][0].item()!r}. Round {label!r} and its "
                    "limit alike."
                )
            limits[side] = limit
    if len(limits) == 2:
        closed = limits["left"] >= limits["right"]
        if closed.any():
            raise InputError(
                f"The left limit is not below the right in {rows_text(index, closed)}."
            )
        finite = {side: limit for side, limit in limits.items() if np.isfinite(limit).any()}
        limits = finite or {"right": limits["right"]}
    flipped = response.left_flagged or set(limits) == {"left"}
    upper = limits.get("left" if flipped else "right")
    return {
        "y": y,
        "event": event if upper is None else y != upper,
        "sign": -1.0 if flipped else 1.0,
        "limit": upper,
        "lower": None if flipped else limits.get("left"),
    }
