"""Everything that one fit holds. Checks judge it, and the public results are views of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError
from .._estimators.base import LINEARISED, Estimator, Report
from .._estimators.grouped.random_effects import Effects
from .._estimators.likelihoods.likelihood import RowScores
from .._estimators.likelihoods.tobit import Tobit
from .._estimators.registry import METHODS, QUANTILE, RESTRICTED, Method
from .._finding import Call
from .._formula.record import Record
from .._progress import counting_steps
from .._sample import Sample
from .._sampling import SamplingDesign
from .._solvers.base.solution import CONVERGED, Solutions
from .._support import ClusterSupport, Support
from .._types import Array
from .measures import Measures, measure
from .plan import Plan


@dataclass(frozen=True, eq=False)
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

    @property
    def method(self) -> Method:
        return METHODS[self.method_name]

    @cached_property
    def estimator(self) -> Estimator:
        return self.method.build(self.sample, self.options)

    @property
    def parametric(self) -> Tobit | None:
        """The errors' law and the likelihood, for a method that has them."""
        return self.estimator.parametric if "llf" in self.report.details else None

    @property
    def call(self) -> Call:
        """The call that gives this fit."""
        return Call(self.method_name, {**self.options, **self.estimator.settled_options})

    def at(self, beta: Array) -> Fit:
        """This fit with other values for its first parameters."""
        solution = replace(self.solution, beta=np.r_[beta, self.beta[beta.size :]][None])
        return _with(replace(self, solution=solution), estimator=self.estimator)

    def with_plan(self, plan: Plan) -> Fit:
        return _with(replace(self, plan=plan), estimator=self.estimator)

    @cached_property
    def design(self) -> SamplingDesign:
        return SamplingDesign(self.sample)

    @cached_property
    def net_sample(self) -> Sample:
        """The sample less what the fit adds beside the formula's terms, such as absorbed
        effects."""
        return self.sample.shifted(self.estimator.offset(self.solution))

    @property
    def location(self) -> Array:
        """The standardised coefficients, without any other parameters."""
        return self.beta[: self.sample.p]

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
        """Whether rows are independent, sampled alike and fitted in one step, as a likelihood ratio
        needs."""
        record = self.record
        return not (record.cluster_label or record.weight_label or self.options.get("instruments"))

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
    def row_scores(self) -> RowScores:
        """Of a method with a likelihood. Several checks read them."""
        assert self.parametric is not None
        return self.parametric.row_scores(self.solution)

    @cached_property
    def tilt_scores(self) -> Array:
        assert self.parametric is not None
        return self.parametric.tilt_scores(self.solution)

    @cached_property
    def unit_effects(self) -> Effects:
        """Of a fit with random effects."""
        return self.estimator.parametric.effects(self.solution)

    @property
    def event_count(self) -> int:
        return self.sample.count(self.sample.informative & (self.sample.active_weights > 0))

    @cached_property
    def column_ranges(self) -> tuple[Array, Array]:
        """The least and the greatest value in each column of the user's design."""
        X = self.columns(self.sample.names)
        return X.min(axis=1), X.max(axis=1)

    def columns(self, names: Sequence[str], rows: Array | slice = slice(None)) -> Array:
        """Columns of the user's design, in some of the sorted rows: (columns, rows)."""
        sample = self.sample
        if not sample.is_within:
            return sample.factor[:, [sample.names.index(n) for n in names]].T @ sample.XT[:, rows]
        places = np.array([self.record.design.names.index(name) for name in names])
        return np.asarray(self._matrix[np.ix_(sample.order[rows], places)].T)

    @cached_property
    def _matrix(self) -> Array:
        return self.record.design.matrix()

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
        """Under two-way clusters, of the way that has fewer."""
        ways = (self.sample.cluster, self.sample.groups.get("crossed"))
        cluster = min((way for way in ways if way is not None), key=np.max, default=None)
        return None if cluster is None else ClusterSupport(self.support, cluster)


def _with(fit: Fit, **known: Any) -> Fit:
    """Hand a fit the values of cached properties that are known already."""
    vars(fit).update(known)
    return fit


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
        beta, report = solution.beta[0, : sample.p], Report()
        measures = measure(method, estimator, solution)
        measures.add_to(report, estimator)
        estimator.report(solution, report)
        if estimator.censoring is not None and estimator.censoring.bandwidths:
            report.details["censoring_bandwidths"] = estimator.censoring.bandwidths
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
            report=report,
        )
        fits.append(_with(fit, estimator=estimator, measures=measures))
    return fits


def _storable(options: dict[str, Any], sample: Sample) -> dict[str, Any]:
    """Options as they stand now, whatever the caller does to their objects later."""
    stored = {name: value for name, value in options.items() if name != "panel"}
    if stored.get("start") is not None:
        stored["start"] = sample.to_params(sample.to_beta(stored["start"]))
    stored |= {name: dict(value) for name, value in stored.items() if isinstance(value, Mapping)}
    return {k: list(v) if isinstance(v, list) or np.ndim(v) else v for k, v in stored.items()}
