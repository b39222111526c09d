"""Estimators from differences between pairs of rows, across the sample or within panel units."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._censoring.effects import Area, Value
from .._censoring.models import Model
from .._errors import InputError
from .._finding import Finding, remark
from .._sample import TIE, Sample
from .._solvers.base.linear import least_squares, ratio
from .._solvers.base.solution import Solutions
from .._solvers.iteration.newton import Derivatives, newton
from .._solvers.iteration.pairwise_loss import pair_derivatives
from .._solvers.product_limits.residuals import Distribution, kaplan_meier
from .._solvers.quantile_exchange import gehan
from .._types import Array
from .base import LINEARISED, RESAMPLING, Estimator, Report, limits_or_pooled
from .influence import from_equations, of_gehan, with_the_median
from .pair_effect import PairScores, pair_effect


class Pairs(Estimator):
    """Honoré, Khan and Powell (2002), equations 5.2 to 5.6, with the expectations in closed form.

    Pairs identify no intercept. Across the sample it is the residuals' Kaplan-Meier median.
    """

    se_kinds = (*RESAMPLING, LINEARISED)
    on_trial = True

    def __init__(self, sample: Sample, *, panel: Any = None) -> None:
        super().__init__(sample)
        self.first_slope = int(sample.panel is None)
        self.group = np.zeros(sample.n, np.int64) if sample.panel is None else sample.panel
        self.sizes = np.bincount(self.group, sample.repeats)
        if sample.panel is None:
            self.require_intercept()
            if sample.p == 1:
                raise InputError("Pairs identify only slopes. Add a term, or use method='rclad'.")
        self.slopes = sample.XT[self.first_slope :]

    @abstractmethod
    def solve_slopes(self, weights: Array, warm: Array | None) -> Solutions:
        """`weights` are such that a pair's weight is the product of its rows'."""

    @abstractmethod
    def loss(self, slopes: Array) -> float:
        """The mean over ordered pairs, in the user's units."""

    @abstractmethod
    def equations_near(self, slopes: Array) -> Callable[[Array], Array]:
        """The loss's fall in each slope, as a function that holds near its minimum at `slopes`."""

    @abstractmethod
    def pair_scores(self) -> PairScores:
        """What those sum."""

    def pair_factors(self, weights: Array) -> Array:
        """Scale weights so that a unit drawn twice counts twice, not four times; pairs sum to 1."""
        totals = np.stack([np.bincount(self.group, row) for row in weights])
        pairs = totals @ (self.sizes - 1)
        return weights * np.sqrt(ratio(self.sizes, totals * pairs[:, None]))[:, self.group]

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        if self.sample.panel is not None:
            yield remark("Fixed effects are differenced out, so predictions leave them out.")

    def _errors(self, slopes: Array, weights: Array) -> Distribution:
        return kaplan_meier(self.sample.y - slopes @ self.slopes, self.sample.event, weights, True)

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        found = self.solve_slopes(weights, None if warm is None else warm[self.first_slope :])
        if self.sample.panel is not None:
            return found
        intercept = self._errors(found.beta, weights).quantile(0.5) / self.sample.XT[0, 0]
        return replace(found, beta=np.column_stack([intercept, found.beta]))

    def objective(self, beta: Array, fit: Solutions) -> float:
        return self.loss(beta[self.first_slope :])

    def influence(self, fit: Solutions) -> Array:
        sample, beta = self.sample, fit.beta[0]
        residuals, factors = sample.y - beta @ sample.XT, self.pair_factors(sample.weights[None])[0]
        rows = (self.slopes, residuals, self.group, sample.weights, factors)
        scores = pair_effect(*rows, self.pair_scores(), self.censoring)
        equations = self.equations_near(beta[self.first_slope :])
        if sample.panel is not None:
            return from_equations(sample, beta, equations, scores)
        # The intercept's equation is a sum over the rows, and these means must be of its size.
        return with_the_median(
            sample, beta, lambda b, _: sample.n * equations(b), lambda _: sample.n * scores
        )

    def report(self, fit: Solutions, report: Report) -> None:
        if self.sample.panel is not None:
            pairs = int(self.sizes @ (self.sizes - 1)) // 2
            report.facts["Panel"] = f"{self.sizes.size:,} units, {pairs:,} pairs within them"
        else:
            report.facts["Intercept"] = "Kaplan-Meier median of the residuals"


