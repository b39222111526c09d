"""Each row's influence on an estimate, (p, n): its derivative in the row's weight, smoothed.

On large samples a replicate is close to the estimate plus its weights' changes times these, which
spares refitting.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._censoring.effects import Value, scores_with_curves
from .._censoring.fitted import Censoring
from .._progress import checkpoint
from .._sample import TIE, Sample
from .._solvers.base.linear import grams, ratio
from .._solvers.product_limits.residuals import completed
from .._types import Array
from .base import residual_scale
from .risk_sets import GEHAN, RiskSets
from .sandwich import kernel_at_zero, quantile_influence, row_bandwidths


def central_differences(sample: Sample, beta: Array, equations: Callable[[Array], Array]) -> Array:
    """The slopes of k `equations` in the coefficients, (k, p).

    The steps are wide enough to smooth those of a rank statistic, and narrow enough to move no
    rare level by much.
    """
    slopes, scale = [], residual_scale(sample, beta)
    for x, way in zip(sample.XT, np.eye(sample.p), strict=True):
        checkpoint()
        kurtosis = np.average((x * x) ** 2, 0, sample.counts)  # NumPy's x**4 is far slower
        step = scale * min(2 * sample.nobs ** (-1 / 3), 0.2 / np.sqrt(kurtosis))
        slopes.append((equations(beta + step * way) - equations(beta - step * way)) / (2 * step))
    return np.column_stack(slopes)


def from_equations(
    sample: Sample, beta: Array, equations: Callable[[Array], Array], scores: Array
) -> Array:
    """For the root of `equations` in the coefficients, which the rows move by `scores`."""
    return -np.linalg.pinv(central_differences(sample, beta, equations)) @ scores


def of_buckley_james(sample: Sample, beta: Array) -> Array:
    """A completed residual is the errors' mean plus a martingale, as in a rank test."""
    XT, weights = sample.XT, sample.weights

    def equations(moved: Array) -> Array:
        residuals = sample.y - moved @ XT
        return XT @ (weights * completed(residuals[None], sample.event, weights[None], True)[0])

    sets = RiskSets(sample.y - beta @ XT, sample.event, weights, TIE)
    survivor = np.cumprod(1 - sets.mass * sets.hit / np.cumsum(sets.mass[::-1])[::-1])
    area = np.append(np.cumsum((survivor[:-1] * np.diff(sets.times))[::-1])[::-1], 0.0)
    scores = sets.by_row(XT, -ratio(area, survivor[sets.last]))  # tied rows fare alike
    scores -= np.outer(XT @ weights, sets.martingale(area / sets.at_risk))
    return from_equations(sample, beta, equations, scores)


def with_the_median(
    sample: Sample,
    beta: Array,
    equations: Callable[[Array, RiskSets], Array],
    scores: Callable[[RiskSets], Array],
) -> Array:
    """For the slopes' `equations`, and for an intercept that fixes the residuals' hazard at 0."""

    def risk_sets(moved: Array) -> RiskSets:
        return RiskSets(sample.y - moved @ sample.XT, sample.event, sample.weights, TIE)

    def both(moved: Array) -> Array:
        sets = risk_sets(moved)
        return np.r_[sample.n * sets.jumps @ (sets.times <= 0), equations(moved[1:], sets)]

    sets = risk_sets(beta)
    hazard = sets.martingale(sample.n * (sets.times <= 0) / sets.at_risk)
    return from_equations(sample, beta, both, np.vstack([hazard, scores(sets)]))


def of_gehan(sample: Sample, beta: Array) -> Array:
    """Across the whole sample the pairs' equations are a rank test's."""
    XT = sample.XT[1:]
    return with_the_median(
        sample, beta, lambda _, sets: sets.total(XT, GEHAN), lambda sets: sets.by_row(XT, GEHAN)
    )


def of_yang(
    sample: Sample, beta: Array, columns: Array, hazards: Callable[[Array], Array]
) -> Array:
    """From coefficients, `hazards` gives the residuals' hazard at 0 under each of `columns`."""
    residuals, scores = sample.y - beta @ sample.XT, np.empty(columns.shape)
    for out, column in zip(scores, columns, strict=True):
        weights = sample.weights * column + 1e-100  # so that no risk set is empty
        sets = RiskSets(residuals, sample.event, weights, TIE)
        out[:] = column * sets.martingale((sets.times <= 0) / sets.at_risk)
    return from_equations(sample, beta, hazards, scores)


