"""Powell's symmetrically censored least squares, and its average over the censoring time."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._censoring.models import KnownLimits, Model
from .._sample import Sample
from .._solvers.curves import Curves
from .._solvers.linear import grams
from .._solvers.newton import Derivatives, newton
from .._solvers.solution import Solutions
from .._types import Array
from . import notes
from .base import Estimator, Report
from .rclad import limits_or_pooled, robust_start


class Rstls(Estimator):
    """Honoré, Khan and Powell (2002), equation 5.1: the local minimum next to the median fit."""

    wild = True
    step_name = "Newton steps"

    def __init__(
        self, sample: Sample, *, censoring: Model | None = None, start: Any = None
    ) -> None:
        super().__init__(sample)
        self.model = self.use_censoring(censoring, limits_or_pooled(sample))
        self.start = self.starting_point(start)

    def _terms(self, u: Array, curves: Curves, inverse: Array, own: Array) -> Derivatives:
        """Each row's loss and two derivatives in `u`. `own` is S's double integral at y."""
        y = self.sample.y
        near = np.maximum(u, y)
        value, area, volume = curves.integrals(near)
        far_value, far_area, far_volume = curves.integrals(2 * near - y)
        short = np.maximum(y - u, 0)
        return (
            short**2 / 2 + inverse * ((far_volume + own) / 2 - volume),
            inverse * (far_area - area) - short,
            np.where(u < y, 1.0, inverse * (2 * far_value - value)),
        )

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        sample, curves = self.sample, self.model.curves(weights)
        inverse, own = self.model.inverse_weights(curves), curves.integrals(sample.y)[2]
        shares = weights / weights.sum(axis=1, keepdims=True)

        def evaluate(beta: Array, active: Array) -> Derivatives:
            terms = self._terms(
                beta @ sample.XT, curves.select(active), inverse[active], own[active]
            )
            loss, slope, bend = (term * shares[active] for term in terms)
            return loss.sum(axis=1), slope @ sample.XT.T, grams(sample.XT, bend)

        start = self.start if warm is None else warm
        if start is None:
            start = robust_start(sample, self.model.model)
        # Short steps keep the descent from leaping onto the flat beyond follow-up.
        longest = 0.5 * max(1.0, float(np.average(np.abs(sample.y), weights=sample.weights)))
        return newton(evaluate, np.tile(start, (len(weights), 1)), longest=longest)

    def objective(self, beta: Array, fit: Solutions) -> float:
        sample, curves = self.sample, self.model.fitted
        inverse, own = self.model.inverse_weights(curves), curves.integrals(sample.y)[2]
        return self.mean(self._terms(beta @ sample.XT, curves, inverse, own)[0], 2)

    def report(self, fit: Solutions, report: Report) -> None:
        notes.follow_up(self.model, fit.beta[0], report, quantile=False)


class Scls(Rstls):
    """Powell (1986): `Rstls` with one known limit."""

    def __init__(self, sample: Sample, *, start: Any = None) -> None:
        super().__init__(sample, censoring=KnownLimits(), start=start)
