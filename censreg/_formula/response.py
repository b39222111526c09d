"""A formula's left side: what it says, and each row's value, event flag and limits."""

from __future__ import annotations

import ast
import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_choice, nearest, quiet, warn
from .._frames.columns import clean, is_missing
from .._frames.frames import as_frame, column
from .._frames.headers import written
from .._frames.values import numbers, rows_text
from .._response import Response
from .._types import Array
from . import intervals, limits
from .events import competing_codes, event_flags, warn_if_named_for_censoring
from .expressions import Expression
from .other_scale import spelt, warn_of_other_scale
from .rows import incomplete_rows
from .scope import Scope
from .stretches import Columns
from .syntax import parse, source_text
from .tokens import USAGE

_BOUNDS = ("y", "left", "right")
_ARGUMENTS = {"Surv": ("time", "time2", "event"), "Censored": _BOUNDS, "Truncated": _BOUNDS}
_BOUND = "truncated "
"""Starts the name of a bound around a censored response."""
_TYPES = ("right", "left", "interval", "interval2", "counting")


@dataclass(frozen=True)
class LeftSide:
    """The parsed left side. Of `parts`, "value" is always there."""

    parts: dict[str, Expression]
    sources: dict[str, str]
    """Each part as a formula would spell it."""
    threshold: list[Expression]
    """The two sides of an event flag that is a comparison."""
    form: str
    """Surv's type, or else the name of the call."""
    log_base: str | None
    """The name of the logarithm that the value is, if it is one."""

    @property
    def has_open_ends(self) -> bool:
        """Whether a missing value may be an open end, and so leaves its row in."""
        return self.form.startswith("interval")

    @property
    def bounds(self) -> dict[str, Expression]:
        """The truncation around a censored response, by side."""
        return {k.removeprefix(_BOUND): v for k, v in self.parts.items() if k.startswith(_BOUND)}

    @property
    def limit_sources(self) -> dict[str, str]:
        sides = [side for side in ("left", "right") if side in self.parts]
        return {side: self.sources[side] for side in sides if self.parts[side].columns}

    @property
    def label(self) -> str:
        value = self.parts["value"].label
        return f"({value}, {self.parts['time2'].label}]" if self.has_open_ends else value


def parse_response(text: str, scope: Scope) -> LeftSide:
    call = parse(re.sub(r"\b(censreg\.|survival::)(?=Surv|Censored|Truncated)", "", text), scope)
    return _parse_call(call, text, scope)


def _parse_call(call: ast.expr, text: str, scope: Scope) -> LeftSide:
    kind = getattr(getattr(call, "func", None), "id", None)
    if not isinstance(call, ast.Call) or kind not in _ARGUMENTS:
        raise InputError(f"The response {text!r} does not say how it is censored. {USAGE}")
    names = _ARGUMENTS[kind]
    if len(call.args) > len(names):
        raise InputError(f"{text!r} has too many arguments. {USAGE}")
    given = dict(zip(names, call.args, strict=False))
    allowed = (*names, "type") if kind == "Surv" else names
    for keyword in call.keywords:
        if keyword.arg not in allowed or keyword.arg in given:
            raise InputError(
                f"{kind}() cannot take {keyword.arg!r} here. {nearest(keyword.arg, allowed)}"
            )
        given[str(keyword.arg)] = keyword.value
    given = {key: node for key, node in given.items() if ast.unparse(node) not in ("None", "NULL")}
    if names[0] not in given or (kind != "Surv" and len(given) == 1):
        raise InputError(f"{text!r} lacks an argument. {USAGE}")
    given["value"] = given.pop(names[0])
    inner = getattr(getattr(given["value"], "func", None), "id", None)
    if kind == "Truncated" and inner in ("Surv", "Censored"):
        side = _parse_call(given.pop("value"), text, scope)
        for key, node in given.items():
            side.sources[_BOUND + key] = source_text(node)
            side.parts[_BOUND + key] = Expression(node, scope)
        return side
    form = _name_roles(given, text) if kind == "Surv" else kind
    # Everything is taken from the trees before Expression rewrites them.
    logarithm = _logarithm(given["value"])
    _check_one_scale(given, text)
    sources = {key: source_text(node) for key, node in given.items()}
    threshold = [Expression(copy.deepcopy(side), scope) for side in _ordered(given.get("event"))]
    parts = {key: Expression(node, scope) for key, node in given.items()}
    return LeftSide(parts, sources, threshold, form, logarithm)


def _name_roles(given: dict[str, ast.expr], text: str) -> str:
    """Rename Surv's arguments, which R reads by their number and the type. Returns the type."""
    count = len(given) - ("type" in given)
    stated = given.pop("type", ast.Constant("counting" if count == 3 else "right"))
    form = check_choice("type", ast.unparse(stated).strip("'\""), _TYPES)
    if form in ("right", "left") and count < 3:
        if "time2" in given:
            given["event"] = given.pop("time2")
    elif form == "counting" and count == 3:
        given["entry"], given["value"] = given["value"], given.pop("time2")
    elif "time2" not in given or (form, count) not in (("interval2", 2), ("interval", 3)):
        raise InputError(f"{text!r} has the wrong arguments for type={form!r}. {USAGE}")
    return form


