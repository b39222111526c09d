"""The response as it is recorded, between its known limits."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import InputError
from .._estimators.likelihoods.distributions import DISTRIBUTIONS
from .._fitting.fit import Fit
from .._formula.response import read_limit
from .._types import Array


def limits(fit: Fit, newdata: Any = None) -> list[Array]:
    """The left and the right limit of each fitted row, or each new one; infinite for none."""
    sample = fit.sample
    if sample.upper is None:
        raise InputError(
            "scale='observed' needs every row's limit, as in Censored(y, left=0). For this "
            "response leave scale= out, which predicts the uncensored value."
        )
    found = [np.full(sample.n, -np.inf), np.full(sample.n, np.inf)]
    for k, limit in ((int(sample.sign > 0), sample.upper), (0, sample.lower)):
        if limit is not None:
            found[k] = sample.unsorted(sample.to_response(limit))
    if newdata is None:
        return found
    for k, side in enumerate(("left", "right")):
        if side in fit.record.limits:
            found[k] = read_limit(fit.record.limits[side], newdata, fit.record.outside)
        elif (
            distinct := np.unique(found[k][sample.unsorted(sample.active_weights) > 0])
        ).size == 1:
            found[k] = distinct
        else:
            raise InputError("This stored fit does not say where its limits come from. Refit it.")
    return found


def farthest(ends: list[Array]) -> Array:
    """How far out the mean between these limits reads the errors' law."""
    left, right = ends
    return np.where(np.isinf(left) & np.isfinite(right), left, right)


def censored_outcome(
    fit: Fit, on: str, u: Array, sigma: Array | float, ends: list[Array]
) -> tuple[Array, Array, Array]:
    """Tobit's "observed" mean, or "probability" of lying between the limits.

    Returns it with its derivatives in the linear predictor `u` and in log(sigma).
    """
    errors = DISTRIBUTIONS[fit.report.details["dist"]]
    low, high = (np.clip((limit - u) / sigma, -100, 100) for limit in ends)
    above = [np.exp(errors.upper(z)[0]) for z in (low, high)]
    if on == "probability":
        density = [np.exp(errors.density(z)[0]) for z in (low, high)]
        return (
            above[0] - above[1],
            (density[0] - density[1]) / sigma,
            low * density[0] - high * density[1],
        )
    shift = sigma * (low + errors.excess(low) - errors.excess(high))
    edges = sigma * (low * (1 - above[0]) + high * above[1])
    return np.clip(u + shift, ends[0], ends[1]), above[0] - above[1], shift - edges
