"""Standard error distributions for Tobit, safe far into their tails.

`density`, `upper` and `lower` give the logarithm of the density, the survivor function and the
distribution function at z, each with its first two derivatives.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._types import Array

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


DISTRIBUTIONS: dict[str, Errors] = {
    "normal": Normal(),
    "logistic": Logistic(),
    "extreme": Extreme(),
}


def oriented(name: str, sign: float) -> Errors:
    """The law of the errors of a response that was multiplied by `sign`."""
    return DISTRIBUTIONS[name] if sign > 0 else Negated(DISTRIBUTIONS[name])
