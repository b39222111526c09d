"""The functions and constants that a formula may use, with R's names and meanings."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, stateful_transform

from .._errors import InputError, listing
from .._types import Array
from .frames import is_factor, match_levels, plain_value


@dataclass(frozen=True)
class Coded:
    """A factor with the contrasts that ``C`` gave it."""

    values: pd.Series
    contrasts: Any


def number(value: Any) -> Any:
    """Make arithmetic mean what it does in R: truth values add up, and integers do not wrap."""
    if isinstance(value, pd.Series | np.ndarray):
        if is_factor(value):
            raise TypeError("a factor or text cannot be used in arithmetic")
        return value.astype(float) if value.dtype.kind in "biu" else value
    return value


def _elementwise(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values, **options: function(*map(number, values), **options)


def _row_by_row(choose: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values, na_rm=False: functools.reduce(choose, map(number, values))


def factor(values: Any, levels: Any = None, labels: Any = None) -> pd.Series:
    values = pd.Series(values)
    if levels is not None:
        values = match_levels(
            "The factor", values, [plain_value(v) if not isinstance(v, str) else v for v in levels]
        )
    elif not isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype("category")
        if values.cat.categories.dtype.kind == "f":
            whole = pd.Index([plain_value(level) for level in values.cat.categories], dtype=object)
            values = values.cat.rename_categories(whole)
    return values if labels is None else values.cat.rename_categories(list(labels))


def _coded(values: Any, contrasts: Any = None, *, levels: Any = None) -> Coded | pd.Series:
    coded = factor(values, levels)
    return coded if contrasts is None else Coded(coded, contrasts)


@stateful_transform
def _relevel(values: Any, ref: Any, _state: Any = None) -> pd.Series:
    values = factor(values)
    if "levels" not in _state:
        levels = list(values.cat.categories)
        if plain_value(ref) not in map(plain_value, levels):
            raise ValueError(f"ref={ref!r} is not among the levels {listing(levels, 12)}")
        first = match_levels("ref", [ref], levels)[0]
        _state["levels"] = [first, *(level for level in levels if level != first)]
    return match_levels("The factor", values, _state["levels"])


@stateful_transform
def _cut(
    values: Any, breaks: Any, labels: Any = None, right: bool = True,
    include_lowest: bool = False, _state: Any = None,
) -> pd.Series:  # fmt: skip
    edges = _state.get("breaks", breaks)
    binned, _state["breaks"] = pd.cut(
        pd.Series(values), edges, right, labels, retbins=True, include_lowest=include_lowest
    )
    if labels is None:
        ends = _state["breaks"]
        shape = "({:g},{:g}]" if right else "[{:g},{:g})"
        binned = binned.cat.rename_categories(list(map(shape.format, ends[:-1], ends[1:])))
    return binned


@stateful_transform
def _natural_spline(
    values: Any, df: int = 1, knots: Any = None, Boundary_knots: Any = None, _state: Any = None
) -> dict[int, Array]:
    """The space of R's ``ns``, in the basis of the spline's rise from its first knot."""
    from scipy.interpolate import CubicSpline

    x = np.asarray(values, dtype=float)
    if "knots" not in _state:
        low, high = (x.min(), x.max()) if Boundary_knots is None else Boundary_knots
        if knots is None:
            knots = np.quantile(x[(x >= low) & (x <= high)], np.arange(1, df) / df)
        _state["knots"] = np.r_[low, np.sort(np.ravel(knots)), high]
    points = _state["knots"]
    if (np.diff(points) <= 0).any():
        raise ValueError(f"the knots {listing(points)} are not distinct; lower df or give knots=")
    spline = CubicSpline(points, np.eye(points.size), bc_type="natural")
    inside = np.clip(x, points[0], points[-1])
    basis = spline(inside) + spline(inside, 1) * (x - inside)[:, None]
    return {k: basis[:, k] for k in range(1, points.size)}


@stateful_transform
def _poly(values: Any, degree: int = 1, raw: bool = False, _state: Any = None) -> dict[int, Array]:
    x = np.asarray(values, dtype=float)
    if not _state and not raw and np.unique(x).size <= degree:
        raise ValueError("the degree must be less than the number of distinct values")
    basis = np.asarray(TRANSFORMS["poly"](x, degree, raw=raw, _state=_state))
    return {k + 1: basis[:, k] for k in range(degree)}


def _remembered(statistic: Callable[..., Any]) -> Callable[..., Any]:
    """A summary of a column that keeps its fitted value when predicting."""

    def compute(
        values: Any, *args: Any, probs: Any = None, na_rm: bool = False, _state: Any = None
    ) -> Any:
        if statistic is np.quantile and not args:
            args = (np.linspace(0, 1, 5) if probs is None else probs,)
        if args and statistic is not np.quantile:
            raise TypeError("it summarises one column; to compare row by row use pmin or pmax")
        if "value" not in _state:
            _state["value"] = statistic(np.asarray(number(values)), *args)
        return _state["value"]

    return stateful_transform(compute)


def _ifelse(test: Any, yes: Any, no: Any) -> Array:
    test = np.asarray(number(test), dtype=float)
    chosen = np.where(test != 0, yes, no)
    return np.where(np.isnan(test), np.nan, chosen.astype(object) if is_factor(chosen) else chosen)


def _as_numeric(values: Any) -> Any:
    if is_factor(values):
        raise TypeError("a factor has no numeric value; convert the column in the data")
    return number(values)


def _log(values: Any, base: float | None = None) -> Any:
    return np.log(values) if base is None else np.log(values) / np.log(base)


_NUMPY = "exp exp2 expm1 log2 log10 log1p sqrt abs sign floor round sin cos tan tanh".split()  # noqa: SIM905

FACTOR_MAKERS = ("C", "factor", "as.factor", "relevel")

BUILT_INS: dict[str, Any] = {
    **{name: _elementwise(getattr(np, name)) for name in _NUMPY},
    **{name: TRANSFORMS[name] for name in ("bs", "cr", "cc", "center", "scale", "standardize")},
    **{name: TRANSFORMS[name] for name in ("contr", "Treatment", "Sum", "Helmert", "Diff", "Poly")},
    **{
        name: _remembered(getattr(np, name))
        for name in ("mean", "median", "min", "max", "quantile")
    },
    "sd": _remembered(functools.partial(np.std, ddof=1)),
    "log": _elementwise(_log),
    "exp10": _elementwise(lambda x: 10.0**x),
    "ceiling": _elementwise(np.ceil),
    "pmin": _row_by_row(np.minimum),
    "pmax": _row_by_row(np.maximum),
    "as.numeric": _as_numeric,
    "as.integer": lambda values: np.trunc(_as_numeric(values)),
    "ifelse": _ifelse,
    "I": lambda values: values,
    "c": lambda *values: list(values),
    "C": _coded,
    "factor": factor,
    "as.factor": factor,
    "relevel": _relevel,
    "cut": _cut,
    "poly": _poly,
    "ns": _natural_spline,
    "np": np,
    "TRUE": True,
    "FALSE": False,
    "T": True,
    "F": False,
    "pi": np.pi,
    "Inf": np.inf,
}

_DROPPED_FIRST = (
    "rows with missing values are dropped before the formula is evaluated. "
    "Fill or flag them in the data"
)
_INSTEAD = {
    "offset": "subtract it from the response, as in Surv(y - z, d) ~ x",
    "strata": "write censoring=censreg.Strata('g') for a censoring curve in each group, "
    "or C(g) for a coefficient",
    "cluster": "pass cluster='id' to fit",
    "weights": "pass weights='w' to fit",
    "rcs": "write ns(x, df=...) for a natural cubic spline",
    "pspline": "write ns(x, df=...) or bs(x, df=...)",
    "lag": "add the lagged column to the data",
    "Surv": "it must be the whole left side; transform inside it, as in Surv(log(time), d)",
    "Censored": "it must be the whole left side; transform the response and its limits inside it",
    **dict.fromkeys(("is.na", "isna", "isnull", "isnan", "notna", "fillna"), _DROPPED_FIRST),
}


def refuse_unsupported(name: str) -> None:
    """Explain a call that R or pandas users may try, but that cannot do here what they expect."""
    if name in _INSTEAD:
        raise InputError(f"{name}() cannot stand here in a formula: {_INSTEAD[name]}.")
