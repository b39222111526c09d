"""Standard error distributions for Tobit, safe far into their tails.

`density`, `upper` and `lower` give the logarithm of the density, the survivor function and the
distribution function at z, each with its first two derivatives.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._types import Array

LogTerms = tuple[Array, Array, Array]


class Errors(Protocol):
    @property
    def mean(self) -> float: ...
    def density(self, z: Array) -> LogTerms: ...
    def upper(self, z: Array) -> LogTerms: ...
    def lower(self, z: Array) -> LogTerms: ...
    def excess(self, z: Array) -> Array:
        """``E (e - z)+``."""

    def cdf(self, z: Array) -> Array: ...
    def quantile(self, level: Array) -> Array: ...
    def exponential_mean(self, s: Array) -> Array:
        """``E exp(s e)``, which may be infinite."""


class ShapeTerms(NamedTuple):
    """A log term's derivatives in the k shape parameters."""

    first: Array
    """(k, n)"""
    with_z: Array
    """(k, n)"""
    second: Array
    """(k, k, n)"""


class Family(Protocol):
    """Laws that differ by shape parameters, with the normal law at 0."""

    size: int
    penalty: Array
    """The (k, k) matrix of a quadratic penalty on the log-likelihood of all the rows."""

    def at(self, shape: Array) -> Errors: ...
    def terms(self, which: str, z: Array, shape: Array) -> tuple[LogTerms, ShapeTerms]:
        """Of "density", "upper" or "lower"."""


def _mirrored(terms: LogTerms) -> LogTerms:
    return terms[0], -terms[1], terms[2]


class Normal:
    mean = 0.0

    def density(self, z: Array) -> LogTerms:
        return -0.5 * (z * z + np.log(2 * np.pi)), -z, np.full_like(z, -1.0)

    def upper(self, z: Array) -> LogTerms:
        from scipy.special import erfcx, log_ndtr

        hazard = np.sqrt(2 / np.pi) / erfcx(z / np.sqrt(2))
        return log_ndtr(-z), -hazard, -np.clip(hazard * (hazard - z), 0, 1)

    def lower(self, z: Array) -> LogTerms:
        return _mirrored(self.upper(-z))

    def excess(self, z: Array) -> Array:
        return np.exp(self.density(z)[0]) - z * np.exp(self.upper(z)[0])

    def cdf(self, z: Array) -> Array:
        from scipy.special import ndtr

        return ndtr(z)

    def quantile(self, level: Array) -> Array:
        from scipy.special import ndtri

        return ndtri(level)

    def exponential_mean(self, s: Array) -> Array:
        return np.exp(s * s / 2)


class Logistic:
    mean = 0.0

    def density(self, z: Array) -> LogTerms:
        above, below = self.upper(z), self.lower(z)
        return above[0] + below[0], above[1] + below[1], above[2] + below[2]

    def upper(self, z: Array) -> LogTerms:
        rest = np.log1p(np.exp(-np.abs(z)))
        value, below = -np.maximum(z, 0) - rest, np.exp(np.minimum(z, 0) - rest)
        return value, -below, -below * np.exp(value)

    def lower(self, z: Array) -> LogTerms:
        return _mirrored(self.upper(-z))

    def excess(self, z: Array) -> Array:
        return np.logaddexp(0, -z)

    def cdf(self, z: Array) -> Array:
        return 0.5 + 0.5 * np.tanh(z / 2)

    def quantile(self, level: Array) -> Array:
        return np.log(level) - np.log1p(-level)

    def exponential_mean(self, s: Array) -> Array:
        return np.where(np.abs(s) < 1, 1 / np.sinc(np.clip(s, -1, 1)), np.inf)


def _exp(z: Array) -> Array:
    return np.exp(np.minimum(z, 300.0))


class Extreme:
    """The smallest extreme value distribution: the logarithm of a Weibull time."""

    mean = -float(np.euler_gamma)

    def density(self, z: Array) -> LogTerms:
        hazard = _exp(z)
        return z - hazard, 1 - hazard, -hazard

    def upper(self, z: Array) -> LogTerms:
        hazard = _exp(z)
        return -hazard, -hazard, -hazard

    def lower(self, z: Array) -> LogTerms:
        hazard = _exp(np.maximum(z, -40.0))
        value = np.where(z < -40, z, np.log(-np.expm1(-hazard)))
        slope = np.exp(z - hazard - value)
        return value, slope, np.minimum(slope * (1 - hazard - slope), 0)

    def excess(self, z: Array) -> Array:
        from scipy.special import exp1

        return np.where(z < -40, self.mean - z, exp1(_exp(np.maximum(z, -40.0))))

    def cdf(self, z: Array) -> Array:
        return -np.expm1(-_exp(z))

    def quantile(self, level: Array) -> Array:
        return np.log(-np.log1p(-level))

    def exponential_mean(self, s: Array) -> Array:
        from scipy.special import gamma

        return np.where(s > -1, gamma(1 + s), np.inf)


