"""Quantile regression with inverse probability of censoring weights, plain and capped."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._censoring.effects import Value, scores_with_curves
from .._censoring.models import Model
from .._errors import check_number
from .._sample import MAD_TO_SD, NEGLIGIBLE_WEIGHT, TIE, Sample
from .._solvers.base.linear import ratio
from .._solvers.base.solution import Solutions
from .._solvers.product_limits.curves import Curves
from .._solvers.quantile_exchange.vertex import minimise_quantile
from .._types import Array
from .base import LINEARISED, RESAMPLING, Estimator, Report, check_loss, is_efron
from .influence import of_a_quantile
from .rclad import Rclad, pilot

_FEW_BEYOND = 0.02
"""The share of the fits that may lie near the first caps before step one is replaced."""


class Ipcw(Estimator):
    """Honoré, Khan and Powell (2002), equation 2.18."""

    se_kinds: ClassVar[tuple[str, ...]] = (*RESAMPLING, LINEARISED)
    on_trial = True
    step_name = "pivots"

    def __init__(
        self,
        sample: Sample,
        *,
        tau: float = 0.5,
        censoring: Model | None = None,
        tail: str = "none",
    ) -> None:
        super().__init__(sample)
        self.level = self.use_tau(tau)
        self.model = self.use_censoring(censoring)
        self.efron = is_efron(tail)

    def _regress(self, y: Array, mass: Array, start: Array | None) -> Solutions:
        return minimise_quantile(
            self.sample.XT, y, self.level * mass, (1 - self.level) * mass, start
        )

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        inverse = self.model.tail_weights(weights, self.efron)
        return self._regress(self.sample.y, weights * inverse, warm)

    def unbiased_fit(self) -> Array:
        """Without a pilot, the fit at which the weighted events below make up tau of all rows.

        It needs no events above, so a quantile that is not reached goes past all responses.
        """
        if self.pilot is not None:
            return self.pilot[1]
        sample, level = self.sample, self.level
        weights, inverse = sample.weights[None], self.model.inverse_weights(self.model.fitted)
        y = np.where(sample.event, sample.y, sample.y.max() + 1)
        costs = level * weights, (np.maximum(inverse, 1) - level) * weights
        return np.asarray(minimise_quantile(sample.XT, y, *costs).beta[0])

    def _problem(self, fit: Solutions) -> tuple[Array, Array]:
        """The response and the censoring weights of the regression that gave `fit`."""
        return self.sample.y, self.model.tail_weights(self.sample.weights[None], self.efron)[0]

    def objective(self, beta: Array, fit: Solutions) -> float:
        y, inverse = self._problem(fit)
        return self.mean(inverse * check_loss(y - beta @ self.sample.XT, self.level), 1)

    def censoring_weights(self, fit: Solutions) -> Array:
        return self._problem(fit)[1]

    def influence(self, fit: Solutions) -> Array:
        """Caps above the fit leave the scores' mean at 0, so how they move does not count."""
        sample, beta, (y, inverse) = self.sample, fit.beta[0], self._problem(fit)
        own = inverse * (self.level - (y <= beta @ sample.XT + TIE))
        reads = [Value(self.model.fitted.locate(y - TIE)[0], -own)]
        scores = scores_with_curves(self.model, own, reads)
        uncapped = self.model.inverse_weights(self.model.fitted)[0] * (inverse > 0)
        return of_a_quantile(sample, beta, self.level, scores, uncapped)


