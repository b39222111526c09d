"""Powell's symmetrically censored least squares, and its average over the censoring time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._censoring.effects import Area, Value, scores_with_curves
from .._censoring.models import KnownLimits, Model
from .._finding import Call, Cause, Finding, biased
from .._sample import Sample
from .._solvers.base.linear import grams
from .._solvers.base.solution import CONVERGED, Solutions
from .._solvers.iteration.newton import Derivatives, newton, summed_over_rows
from .._solvers.product_limits.curves import Curves
from .._types import Array
from .base import LINEARISED, RESAMPLING, Estimator, limits_or_pooled, residual_scale
from .influence import of_smooth_equations
from .rclad import Rclad, pilot

RADIUS = 2.0
"""A minimum more than this many residual scales from the median fit has run away."""
_MOST_STEPS = 200


class Rstls(Estimator):
    """Honoré, Khan and Powell (2002), equation 5.1: the local minimum next to the median fit."""

    se_kinds = (*RESAMPLING, LINEARISED)
    on_trial = True
    wild = True
    step_name = "Newton steps"

    def __init__(
        self, sample: Sample, *, censoring: Model | None = None, start: Any = None
    ) -> None:
        super().__init__(sample)
        self.model = self.use_censoring(censoring, limits_or_pooled(sample))
        self.start = self.starting_point(start)

    @cached_property
    def pilot(self) -> tuple[Rclad, Array]:
        return pilot(self.model)

    def _terms(
        self, beta: Array, curves: Curves, rows: slice, below: Array | float, above: Array
    ) -> tuple[Array, Array, Array]:
        """Each row's loss and its two derivatives, weighted for a fit `below` and `above` it."""
        y, u = self.sample.y[rows], beta @ self.sample.XT[:, rows]
        near, short = np.maximum(u, y), np.maximum(y - u, 0)
        value, area, volume = curves.integrals(near, rows)
        far_value, far_area, far_volume = curves.integrals(2 * near - y, rows)
        own_volume = curves.integrals(y, rows)[2]
        return (
            below * short**2 / 2 + above * ((far_volume + own_volume) / 2 - volume),
            above * (far_area - area) - below * short,
            np.where(u < y, below, above * (2 * far_value - value)),
        )

    def _derivatives(self, beta: Array, curves: Curves, weights: Array) -> Derivatives:
        shares = weights / weights.sum(axis=1, keepdims=True)
        inverse = shares * self.model.inverse_weights(curves)

        def part(rows: slice) -> Derivatives:
            XT = self.sample.XT[:, rows]
            loss, slope, bend = self._terms(beta, curves, rows, shares[:, rows], inverse[:, rows])
            return Derivatives(loss.sum(axis=1), slope @ XT.T, grams(XT, bend))

        return summed_over_rows(part, self.sample.n)

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        sample, curves = self.sample, self.model.curves(weights)
        start = self.start if warm is None else warm
        if start is None:
            start = self.pilot[1]

        def evaluate(beta: Array, active: Array) -> Derivatives:
            return self._derivatives(beta, curves.select(active), weights[active])

        # Short steps keep the descent from leaping onto the flat beyond follow-up.
        longest = 0.5 * max(1.0, float(np.average(np.abs(sample.y), weights=sample.weights)))
        found = newton(evaluate, np.tile(start, (len(weights), 1)), longest=longest)
        radius = RADIUS * residual_scale(sample, start)
        away = np.linalg.norm(found.beta - start, axis=1) > radius
        # Replicates of a true root that run away are left out of its errors as wild ones.
        if away.any() and (warm is None or self._has_no_root):
            found.beta[away] = _nearest_to_a_root(evaluate, np.flatnonzero(away), start, radius)
            found.status[away] = CONVERGED
        return replace(found, extra={"no_root": away})

    @cached_property
    def _has_no_root(self) -> bool:
        return bool(self.solve(self.sample.weights[None]).extra["no_root"][0])

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        if fit.extra["no_root"][0]:
            text = (
                "The equations have no root near the median fit, as happens when a few rows lie "
                "very far out. The estimate is where they come closest to one."
            )
            reason = "the equations have no root near the median fit"
            yield biased(Cause.NOT_CONVERGED, text, reason, Call("rclad"))

    def objective(self, beta: Array, fit: Solutions) -> float:
        loss = self._derivatives(beta[None], self.model.fitted, self.sample.weights[None])[0]
        return float(loss[0]) * self.sample.scale**2

    def influence(self, fit: Solutions) -> Array:
        sample, model, curves = self.sample, self.model, self.model.fitted
        inverse = model.inverse_weights(curves)
        _, slope, bend = self._terms(fit.beta, curves, slice(None), 1.0, inverse)
        near = np.maximum(fit.beta[0] @ sample.XT, sample.y)
        far = 2 * near - sample.y
        reads: list[Value | Area] = [
            Value(model.places.before, slope[0] * (near > sample.y)),
            Area(curves.locate(near)[0], near, inverse[0], 1),
            Area(curves.locate(far)[0], far, -inverse[0], 1),
        ]
        return of_smooth_equations(sample, scores_with_curves(model, -slope[0], reads), bend[0])


def _nearest_to_a_root(
    evaluate: Callable[[Array, Array], Derivatives], active: Array, start: Array, radius: float
) -> Array:
    """Powell's iteration, stopped where its step is shortest or before it leaves the `radius`."""
    beta = np.tile(start, (active.size, 1))
    score, going = evaluate(beta, active)[1], np.arange(active.size)
    for _ in range(_MOST_STEPS):
        trial = beta[going] - score[going]  # the design is white
        new = evaluate(trial, active[going])[1]
        better = np.linalg.norm(new, axis=1) < np.linalg.norm(score[going], axis=1)
        better &= np.linalg.norm(trial - start, axis=1) < radius
        going = going[better]
        beta[going], score[going] = trial[better], new[better]
        if not going.size:
            break
    return beta


class Scls(Rstls):
    """Powell (1986): `Rstls` with one known limit."""

    def __init__(self, sample: Sample, *, start: Any = None) -> None:
        super().__init__(sample, censoring=KnownLimits(), start=start)
