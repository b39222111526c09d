"""What the likelihoods with random and with absorbed effects share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Protocol

import numpy as np

from ..._errors import InputError
from ..._sample import Sample
from ..._solvers.base.solution import Solutions
from ..._solvers.iteration.newton import EXACT, Derivatives, newton
from ..._types import Array
from ..likelihoods.distributions import DISTRIBUTIONS
from ..likelihoods.tobit import Tobit
from .rows import Rows

_ENOUGH = 1e-12
"""Of Newton's decrement. Quadrature and inner iterations leave more noise than rounding does."""


class Likelihood(Protocol):
    def derivatives(self, theta: Array) -> Derivatives:
        """Of minus the log-likelihood under one set of weights, with the effects taken out."""


class GroupedTobit(Tobit):
    """A solution starts with the coefficients, ``log(sigma)`` and the log scale's slopes."""

    what: ClassVar[str]
    """The model's name in a refusal."""

    def __init__(self, sample: Sample, **options: Any) -> None:
        super().__init__(sample, **options)
        if self.law.errors not in DISTRIBUTIONS or self.law.unit_scale:
            raise InputError(
                f"{self.what} cannot be combined with dist={self.dist!r}. Use 'normal', 'logistic' "
                "or 'extreme', or for a logged time 'lognormal', 'loglogistic' or 'weibull'."
            )
        if sample.entry is not None:
            raise InputError(
                f"{self.what} cannot be combined with truncation or delayed entry. Use cluster=, "
                "or write the groups as a factor."
            )
        self.errors = self.likelihood.errors
        design = np.vstack([np.ones(sample.n), self.WT]).T
        self.rows = Rows(np.ascontiguousarray(sample.XT.T), design, *sample.ends)

    @abstractmethod
    def _likelihood(self, weights: Array, fit: Solutions | None = None) -> Likelihood:
        """It starts from what a `fit` found of the effects."""

    @abstractmethod
    def _first_guess(self, weights: Array) -> Array: ...

    def _findings(self, likelihood: Any, theta: Array) -> dict[str, Array]:
        """What to keep of a solution beside its parameters."""
        return {}

    def _maximise(
        self, likelihood: Likelihood, start: Array, total: float, ways: Array
    ) -> Solutions:
        """By moves from `start` along the columns of `ways`. `total` is the sum of the weights."""

        def evaluate(move: Array, _: Array) -> Derivatives:
            loss, gradient, hessian = likelihood.derivatives(start + ways @ move[0])
            if not np.isfinite(loss + hessian.sum()):
                loss, gradient, hessian = (
                    np.array(np.inf),
                    np.zeros_like(gradient),
                    np.eye(start.size),
                )
            parts = (loss, gradient @ ways, ways.T @ hessian @ ways)
            return Derivatives._make(np.asarray(part)[None] / total for part in parts)

        found = newton(evaluate, np.zeros((1, ways.shape[1])), 100, 1.0, _ENOUGH)
        return replace(found, beta=start + found.beta @ ways.T)

    def solve(self, weights: Array, warm: Array | None = None, enough: float = EXACT) -> Solutions:
        found = []
        for row in weights:
            start = self._first_guess(row) if warm is None else warm
            likelihood = self._likelihood(row)
            one = self._maximise(likelihood, start, row.sum(), np.eye(start.size))
            found.append(replace(one, extra=one.extra | self._findings(likelihood, one.beta[0])))
        return Solutions.joined(found)

    def inverse_information(self, fit: Solutions) -> Array:
        hessian = self._likelihood(self.sample.weights, fit).derivatives(fit.beta[0]).hessian
        return np.linalg.pinv(hessian, 1e-10, hermitian=True)

    def _mean_loss(self, theta: Array) -> float:
        weights = self.sample.weights
        return float(self._likelihood(weights).derivatives(theta).loss / weights.sum())

    def objective(self, beta: Array, fit: Solutions) -> float:
        sample, loss = self.sample, float(fit.extra["loss"][0])
        if not np.array_equal(beta, fit.beta[0, : sample.p]):
            loss = self._mean_loss(np.append(beta, fit.beta[0, sample.p :]))
        return loss + float(
            np.average(sample.observed, weights=sample.weights) * np.log(sample.scale)
        )

    def profile(self, fit: Solutions, row: Array) -> Callable[[float], float]:
        theta, weights = fit.beta[0], self.sample.weights
        row = np.append(row, np.zeros(theta.size - row.size))
        others, likelihood = np.linalg.svd(row[None])[2][1:].T, self._likelihood(weights, fit)

        def deviance(value: float) -> float:
            start = theta + row * (value - row @ theta) / (row @ row)
            loss = self._maximise(likelihood, start, weights.sum(), others).extra["loss"]
            return float(2 * self.sample.nobs * (loss - fit.extra["loss"]).item())

        return deviance
