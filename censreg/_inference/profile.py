"""Intervals that invert a test, such as the likelihood ratio."""

from __future__ import annotations

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from .._errors import InputError
from .._fitting.fit import Fit
from .._types import Array

_DOUBLINGS = 8
"""An end that lies more than 2**8 normal half-widths out is taken to be infinite."""


def profile_intervals(
    fit: Fit, gradient: Array, values: Array, errors: Array, alpha: float
) -> Array:
    """(m, 2) bounds for linear combinations of the coefficients, with this standardised
    gradient."""
    p, bounds = fit.sample.p, np.full((values.size, 2), np.nan)
    if not fit.has_plain_rows:
        raise InputError(
            "With weights=, cluster= or instruments= a profile is not chi-squared. Leave kind= out."
        )
    if gradient[:, p:].any():
        raise InputError("kind='profile' serves the coefficients and their linear combinations.")
    critical = NormalDist().inv_cdf(1 - alpha / 2)
    for k in np.flatnonzero(errors > 0):
        row = gradient[k, :p]
        statistic, centre = fit.estimator.profile(fit.solution, row), float(row @ fit.location)
        for side, way in enumerate((-1, 1)):
            bounds[k, side] = values[k] + _end(
                statistic, centre, way * critical * errors[k], critical
            )
    return bounds


def _end(statistic: Callable[[float], float], centre: float, step: float, critical: float) -> float:
    """The move from `centre`, in the direction of `step`, at which the test starts to reject."""
    from scipy.optimize import brentq

    def excess(move: float) -> float:
        return (
            float(np.sqrt(max(min(statistic(centre + move), 1e6), 0)) - critical)
            if move
            else -critical
        )

    inner = 0.0
    for outer in step * 2.0 ** np.arange(_DOUBLINGS):
        if excess(outer) > 0:
            return float(brentq(excess, inner, outer, xtol=1e-6 * abs(step)))
        inner = outer
    return float(np.copysign(np.inf, step))
