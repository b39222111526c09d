"""Everything that one fit holds. Checks judge it, and the public results are views of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError
from .._estimators.base import LINEARISED, Estimator, Report
from .._estimators.ipcw import Ipcw
from .._estimators.rclad import Rclad
from .._estimators.registry import METHODS, QUANTILE, RESTRICTED, Method
from .._estimators.sandwich import outer_scores
from .._estimators.tobit import Tobit
from .._formula.record import Record
from .._inference.replicates import Draws, Plan
from .._progress import counting_steps
from .._sample import Sample
from .._solvers.base.solution import CONVERGED, Solutions
from .._support import ClusterSupport, Support
from .._types import Array
from . import linearised
from .curvature import Changes, misfit, trough
from .measures import Measures, measure
from .trial import agrees_with_refits

NEARLY = 0.5
"""A check's refit ends with a Newton step of under this many standard errors, which leaves far
less to go."""
_MANY = 1000
"""Fewer rows cannot show a `misfit` or a `trough`."""
_DEEP, _BEYOND_CHANCE = 0.2, 3.0
"""The share of the density that a trough must lack, and by how many standard errors."""


@dataclass(eq=False)
class Fit:
    method_name: str
    options: dict[str, Any]
    sample: Sample
    record: Record
    plan: Plan
    solution: Solutions
    objective: float
    tau: float | None
    censoring: str | None
    report: Report
    stored_draws: Draws | None = None
    siblings: Sequence[Fit] = field(default=(), repr=False)
    """The fits, at other quantiles, whose replicates are made together with this one's."""

    @property
    def method(self) -> Method:
        return METHODS[self.method_name]

    @cached_property
    def estimator(self) -> Estimator:
        return self.method.build(self.sample, self.options)

    @property
    def beta(self) -> Array:
        return self.solution.beta[0]

    @property
    def params(self) -> Array:
        return self.sample.to_params(self.beta)

    @property
    def has_estimate(self) -> bool:
        return bool(np.isfinite(self.beta).all())

    @property
    def converged(self) -> bool:
        return bool(self.solution.status[0] == CONVERGED)

    @property
    def has_plain_rows(self) -> bool:
        """Whether the rows are independent and sampled alike, as a likelihood ratio needs."""
        return self.sample.cluster is None and self.record.weight_label is None

    @property
    def target(self) -> str:
        """What the linear predictor estimates."""
        if self.sample.panel is not None:
            return "slopes within units"
        if self.method.estimates == RESTRICTED:
            horizon = f"{self.report.details['horizon']:.4g}"
            if self.sample.sign < 0:
                return f"restricted mean (values below {horizon} count as {horizon})"
            return f"restricted mean (horizon {horizon})"
        if self.method.estimates != QUANTILE:
            return self.method.estimates
        return "conditional median" if self.tau == 0.5 else f"conditional {self.tau:g} quantile"

    @cached_property
    def measures(self) -> Measures:
        return measure(self.method, self.estimator, self.solution)

    @cached_property
    def pilot(self) -> Array:
        """Coefficients by which to judge a method that censoring pulls inwards."""
        if self.estimator.pilot is not None:
            return self.estimator.pilot[1]
        assert isinstance(self.estimator, Ipcw)
        return self.estimator.from_below()

    @cached_property
    def _tobits(self) -> dict[str, Solutions]:
        return {}

    def nearly(self, tobit: Tobit) -> Solutions:
        """The fit of a `tobit` on this sample, which the checks share for each distribution."""
        if tobit.dist not in self._tobits:
            self._tobits[tobit.dist] = tobit.solve_nearly(NEARLY)
        return self._tobits[tobit.dist]

    @cached_property
    def all_rows(self) -> Support:
        return Support(self.sample.XT, self.sample.active_weights, self.sample.counts)

    @cached_property
    def events(self) -> Support:
        sample = self.sample
        return Support(
            sample.event_design(), sample.active_weights * self.estimator.informative, sample.counts
        )

    @property
    def support(self) -> Support:
        """The rows from which the coefficients' noise is measured.

        A quantile learns from every row that is seen to lie above or below it, a mean from events.
        """
        return self.all_rows if self.method.local else self.events

    @cached_property
    def clusters(self) -> ClusterSupport | None:
        cluster = self.sample.cluster
        return None if cluster is None else ClusterSupport(self.support, cluster)

    @cached_property
    def misfit(self) -> Changes | None:
        if isinstance(self.estimator, Rclad) and self.converged and self.sample.nobs >= _MANY:
            return misfit(self.estimator, self.beta)
        return None

    @cached_property
    def trough(self) -> Changes | None:
        sample = self.sample
        if self.tau and self.converged and sample.low is None and sample.nobs >= _MANY:
            return trough(sample, self.beta, sample.oriented(self.tau))
        return None

    @property
    def in_a_trough(self) -> bool:
        """Whether one is deep enough to leave the estimate's distribution far from normal."""
        return self.trough is not None and bool(self.trough.beyond(_DEEP, _BEYOND_CHANCE).any())

    @cached_property
    def is_large_enough(self) -> bool:
        """For linearised errors."""
        if not linearised.is_large_enough(self.estimator, self.solution, self.method.local):
            return False
        if self.in_a_trough or linearised.is_large(self.misfit):
            return False
        if not self.estimator.on_trial:
            return True
        influence = self.influence()
        covariance = self.linearised_covariance = outer_scores(self.sample, influence)
        return agrees_with_refits(self.estimator, self.solution, influence, covariance, self.plan)

    @cached_property
    def linearised_covariance(self) -> Array:
        return outer_scores(self.sample, self.influence())

    def influence(self) -> Array:
        """Not kept, since it is as large as the design."""
        if isinstance(self.estimator, Rclad):
            return self.estimator.influence(self.solution, linearised.is_clear(self.misfit))
        return self.estimator.influence(self.solution)

    def beta_on(self, sample: Sample, options: Mapping[str, Any]) -> Array:
        """The same method's estimate of the same quantity, starting from this one."""
        same_target = {k: v for k, v in self.report.details.items() if k == "horizon"}
        other = self.method.build(sample, {**options, **same_target})
        return np.asarray(other.solve(sample.weights[None], self.beta).beta[0])

    def again(self, method_name: str, options: Mapping[str, Any]) -> Fit:
        """Another fit to the same rows. Another method gets its own default errors."""
        method, plan = METHODS[method_name], replace(self.plan, widens=True)
        if method_name != self.method_name or plan.automatic:
            se = method.kind_of_error(None, not self.has_plain_rows)
            plan = replace(plan, se=se, automatic=True)
        return estimate(method, [dict(options)], self.sample, self.record, plan)[0]


