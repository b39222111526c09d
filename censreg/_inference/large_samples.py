"""When a sample is so large that a sandwich is as good as refits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._estimators.base import Estimator
from .._estimators.kernel_hessian import (
    changes,
    heaping,
    inverse_hessian,
    lies_in_a_gap,
)
from .._estimators.sandwich import kernel_at_zero, row_bandwidths
from .._sample import Sample
from .._sampling import SamplingDesign
from .._solvers.base.linear import ratio
from .._solvers.base.solution import CONVERGED, Solutions
from .._thresholds import FEW_CLUSTERS
from .._types import Array


class Needs(NamedTuple):
    """Effective numbers of rows."""

    in_all: int
    a_column: int


OF_EVENTS, ON_EACH_SIDE = Needs(2000, 50), Needs(1000, 25)
"""What a mean needs, and a quantile, whose density comes from the few rows near its fit. All the
bounds in this file were set by `benchmarks/linearised.py`, so that intervals miss at most 7%."""
_NARROW, _WIDE, _PLACES = 0.12, 2.0, np.linspace(-0.6, 0.6, 9)
"""Two kernels, and where the narrow one looks, in the usual bandwidths."""
_HEAP = 0.5
"""A heap adds this share to the density."""
_COARSE = 0.1
"""`heaping` and its error must together be under this, since a small sample can hide it."""


def may_be_linearised(estimator: Estimator, solution: Solutions) -> bool:
    is_large = estimator.sample.nobs >= OF_EVENTS.in_all
    return is_large and solution.status[0] == CONVERGED and estimator.linearises


def is_large_enough(estimator: Estimator, solution: Solutions, local: bool) -> bool:
    """Whether linearised replicates are as good as exact ones. `local` marks a quantile."""
    sample = estimator.sample
    if not may_be_linearised(estimator, solution):
        return False
    if SamplingDesign(sample).units < FEW_CLUSTERS:
        return False
    if sample.absorbed:  # a thousand refits of so many levels would take hours
        return True
    beta = solution.beta[0]
    residuals = sample.y - beta @ sample.XT
    # A fit that sticks to a tied value is no smooth function of the weights.
    if sample.is_heaped_at(beta @ sample.XT):
        return False
    masses, needs = _counted_rows(estimator, solution, local)
    if not all(_enough(sample, mass, needs) for mass in masses):
        return False
    if not local or sample.low is not None:  # a density within intervals is left to the trial
        return True
    if lies_in_a_gap(sample, beta, estimator.tau) or not estimator.moves_smoothly(solution):
        return False
    return _has_clear_density(sample, beta, residuals, sample.oriented(estimator.tau or 0.5))


class Counted(NamedTuple):
    """The rows that the rule counts: the events, or those seen on each side of the fit."""

    masses: list[Array]
    needs: Needs


def _counted_rows(estimator: Estimator, solution: Solutions, local: bool) -> Counted:
    sample, inverse = estimator.sample, estimator.censoring_weights(solution)
    mass = sample.active_weights * (1.0 if inverse is None else inverse)
    if not local:
        return Counted([mass * (sample.informative if inverse is None else 1)], OF_EVENTS)
    residuals = sample.y - solution.beta[0] @ sample.XT
    below = (residuals < 0) & (sample.observed | (sample.low is not None))
    return Counted([mass * (residuals > 0), mass * below], ON_EACH_SIDE)


def _has_clear_density(sample: Sample, beta: Array, residuals: Array, tau: float) -> bool:
    """Whether, behind every coefficient, the rows near the fit lie evenly.

    Where they are heaped, or one level spreads far less than the rest, a narrow kernel finds more
    density than a wide one. Values in coarse steps must be smeared out by the covariates.
    """
    widths = row_bandwidths(sample, residuals, tau)
    rows = np.flatnonzero(sample.observed & (np.abs(residuals) < 3.5 * _WIDE * widths))
    residuals, widths = residuals[rows], widths[rows]
    tied = np.abs(residuals) <= 1e-8
    if sample.repeats[rows] @ tied > 2 * sample.p:  # a kernel skips them, as if the vertex
        residuals, tied = residuals + 1e-7 * tied, np.zeros_like(tied)
    wide = kernel_at_zero(residuals, _WIDE * widths)
    narrow = np.stack([kernel_at_zero(residuals - at * widths, _NARROW * widths) for at in _PLACES])
    inverse = inverse_hessian(sample, rows, wide)
    density = sample.weights[rows] @ wide / sample.weights.sum()
    if (np.add(*heaping(sample, beta, tau, rows, density)) > _COARSE).any():
        return False
    excess = changes(sample, inverse, rows, narrow * ~tied - wide)
    return not excess.beyond(_HEAP).any()


def _enough(sample: Sample, mass: Array, needs: Needs) -> bool:
    effective = ratio(mass.sum() ** 2, mass @ (mass / sample.repeats))
    return bool(effective > max(needs.in_all, needs.a_column * sample.p))
