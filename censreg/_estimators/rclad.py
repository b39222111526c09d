"""Powell's censored quantile regression, and its average over an estimated censoring time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from .._censoring.fitted import Censoring
from .._censoring.models import KnownLimits, Model
from .._progress import checkpoint
from .._sample import TIE, Sample, sorted_quantile
from .._sampling import SamplingDesign
from .._solvers.base.linear import least_squares, ratio
from .._solvers.base.solution import CONVERGED, Solutions
from .._solvers.product_limits.curves import Curves, flat_curves
from .._solvers.quantile_exchange.censored import SCAN_ROWS, minimise_censored
from .._solvers.quantile_exchange.smoothing import is_wide
from .._solvers.quantile_exchange.thinning import RareLevels, rare_levels, thinnings
from .._types import Array
from .base import LINEARISED, RESAMPLING, Estimator, limits_or_pooled
from .influence import of_a_quantile
from .kernel_hessian import FEWEST_FOR_A_SHAPE, Changes, misfit
from .likelihoods.tobit import Tobit
from .sandwich import (
    bandwidth,
    influence,
    kernel_at_zero,
    quantile_influence,
    row_bandwidths,
    row_scores,
)

RADIUS = 1.0
"""Edges are scanned while the fits' root mean square change is within this many scales."""
_CLEAR_MISFIT, _LARGE_MISFIT = 0.03, 0.15
"""The shares of lost curvature that the sandwich must allow for, and that need refits. Under
curved truths, simulated sandwiches are too small by about this share."""