class Zhou(Ipcw):
    """Zhou (2006), equations 2.4 and 2.5. Every replicate redoes both steps."""

    se_kinds = ("perturbation", "bootstrap", LINEARISED)

    def __init__(
        self,
        sample: Sample,
        *,
        tau: float = 0.5,
        censoring: Model | None = None,
        c0: float | None = None,
        c1: float = 0.1,
    ) -> None:
        super().__init__(sample, tau=tau, censoring=censoring)
        self.c0 = None if c0 is None else check_number("c0", c0, 0) / sample.scale
        self.c1 = check_number("c1", c1, 0, 1)

    def _capped(self, curves: Curves, caps: Array) -> tuple[Array, Array]:
        y = np.minimum(self.sample.y, caps)
        return y, ratio(self.sample.event | (self.sample.y >= caps - TIE), curves.before(y))

    def _first_caps(self, weights: Array, curves: Curves) -> Array:
        """The largest observed time with ``S(t-) >= c1``: where S falls below `c1`, if it does."""
        return np.minimum(
            self.model.last_well_followed(curves, self.c1), self.model.largest(weights)
        )

    def _margin(self, weights: Array, fit: Array) -> Array:
        """The paper's rule, kept from vanishing when the covariates explain little."""
        if self.c0 is not None:
            return np.full(len(weights), self.c0)
        share = weights / weights.sum(axis=1, keepdims=True)
        deviations = fit - (share * fit).sum(axis=1, keepdims=True)
        spread = np.sqrt((share * deviations**2).sum(axis=1))
        event = self.sample.event
        sizes = np.abs(self.sample.y - fit)[:, event]
        order = np.argsort(sizes, axis=1)
        mass = np.cumsum(np.take_along_axis(share[:, event], order, axis=1), axis=1)
        rows = np.arange(len(weights))
        middle = order[rows, (mass >= mass[:, -1:] * (0.5 - 1e-12)).argmax(axis=1)]
        # The last term serves where most events are fitted exactly.
        return np.maximum(np.maximum(0.25 * spread, 0.5 * MAD_TO_SD * sizes[rows, middle]), 1e-6)

    def _first_step(self, weights: Array, curves: Curves, start: Array | None) -> Solutions:
        y, inverse = self._capped(curves, self._first_caps(weights, curves))
        return self._regress(y, weights * inverse, start)

    def _ends(self, weights: Array, curves: Curves) -> Array:
        """The first caps, where they cut a censored row short. Else follow-up has no end."""
        caps = self._first_caps(weights, curves)
        short = (weights * ~self.sample.event * (self.sample.y >= caps - TIE)).any(axis=1)
        return np.where(short[:, None], caps, np.inf)

    @cached_property
    def _own_first_step(self) -> Solutions:
        return self._first_step(self.sample.weights[None], self.model.fitted, None)

    @cached_property
    def pilot(self) -> tuple[Rclad, Array] | None:
        """`rclad`, to stand in for step one where fits near the first caps bias that inwards."""
        sample, weights = self.sample, self.sample.weights[None]
        fit = self._own_first_step.beta @ sample.XT
        near = fit + self._margin(weights, fit) / 2 >= self._ends(weights, self.model.fitted)
        if np.average(near[0], weights=sample.weights) <= _FEW_BEYOND:
            return None
        return pilot(self.model, sample.oriented(self.level))

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        curves = self.model.curves(weights)
        if self.pilot is not None:
            first = self.pilot[0].solve(weights, self.pilot[1])
        else:
            first = (
                self._own_first_step if warm is None else self._first_step(weights, curves, warm)
            )
        fit, ends = first.beta @ self.sample.XT, self._ends(weights, curves)
        margin = self._margin(weights, fit)
        caps, kept = np.minimum(fit + margin[:, None], ends), fit < ends - 1e-8
        y, inverse = self._capped(curves, caps)
        second = self._regress(
            y, weights * inverse * np.where(kept, 1, NEGLIGIBLE_WEIGHT), first.beta
        )
        status = np.maximum(first.status, second.status)
        return replace(second, status=status, extra={"caps": caps, "kept": kept, "c0": margin})

    def _problem(self, fit: Solutions) -> tuple[Array, Array]:
        y, inverse = self._capped(self.model.fitted, fit.extra["caps"])
        return y[0], (inverse * fit.extra["kept"])[0]

    def seen_up_to(self, fit: Solutions) -> Array:
        """A little short of the caps, which also hold back the replicates of a fit near them.

        Of a row that step two leaves out it sees nothing.
        """
        caps = fit.extra["caps"][0] - fit.extra["c0"][0] / 4
        return np.where(fit.extra["kept"][0], caps, -np.inf)

    def report(self, fit: Solutions, report: Report) -> None:
        report.details["c0"] = float(fit.extra["c0"][0]) * self.sample.scale
        report.facts["Caps"] = f"c1 = {self.c1:g}, c0 = {report.details['c0']:.3g}"
        report.facts["Caps"] += "; step one by rclad" * (self.pilot is not None)
