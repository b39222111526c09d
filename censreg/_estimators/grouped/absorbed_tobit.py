"""Tobit with the effects of absorbed factors maximised out of its likelihood."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._factors import Factors
from ..._progress import checkpoint
from ..._solvers.base.solution import Solutions
from ..._solvers.iteration.newton import Derivatives
from ..._types import Array
from ..likelihoods.distributions import Errors
from ..likelihoods.likelihood import RowScores, Terms, middles
from .rows import Rows
from .tobit import GroupedTobit

_SETTLED = 1e-9
"""Of the effects' mean Newton decrement. What is left is taken out of the derivatives."""


class ProfileLikelihood:
    """The effects start from where they were last, moved as the parameters would move them."""

    def __init__(
        self, errors: Errors, rows: Rows, factors: Factors, weights: Array, effects: Array
    ) -> None:
        self.errors, self.rows, self.factors, self.weights = errors, rows, factors, weights
        self._effects, self._theta = effects, np.zeros(rows.size)
        self.slopes = np.zeros((factors.count, rows.size))
        """The best effects' derivatives in the parameters."""

    def effects(self, theta: Array) -> Array:
        return np.asarray(self._effects + self.slopes @ (theta - self._theta))

    def terms(self, theta: Array, effects: Array) -> Terms:
        location = self.rows.location(theta) + self.factors.at_rows(effects)
        found = self.rows.terms(self.errors, location[:, None], self.rows.log_scale(theta))
        return Terms._make(part[:, 0] for part in found)

    @np.errstate(all="ignore")
    def derivatives(self, theta: Array) -> Derivatives:
        (X, W, *_), factors, weights = self.rows, self.factors, self.weights
        effects = self.effects(theta)
        t = self.terms(theta, effects)
        for _ in range(100):
            checkpoint()
            if not np.isfinite(value := weights @ t.value + weights @ t.aa * 0):
                return Derivatives(np.array(np.inf), theta, np.eye(theta.size))
            solve, score = (
                factors.solver(weights * np.maximum(-t.aa, 1e-12)),
                factors.sums(weights * t.a),
            )
            step = solve(score[:, None])[:, 0]
            if step @ score < _SETTLED * weights.sum():
                break
            for _ in range(60):
                if weights @ (t := self.terms(theta, effects + step)).value >= value:
                    break
                step = step / 2
            effects = effects + step
        by_location = np.hstack([X * t.aa[:, None], W * t.ab[:, None]]) * weights[:, None]
        cross, of_scale = factors.sums(by_location), W.T * (weights * t.bb) @ W
        top = X.T @ by_location
        hessian = np.block([[top], [top[:, X.shape[1] :].T, of_scale]])
        self._effects, self._theta, self.slopes = effects + step, theta, solve(cross)
        gradient = np.r_[(weights * t.a) @ X, (weights * t.b) @ W] + step @ cross
        return Derivatives(-value - step @ score / 2, -gradient, -hessian - cross.T @ self.slopes)


class AbsorbedTobit(GroupedTobit):
    """The effects are kept as ``extra["effects"]``, and go with the demeaned design."""

    what = "absorb="

    @property
    def parameter_count(self) -> int:
        return self.rows.size + self.sample.rank - self.sample.p

    @cached_property
    def _sorted(self) -> tuple[Array, Rows, Factors]:
        order = np.argsort(self.rows.forms, kind="stable")
        return order, self.rows.take(order), Factors(self.sample.groups["absorbed"][order])

    @cached_property
    def _least_squares(self) -> tuple[Array, Array]:
        """Parameters and effects from the recorded values."""
        order, rows, factors = self._sorted
        weights, y = self.sample.weights[order], middles(rows.low, rows.high)
        effects = factors.solver(weights)(factors.sums(weights * y)[:, None])[:, 0]
        beta = (weights * y) @ rows.X / weights.sum()
        residuals = np.abs(y - rows.X @ beta - factors.at_rows(effects))
        sigma = max(np.sqrt(np.average(residuals**2, weights=weights)), residuals.max() / 20, 1e-8)
        return np.r_[beta, np.log(sigma), np.zeros(len(self.WT))], effects

    def _first_guess(self, weights: Array) -> Array:
        return self._least_squares[0]

    def _likelihood(self, weights: Array, fit: Solutions | None = None) -> ProfileLikelihood:
        order, rows, factors = self._sorted
        effects = self._least_squares[1] if fit is None else fit.extra["effects"][0]
        return ProfileLikelihood(self.errors, rows, factors, weights[order], effects)

    def _findings(self, likelihood: ProfileLikelihood, theta: Array) -> dict[str, Array]:
        return {"effects": likelihood.effects(theta)[None]}

    def offset(self, fit: Solutions) -> Array:
        assert self.sample.absorbed is not None
        return self.sample.absorbed.at_rows(fit.extra["effects"][0])

    def standard_residuals(self, fit: Solutions, values: Array | float) -> Array:
        return super().standard_residuals(fit, values - self.offset(fit))

    def _at(self, fit: Solutions) -> tuple[Derivatives, Array, Terms]:
        """The derivatives, the effects' slopes in the parameters, and the rows' terms."""
        theta, effects = fit.beta[0], fit.extra["effects"][0]
        likelihood = self._likelihood(self.sample.weights, fit)
        found, terms = likelihood.derivatives(theta), np.empty((6, self.sample.n))
        terms[:, self._sorted[0]] = likelihood.terms(theta, effects)
        return found, likelihood.slopes, Terms(*terms)

    def inverse_information(self, fit: Solutions) -> Array:
        return np.linalg.inv(self._at(fit)[0].hessian)

    def row_scores(self, fit: Solutions) -> RowScores:
        """Those of the parameters allow for how the effects follow them."""
        _, slopes, t = self._at(fit)
        assert self.sample.absorbed is not None
        own = np.vstack([self.sample.XT * t.a, self.rows.W.T * t.b])
        return RowScores(own + self.sample.absorbed.at_rows(slopes).T * t.a, t.a, t.b)

    def influence_on_fits(self, fit: Solutions, loads: Array) -> Array:
        (_, slopes, t), factors = self._at(fit), self.sample.absorbed
        assert factors is not None
        sums, curvature = factors.sums(loads.T), self.sample.weights * np.maximum(-t.aa, 1e-12)
        through = sums.T @ slopes
        through[:, : self.sample.p] += loads @ self.rows.X
        own = factors.at_rows(factors.solver(curvature)(sums)).T * t.a
        return np.asarray(own + through @ self.influence(fit))