def _density_weights(sample: Sample, residuals: Array, tau: float) -> Array:
    return kernel_at_zero(residuals, row_bandwidths(sample, residuals, tau))


def events_near(sample: Sample, beta: Array, tau: float) -> Array:
    """Each row's weight in the kernel Hessian of a quantile."""
    return sample.observed * _density_weights(sample, sample.y - beta @ sample.XT, tau)


def without_inversion_bias(sample: Sample, near: Array, influence: Array) -> Array:
    """The inverse of a kernel Hessian from k rows is too large, as an inverse Wishart matrix is.

    The variance that it gives is inflated by about ``(1 - p / k) ** -3``.
    """
    near = sample.weights * near
    if near.any():
        influence *= (
            max(1 - sample.p * (near @ (near / sample.repeats)) / near.sum() ** 2, 0.5) ** 1.5
        )
    return influence


def of_a_quantile(
    sample: Sample,
    beta: Array,
    tau: float,
    scores: Array,
    inverse: Array | float = 1.0,
    lost: Array | float = 0.0,
) -> Array:
    """For equations that the rows move by `scores`, and that weight the events by `inverse`.

    `lost` is what each row takes from the curvature that the events' density gives.
    """
    near = inverse * events_near(sample, beta, tau)
    influence = quantile_influence(sample, beta, scores, near - lost)
    return without_inversion_bias(sample, near, influence)


def of_smooth_equations(sample: Sample, scores: Array, bend: Array) -> Array:
    """For equations in which each row's term falls by `bend` for a unit of its fit."""
    hessian = grams(sample.XT, (sample.weights * bend)[None])[0]
    return np.asarray(np.linalg.pinv(hessian, hermitian=True) @ scores)


def of_inverse_weighting(model: Censoring, residuals: Array, inverse: Array, knots: Array) -> Array:
    """For least squares weighted by `inverse`, one over S at these `knots`."""
    own = inverse * residuals
    scores = scores_with_curves(model, own, [Value(knots, -own)])
    return of_smooth_equations(model.sample, scores, inverse)


def of_a_walk(sample: Sample, levels: Array, path: Sequence[Array]) -> Array:
    """Peng and Huang's estimate at the last of `levels`, given the `path` of fits at all of them.

    The equation at each level is ``sum(x (d 1{y <= u} - H)) = 0``, and a row's exposure H depends
    on the fits at all the levels below. So a row's effects are carried back down the path.
    """
    XT, weights, count = sample.XT, sample.weights, len(levels)
    # The trapezoid rule: each level's fit stands for the hazard half way to its neighbours.
    hazards = np.r_[0, -np.log1p(-levels)]
    spans = (np.r_[hazards[2:], hazards[-1]] - hazards[:-1]) / 2
    exposure, terms, events, leaving = np.full(sample.n, hazards[1] / 2), [], [], []
    for k, beta in enumerate(path):
        residuals = sample.y - beta @ XT
        near = _density_weights(sample, residuals, float(levels[k]))
        events.append(grams(XT, (weights * near * sample.event)[None])[0])
        leaving.append(grams(XT, (weights * near)[None])[0])
        own = (hazards[k + 1] - hazards[k]) / 2 * (residuals > 0)
        terms.append((sample.event * (residuals <= 0) - exposure - own).astype(np.float32))
        exposure += spans[k] * (residuals > 0)
    influence, later = np.zeros(XT.shape), np.zeros((sample.p, sample.p))
    for k in reversed(range(count)):
        effect = np.eye(sample.p) if k == count - 1 else -later @ leaving[k] * spans[k]
        half = (hazards[k + 1] - hazards[k]) / 2
        effect = effect @ np.linalg.pinv(events[k] + half * leaving[k], hermitian=True)
        influence -= effect @ XT * terms[k]
        later += effect
    near = events_near(sample, path[-1], float(levels[-1]))
    return without_inversion_bias(sample, near, influence)
