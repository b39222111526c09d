"""Replicates of a statistic that needs each replicate's row weights, which no fit keeps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._estimators.base import LINEARISED, RESAMPLING, Estimator
from .._fitting.fit import Fit
from .._fitting.plan import GIVEN
from .._solvers.base.solution import CONVERGED, Solutions
from .._types import Array
from .replicates import resample

Statistic = Callable[[Solutions, int, Array], Array]
"""Of some replicates, the place of one among them, and its weights. It may be infinite."""

_HUGE = 1e300
"""Stands in for infinity, which would count as a failed replicate."""


class _WithStatistic(Estimator):
    """Another estimator, whose solutions carry the statistic after their coefficients."""

    def __init__(self, fit: Fit, statistic: Statistic, size: int, linearised: bool) -> None:
        inner, self.centre = fit.estimator, fit.beta
        self.influence_of_rows = inner.influence(fit.solution) if linearised else None
        super().__init__(inner.sample)
        self.inner, self.statistic, self.size = inner, statistic, size
        self.censoring, self.stops_early = inner.censoring, inner.stops_early

    @property
    def footprint(self) -> int:
        return self.inner.footprint

    def objective(self, beta: Array, fit: Solutions) -> float:
        return self.inner.objective(beta, fit)

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        if self.influence_of_rows is None:
            found = self.inner.solve(weights, self.centre)
        else:
            beta = self.centre + (weights - self.sample.weights) @ self.influence_of_rows.T
            found = Solutions(beta, np.full(len(beta), CONVERGED), np.zeros(len(beta), int))
        values = np.zeros((len(weights), self.size))
        for b in np.flatnonzero(np.isfinite(found.beta).all(axis=1)):
            values[b] = self.statistic(found, int(b), weights[b])
        values = np.nan_to_num(values, nan=_HUGE, posinf=_HUGE, neginf=-_HUGE)
        return replace(found, beta=np.hstack([found.beta, values]))


def replay(fit: Fit, kind: str, statistic: Statistic, size: int) -> Array:
    """The statistic's `size` values in each good replicate.

    Under the linearised `kind` of error, the coefficients follow the weights without a refit.
    """
    linearised = kind == LINEARISED and fit.sample.one_sided
    if fit.design.ways:
        raise InputError(
            "With two-way clusters this has no standard error, as it needs the errors' law from "
            "each replicate. Use method='tobit', or one way of clustering."
        )
    plan = fit.plan if fit.plan.se in (*RESAMPLING, GIVEN) else replace(fit.plan, se="bootstrap")
    own = np.nan_to_num(statistic(fit.solution, 0, fit.sample.weights), posinf=0, neginf=0)
    start = replace(fit.solution, beta=np.r_[fit.beta, own][None])
    draws = resample([_WithStatistic(fit, statistic, size, linearised)], [start], plan)[0]
    values = draws.usable()[:, -size:]
    return np.where(np.abs(values) < np.sqrt(_HUGE), values, np.copysign(np.inf, values))