def _check_one_scale(given: Mapping[str, ast.expr], text: str) -> None:
    """``Surv(start, log(stop), event)`` may well run, and mean nothing."""
    times = [given[key] for key in ("entry", "value", "time2") if key in given]
    plain = [node for node in times if isinstance(node, ast.Name) and "log" not in node.id.lower()]
    bounds = [given[key] for key in ("left", "right") if key in given]
    logarithms = {_logarithm(node) for node in times + bounds} - {None}
    if len(logarithms) > 1 or (logarithms and plain and not bounds):
        warn(f"The two times of {text!r} seem to be on different scales. Transform both alike.")


def _ordered(flag: ast.expr | None) -> list[ast.expr]:
    """The two sides of a flag such as ``y < cap`` or ``!(y == cap)``."""
    flag = flag.operand if isinstance(flag, ast.UnaryOp) else flag
    if not isinstance(flag, ast.Compare) or len(flag.ops) > 1:
        return []
    return [] if isinstance(flag.ops[0], ast.In | ast.NotIn) else [flag.left, *flag.comparators]


def _logarithm(node: ast.expr) -> str | None:
    """Which logarithm this is. ``log(y + 1)`` is none, since undoing it would not give y."""
    if not isinstance(node, ast.Call) or not node.args:
        return None
    name = ast.unparse(node.func).split(".")[-1]
    name += "".join(map(ast.unparse, [*node.args[1:], *(k.value for k in node.keywords)]))
    inner = node.args[0]
    shifted = (
        isinstance(inner, ast.BinOp)
        and isinstance(inner.op, ast.Add | ast.Sub)
        and any(isinstance(side, ast.Constant) for side in (inner.left, inner.right))
    )
    known = re.fullmatch(r"log(1p|(?![01](\.0*)?$)[1-9]\d*(\.\d+)?)?", name)  # any base above 1
    return name if known and not shifted else None


def warn_of_dropped_rows(response: LeftSide, raw: Mapping[str, pd.Series], dropped: Array) -> None:
    """A blank in the response is often not unknown, but how the file marks one kind of row."""
    if response.has_open_ends:
        if dropped.any():
            warn(
                f"{dropped.sum():,} of {len(dropped):,} rows are dropped because their response, "
                f"{response.label}, is missing or open at both ends."
            )
        return
    seen = set()
    for part, expression in response.parts.items():
        for name in expression.columns:
            count = (is_missing(raw[name]) & dropped).sum()
            if count and name not in seen:
                seen.add(name)
                warn(
                    f"{count:,} of {len(dropped):,} rows are dropped because {name!r}, in the "
                    f"response, is missing. {_keeping_advice(response, part, written(name))} If "
                    f"it is unknown, drop them first: data = data.dropna(subset=[{name!r}])."
                )


def _keeping_advice(response: LeftSide, part: str, name: str) -> str:
    source = response.sources[part]
    if part == "value":
        return (
            "If a blank is a censored value, such as a non-detect, that biases the fit: write "
            f"ifelse(is.na({name}), limit, {name}) for {name}, with those rows' limit."
        )
    if part == "event":
        return (
            "If a blank means an observed value, that biases the fit: write the flag as "
            f"ifelse(is.na({name}), TRUE, {source}), or with FALSE if it means censored."
        )
    if part == "entry":
        return (
            f"If a blank means at risk from the start, write ifelse(is.na({name}), -Inf, {source})."
        )
    part = part.removeprefix(_BOUND)
    none = "-Inf" if part == "left" else "Inf"
    return f"If a blank means no limit, write {part}=ifelse(is.na({name}), {none}, {source})."


def read_response(
    response: LeftSide, columns: Columns, index: pd.Index, precision: float
) -> Response:
    """`precision` is that of the response's coarsest column."""
    inner = _read_censored(response, columns, index, precision)
    if not response.bounds:
        return inner
    bounds = {
        side: numbers(part.label, part(columns), index, infinite=True)
        for side, part in response.bounds.items()
    }
    for side, bound in bounds.items():
        _check_scale_of_bound(response, _BOUND + side, bound, inner.sign * inner.y)
    return intervals.within_bounds(inner, bounds, [response.label], index)


