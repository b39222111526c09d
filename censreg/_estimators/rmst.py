"""Regression of the restricted mean, after Tian, Zhao and Wei (2014)."""

from __future__ import annotations

import numpy as np

from .._censoring.models import Model
from .._errors import InputError, check_number
from .._sample import TIE, Sample, weighted_quantile
from .._solvers.base.linear import least_squares, ratio
from .._solvers.base.solution import Solutions
from .._types import Array
from .base import LINEARISED, RESAMPLING, Estimator, Report, limits_or_pooled
from .influence import of_inverse_weighting
from .synthetic import closed_form

WELL_FOLLOWED, ALL_BUT = 0.2, 0.02
"""The default horizon: up to it, S stays at the first number for all but this share of rows."""


class Rmst(Estimator):
    """Least squares of ``min(y, horizon)``, weighted by the inverse chance of seeing it."""

    se_kinds = (*RESAMPLING, LINEARISED)
    on_trial = True

    def __init__(
        self, sample: Sample, *, horizon: float | None = None, censoring: Model | None = None
    ) -> None:
        super().__init__(sample)
        self.model = self.use_censoring(censoring, limits_or_pooled(sample))
        if horizon is None:
            self.horizon = self.default_horizon()
        else:
            self.horizon = float(sample.from_response(check_number("horizon", horizon, -np.inf)))
            self._check_horizon(horizon)
        self.restricted = np.minimum(sample.y, self.horizon)
        self.known = sample.event | (sample.y >= self.horizon - TIE)
        self.places = self.model.fitted.locate(self.restricted - TIE)

    def default_horizon(self) -> float:
        sample = self.sample
        ends = self.model.last_well_followed(self.model.fitted, WELL_FOLLOWED)[0]
        return float(min(weighted_quantile(ends, sample.weights, ALL_BUT), sample.y[-1]))

    def _check_horizon(self, given: float) -> None:
        sample = self.sample
        first, last = sample.y[sample.event][0], sample.y[-1]
        if self.horizon > first + TIE and (self.horizon <= last + TIE or sample.event[-1]):
            return
        low, high = sorted(sample.to_response(np.array([first, last])))
        raise InputError(
            f"horizon={given:g} must lie within what was observed, {low:.6g} to {high:.6g}. It is "
            "on the scale of the formula's response, so for a logged one give its logarithm."
        )

    @property
    def informative(self) -> Array:
        return self.known

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        curves = self.model.curves(weights)
        inverse = ratio(self.known, curves.read(curves.values, self.places))
        beta = least_squares(self.sample.XT, self.restricted, weights * inverse)
        return closed_form(beta, inverse=inverse)

    def objective(self, beta: Array, fit: Solutions) -> float:
        return self.mean(fit.extra["inverse"] * (self.restricted - beta @ self.sample.XT) ** 2, 2)

    def censoring_weights(self, fit: Solutions) -> Array:
        return fit.extra["inverse"][0]

    def influence(self, fit: Solutions) -> Array:
        residuals = self.restricted - fit.beta[0] @ self.sample.XT
        return of_inverse_weighting(self.model, residuals, fit.extra["inverse"][0], self.places[0])

    def report(self, fit: Solutions, report: Report) -> None:
        horizon = report.details["horizon"] = float(self.sample.to_response(np.array(self.horizon)))
        reach = self.sample.count(self.sample.y >= self.horizon - TIE)
        report.facts["Horizon"] = f"{horizon:.6g}, reached by {reach:,} rows"
