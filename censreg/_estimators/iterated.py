"""Mean methods that repeat least squares, each time on what the last fit suggests."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._censoring.models import Beran, Model
from .._errors import check_count
from .._sample import Sample
from .._solvers.fixed_point import iterate
from .._solvers.hidden import hidden_means
from .._solvers.linear import grams, least_squares, times
from .._solvers.residuals import completed, kaplan_meier
from .._solvers.solution import Solutions
from .._types import Array
from . import notes
from .base import Estimator, Report, is_efron

Step = Callable[[Array, Array], Array]
"""A function of the coefficients (A, p) and the indices (A,) of the weight vectors still active."""

_MAX_ITER = 1000


class Iterated(Estimator):
    """Runs a step to its fixed point or cycle. Replicates start afresh, as the fit did."""

    step_name = "iterations"

    def __init__(
        self, sample: Sample, *, tail: str = "efron", max_iter: int | None = None, start: Any = None
    ) -> None:
        super().__init__(sample)
        self.efron = is_efron(tail)
        self.stops_early = max_iter is not None
        self.max_iter = _MAX_ITER if max_iter is None else check_count("max_iter", max_iter)
        self.start = self.starting_point(start)

    def _iterate(self, step: Step, first: Array, replicate: bool) -> Solutions:
        start = first if self.start is None else np.tile(self.start, (len(first), 1))
        error = 1 / np.sqrt(self.sample.n)
        tolerance = 1e-3 * error if replicate else self.sample.tolerance
        return iterate(step, start, tolerance, 0.1 * error, self.max_iter)

    def report(self, fit: Solutions, report: Report) -> None:
        length = report.details["cycle"] = int(fit.extra["cycle"][0])
        if not fit.extra["exact"][0]:
            report.facts["Cycle"] = f"none closed; the estimate is the mean of {length} iterates"
        elif length > 1:
            report.facts["Cycle"] = f"length {length}; the estimate is its mean"
        notes.unseen_errors(self.sample, fit.beta[0], report)


class Imputing(Iterated):
    """A method supplies the completed residuals; the step regresses them on the design."""

    @abstractmethod
    def completion(self, weights: Array) -> Step:
        """A function that gives the completed residuals, (A, n)."""

    def residuals(self, beta: Array) -> Array:
        fit = beta @ self.sample.XT
        return np.subtract(self.sample.y, fit, out=fit)

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        XT, complete = self.sample.XT, self.completion(weights)
        inverse = np.linalg.inv(grams(XT, weights))

        def step(beta: Array, active: Array) -> Array:
            residuals = complete(beta, active)
            residuals *= _rows(weights, active)
            return beta + times(inverse[active], np.dot(residuals, XT.T))

        found = self._iterate(
            step, times(inverse, np.dot(weights * self.sample.y, XT.T)), warm is not None
        )
        if warm is not None:
            return found
        response = found.beta @ XT + complete(found.beta, np.zeros(1, np.int64))
        return replace(found, extra={**found.extra, "response": response})

    def objective(self, beta: Array, fit: Solutions) -> float:
        return self.mean((fit.extra["response"] - beta @ self.sample.XT) ** 2, 2)


def _rows(values: Array, active: Array) -> Array:
    return values if len(active) == len(values) else values[active]


class BuckleyJames(Imputing):
    """Buckley and James (1979): censored residuals take the mean of those beyond them."""

    def completion(self, weights: Array) -> Step:
        event = self.sample.event
        return lambda beta, active: completed(
            self.residuals(beta), event, _rows(weights, active), self.efron
        )


class BjA(Imputing):
    """Censored residuals take the mean of those that their row's censoring would have hidden."""

    def __init__(
        self,
        sample: Sample,
        *,
        censoring: Model | None = None,
        tail: str = "efron",
        max_iter: int | None = None,
        start: Any = None,
        max_rows: int = 20_000,
    ) -> None:
        super().__init__(sample, tail=tail, max_iter=max_iter, start=start)
        self.refuse_quadratic(max_rows, "buckley_james")
        self.model = self.use_censoring(censoring, Beran())

    def completion(self, weights: Array) -> Step:
        sample, curves = self.sample, self.model.curves(weights)

        def complete(beta: Array, active: Array) -> Array:
            residuals, mass = self.residuals(beta), _rows(weights, active)
            errors = kaplan_meier(residuals, sample.event, mass, self.efron)
            wanted = ~sample.event & (mass > 0)
            return hidden_means(errors, curves.select(active), sample.y, residuals, wanted)

        return complete


class Lam(Imputing):
    """Chatterjee and McLeish (1986): censored rows take their fit, if that is higher."""

    def __init__(self, sample: Sample, *, max_iter: int | None = None, start: Any = None) -> None:
        super().__init__(sample, max_iter=max_iter, start=start)

    def completion(self, weights: Array) -> Step:
        floor = np.where(self.sample.event, -np.inf, 0.0)
        return lambda beta, active: np.maximum(self.residuals(beta), floor)


class Miller(Iterated):
    """Miller (1976): least squares weighted by the residuals' Kaplan-Meier jumps."""

    def _jumps(self, beta: Array, weights: Array) -> Array:
        sample = self.sample
        errors = kaplan_meier(sample.y - beta @ sample.XT, sample.event, weights, self.efron)
        return errors.mass_by_row()

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        XT, y = self.sample.XT, self.sample.y
        return self._iterate(
            lambda beta, active: least_squares(XT, y, self._jumps(beta, _rows(weights, active))),
            least_squares(XT, y, weights * self.sample.event),
            warm is not None,
        )

    def objective(self, beta: Array, fit: Solutions) -> float:
        sample = self.sample
        jumps = self._jumps(fit.beta, sample.weights[None])[0]
        return (
            float(np.average((sample.y - beta @ sample.XT) ** 2, weights=jumps)) * sample.scale**2
        )
