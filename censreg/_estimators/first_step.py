"""The conditional distribution that `frumento` needs: location and log scale linear in the
design, and errors of any law.

A likelihood gives the location and the scale. On the scale of its probabilities, a
self-consistent histogram then corrects the shape.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._sample import MAD_TO_SD, Sample, weighted_quantile
from .._solvers.base.linear import grams
from .._solvers.base.solution import CONVERGED, Solutions
from .._solvers.product_limits.self_consistency import (
    Effort,
    Histograms,
    Intervals,
    make_consistent,
)
from .._solvers.quantile_exchange.vertex import minimise_quantile
from .._types import Array
from .likelihoods.distributions import DISTRIBUTIONS, Errors, oriented
from .likelihoods.likelihood import Bounds, LogLikelihood

_FENCE = 8.0
"""Rows further out than so many robust scales are censored there, lest they set the scale."""
_PRIOR_ROWS = 4.0
"""The rows' worth of weight that holds a rare level's scale, and the shape, to the plain model."""
_SMOOTHING = 0.05
"""Intervals blur the law's detail, and unsmoothed bins would hold mostly noise."""
_REPLICATE_STEPS = 3


class Distributions(NamedTuple):
    """B estimates of every row's distribution."""

    a: Array
    b: Array
    """A value t has the residual ``a t - b``; each (B, n)."""
    errors: Errors
    """The likelihood's law."""
    shapes: Histograms

    def plain(self, values: Array) -> Array:
        """Probabilities by the likelihood alone."""
        return self.errors.cdf(self.a * values - self.b)

    def probabilities(self, values: Array) -> Array:
        """At a value for each row, (n,) or (B, n)."""
        return self.shapes.probabilities(self.plain(values))

    def quantiles(self, levels: Array) -> Array:
        """At m levels for each row, (B, m, n)."""
        share = np.clip(self.shapes.quantiles(levels), 1e-15, 1 - 1e-15)
        return (self.errors.quantile(share) + self.b[:, None]) / self.a[:, None]

    def of_rows(self, rows: Array) -> Distributions:
        return self._replace(a=self.a[:, rows], b=self.b[:, rows])


def _fenced(sample: Sample) -> Bounds:
    weights = sample.weights
    centre = minimise_quantile(sample.XT, sample.y, weights[None], weights[None]).beta[0]
    centre = centre @ sample.XT
    size = float(weighted_quantile(np.abs(sample.y - centre), weights, 0.5)) * MAD_TO_SD
    reach = _FENCE * (size if size > 1e-3 else 1.0)
    (low, high), entry = sample.ends, -np.inf if sample.entry is None else sample.entry
    top, bottom = np.maximum(centre + reach, entry), centre - reach
    above, below = low > top, high < bottom
    low = np.where(above, top, np.where(below, entry, low))
    return Bounds(low, np.where(above, np.inf, np.where(below, bottom, high)), sample.entry)


class FirstStep:
    def __init__(self, sample: Sample, law: str, bounds: Bounds) -> None:
        self.sample, self.law = sample, law
        XT, WT, size = sample.XT, sample.slopes_design(), sample.distinct_rows
        if sample.constant is None:  # the errors' centre need not be 0 where the quantile is
            XT = np.vstack([XT, np.ones(sample.n)])
        self.likelihood = LogLikelihood(oriented(law, sample.sign), XT, WT, bounds)
        self._knots = np.linspace(0, 1, int(min(2 * size ** (1 / 3), 60)) + 2)
        smoothing = 0.0 if sample.low is None else _SMOOTHING
        self.effort = Effort(_PRIOR_ROWS / size, 2e-3 / np.sqrt(size), 500, smoothing)
        # Weighing by leverage puts the same penalty on a level's effect however rare it is.
        leverage = sample.weights * (sample.XT**2).sum(axis=0) / sample.n
        self.ridge, p = np.zeros((len(XT) + 1 + len(WT),) * 2), len(XT)
        self.ridge[p + 1 :, p + 1 :] = _PRIOR_ROWS * grams(WT, leverage[None])[0] / size

    @cached_property
    def _maximum(self) -> Solutions:
        likelihood, weights = self.likelihood, self.sample.weights
        return likelihood.maximise(weights[None], likelihood.start(weights), 50, self.ridge)

    @property
    def natural(self) -> Array:
        return self._maximum.beta[0]

    @property
    def deviance(self) -> float:
        """Of the penalised likelihood; inf if it has no maximum."""
        found = self._maximum
        loss = found.extra["loss"][0] if found.status[0] == CONVERGED else np.inf
        return 2 * self.sample.nobs * float(loss)

    def under(self, weights: Array) -> Distributions:
        """The whole first step, under each row of `weights`."""
        sample, likelihood = self.sample, self.likelihood
        natural = likelihood.maximise(weights, self.natural, _REPLICATE_STEPS, self.ridge).beta
        even = Histograms.even(self._knots, len(weights))
        laws = Distributions(*likelihood.lines(natural), likelihood.errors, even)
        low, high = map(laws.plain, sample.ends)
        entry = None if sample.entry is None else laws.plain(sample.entry)
        make_consistent(laws.shapes, Intervals(low, high, weights), self.effort, entry)
        return laws

    @cached_property
    def fitted(self) -> Distributions:
        return self.under(self.sample.weights[None])


def first_steps(sample: Sample) -> list[FirstStep]:
    """Under each law that is tried, the likeliest first.

    A wrong law biases the location and the scale, which the histogram cannot mend. That reaches
    the quantile only through late entries and intervals; otherwise the robust logistic law serves.
    """
    bounds = _fenced(sample)
    if sample.entry is None and sample.low is None:
        return [FirstStep(sample, "logistic", bounds)]
    steps = [FirstStep(sample, law, bounds) for law in DISTRIBUTIONS]
    return sorted(steps, key=lambda step: (step.deviance, step.law != "logistic"))
