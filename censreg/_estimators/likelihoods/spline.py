"""Errors of any smooth shape: ``F(z) = Phi(h(z))``, with h an increasing natural cubic spline.

This is the probit form of Royston and Parmar (2002). The slope h' is a sum of B-splines with
positive coefficients, so h always increases. The shape parameters are contrasts of those
coefficients' logarithms, and h(0) = 0 makes the location the median.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._sample import weighted_quantile
from ..._types import Array
from .distributions import ByQuadrature, LogTerms, Normal, ShapeTerms

ROUGHNESS = 0.5
"""The prior standard deviation of the step in log h' from one B-spline to the next."""
_FEWEST_SLOPES, _MOST_SLOPES = 3, 8


def knots_for(residuals: Array, weights: Array, events: int) -> Array:
    """Quantiles of standardised `residuals` at even normal scores; more for more `events`."""
    from scipy.special import ndtr, ndtri

    slopes = int(np.clip(np.ceil(events**0.25), _FEWEST_SLOPES, _MOST_SLOPES))
    reach = -ndtri(np.clip(2 / events, 0.002, 0.1))
    knots = weighted_quantile(residuals, weights, ndtr(np.linspace(-reach, reach, slopes + 1)))
    knots = knots[np.r_[True, np.diff(knots) > 1e-3]]
    return knots if knots.size > 2 else knots.mean() + np.arange(-1.0, 2)


class Splines:
    """The family on fixed `knots`."""

    def __init__(self, knots: Array) -> None:
        from scipy.interpolate import BSpline

        self.knots, count = knots, knots.size - 1
        # The two outer B-splines at each end share a coefficient, so that h'' is 0 there.
        merged = np.eye(count)[np.r_[0, :count, count - 1]]
        slopes = BSpline(np.r_[knots[[0, 0]], knots, knots[[-1, -1]]], merged, 2)
        self._integrals, self._origin = slopes.antiderivative(), np.zeros((count, 1))
        self._origin = self.basis(np.zeros(1))[0]
        steps = np.diff(np.eye(count), axis=0)
        self.contrasts = np.linalg.pinv(steps)
        """From the steps between neighbouring log slopes to the log slopes, which sum to 0."""
        self.size, self.penalty = count - 1, np.eye(count - 1) / ROUGHNESS**2

    def basis(self, z: Array) -> list[Array]:
        """The integrated B-splines and their first three derivatives, each (slopes, n)."""
        inside = np.clip(z, self.knots[0], self.knots[-1])
        parts = [self._integrals(inside, order).T for order in range(4)]
        parts[0] = parts[0] + parts[1] * (z - inside) - self._origin
        parts[3] = parts[3] * (z == inside)
        return parts

    def at(self, shape: Array) -> Spline:
        return Spline(self, np.exp(self.contrasts @ shape))

    def terms(self, which: str, z: Array, shape: Array) -> tuple[LogTerms, ShapeTerms]:
        C = self.contrasts
        parts = [np.exp(C @ shape)[:, None] * part for part in self.basis(z)]
        h = [part.sum(axis=0) for part in parts]
        _, slope, bend = normal = getattr(Normal(), which)(h[0])
        A, A1 = C.T @ parts[0], C.T @ parts[1]
        own, with_z = slope * parts[0], bend * h[1] * A + slope * A1
        second = A[:, None] * (bend * A)
        if which == "density":
            share = A1 / h[1]
            own += parts[1] / h[1]
            with_z += (C.T @ parts[2] - share * h[2]) / h[1]
            second -= share[:, None] * share
        second += np.tensordot(C[:, :, None] * C[:, None], own, (0, 0))
        return _through(which, normal, h), ShapeTerms(C.T @ own, with_z, second)


def _through(which: str, normal: LogTerms, h: list[Array]) -> LogTerms:
    """The normal law's terms at h, as terms in z. A density also has the factor h'."""
    value, slope, bend = normal[0], normal[1] * h[1], normal[2] * h[1] ** 2 + normal[1] * h[2]
    if which != "density":
        return value, slope, bend
    return value + np.log(h[1]), slope + h[2] / h[1], bend + h[3] / h[1] - (h[2] / h[1]) ** 2


class Spline(ByQuadrature):
    """One law of the family."""

    def __init__(self, family: Splines, slopes: Array) -> None:
        self.family, self.slopes = family, slopes

    def _h(self, z: Any) -> list[Array]:
        return [
            (self.slopes @ part).reshape(np.shape(z)) for part in self.family.basis(np.ravel(z))
        ]

    def _terms(self, which: str, z: Array) -> LogTerms:
        h = self._h(z)
        return _through(which, getattr(Normal(), which)(h[0]), h)

    def density(self, z: Array) -> LogTerms:
        return self._terms("density", z)

    def upper(self, z: Array) -> LogTerms:
        return self._terms("upper", z)

    def lower(self, z: Array) -> LogTerms:
        return self._terms("lower", z)

    def cdf(self, z: Array) -> Array:
        return Normal().cdf(self._h(np.clip(z, -1e6, 1e6))[0])

    def quantile(self, level: Array) -> Array:
        return self._inverse(Normal().quantile(level))

    def _inverse(self, scores: Array) -> Array:
        grid = np.linspace(self.family.knots[0], self.family.knots[-1], 200)
        z = np.interp(scores, self._h(grid)[0], grid)
        for _ in range(3):  # Newton's steps, of which the first is exact in the linear tails
            h = self._h(z)
            z = z + (scores - h[0]) / h[1]
        return z

    @np.errstate(over="ignore")
    def exponential_mean(self, s: Array) -> Array:
        scores, step = np.linspace(-16, 16, 321, retstep=True)
        distinct, which = np.unique(s, return_inverse=True)
        means = np.exp(distinct[:, None] * self._inverse(scores) - scores**2 / 2).sum(axis=1)
        return means[which].reshape(np.shape(s)) * step / np.sqrt(2 * np.pi)
