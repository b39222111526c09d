"""The way from a logged response to its original scale, and back."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError, check_choice
from .._fitting.fit import Fit
from .._formula.other_scale import natural_unit
from .._formula.record import Record
from .._types import Array

Map = Callable[[Array], Array]
_LOGARITHMS: dict[str, tuple[Map, Map]] = {
    "log": (np.log, np.exp),
    "log2": (np.log2, np.exp2),
    "log10": (np.log10, lambda y: 10.0**y),
    "log1p": (np.log1p, np.expm1),
}
_END = re.compile(r"(?<![a-z])(lower|upper|low|high|lo|hi|left|right|min|max)(?![a-z])", re.I)


def log_of_base(fit: Fit) -> float:
    """What turns the response into a natural logarithm."""
    name = fit.record.log_base
    if name is None:
        raise InputError(
            f"scale='original' undoes a plain logarithm in the formula, but the response is "
            f"{fit.record.response!r}. Write it as in Surv(log(time), d), or with log1p."
        )
    return 1.0 if name in ("log", "log1p") else float(np.log(float(name.removeprefix("log"))))


def scale_maps(fit: Fit, scale: str) -> tuple[Map, Map]:
    """The maps from `scale` to the response's, and back."""
    if check_choice("scale", scale, ("response", "original")) == "response":
        return np.asarray, np.asarray
    log_of_base(fit)  # which refuses a response that is no logarithm
    return maps_of(fit.record.log_base)


def maps_of(log_base: str | None) -> tuple[Map, Map]:
    """The logarithm of this name, and its inverse."""
    if log_base is None:
        return np.asarray, np.asarray
    unit = natural_unit(log_base) or 1.0
    return _LOGARITHMS.get(log_base, (lambda t: np.log(t) / unit, lambda y: np.exp(unit * y)))


def axis_label(fit: Fit, scale: str) -> str:
    return original_label(fit) if scale == "original" else _of_interval(fit.record.response)


def original_label(fit: Fit) -> str:
    return unlogged_label(fit.record)


def unlogged_label(record: Record) -> str:
    """The response in the user's words, without any logarithm."""
    return _of_interval(record.response, bool(record.log_base))


def _of_interval(response: str, unlogged: bool = False) -> str:
    """A response as it stands, or an interval by what its two ends are called."""
    try:
        tree = ast.parse(f"({response[1:-1]})" if response[0] + response[-1] == "(]" else response)
    except SyntaxError:  # a column's name that needs backticks
        return re.sub(r"\blog\w*\(([^()]*)\)", r"\1", response) if unlogged else response
    whole: Any = tree.body[0].value  # type: ignore[attr-defined]
    ends = getattr(whole, "elts", [whole])
    ends = [end.args[0] if unlogged and isinstance(end, ast.Call) else end for end in ends]
    names = list(map(ast.unparse, ends))
    stems = {_END.sub("", name).strip("_. ") for name in names}
    return (stems.pop() or "value") if len(names) > len(stems) and unlogged else " to ".join(names)