@dataclass(frozen=True)
class Student:
    df: float

    @property
    def mean(self) -> float:
        return 0.0 if self.df > 1 else np.nan

    def density(self, z: Array) -> LogTerms:
        from scipy.special import betaln

        df, total = self.df, self.df + z * z
        value = -betaln(df / 2, 0.5) - np.log(df) / 2 - (df + 1) / 2 * np.log1p(z * z / df)
        return value, -(df + 1) * z / total, (df + 1) * (z * z - df) / total**2

    def upper(self, z: Array) -> LogTerms:
        return tail_terms(np.log(self.cdf(-z)), self.density(z), -1)

    def lower(self, z: Array) -> LogTerms:
        return _mirrored(self.upper(-z))

    def excess(self, z: Array) -> Array:
        if self.df <= 1:
            return np.full(np.shape(z), np.inf)
        return (self.df + z * z) / (self.df - 1) * np.exp(self.density(z)[0]) - z * self.cdf(-z)

    def cdf(self, z: Array) -> Array:
        from scipy.special import stdtr

        return stdtr(self.df, z)

    def quantile(self, level: Array) -> Array:
        from scipy.special import stdtrit

        return stdtrit(self.df, level)

    def exponential_mean(self, s: Array) -> Array:
        return np.where(s == 0, 1.0, np.inf)


@np.errstate(all="ignore")
def tail_terms(log_tail: Array, density: LogTerms, sense: int) -> LogTerms:
    """A tail's derivatives from the density's. `sense` is 1 for the lower tail, -1 for the
    upper."""
    slope = sense * np.exp(density[0] - log_tail)
    return log_tail, slope, slope * (density[1] - slope)


class ByQuadrature:
    """For a law whose `mean` and `excess` have no closed form."""

    upper: Callable[[Array], LogTerms]
    quantile: Callable[[Array], Array]

    @cached_property
    def _areas(self) -> Any:
        from scipy.interpolate import CubicSpline
        from scipy.special import ndtr

        z = np.unique(self.quantile(ndtr(np.linspace(-7.5, 7.5, 1501))))[::-1]
        return CubicSpline(-z, np.exp(self.upper(z)[0])).antiderivative()

    @property
    def mean(self) -> float:
        lowest = -self._areas.x[-1]
        return float(lowest + self._areas(-lowest))

    def excess(self, z: Array) -> Array:
        first, last = self._areas.x[[0, -1]]
        return self._areas(np.clip(-z, first, last)) + np.maximum(-z - last, 0)


@dataclass(frozen=True)
class Negated:
    """The distribution of minus the error, for a response flipped from left censoring."""

    errors: Errors

    @property
    def mean(self) -> float:
        return -self.errors.mean

    def density(self, z: Array) -> LogTerms:
        return _mirrored(self.errors.density(-z))

    def upper(self, z: Array) -> LogTerms:
        return _mirrored(self.errors.lower(-z))

    def lower(self, z: Array) -> LogTerms:
        return _mirrored(self.errors.upper(-z))

    def excess(self, z: Array) -> Array:
        return self.errors.excess(-z) + self.mean - z

    def cdf(self, z: Array) -> Array:
        return 1 - self.errors.cdf(-z)

    def quantile(self, level: Array) -> Array:
        return -self.errors.quantile(1 - level)

    def exponential_mean(self, s: Array) -> Array:
        return self.errors.exponential_mean(-s)


DISTRIBUTIONS: dict[str, Errors] = {
    "normal": Normal(),
    "logistic": Logistic(),
    "extreme": Extreme(),
}


def oriented(name: str, sign: float) -> Errors:
    """The law of the errors of a response that was multiplied by `sign`."""
    return DISTRIBUTIONS[name] if sign > 0 else Negated(DISTRIBUTIONS[name])
