"""The distribution of the errors, in the user's units, for methods that take it to be one."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from .._errors import InputError, listing
from .._estimators.likelihoods.distributions import DISTRIBUTIONS
from .._estimators.registry import METHODS
from .._fitting.fit import Fit
from .._sample import TIE, Sample
from .._solvers.base.linear import ratio
from .._solvers.base.solution import Solutions
from .._solvers.product_limits.residuals import kaplan_meier
from .._solvers.product_limits.self_consistency import Histograms
from .._types import Array
from .scales import scales


class Law(Protocol):
    """What lies in a tail that censoring hides is infinite, on the side where it lies, or NaN."""

    def quantile(self, levels: Array) -> Array: ...
    def survival(self, errors: Array) -> Array: ...
    def mean_beyond(self, errors: Array) -> Array: ...


class ResidualLaw:
    """The residuals' Kaplan-Meier estimate. Its mean puts the hidden mass at the last residual."""

    def __init__(self, sample: Sample, beta: Array, weights: Array) -> None:
        residuals, used = sample.y - beta[: sample.p] @ sample.XT, weights > 0
        rows = (residuals[used][None], sample.event[used], weights[used][None])
        found = kaplan_meier(*rows, efron=True)
        way = int(sample.sign)
        self.values = (sample.sign * sample.scale * found.values[0])[::way]
        self.mass = found.mass[0][::way]
        self.beyond = np.append(np.cumsum(self.mass[::-1])[::-1], 0.0)
        self.hidden, self.hidden_above = float(found.leftover[0]), sample.sign > 0
        self.tie, self.far = TIE * sample.scale, sample.sign * np.inf

    def quantile(self, levels: Array) -> Array:
        at = np.searchsorted(1 - self.beyond[1:], levels - 1e-12).clip(max=self.values.size - 1)
        unseen = levels > 1 - self.hidden + 1e-12 if self.hidden_above else levels <= self.hidden
        return np.where(unseen, self.far, self.values[at])

    def _passed(self, errors: Array) -> Array:
        return np.searchsorted(self.values, errors + self.tie, side="right")

    def survival(self, errors: Array) -> Array:
        passed = self._passed(errors)
        unseen = passed == (self.values.size if self.hidden_above else 0)
        chances = np.where(unseen & (self.hidden > 0), -self.far, self.beyond[passed])
        return np.where(np.isnan(errors), np.nan, chances)

    def mean_beyond(self, errors: Array) -> Array:
        moment = np.append(np.cumsum((self.mass * self.values)[::-1])[::-1], 0.0)
        passed = self._passed(errors)
        return ratio(moment[passed], self.beyond[passed], np.nan)


class HistogramLaw:
    """The residual intervals' self-consistent estimate. Its outer bins lie beyond every end."""

    def __init__(self, knots: Array, mass: Array) -> None:
        self.knots, self.law = knots, Histograms(knots, mass[None])
        first, last = self.law.mass[0, [0, -1]] > 1e-4
        self.seen = (self.knots[1] if first else -np.inf, self.knots[-2] if last else np.inf)

    def _if_seen(self, errors: Array, values: Array, above: float) -> Array:
        return np.select([errors < self.seen[0], errors > self.seen[1]], [-above, above], values)

    def quantile(self, levels: Array) -> Array:
        errors = self.law.quantiles(levels[None])[0]
        return self._if_seen(errors, errors, np.inf)

    def survival(self, errors: Array) -> Array:
        chances = self._if_seen(errors, 1 - self.law.probabilities(errors[None])[0], -np.inf)
        return np.where(np.isnan(errors), np.nan, chances)

    def mean_beyond(self, errors: Array) -> Array:
        starts = np.clip(errors[:, None], self.knots[:-1], self.knots[1:])
        mass = self.law.mass * (self.knots[1:] - starts) / np.diff(self.knots)
        return ratio((mass * (starts + self.knots[1:]) / 2).sum(axis=1), mass.sum(axis=1), np.nan)


class ParametricLaw:
    """Tobit's fitted distribution, with the scale of each row of `newdata`."""

    def __init__(self, fit: Fit, newdata: Any) -> None:
        self.errors = DISTRIBUTIONS[fit.report.details["dist"]]
        self.scale = scales(fit, newdata)[:, None]

    def quantile(self, levels: Array) -> Array:
        return self.scale * self.errors.quantile(levels)

    def survival(self, errors: Array) -> Array:
        return np.exp(self.errors.upper(np.clip(errors / self.scale, -1e3, 1e3))[0])

    def mean_beyond(self, errors: Array) -> Array:
        errors = errors[:, None]
        z = np.maximum(errors / self.scale, -100.0)
        means = z + ratio(self.errors.excess(z), self.survival(errors), np.nan)
        return (self.scale * means)[:, 0]


def empirical_law(sample: Sample, found: Solutions, b: int, weights: Array) -> Law:
    """The law of solution `b`, which was found under these `weights`."""
    if sample.one_sided:
        return ResidualLaw(sample, found.beta[b], weights)
    return HistogramLaw(sample.scale * found.extra["knots"][b], found.extra["mass"][b])


def error_law(fit: Fit, newdata: Any) -> Law:
    if not fit.method.independent_errors or fit.sample.panel is not None:
        able = [name for name, method in METHODS.items() if method.independent_errors]
        raise InputError(
            "This needs one error distribution for all rows, which this fit does not assume. Use "
            f"fit_quantiles, or without panel= one of {listing(able, 30)}."
        )
    if "dist" in fit.report.details:
        return ParametricLaw(fit, newdata)
    return empirical_law(fit.sample, fit.solution, 0, fit.sample.weights)
