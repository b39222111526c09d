"""`rclad` and `clad` with absorbed factors.

As without them, each round freezes the objective's slopes at the current fit and minimises that
convex bound. Here an interior-point method does so, since it never needs the dummies.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..._censoring.effects import Value, scores_with_curves
from ..._errors import InputError
from ..._sample import ON_THE_FIT, TIE, Sample
from ..._solvers.base.solution import CONVERGED, UNFINISHED, Solutions
from ..._solvers.product_limits.curves import Curves
from ..._solvers.quantile_exchange.censored import SCAN_ROWS
from ..._thresholds import FEWEST
from ..._types import Array
from ..base import Estimator
from ..influence import without_inversion_bias
from ..rclad import Rclad
from ..sandwich import kernel_at_zero, row_bandwidths, row_scores
from .absorbed_tobit import AbsorbedTobit
from .interior_point import Point, fitted, minimise

_ANCHOR = 1e-7
"""Each row keeps this much slope on both sides, so that a level beyond its limit stays finite."""
_BLUR, _SLIGHT = 0.1, 0.01
"""How widely a first round rounds off the kinks, and a later one. Each can reach another
minimum."""
_PLACES, _RESTARTS = np.linspace(0, 1, 13), 8
_ROUNDS, _GAIN = 50, 1e-8
"""The rounds end when one lowers the objective by less than this share."""


class AbsorbedQuantile(Estimator):
    """The effects are kept as ``extra["effects"]``, and go with the demeaned design."""

    se_kinds = Rclad.se_kinds

    def __init__(self, sample: Sample, method: type[Rclad], options: dict[str, Any]) -> None:
        super().__init__(sample)
        if options.get("start") is not None:
            raise InputError("absorb= cannot be combined with start=. Leave start= out.")
        assert sample.absorbed is not None
        self.plain, self.factors = method(sample, **options), sample.absorbed
        self.tau, self.censoring = self.plain.tau, self.plain.censoring
        self.X = np.ascontiguousarray(sample.XT.T)
        self._effects: Array | None = None
        """Those of the fit itself, where its replicates start."""

    def _slopes(self, curves: Curves, weights: Array, fits: Array) -> tuple[Array, Array]:
        sample, tau = self.sample, self.plain.level
        seen = 1.0 if sample.lower is None else (fits > sample.lower) & (sample.y > sample.lower)
        survivor = curves.at(np.maximum(fits, sample.y) + ON_THE_FIT)
        above = (1 - tau) * (self.plain.model.inverse_weights(curves) * survivor)[0]
        floor = _ANCHOR * sample.weights
        return weights * tau * seen + floor, weights * above + floor

    def _loss(self, curves: Curves, weights: Array, point: Point) -> float:
        return float(weights @ self.plain.losses_at(fitted(self.X, self.factors, point), curves))

    def _descend(
        self, curves: Curves, weights: Array, point: Point, blur: float = _BLUR
    ) -> Solutions:
        slopes, loss = partial(self._slopes, curves, weights), self._loss(curves, weights, point)
        steps, status = 0, UNFINISHED
        for k in range(_ROUNDS):
            new, more, _ = minimise(
                self.X, self.factors, self.sample.y, slopes, point, blur, k == 0
            )
            new = self._scan_levels(curves, weights, new)
            steps, gain, blur = steps + more, loss - self._loss(curves, weights, new), _SLIGHT
            if gain > 0:
                point, loss = new, loss - gain
            if k > 0 and gain <= _GAIN * loss:
                status = CONVERGED
                break
        extra = {"effects": point.effects[None], "loss": np.array([loss])}
        return Solutions(point.beta[None], np.array([status]), np.array([steps]), extra)

    def _scan_levels(self, curves: Curves, weights: Array, point: Point) -> Point:
        """Move each level to the best of some of its own rows, since one can have several
        minima."""
        factors, effects = self.factors, point.effects.copy()
        for codes, first in zip(factors.codes.T, factors.starts, strict=True):
            fits = fitted(self.X, factors, Point(point.beta, effects))
            residuals, sizes = self.sample.y - fits, np.bincount(codes)
            order = np.argsort(residuals)
            ordered = residuals[order[np.argsort(codes[order], kind="stable")]]
            places = np.cumsum(sizes) - sizes + np.outer(_PLACES, sizes - 1).round().astype(int)
            moves = np.vstack([np.zeros(sizes.size), ordered[places]])
            losses = np.array(
                [
                    np.bincount(codes, weights * self.plain.losses_at(fits + one[codes], curves))
                    for one in moves
                ]
            )
            losses[0] -= ON_THE_FIT
            effects[first : first + sizes.size] += moves[
                losses.argmin(axis=0), np.arange(sizes.size)
            ]
        return Point(point.beta, effects)

    def _start(self, weights: Array) -> Point:
        """Tobit's quantile, which can lie beyond follow-up."""
        found = AbsorbedTobit(self.sample, dist="logistic").solve(weights[None])
        (*beta, log_scale), effects = found.beta[0], found.extra["effects"][0]
        level = self.plain.level
        first = self.factors.starts[0] + np.arange(self.factors.sizes[0])
        effects[first] += np.exp(log_scale) * np.log(level / (1 - level))
        return Point(np.array(beta), effects)

    def _from_scratch(self, weights: Array) -> Solutions:
        """On few rows, also from where fits under shaken weights lead, as minima lie close."""
        curves, rng = self.plain.model.curves(weights[None]), np.random.default_rng(0)
        best = self._descend(curves, weights, self._start(weights))
        for _ in range(_RESTARTS * (self.sample.n <= SCAN_ROWS)):
            slopes = partial(self._slopes, curves, weights * rng.gamma(4, 1 / 4, weights.size))
            start = Point(best.beta[0], best.extra["effects"][0])
            start = minimise(self.X, self.factors, self.sample.y, slopes, start, _BLUR, True)[0]
            found = self._descend(curves, weights, start, _SLIGHT)
            best = min(best, found, key=lambda one: one.extra["loss"][0])
        return best

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        if warm is None or self._effects is None:
            found = self._from_scratch(weights[0] if warm is None else self.sample.weights)
            self._effects = found.extra["effects"][0]
            if warm is None:
                return found
        start, curves = Point(warm, self._effects), self.plain.model.curves
        return Solutions.joined([self._descend(curves(row[None]), row, start) for row in weights])

    def offset(self, fit: Solutions) -> Array:
        return self.factors.at_rows(fit.extra["effects"][0])

    def objective(self, beta: Array, fit: Solutions) -> float:
        """With the effects as they were fitted."""
        return self.mean(self.plain.losses_at(self.X @ beta + self.offset(fit)), 1)

    def influence(self, fit: Solutions) -> Array:
        return self._influence(
            fit, np.eye(self.sample.p), np.zeros((self.sample.p, self.factors.count))
        )

    def influence_on_fits(self, fit: Solutions, loads: Array) -> Array:
        return self._influence(fit, loads @ self.X, self.factors.sums(loads.T).T)

    def _influence(self, fit: Solutions, on_beta: Array, on_effects: Array) -> Array:
        """The rows' influences on m combinations of the coefficients and effects, (m, n)."""
        sample, factors, tau, model = self.sample, self.factors, self.plain.level, self.plain.model
        fits = self.X @ fit.beta[0] + self.offset(fit)
        residuals = sample.y - fits
        # Rounding leaves the rows that the fit goes through a little off it.
        fits = np.where(np.abs(residuals) < 100 * ON_THE_FIT, sample.y, fits)
        near = sample.observed * kernel_at_zero(
            sample.y - fits, row_bandwidths(sample, residuals, tau)
        )
        if not near.any() or sample.is_heaped_at(fits):
            return np.zeros((len(on_beta), sample.n))
        # A small level has few rows near its fit, so its means also take in a few rows' worth of
        # all.
        sizes = factors.sums(1.0 * sample.repeats)[factors.places].min(axis=1)
        mass = sample.weights * (near + FEWEST * near.max() / sizes * ~model.beyond_follow_up(fits))
        solve = factors.solver(mass)
        means = solve(factors.sums(self.X * mass[:, None]))
        within = self.X - factors.at_rows(means)
        bread = np.linalg.pinv(within.T * (sample.weights * near) @ within, hermitian=True)
        columns = (on_beta - on_effects @ means) @ bread @ within.T
        if on_effects.any():
            columns += factors.at_rows(solve(on_effects.T)).T
        own, below = row_scores(model, tau, fits)
        reads = Value(model.places.before, below), Value(model.fitted.locate(fits + TIE)[0], -below)
        return without_inversion_bias(sample, near, scores_with_curves(model, own, reads, columns))
