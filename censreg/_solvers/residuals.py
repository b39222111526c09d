"""The Kaplan-Meier estimate of residuals, whose order changes with every fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._sample import TIE
from .._types import Array
from .compiled import kernel
from .linear import ratio


def ranked(residuals: Array, event: Array) -> Array:
    """Sort each row of (B, n), with events before the censorings that they tie with."""
    return np.argsort(residuals + TIE * ~event, axis=-1)


@kernel
def _complete(residuals: Array, order: Array, event: Array, weights: Array, efron: bool) -> None:
    for b in range(residuals.shape[0]):
        at_risk = mass = moment = 0.0
        for k in range(order.shape[1] - 1, -1, -1):
            i = order[b, k]
            value, weight = residuals[b, i], weights[b, i]
            occurs = event[i] | (efron & (at_risk == 0))
            at_risk += weight
            hazard = weight * occurs / (at_risk + 1e-300)
            residuals[b, i] = value if event[i] | (mass == 0) else moment / mass
            mass = hazard + (1 - hazard) * mass
            moment = hazard * value + (1 - hazard) * moment


def completed(residuals: Array, event: Array, weights: Array, efron: bool) -> Array:
    """Replace, in place, each censored residual by the estimated mean of those beyond it."""
    _complete(residuals, ranked(residuals, event), event, weights, efron)
    return residuals


@dataclass(frozen=True)
class Distribution:
    """Discrete distributions, one in each row of (B, n) arrays sorted by value."""

    values: Array
    mass: Array
    order: Array
    leftover: Array
    """The mass that the plain estimate leaves beyond the largest value, (B,)."""

    def mass_by_row(self) -> Array:
        mass = np.empty_like(self.mass)
        np.put_along_axis(mass, self.order, self.mass, axis=1)
        return mass

    def quantile(self, level: float) -> Array:
        """Where the distribution function reaches `level`; the middle, if it is flat there."""
        total = np.cumsum(self.mass, axis=1)
        total /= total[:, -1:]
        rows = np.arange(len(total))
        low, high = ((total >= min(level + slack, 1)).argmax(axis=1) for slack in (-1e-10, 1e-10))
        return (self.values[rows, low] + self.values[rows, high]) / 2


def kaplan_meier(residuals: Array, event: Array, weights: Array, efron: bool) -> Distribution:
    """`efron` gives the leftover mass to the largest value; otherwise it is left out."""
    order = ranked(residuals, event)
    mass = np.take_along_axis(weights, order, axis=1)
    at_risk = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1]
    hazard = ratio(mass * event[order], at_risk)
    survivor = np.cumprod(1 - hazard, axis=1)
    mass = hazard
    mass[:, 1:] *= survivor[:, :-1]
    if efron:
        mass[np.arange(len(mass)), (at_risk > 0).sum(axis=1) - 1] += survivor[:, -1]
    return Distribution(np.take_along_axis(residuals, order, axis=1), mass, order, survivor[:, -1])