class Rclad(Estimator):
    """Honoré, Khan and Powell (2002), equation 2.15, in closed form."""

    se_kinds = (*RESAMPLING, "asymptotic", LINEARISED)
    wild = True
    step_name = "pivots"

    def __init__(
        self, sample: Sample, *, tau: float = 0.5, censoring: Model | None = None, start: Any = None
    ) -> None:
        super().__init__(sample)
        self.level = self.use_tau(tau)
        self.model = self.use_censoring(censoring, limits_or_pooled(sample))
        self.start = self.starting_point(start)
        self._misfits: dict[bytes, Changes] = {}

    def _descend(
        self, curves: Curves, weights: Array, start: Array, rough: bool = False
    ) -> Solutions:
        checkpoint()
        sample = self.sample
        rows = (sample.XT, sample.y, sample.event, sample.lower)
        return minimise_censored(
            *rows, curves, self.model.places, weights, self.level, start, RADIUS, rough
        )

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        curves = self.model.curves(weights)
        if warm is not None:
            return self._descend(curves, weights, self._scanned(curves, weights, warm))
        first, *rest = thinnings(self.sample.XT, weights[0])
        found = self._best_of_starts(curves, first(weights))
        for thin in rest:
            found = self._descend(curves, thin(weights), found.beta)
        return found

    @cached_property
    def _rare_levels(self) -> RareLevels | None:
        sample = self.sample
        return rare_levels(sample.XT, sample.weights, SCAN_ROWS) if sample.n > SCAN_ROWS else None

    def _scanned(self, curves: Curves, weights: Array, start: Array) -> Array:
        """On rows too many to scan, move the rare levels to where a scan of a subsample puts them.

        Else they stop at the nearest of their shallow minima, and their errors are too small.
        """
        is_replicate = len(weights) > 1 or not np.array_equal(weights[0], self.sample.weights)
        if not is_replicate or (rare := self._rare_levels) is None:
            return start
        moves = self._descend(curves, rare.thin(weights), start).beta - start
        return np.asarray(start + np.nan_to_num(moves) @ rare.directions @ rare.directions.T)

    def _best_of_starts(self, curves: Curves, weights: Array) -> Solutions:
        starts = self._starts(curves, weights) if self.start is None else [self.start]
        if len(starts) > 1 and is_wide(self.sample.XT):
            starts = self._apart(curves, weights, starts)
        found = [self._descend(curves, weights, start) for start in starts]
        losses = np.array(
            [s.extra["loss"][0] if s.status[0] == CONVERGED else np.inf for s in found]
        )
        best = found[int(np.argmax(losses <= losses.min() + 1e-11 * self.sample.n))]
        minima = [s.beta[0] for s in found if s.status[0] == CONVERGED]
        return replace(best, extra={**best.extra, "minima": np.array([minima])})

    def _apart(self, curves: Curves, weights: Array, starts: list[Array]) -> list[Array]:
        """Where the starts lead roughly; of those within a standard error, only the lowest."""
        found = [self._descend(curves, weights, start, rough=True) for start in starts]
        error, kept = 1 / np.sqrt(self.sample.count(weights[0] > 0)), list[Array]()
        for one in sorted(found, key=lambda one: one.extra["loss"][0]):
            if all(np.abs(one.beta[0] - other).max() > error for other in kept):
                kept.append(one.beta[0])
        return kept

    def _starts(self, curves: Curves, weights: Array) -> list[Array]:
        """Fits that outliers cannot drag away, biased in different ways by the censoring."""
        sample, rows = self.sample, np.flatnonzero(weights[0])
        XT, y, weights = sample.XT.take(rows, axis=1), sample.y[rows], weights[:, rows]
        inverse = ratio(sample.event[rows], curves.values[:, self.model.places.before[rows]])
        clipped = np.clip(y, *sorted_quantile(y, weights[0], [0.05, 0.95]))
        starts = [least_squares(XT, clipped, weights)[0]]
        # With flat curves the objective is a plain quantile problem, and one kernel serves both.
        flat = flat_curves(rows.size, 1)
        plain = (XT, y, np.ones(rows.size, bool), None, flat, flat.places(y))
        for mass in (weights, weights * inverse, weights * sample.observed[rows]):
            found = minimise_censored(*plain, mass, self.level, starts[0], 0, rough=True)
            starts.append(found.beta[0])
        some = replace(sample.subset(rows), y=clipped, weights=weights[0])
        return starts[1:] + starts[:1] + self._likelihood_start(some)

    def _likelihood_start(self, some: Sample) -> list[Array]:
        """Tobit's quantile, which alone among the starts can lie beyond follow-up."""
        if some.observed.all():
            return []
        found = Tobit(some).solve_nearly(np.sqrt(some.p))
        if found.status[0] != CONVERGED:
            return []
        beta, spread = found.beta[0, :-1], np.exp(found.beta[0, -1])
        level = 0 if some.constant is None else some.factor @ some.constant
        return [beta + spread * NormalDist().inv_cdf(self.level) * level]

    def losses(self, beta: Array) -> Array:
        """Each row's term of the objective, standardised."""
        return self.losses_at(beta @ self.sample.XT)

    def losses_at(self, u: Array, curves: Curves | None = None) -> Array:
        """The same at any fits, and under a replicate's censoring `curves`."""
        sample, curves = self.sample, curves or self.model.fitted
        u = u if sample.lower is None else np.maximum(u, sample.lower)
        excess = curves.area(np.maximum(u, sample.y)) - curves.area(sample.y, self.model.places.at)
        above = (1 - self.level) * self.model.inverse_weights(curves) * np.maximum(excess, 0)
        return self.level * np.maximum(sample.y - u, 0) + above[0]

    def objective(self, beta: Array, fit: Solutions) -> float:
        return self.mean(self.losses(beta), 1)

    def quantile_losses(self, fit: Solutions) -> tuple[Callable[[Array], Array], Array]:
        return self.losses, fit.beta[0]

    def _misfit_exceeds(self, beta: Array, share: float) -> bool:
        if self.sample.nobs < FEWEST_FOR_A_SHAPE:
            return False
        if (key := beta.tobytes()) not in self._misfits:
            self._misfits[key] = misfit(self.sample, *self.curvatures(beta), self.level)
        return self._misfits[key].exceeds(share)

    def moves_smoothly(self, fit: Solutions) -> bool:
        return not self._misfit_exceeds(fit.beta[0], _LARGE_MISFIT)

    def influence(self, fit: Solutions) -> Array:
        """Where the model misfits, the Hessian has a further term, which else is only noise."""
        beta = fit.beta[0]
        misfits = self._misfit_exceeds(beta, _CLEAR_MISFIT)
        lost = np.subtract(*self.curvatures(beta)) if misfits else 0.0
        scores = influence(self.model, self.level, beta)
        return of_a_quantile(self.sample, beta, self.level, scores, lost=lost)

    def curvatures(self, beta: Array) -> tuple[Array, Array]:
        """Each row's density of events at its fit, and the fall of its whole score across it."""
        sample, fit = self.sample, beta @ self.sample.XT
        widths = row_bandwidths(sample, sample.y - fit, self.level)
        low, high = fit - widths, fit + widths
        fall = row_scores(self.model, self.level, low)[0]
        fall -= row_scores(self.model, self.level, high)[0]
        near = sample.observed & (low + TIE < sample.y) & (sample.y <= high + TIE)
        return ratio(near, 2 * widths), ratio(fall, 2 * widths)

    def rows_near_the_fit(self, fit: Solutions) -> Array:
        sample = self.sample
        residuals = sample.y - fit.beta[0] @ sample.XT
        return sample.observed * kernel_at_zero(residuals, bandwidth(sample, residuals, self.level))

    def covariance(self, fit: Solutions, kind: str) -> Array:
        sample, beta = self.sample, fit.beta[0]
        near, scores = self.rows_near_the_fit(fit), influence(self.model, self.level, beta)
        return SamplingDesign(sample).covariance(quantile_influence(sample, beta, scores, near))


class Clad(Rclad):
    """Powell (1986): `Rclad` with the limits known."""

    def __init__(self, sample: Sample, *, tau: float = 0.5, start: Any = None) -> None:
        super().__init__(sample, tau=tau, censoring=KnownLimits(), start=start)


def pilot(censoring: Censoring, tau: float = 0.5) -> tuple[Rclad, Array]:
    """`Rclad` and its coefficients, for methods that need a robust start; `tau` is the user's."""
    estimator = Rclad(censoring.sample, tau=tau)
    estimator.model = censoring
    return estimator, estimator.solve(censoring.sample.weights[None]).beta[0]
