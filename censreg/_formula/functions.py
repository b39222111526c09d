"""The functions and constants that a formula may use, with R's names and meanings."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from .._frames.columns import is_factor, plain_value
from . import factors, gaps, splines
from .operators import number


def _elementwise(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """One argument only: NumPy would take a second as the place to write its result."""

    def compute(x: Any) -> Any:
        return function(number(x))

    compute.__qualname__ = function.__name__  # Python names it when the arguments are wrong
    return compute


def _log(x: Any, base: Any = None) -> Any:
    return np.log(number(x)) if base is None else np.log(number(x)) / np.log(number(base))


def _round(x: Any, digits: int = 0, decimals: int = 0) -> Any:
    """The nearer of the two candidates; scaling first would take 0.15 for a tie, and give 0.2."""
    x, digits = number(x), int(digits or decimals)
    if digits <= 0 or digits > 15:
        return np.round(x, digits)
    scale = 10.0**digits
    steps = np.floor(x * scale)
    down, up = steps / scale, np.ceil(x * scale) / scale
    lower = (x - down < up - x) | ((x - down == up - x) & (steps % 2 == 0))
    return np.where(lower, down, up)[()]


def _combine(*values: Any) -> Any:
    items = [item for value in values for item in (value if np.ndim(value) else [value])]
    return items if any(isinstance(item, str) for item in items) else np.array(items)


def _as_numeric(x: Any) -> Any:
    return factors.numeric_labels(x) if np.ndim(x) and is_factor(np.asarray(x)) else _numeric(x)


def _numeric(x: Any) -> Any:
    if np.asarray(x).dtype.kind in "mM":
        raise TypeError("a time has no unit of its own")
    return number(np.asarray(x) if np.ndim(x) else plain_value(x))


_NUMPY = "exp exp2 expm1 log2 log10 log1p sqrt abs sign floor trunc sin cos tan tanh".split()  # noqa: SIM905

FACTOR_MAKERS = ("C", "factor", "as.factor", "ordered", "relevel")

BUILT_INS: dict[str, Any] = {
    **{name: _elementwise(getattr(np, name)) for name in _NUMPY},
    **{name: TRANSFORMS[name] for name in ("cr", "cc", "center", "scale", "standardize")},
    **{name: TRANSFORMS[name] for name in ("Treatment", "Sum", "Helmert", "Diff", "Poly")},
    **{
        name: gaps.summary(getattr(np, name))
        for name in ("mean", "median", "min", "max", "quantile")
    },
    "sd": gaps.summary(functools.partial(np.std, ddof=1)),
    "log": _log,
    "round": _round,
    "exp10": lambda x: 10.0 ** number(x),
    "ceiling": _elementwise(np.ceil),
    "pmin": gaps.row_by_row(np.minimum, np.fmin),
    "pmax": gaps.row_by_row(np.maximum, np.fmax),
    "ifelse": gaps.ifelse,
    "is.na": gaps.is_na,
    "as.numeric": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "I": lambda x: x,
    "c": _combine,
    "C": factors.coded,
    "contr": factors.CONTRASTS,
    "factor": factors.factor,
    "as.factor": factors.factor,
    "ordered": factors.ordered_factor,
    "relevel": factors.relevel,
    "cut": factors.cut,
    "poly": splines.polynomial,
    "ns": splines.natural_spline,
    "bs": splines.basis_spline,
    "np": np,
    "TRUE": True,
    "FALSE": False,
    "NULL": None,
    "T": True,
    "F": False,
    "pi": np.pi,
    "Inf": np.inf,
}
