"""Splines and polynomials, with R's arguments and the spaces that R's span."""

from __future__ import annotations

from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS, stateful_transform

from .._errors import check_count, listing
from .._types import Array
from .operators import number
from .tokens import MOST_COLUMNS


def _count(name: str, value: Any, least: int = 1) -> int:
    if np.ndim(value):
        raise TypeError(f"it takes one variable, and then {name} as a number")
    if check_count(name, value, least) > MOST_COLUMNS:
        raise ValueError(f"{name} is above the limit of {MOST_COLUMNS:,} columns")
    return int(value)


def _floats(values: Any) -> Array:
    """The values of a variable; a factor is taken if its labels are numbers."""
    try:
        return np.asarray(values, dtype=float)
    except ValueError:
        return number(values)  # which says why not


@stateful_transform
def natural_spline(
    values: Any,
    df: int = 1,
    knots: Any = None,
    intercept: bool = False,
    Boundary_knots: Any = None,
    _state: Any = None,
) -> dict[int, Array]:
    """The space of R's ``ns``, in the basis of the spline's rise from its first knot."""
    from scipy.interpolate import CubicSpline

    x = _floats(values)
    if np.ndim(intercept):
        raise TypeError("give the outer knots by name, as in Boundary.knots=c(0, 100)")
    if "knots" not in _state:
        low, high = (x.min(), x.max()) if Boundary_knots is None else np.sort(Boundary_knots)
        if knots is None:
            pieces = _count("df", df, 1 + intercept) - intercept
            knots = np.quantile(x[(x >= low) & (x <= high)], np.arange(1, pieces) / pieces)
        _state["knots"] = np.r_[low, np.sort(np.ravel(knots)), high]
    points = _state["knots"]
    if (np.diff(points) <= 0).any():
        raise ValueError(f"the knots {listing(points)} are not distinct; lower df or give knots=")
    spline = CubicSpline(points, np.eye(points.size), bc_type="natural")
    inside = np.clip(x, points[0], points[-1])
    basis = spline(inside) + spline(inside, 1) * (x - inside)[:, None]
    return {k: basis[:, k] for k in range(not intercept, points.size)}


@stateful_transform
def basis_spline(
    values: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    intercept: bool = False,
    *bounds: Any,
    Boundary_knots: Any = None,
    _state: Any = None,
    **options: Any,
) -> Any:
    """R's ``bs``. It takes formulaic's arguments too."""
    x = _floats(values)
    if bounds and np.ndim(bounds[0]):
        Boundary_knots, bounds = bounds[0], ()
    df = None if df is None or knots is not None else _count("df", df)
    if Boundary_knots is not None:
        bounds, options = tuple(np.sort(Boundary_knots)), {"extrapolation": "extend", **options}
    intercept, degree = options.pop("include_intercept", intercept), _count("degree", degree, 0)
    if Boundary_knots is not None and df is not None and "knots" not in _state:
        pieces = _count("df", df, degree + intercept) - degree - intercept + 1
        within = x[(x >= bounds[0]) & (x <= bounds[1])]
        df, knots = None, np.quantile(within, np.arange(1, pieces) / pieces)
    knots = None if knots is None else np.sort(np.ravel(knots))
    basis = TRANSFORMS["bs"](x, df, knots, degree, intercept, *bounds, _state=_state, **options)
    if (np.diff(_state["knots"]) < 0).any():
        span = listing([_state["lower_bound"], _state["upper_bound"]])
        raise ValueError(f"the knots must lie between the ends, {span}; drop the others")
    return basis


@stateful_transform
def polynomial(
    values: Any, degree: int = 1, raw: bool = False, _state: Any = None
) -> dict[int, Array]:
    x, degree = _floats(values), _count("degree", degree)
    if not _state and not raw and np.unique(x).size <= degree:
        raise ValueError("the degree must be less than the number of distinct values")
    basis = np.asarray(TRANSFORMS["poly"](x, degree, raw=raw, _state=_state))
    return {k + 1: basis[:, k] for k in range(degree)}
