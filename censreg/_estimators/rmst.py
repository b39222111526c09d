"""Regression of the restricted mean, after Tian, Zhao and Wei (2014)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._censoring.models import Model
from .._errors import InputError, check_number
from .._finding import Call, Cause, Finding, Gravity, biased, remark
from .._sample import TIE, Sample, weighted_quantile
from .._solvers.base.linear import grams, least_squares, ratio
from .._solvers.base.solution import Solutions
from .._support import Support
from .._thresholds import EVENTS_A_PARAMETER, FEWEST
from .._types import Array
from .._words import words
from .base import LINEARISED, RESAMPLING, Estimator, Report, limits_or_pooled
from .influence import of_inverse_weighting
from .synthetic import closed_form

WELL_FOLLOWED, ALL_BUT = 0.2, 0.02
"""The default horizon: up to it, S stays at the first number for all but this share of rows."""
_RARE = 0.25
"""The share of events before the horizon under which they act as a rare proportion does."""


class Rmst(Estimator):
    """Least squares of ``min(y, horizon)``, weighted by the inverse chance of seeing it."""

    se_kinds = (*RESAMPLING, LINEARISED)
    on_trial = True

    def __init__(
        self, sample: Sample, *, horizon: float | None = None, censoring: Model | None = None
    ) -> None:
        super().__init__(sample)
        self.model = self.use_censoring(censoring, limits_or_pooled(sample))
        self.given = censoring, horizon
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

    @property
    def settled_options(self) -> dict[str, Any]:
        given = self.given[1]
        return {
            "horizon": float(self.sample.to_response(np.array(self.horizon)))
            if given is None
            else given
        }

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        sample, model = self.sample, self.given[0]
        if sample.sign < 0:
            yield remark(
                "The response is censored from below, so the horizon is a floor: this is the mean "
                "of max(y, horizon), not of min(y, horizon).",
                Gravity.WARNING,
            )
        advice = "Move horizon= inwards, or leave it out."
        use = Call("rmst", {} if model is None else {"censoring": model})
        yield from self.unfollowed(np.full(sample.n, self.horizon), "the horizon", advice, use)
        last_censored = sample.y[~sample.event].max(initial=-np.inf)
        if self.horizon > sample.y[-1] + TIE and sample.count(sample.y > last_censored) < FEWEST:
            reason = f"the horizon lies {words(sample).beyond}"
            text = f"{reason.capitalize()}, and the fit takes no row to get that far. {advice}"
            yield replace(biased(Cause.TAIL, text, reason), remedy=use)
        yield from self._few_before()

    def _few_before(self) -> Iterator[Finding]:
        """Rows that reach the horizon do not vary, so a restricted mean's noise is in the
        others."""
        sample, event = self.sample, words(self.sample).event
        before = sample.event & (sample.y < self.horizon - TIE)
        early, known = (
            Support(sample.XT, sample.active_weights * rows, sample.counts)
            for rows in (before, self.known)
        )
        advice = "Merge it with another, or move horizon= outwards."
        text = (
            f"A level behind {{names}} has no {event} before the horizon, so its rows do not vary "
            f"and no standard error can be given. {advice}"
        )
        reason = "a level has none before the horizon"
        yield Finding(Cause.NO_EVENTS, Gravity.NO_ERROR, text, early.lacks, reason)
        lone = early.over(1 / EVENTS_A_PARAMETER)
        noises = grams(sample.XT[:, lone], early.mass[None, lone])[0], early.gram

        def scarce(rows: Array) -> Array:
            """A contrast with a level of many events is sound if that gives much of its noise."""
            events = early.rows(rows)
            few = (events < EVENTS_A_PARAMETER) & (events < _RARE * known.rows(rows))
            own, whole = ((rows @ noise * rows).sum(axis=1) for noise in noises)
            return np.asarray(few & (own > (1 - _RARE) * whole))

        text = (
            f"A level behind {{names}} has few {event}s before the horizon among many rows. As for "
            f"a rare proportion, the interval is then too narrow. {advice}"
        )
        yield biased(Cause.FEW_ROWS, text, f"few {event}s lie before the horizon", touches=scarce)