def estimate(
    method: Method,
    each_options: Sequence[dict[str, Any]],
    sample: Sample,
    record: Record,
    plan: Plan,
) -> list[Fit]:
    """One fit for each set of options, which differ in tau at most."""
    with counting_steps(f"censreg: fitting {method.name}", plan.progress):
        estimators = [method.build(sample, options) for options in each_options]
        if plan.se == LINEARISED and not estimators[0].linearises:
            raise InputError(
                f"se={LINEARISED!r} does not serve this response, or these options. Leave se= out."
            )
        solutions = method.estimator.solve_together(
            estimators, sample.weights[None], [None] * len(estimators)
        )
    fits = []
    for options, estimator, solution in zip(each_options, estimators, solutions, strict=True):
        beta = solution.beta[0, : sample.p]
        fit = Fit(
            method.name,
            _storable(options, sample),
            sample,
            record,
            plan,
            solution,
            objective=estimator.objective(beta, solution) if np.isfinite(beta).all() else np.nan,
            tau=None if estimator.tau is None else float(options.get("tau", 0.5)),
            censoring=getattr(estimator.censoring, "description", None),
            report=Report(),
        )
        fit.estimator = estimator
        fit.measures.add_to(fit.report, estimator)
        estimator.report(solution, fit.report)
        if estimator.censoring is not None and estimator.censoring.bandwidths:
            fit.report.details["censoring_bandwidths"] = estimator.censoring.bandwidths
        fits.append(fit)
    for fit in fits:
        fit.siblings = fits if len(fits) > 1 else ()
    return fits


def _storable(options: dict[str, Any], sample: Sample) -> dict[str, Any]:
    """Options as they stand now, whatever the caller does to their objects later."""
    stored = {name: value for name, value in options.items() if name != "panel"}
    if stored.get("start") is not None:
        stored["start"] = sample.to_params(sample.to_beta(stored["start"]))
    return {k: list(v) if isinstance(v, list) or np.ndim(v) else v for k, v in stored.items()}
