"""The logarithm of a generalised gamma time, in Prentice's (1974) form.

With ``k = 1 / Q**2``, ``k exp(Q z)`` is gamma with shape k. Q = 1 is the extreme value law, and
Q = 0 the normal.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..._types import Array
from .distributions import ByQuadrature, LogTerms, Normal, ShapeTerms, tail_terms

_NEARLY_NORMAL = 0.01
"""Below this Q the incomplete gamma function loses digits, and Temme's (1979) series has all."""
_TEMME = (
    (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600),
    (-1 / 540, -1 / 288, 1 / 378, -77 / 77760),
    (25 / 6048,),
)
_STEP = 1e-3
"""For differences in Q, since the incomplete gamma function has no derivative in closed form."""


def _beyond_linear(x: Array) -> Array:
    """``(exp(x) - 1 - x) / x**2``, also near 0."""
    small = np.abs(x) < 0.01
    safe = np.where(small, 1.0, x)
    series = 1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040))))
    return np.where(small, series, (np.expm1(safe) - safe) / safe**2)


def _stirling(q2: float) -> float:
    """The error of Stirling's formula for ``log gamma(1 / q2)``."""
    from scipy.special import gammaln

    if q2 < 0.01:
        return q2 / 12 - q2**3 / 360 + q2**5 / 1260
    k = 1 / q2
    return float(gammaln(k) - (k - 0.5) * np.log(k) + k - np.log(2 * np.pi) / 2)


@dataclass(frozen=True)
class LogGamma(ByQuadrature):
    q: float

    def density(self, z: Array) -> LogTerms:
        x = np.minimum(self.q * z, 300.0)
        curve = _beyond_linear(x)
        value = -np.log(2 * np.pi) / 2 - _stirling(self.q**2) - z * z * curve
        return value, -z * (1 + x * curve), -np.exp(x)

    @np.errstate(all="ignore")
    def _log_tail(self, z: Array, sense: int) -> Array:
        from scipy.special import gammainc, gammaincc

        q = self.q
        if abs(q) >= _NEARLY_NORMAL:
            tail = gammainc if sense * q > 0 else gammaincc
            return np.log(tail(q**-2, q**-2 * np.exp(q * z)))
        root = z * np.sqrt(2 * _beyond_linear(q * z))
        series = sum(polyval(q * root, terms) * q ** (2 * k) for k, terms in enumerate(_TEMME))
        value, slope, _ = Normal().upper(-sense * root)
        return value + np.log1p(np.maximum(sense * slope * q * series, -1))

    def upper(self, z: Array) -> LogTerms:
        return tail_terms(self._log_tail(z, -1), self.density(z), -1)

    def lower(self, z: Array) -> LogTerms:
        return tail_terms(self._log_tail(z, 1), self.density(z), 1)

    def cdf(self, z: Array) -> Array:
        return np.exp(self._log_tail(np.clip(z, -1e3, 1e3), 1))

    def quantile(self, level: Array) -> Array:
        from scipy.special import gammainccinv, gammaincinv, ndtri

        q = self.q
        if abs(q) < _NEARLY_NORMAL / 10:  # Cornish and Fisher's expansion
            z = ndtri(level)
            return z - q * (z * z + 2) / 6 + q * q * z * (z * z + 5) / 36
        gamma = (gammaincinv if q > 0 else gammainccinv)(q**-2, level)
        return np.log(np.maximum(gamma * q * q, 1e-300)) / q

    @np.errstate(all="ignore")
    def exponential_mean(self, s: Array) -> Array:
        from scipy.special import gammaln

        if abs(q := self.q) < _NEARLY_NORMAL / 10:  # by the first cumulants
            return np.exp(-s * q / 2 + s * s * (1 + q * q / 2) / 2 - q * s**3 / 6)
        k, power = q**-2, s / q
        mean = np.exp(gammaln(k + power) - gammaln(k) - power * np.log(k))
        return np.where(k + power > 0, mean, np.inf)


class GeneralisedGamma:
    size, penalty = 1, np.zeros((1, 1))

    def at(self, shape: Array) -> LogGamma:
        return LogGamma(float(shape[0]))

    def terms(self, which: str, z: Array, shape: Array) -> tuple[LogTerms, ShapeTerms]:
        less, own, more = (getattr(self.at(shape + k * _STEP), which)(z) for k in (-1, 0, 1))
        first, with_z = ((more[k] - less[k])[None] / (2 * _STEP) for k in (0, 1))
        second = (more[0] - 2 * own[0] + less[0])[None, None] / _STEP**2
        return own, ShapeTerms(first, with_z, second)
