"""Everything that one fit holds, and its stored form. The public results are views of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError, warn
from .._estimators import notes
from .._estimators.base import Estimator, Report
from .._estimators.registry import METHODS, Method
from .._formula.record import Record
from .._inference.replicates import Draws, Plan, resample
from .._progress import counting_steps
from .._sample import Sample
from .._solvers.base.solution import CONVERGED, FAILURES, UNFINISHED, Solutions
from .._types import Array

FORMAT = 1
"""The version of the pickled state. A change needs a migration in `Fit.from_state`."""


def check_format(state: Mapping[str, Any]) -> None:
    if state.get("format") != FORMAT:
        raise InputError(
            f"This result was stored in format {state.get('format')!r}, and this censreg reads "
            f"format {FORMAT}. Upgrade censreg."
        )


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
    def has_estimate(self) -> bool:
        return bool(np.isfinite(self.beta).all())

    @property
    def converged(self) -> bool:
        return bool(self.solution.status[0] == CONVERGED)

    @property
    def draws(self) -> Draws:
        if self.stored_draws is None:
            fits = [f for f in self.siblings or [self] if f.has_estimate and f.stored_draws is None]
            found = resample([f.estimator for f in fits], [f.solution for f in fits], self.plan)
            for fit, draws in zip(fits, found, strict=True):
                fit.stored_draws = draws
        assert self.stored_draws is not None
        return self.stored_draws

    def to_state(self) -> dict[str, Any]:
        """Built-in types, arrays and the public censoring models only."""
        state = {k: v for k, v in vars(self).items() if k not in ("estimator", "siblings")}
        for name in _PARTS:
            state[name] = None if state[name] is None else dict(vars(state[name]))
        return {**state, "record": self.record.to_state(), "format": FORMAT}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Fit:
        check_format(state)
        fields = {name: value for name, value in state.items() if name != "format"}
        for name, kind in _PARTS.items():
            fields[name] = None if state[name] is None else kind(**state[name])
        return cls(**{**fields, "record": Record.from_state(state["record"], fields["sample"])})


_PARTS = {
    "sample": Sample,
    "plan": Plan,
    "solution": Solutions,
    "report": Report,
    "stored_draws": Draws,
}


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
            report=_report(method, estimator, solution),
        )
        fit.estimator = estimator
        fits.append(fit)
        for message in fit.report.warnings:
            warn(message if len(each_options) == 1 else f"At tau = {fit.tau:g}: {message}")
    for fit in fits:
        fit.siblings = fits if len(fits) > 1 else ()
    return fits


def _storable(options: dict[str, Any], sample: Sample) -> dict[str, Any]:
    """Options as they stand now, whatever the caller does to their objects later."""
    stored = {name: value for name, value in options.items() if name != "panel"}
    if stored.get("start") is not None:
        stored["start"] = sample.to_params(sample.to_beta(stored["start"]))
    return {k: list(v) if isinstance(v, list) or np.ndim(v) else v for k, v in stored.items()}


def _report(method: Method, estimator: Estimator, solution: Solutions) -> Report:
    report, status = Report(), int(solution.status[0])
    if status != CONVERGED and np.isfinite(solution.beta).all():
        remedy = "Try another start=, fewer terms or another method."
        if status == UNFINISHED and "max_iter" in method.options:
            remedy = f"It stopped after {solution.steps[0]} iterations; raise max_iter=."
        report.warnings.append(
            f"This is not a solution of the method's equations: {FAILURES[status]}. {remedy}"
        )
    estimator.report(solution, report)
    if estimator.censoring is not None:
        notes.small_windows(estimator.censoring, report)
        if estimator.censoring.bandwidths:
            report.details["censoring_bandwidths"] = estimator.censoring.bandwidths
    if method.bias:
        report.notes.append(method.bias)
    return report