def _read_censored(
    response: LeftSide, columns: Columns, index: pd.Index, precision: float
) -> Response:
    parts = response.parts
    labels = [parts[key].label for key in ("entry", "value", "time2") if key in parts]
    if response.has_open_ends:
        return intervals.between(*intervals.read_ends(parts, columns, index), labels, index)
    y = numbers(parts["value"].label, parts["value"](columns), index)
    event = _events(response, columns, index, y) if "event" in parts else np.ones(y.size, bool)
    known: dict[str, Array] = {
        side: numbers(parts[side].label, parts[side](columns), index, infinite=True)
        for side in ("left", "right", "entry")
        if side in parts
    }
    for side, bound in known.items():
        _check_scale_of_bound(response, side, bound, y)
    if "entry" in known:
        return intervals.entered(y, event, known["entry"], labels, index)
    if response.form == "Truncated":
        return intervals.truncated(y, known, labels[0], index)
    for side, limit in known.items():
        y = _at_limit(response, y, side, limit, index, precision)
    if len(known) == 2:
        closed = known["left"] >= known["right"]
        if closed.any():
            raise InputError(
                f"The left limit is not below the right in {rows_text(index, closed)}."
            )
        finite = {side: limit for side, limit in known.items() if np.isfinite(limit).any()}
        known = finite or {"right": known["right"]}
    for side in ("left", "right") if known else ():
        other = known.get("right" if side == "left" else "left", np.nan)
        if (y != other).any():  # rows censored on the other side pile up for a known reason
            own = known[side][y != other] if side in known else None
            limits.warn_of_piles(parts["value"].label, y[y != other], side, own)
    flipped = response.form == "left" or set(known) == {"left"}
    upper = known.get("left" if flipped else "right")
    sign = -1.0 if flipped else 1.0
    return Response(
        y=sign * y,
        event=event if upper is None else y != upper,
        sign=sign,
        upper=None if upper is None else sign * upper,
        lower=None if flipped else known.get("left"),
    )


def _check_scale_of_bound(response: LeftSide, side: str, bound: Array, y: Array) -> None:
    """``Truncated(log(t), right=window)`` may well run, and mean nothing."""
    source = response.sources[side]
    if response.log_base and "log" not in source.lower() and not (y == bound).any():
        remedy = f"write {spelt(source, response.log_base)}"
        warn_of_other_scale(source, pd.unique(bound), response.log_base, y, remedy=remedy)


def competing_events(response: LeftSide, columns: Columns, event: Array) -> str:
    """What `Record.competing` says, for a flag that picks among the codes of one status column."""
    if response.form not in ("right", "counting") or "event" not in response.parts:
        return ""
    names = list(response.parts["event"].columns)
    if len(names) != 1 or names[0] in response.parts["value"].columns:
        return ""
    return competing_codes(names[0], columns[names[0]], event)


def read_limit(source: str, data: Any, outside: Mapping[str, Any]) -> Array:
    """A limit for new rows; NaN where a column that it needs is missing."""
    frame = as_frame(data, "newdata")
    scope = Scope(frame, {}, outside)
    limit = Expression(parse(source, scope), scope)
    raw = {name: column(frame, name) for name in limit.columns}
    known, values = ~incomplete_rows([limit], raw, clean, len(frame)), np.full(len(frame), np.nan)
    found = limit({name: clean(name, given[known]) for name, given in raw.items()})
    if limit.is_stateful:
        raise InputError(
            f"The limit {source!r} depends on other rows. Make it a column, and refit."
        )
    values[known] = numbers(limit.label, found, frame.index[known], infinite=True)
    return values


def _events(response: LeftSide, columns: Columns, index: pd.Index, times: Array) -> Array:
    flag, sources = response.parts["event"], response.sources
    event = event_flags(sources["event"], flag(columns), index, sources["value"], times)
    if response.form in ("right", "left"):
        limits.warn_of_other_side(times, event, response.form)
    if flag.column is not None:
        warn_if_named_for_censoring(flag.column, event)
    with quiet():
        sides = [np.asarray(side(columns)) for side in response.threshold]
    if sides and all(side.dtype.kind in "fi" for side in sides):
        y, limit = np.broadcast_arrays(*sorted(sides, key=np.ndim, reverse=True))
        if y.ndim == 1 and np.isfinite(y).all() and (near := limits.rounded_off(y, limit)).any():
            warn(
                f"In {flag.label!r}, {near.sum():,} rows miss equality only by rounding, such as "
                f"{y[near][0].item()!r} and {limit[near][0].item()!r}. If they lie at a limit, "
                "write Censored(y, left=limit) or right=limit, which allows for rounding."
            )
    return event


def _at_limit(
    response: LeftSide, y: Array, side: str, limit: Array, index: pd.Index, precision: float
) -> Array:
    """The values, with those that lie at this limit but for rounding put exactly at it."""
    label = response.parts["value"].label
    y = np.where(limits.within_precision(y, limit, precision), limit, y)
    near = limits.rounded_off(y, limit)
    if near.any():
        warn(
            f"{near.sum():,} rows are taken as censored at the {side} limit, since they miss it "
            f"only by rounding, such as {y[near][0].item()!r} for {limit[near][0].item()!r}. If "
            "they were observed, flag the censored rows yourself with Surv(value, event)."
        )
        y = np.where(near, limit, y)
    beyond = y < limit if side == "left" else y > limit
    if beyond.any():
        bound = "pmax" if side == "left" else "pmin"
        raise InputError(
            f"{label!r} lies beyond its {side} limit in {rows_text(index, beyond)}. Is the limit "
            "on the response's scale? To censor those rows at it, write "
            f"{bound}({response.sources['value']}, {response.sources[side]})."
        )
    return y
