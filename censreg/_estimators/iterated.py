"""Mean methods that repeat least squares, each time on what the last fit suggests."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from .._censoring.models import Beran, Model
from .._errors import check_count
from .._finding import Alternative, Call, Cause, Finding, biased
from .._sample import Sample
from .._solvers.base.solution import Solutions
from .._solvers.iteration.fixed_point import Revision, iterate
from .._solvers.product_limits.curves import Curves
from .._solvers.product_limits.residuals import kaplan_meier
from .._thresholds import material_share
from .._types import Array
from .base import LINEARISED, RESAMPLING, Estimator, Report, is_efron
from .influence import of_buckley_james

_MAX_ITER = 1000


class Iterated(Estimator):
    """Runs a step to its fixed point or cycle. Replicates start afresh, as the fit did."""

    step_name = "iterations"
    reweights: ClassVar[bool] = False
    """Whether a step changes the rows' weights, not their residuals."""

    def __init__(
        self, sample: Sample, *, tail: str = "efron", max_iter: int | None = None, start: Any = None
    ) -> None:
        super().__init__(sample)
        self.efron: bool | None = is_efron(tail)
        self.stops_early = max_iter is not None
        self.max_iter = _MAX_ITER if max_iter is None else check_count("max_iter", max_iter)
        self.start = self.starting_point(start)

    def _hiding(self, weights: Array) -> Curves | None:
        return None

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        sample, error = self.sample, 1 / np.sqrt(self.sample.nobs)
        tolerance = sample.tolerance if warm is None else 1e-3 * error
        revision = Revision(self.efron, self.reweights, self._hiding(weights))
        completes = warm is None and not self.reweights
        rows, stops = (sample.XT, sample.y, sample.event), (self.max_iter, tolerance, 0.1 * error)
        found, residuals = iterate(*rows, weights, revision, self.start, *stops, completes)
        if not completes:
            return found
        response = found.beta @ sample.XT + residuals
        return replace(found, extra={**found.extra, "response": response})

    def objective(self, beta: Array, fit: Solutions) -> float:
        return self.mean((fit.extra["response"] - beta @ self.sample.XT) ** 2, 2)

    def report(self, fit: Solutions, report: Report) -> None:
        length = report.details["cycle"] = int(fit.extra["cycle"][0])
        if not fit.extra["exact"][0]:
            report.facts["Cycle"] = f"none closed; the estimate is the mean of {length} iterates"
        elif length > 1:
            report.facts["Cycle"] = f"length {length}; the estimate is its mean"


class BuckleyJames(Iterated):
    """Buckley and James (1979): censored residuals take the mean of those beyond them."""

    se_kinds = (*RESAMPLING, LINEARISED)

    @property
    def linearises(self) -> bool:
        return bool(self.efron) and not self.stops_early

    def influence(self, fit: Solutions) -> Array:
        return of_buckley_james(self.sample, fit.beta[0])


class BjA(Iterated):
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

    def _hiding(self, weights: Array) -> Curves:
        return self.model.curves(weights)


class Lam(Iterated):
    """Chatterjee and McLeish (1986): censored rows take their fit, if that is higher."""

    def __init__(self, sample: Sample, *, max_iter: int | None = None, start: Any = None) -> None:
        super().__init__(sample, max_iter=max_iter, start=start)
        self.efron = None

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        if not self.sample.event.all():
            text = (
                "Under censoring this method is inconsistent: it imputes too little, so its bias "
                "does not shrink as the sample grows."
            )
            yield biased(Cause.METHOD, text, "it imputes too little", Call("buckley_james"))


class Miller(Iterated):
    """Miller (1976): least squares weighted by the residuals' Kaplan-Meier jumps."""

    reweights = True

    def alternatives(self, fit: Solutions) -> Iterator[Alternative]:
        """Censoring seldom runs parallel and tests of that are weak, so the refit is always
        made."""
        if self.sample.censored_share >= material_share(self.sample.nobs):
            reason = "this method needs censoring that runs parallel to the regression line"
            yield Alternative(Cause.CENSORING, reason, Call("buckley_james"))

    def objective(self, beta: Array, fit: Solutions) -> float:
        sample = self.sample
        residuals, weights = sample.y - fit.beta @ sample.XT, sample.weights[None]
        jumps = kaplan_meier(residuals, sample.event, weights, bool(self.efron)).mass_by_row()[0]
        return (
            float(np.average((sample.y - beta @ sample.XT) ** 2, weights=jumps)) * sample.scale**2
        )
