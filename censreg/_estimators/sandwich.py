"""Covariances that need no resampling."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from .._censoring.effects import Value, scores_with_curves
from .._censoring.fitted import Censoring
from .._sample import MAD_TO_SD, TIE, Sample, weighted_quantile
from .._solvers.base.linear import grams
from .._types import Array

_ROWS_FOR_WIDTH = 200_000
_TIMES_A_LEVEL, _SMALLEST_SAMPLE = 2, 300
"""A rare level gets the bandwidth of a sample so many times its size, and at least so large."""


def row_scores(censoring: Censoring, tau: float, u: Array) -> tuple[Array, Array]:
    """Each row's term of the estimating function at the fits `u`, and its part for ``y <= u``."""
    sample, curves = censoring.sample, censoring.fitted
    under = sample.y <= u + TIE
    below = (1 - tau) * under * (censoring.inverse_weights(curves) * curves.at(u))[0]
    own = tau * ~under - below
    return (own if sample.lower is None else own * (u > sample.lower)), below


def influence(censoring: Censoring, tau: float, beta: Array) -> Array:
    """The derivative of the estimating function's sum in each row's weight, (p, n).

    That is the row's own term, equation 3.4 of Honoré, Khan and Powell (2002), plus its effect
    on the other rows' ratios ``S(u) / S(y-)`` through the censoring curves.
    """
    u = beta @ censoring.sample.XT
    own, below = row_scores(censoring, tau, u)
    reads = (
        Value(censoring.places.before, below),
        Value(censoring.fitted.locate(u + TIE)[0], -below),
    )
    return scores_with_curves(censoring, own, reads)


def hall_sheather(tau: float, rows: float) -> float:
    """How far to look, in quantile levels to each side of `tau`, to measure the density there."""
    normal = NormalDist()
    z = normal.inv_cdf(tau)
    levels = (1.96**2 * 1.5 * normal.pdf(z) ** 2 / (2 * z * z + 1) / rows) ** (1 / 3)
    return min(levels, 0.9 * tau, 0.9 * (1 - tau))


def widening(sample: Sample, tau: float, rows: float) -> Array:
    """Each row's multiple of the bandwidth for so many `rows`.

    That bandwidth shrinks as the whole sample grows, until hardly a row of a rare level lies within
    it. A row of a level with a share s of the sample has a squared whitened length of about 1 / s.
    """
    rarity = np.einsum("ji,ji->i", sample.XT, sample.XT) / _TIMES_A_LEVEL
    most = hall_sheather(tau, min(rows, _SMALLEST_SAMPLE)) / hall_sheather(tau, rows)
    return np.clip(np.cbrt(rarity), 1.0, most)


def kernel_at_zero(residuals: Array, width: Array | float) -> Array:
    """A normal kernel with the variance of a uniform one that reaches `width` to each side."""
    # A tie at the fit is an atom, not a density; the p rows of the vertex are there by design.
    near = np.flatnonzero((np.abs(residuals) > 1e-8) & (np.abs(residuals) < 5 * width))
    weights, width = np.zeros(residuals.size), np.broadcast_to(width, residuals.shape)[near]
    weights[near] = np.exp(-1.5 * (residuals[near] / width) ** 2) * np.sqrt(1.5 / np.pi) / width
    return weights


def bandwidth(sample: Sample, residuals: Array, tau: float) -> float:
    """Hall and Sheather's; 0 if the residuals have no spread."""
    normal, seen = NormalDist(), sample.observed
    levels = hall_sheather(tau, sample.count(seen))
    some = np.flatnonzero(seen)[:: sample.n // _ROWS_FOR_WIDTH + 1]
    low, high = weighted_quantile(residuals[some], sample.weights[some], [0.25, 0.75])
    width = (
        (high - low) * MAD_TO_SD / 4 * (normal.inv_cdf(tau + levels) - normal.inv_cdf(tau - levels))
    )
    return float(width) if width > 1e-8 else 0.0


def row_bandwidths(sample: Sample, residuals: Array, tau: float) -> Array:
    return bandwidth(sample, residuals, tau) * widening(sample, tau, sample.count(sample.observed))


def quantile_influence(sample: Sample, beta: Array, scores: Array, near: Array) -> Array:
    """The rows' `scores`, (p, n), over the Hessian from kernel weights `near`; 0 under heavy ties.

    For `rclad` that is Theorem 3.2 of Honoré, Khan and Powell (2002): an event lies at its fit with
    density ``f(0 | x) S(u)``, so a kernel over the events' residuals estimates the Hessian (3.5).
    """
    residuals, seen = sample.y - beta @ sample.XT, sample.observed
    exact = seen & (np.abs(residuals) <= 1e-8)
    if not near.any() or sample.count(exact) > sample.rank + max(3, 0.02 * sample.count(seen)):
        return np.zeros(sample.XT.shape)
    rows = np.flatnonzero(near)
    hessian = grams(sample.XT[:, rows], (sample.weights * near)[None, rows])[0]
    # A level with no row near its fit gets no error, and leaves the others theirs.
    return np.linalg.pinv(hessian, 1e-12, hermitian=True) @ scores
