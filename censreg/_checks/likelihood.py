"""A tobit fit's scores, to tell how its coefficients would move if the model were widened."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from .._estimators.distributions import DISTRIBUTIONS
from .._estimators.likelihood import LogLikelihood
from .._estimators.tobit import Tobit
from .._fitting.fit import NEARLY, Fit
from .._sample import Sample
from .._solvers.base.linear import grams
from .._solvers.base.solution import CONVERGED, Solutions
from .._types import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Widened(NamedTuple):
    gain: float
    """Twice the rise of the log-likelihood."""
    shift: Array
    """Of the standardised coefficients."""


def shape_scores(sample: Sample, cdf: Callable[[Any], Array]) -> Array:
    """Of Legendre polynomials 3 and 4 in the fitted probability, for a tilt of the density.

    Each is its mean over the row's interval, less that over what could have been sampled.
    """

    def means(*ends: Array | float) -> Array:
        low, high = map(cdf, ends)
        points = low + (high - low) * (_NODES[:, None] + 1) / 2
        return np.array([_WEIGHTS @ Legendre.basis(k, [0, 1])(points) / 2 for k in (3, 4)])

    if sample.entry is None:
        return means(*sample.ends)
    cutoff = np.inf if sample.cutoff is None else sample.cutoff
    return means(*sample.ends) - means(sample.entry, cutoff)


def _regression(extra: Array, scores: Array, weights: Array) -> Array:
    own = np.linalg.pinv(grams(scores, weights[None])[0], 1e-10, hermitian=True)
    return own @ (scores @ (extra * weights).T)


def unexplained(extra: Array, scores: Array, weights: Array) -> Array:
    """Further scores, (k, n), less what a model's own `scores` explain of them."""
    return extra - _regression(extra, scores, weights).T @ scores


class Likelihood:
    """Under `dist`; by default the fit's own if it is tobit's, and otherwise the normal."""

    def __init__(self, fit: Fit, dist: str | None = None) -> None:
        self.fit, self.sample = fit, fit.sample
        if isinstance(fit.estimator, Tobit) and dist is None:
            self.tobit, self.solution = fit.estimator, fit.solution
        else:
            scale = fit.options.get("scale") if isinstance(fit.estimator, Tobit) else None
            self.tobit = Tobit(fit.sample, dist=dist or "normal", scale=scale)
            self.solution = fit.nearly(self.tobit)

    @cached_property
    def _row_scores(self) -> tuple[Array, Array]:
        return self.tobit.row_scores(self.solution)

    @property
    def scores(self) -> Array:
        return self._row_scores[0]

    @property
    def log_scale(self) -> Array:
        """Each row's score for its own log scale."""
        return self._row_scores[1]

    def gain(self, other: Solutions, b: int = 0) -> float:
        """Twice the rise of the log-likelihood from this fit to the b-th other; 0 if it failed."""
        fall = float(self.solution.extra["loss"][0] - other.extra["loss"][b])
        return 2 * self.sample.nobs * fall if other.status[b] == CONVERGED else 0.0

    @cached_property
    def likeliest(self) -> Likelihood:
        """Of all the distributions that tobit has."""
        others = [Likelihood(self.fit, name) for name in DISTRIBUTIONS if name != self.tobit.dist]
        return max([self, *others], key=lambda one: self.gain(one.solution))

    def shape_scores(self) -> Array:
        return shape_scores(self.sample, partial(self.tobit.probabilities, self.solution))

    def unexplained(self, extra: Array) -> Array:
        return unexplained(extra, self.scores, self.sample.weights)

    def shift(self, extra: Array) -> Array:
        """One scoring step of the coefficients, once parameters with these scores are added."""
        weights, rest = self.sample.weights, self.unexplained(extra)
        information = np.linalg.pinv(grams(rest, weights[None])[0], 1e-6, hermitian=True)
        slopes = _regression(extra, self.scores, weights)
        return -(slopes @ information @ (rest @ weights))[: self.sample.p]

    def with_trends(self, columns: Array) -> list[Widened]:
        """Refits in which the log scale follows each of some standardised `columns`, (k, n)."""
        sample, own, (p, k) = self.sample, self.tobit.likelihood, (self.sample.p, len(columns))
        wider = LogLikelihood(own.errors, own.XT, columns, own.bounds)
        start = np.append(self.tobit.natural(self.solution.beta[0]), np.zeros(k))
        free = np.hstack([np.ones((k, p + 1)), np.eye(k)])
        weights = np.broadcast_to(sample.weights, (k, sample.n))
        found = wider.maximise(weights, start, 30, enough=NEARLY**2 / sample.nobs, free=free)
        shifts = found.beta[:, :p] / found.beta[:, p, None] - self.solution.beta[0, :p]
        return [Widened(self.gain(found, b), shifts[b]) for b in range(k)]
