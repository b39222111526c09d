"""Errors that follow a named law, or that are symmetric."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._estimators.base import residual_scale
from ..._estimators.likelihoods.laws import plain_laws
from ..._estimators.registry import SYMMETRIC
from ..._finding import Call, Cause
from ..._fitting.fit import Fit
from ..._sampling import SamplingDesign
from ..._score_tests import Evidence, can_test, chi_square, joint_test, unexplained
from ..._thresholds import LEVEL, material_share
from ..sensitivity import Assumption, Relaxed

_FEW_ROWS = 5000
"""On more rows the smooth test has all the power that is needed, and other laws are not fitted."""
_DEEP = 3.0
"""In residual scales, which is nearly all of a law. A row shows the more skew, the more of this
lies before its censoring."""


def smooth_test(fit: Fit) -> Evidence | None:
    """Neyman's test for a tilt of the fitted density."""
    model, sample = fit.parametric, fit.sample
    if model is None or not fit.converged or not can_test(sample, fit.event_count, 2):
        return None
    scores = unexplained(fit.tilt_scores, fit.row_scores.parameters, sample)
    return joint_test(sample, scores / np.maximum(scores.std(axis=1, keepdims=True), 1e-12))


class NamedLaw(Assumption):
    name, cause = "distribution", Cause.DISTRIBUTION

    @property
    def question(self) -> str:  # type: ignore[override]
        model = self.fit.parametric
        assert model is not None
        title = "of the extreme value law" if model.dist == "extreme" else model.law.title
        return f"The {'times' if model.law.of_time else 'errors'} are not {title}"

    @property
    def is_listed(self) -> bool:
        return self.fit.parametric is not None and self.fit.parametric.dist != "spline"

    @property
    def assumed(self) -> bool:
        """Normal errors without censoring give least squares, which needs no law."""
        sample, model = self.sample, self.fit.parametric
        complete = (
            model
            and model.bounds.entry is None
            and sample.censored_share < material_share(sample.nobs)
        )
        return self.is_listed and not (
            complete and model and model.law.errors == "normal" and model.has_one_law
        )

    def _under(self, dist: str) -> Fit | None:
        return self.refits(self.fit.call.with_law(dist))

    def _gain(self, other: Fit | None) -> Evidence:
        """A wrong law is k times as likely as the true one in at most one sample of k."""
        gain = other.report.details["llf"] - self.fit.report.details["llf"] if other else 0.0
        return chi_square(2 * max(gain, 0.0), 2)

    def _other_laws(self) -> list[Fit]:
        """The likeliest first."""
        assert self.fit.parametric is not None
        fits = filter(None, map(self._under, plain_laws(self.fit.parametric.dist)))
        return sorted(fits, key=lambda one: one.objective)

    def test(self) -> Evidence | None:
        """On few rows the smooth test errs both ways, so other laws' likelihoods have a say."""
        found = smooth_test(self.fit)
        if found is None or not self.fit.has_plain_rows:
            return found
        if found.pvalue < 5 * LEVEL and (spline := self._under("spline")):
            found = max(found, self._gain(spline))
        if self.sample.nobs <= _FEW_ROWS:
            found = min([found, *map(self._gain, self._other_laws())])
        return found

    def relax(self, evidence: Evidence) -> Relaxed | None:
        """By the spline; but the remedy is the likeliest named law, if that passes."""
        best, call = self._other_laws()[:1], self.fit.call
        passes = best and best[0].objective < self.fit.objective and _passes(best[0])
        relaxed = self.refits.relaxed(self.cause, self.reason, call.with_law("spline"))
        if not best or (relaxed and not passes):
            return relaxed
        named = call.with_law(best[0].options["dist"])
        return (
            replace(relaxed, remedy=named)
            if relaxed
            else self.refits.relaxed(self.cause, self.reason, named)
        )


def _passes(fit: Fit) -> bool:
    found = smooth_test(fit)
    return found is None or not found.rejects


class Symmetry(Assumption):
    """Under symmetry the centre is the median, which `rclad` estimates on the way."""

    name, cause = "distribution", Cause.DISTRIBUTION
    question = "The errors are not symmetric"

    @property
    def is_listed(self) -> bool:
        return self.fit.method.errors == SYMMETRIC

    @property
    def assumed(self) -> bool:
        """With hardly a row censored the method is least squares, which needs no symmetry."""
        return self.is_listed and self.sample.censored_share >= material_share(self.sample.nobs)

    def test(self) -> Evidence | None:
        """Whether the two fits lie equally high, in the rows where they can be seen."""
        fit, sample = self.fit, self.sample
        if fit.estimator.pilot is None or not (
            fit.converged and can_test(sample, fit.event_count, 1)
        ):
            return None
        pilot, median = fit.estimator.pilot
        area, fits = pilot.model.fitted.area, median @ sample.XT
        room = area(fits + _DEEP * residual_scale(sample, median)) - area(fits)
        way = (sample.weights * room**2) @ sample.XT.T / sample.n
        of_median = way @ pilot.influence(replace(fit.solution, beta=median[None]))
        gaps = of_median - way @ fit.estimator.influence(fit.solution)
        variance = SamplingDesign(sample).covariance(gaps).item()
        if not (of_median.any() and 0 < variance < np.inf):  # as under heavy ties
            return None
        return chi_square((way @ (median - fit.beta)).item() ** 2 / variance, 1)

    def relax(self, evidence: Evidence) -> Relaxed | None:
        model = {name: value for name, value in self.fit.options.items() if name == "censoring"}
        method = "rclad" if "censoring" in self.fit.method.options else "clad"
        return self.refits.relaxed(self.cause, self.reason, Call(method, model))