class Gehan(Pairs):
    """The absolute loss, which is Gehan's rank estimator."""

    step_name = "steps"

    def __init__(self, sample: Sample, *, panel: Any = None) -> None:
        super().__init__(sample)
        self.problem = gehan.Gehan(self.slopes, sample.y, sample.event, self.group)
        self.on_trial = sample.panel is not None

    @property
    def footprint(self) -> int:
        return self.problem.footprint

    def influence(self, fit: Solutions) -> Array:
        if self.sample.panel is None:
            return of_gehan(self.sample, fit.beta[0])
        return super().influence(fit)

    def solve_slopes(self, weights: Array, warm: Array | None) -> Solutions:
        return self.problem.minimise(self.pair_factors(weights), warm)

    def _loss(self, slopes: Array) -> gehan.Loss:
        return self.problem.loss(slopes, self.pair_factors(self.sample.weights[None])[0])

    def loss(self, slopes: Array) -> float:
        return self._loss(slopes).value * self.sample.scale

    def equations_near(self, slopes: Array) -> Callable[[Array], Array]:
        return lambda moved: -self._loss(moved).gradient

    def pair_scores(self) -> PairScores:
        return lambda gaps: (1.0 * (self.sample.event & (gaps > TIE)), ())


class Pairwise(Pairs):
    """The squared loss, averaged over the censoring time."""

    step_name = "Newton steps"

    def __init__(
        self,
        sample: Sample,
        *,
        panel: Any = None,
        censoring: Model | None = None,
        max_rows: int = 30_000,
    ) -> None:
        super().__init__(sample)
        self.refuse_quadratic(max_rows, "gehan", rows=int(np.sqrt(self.sizes @ self.sizes)))
        self.model = self.use_censoring(censoring, limits_or_pooled(sample))

    @property
    def footprint(self) -> int:
        return max(super().footprint, int(self.sizes @ self.sizes) // 50)

    def _derivatives(self, weights: Array) -> Callable[[Array, Array], Derivatives]:
        curves, factors = self.model.curves(weights), self.pair_factors(weights)
        inverse = self.model.inverse_weights(curves)

        def evaluate(slopes: Array, active: Array) -> Derivatives:
            return pair_derivatives(
                self.slopes,
                self.sample.y,
                self.group,
                slopes,
                factors[active],
                inverse[active],
                curves.select(active),
            )

        return evaluate

    def solve_slopes(self, weights: Array, warm: Array | None) -> Solutions:
        if warm is None:
            warm = least_squares(self.slopes, self.sample.y, weights)[0]
        return newton(self._derivatives(weights), np.tile(warm, (len(weights), 1)))

    def _loss(self, slopes: Array) -> Derivatives:
        return self._derivatives(self.sample.weights[None])(slopes[None], np.zeros(1, np.int64))

    def loss(self, slopes: Array) -> float:
        return float(self._loss(slopes).loss[0]) * self.sample.scale**2

    def equations_near(self, slopes: Array) -> Callable[[Array], Array]:
        hessian = self._loss(slopes).hessian[0]
        return lambda moved: hessian @ (slopes - moved)

    def pair_scores(self) -> PairScores:
        y, curves, places = self.sample.y, self.model.fitted, self.model.places
        inverse, own_area = self.model.inverse_weights(curves)[0], curves.area(y)[0]

        def at(gaps: Array) -> tuple[Array, Sequence[Value | Area]]:
            far = curves.locate(y + gaps)[0]
            scores = inverse * (curves.area(y + gaps, far)[0] - own_area)
            areas = Area(far, y + gaps, inverse, 1), Area(places.at, y, -inverse, 1)
            return scores, (Value(places.before, -scores), *areas)

        return at
