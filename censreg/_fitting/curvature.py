"""How far a quantile's kernel Hessian can be trusted, coefficient by coefficient."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._estimators.rclad import Rclad
from .._estimators.sandwich import kernel_at_zero, outer_scores, row_bandwidths
from .._sample import Sample
from .._solvers.base.linear import CHUNK, grams, ratio
from .._types import Array

_AT, _AROUND = 1.0, 4.0
"""The kernels that show a `trough`, in the usual bandwidths."""


class Changes(NamedTuple):
    """As shares of the curvature behind each coefficient, (p, k), and their sampling errors."""

    share: Array
    noise: Array

    def beyond(self, share: float, errors: float) -> Array:
        return self.share > np.maximum(share, errors * self.noise)


def inverse_hessian(sample: Sample, rows: Array, near: Array) -> Array:
    """From some `rows`, whose kernel weights are `near`."""
    mass = sample.weights[rows] * near
    return np.linalg.pinv(grams(sample.XT.take(rows, axis=1), mass[None])[0], hermitian=True)


def changes(sample: Sample, inverse: Array, rows: Array, added: Array) -> Changes:
    """What adding each row of `added`, (k, rows), to these `rows`' kernel weights would do.

    A coefficient's error changes by about the same share, the other way.
    """
    loadings, masses = sample.unwhitener @ inverse, added * sample.weights[rows]
    total, variance = np.zeros((2, sample.p, len(added)))
    for start in range(0, rows.size, CHUNK):
        some, mass = rows[start : start + CHUNK], masses[:, start : start + CHUNK].T
        parts = (loadings @ sample.XT.take(some, axis=1)) ** 2
        total += parts @ mass
        variance += parts**2 @ (mass**2 / sample.repeats[some, None])
    whole = (loadings * sample.unwhitener).sum(axis=1, keepdims=True)
    return Changes(ratio(total, whole), ratio(np.sqrt(variance), whole))


def misfit(estimator: Rclad, beta: Array) -> Changes:
    """The share of the kernel's curvature that `Rclad`'s objective lacks: 0 if the model holds.

    A fit that rises past a censoring time leaves that row's score behind. Those scores average 0
    only where the quantile is linear, so only then is the events' density the whole curvature.
    """
    sample, (near, whole) = estimator.sample, estimator.curvatures(beta)
    rows, lost = np.flatnonzero(near), near - whole
    inverse = inverse_hessian(sample, rows, near[rows])
    rows = np.flatnonzero(np.abs(lost) > 1e-12)
    found = changes(sample, inverse, rows, lost[None, rows])
    if sample.cluster is None:
        return found
    parts = (sample.unwhitener @ inverse @ sample.XT) ** 2 * lost
    whole = (sample.unwhitener @ inverse * sample.unwhitener).sum(axis=1)
    return found._replace(
        noise=ratio(np.sqrt(np.diag(outer_scores(sample, parts))), whole)[:, None]
    )


def trough(sample: Sample, beta: Array, tau: float) -> Changes:
    """The share of the density beside a quantile that is lacking at it, as between two humps.

    The thinner side counts, since a tail or the end of follow-up also thins out the events.
    """
    residuals = sample.y - beta @ sample.XT
    widths = row_bandwidths(sample, residuals, tau)
    rows = np.flatnonzero(sample.observed & (np.abs(residuals) < 2 * _AROUND * widths))
    residuals, widths = residuals[rows], widths[rows]
    # A kernel skips the rows on the fit, and so would take a heap there for a gap.
    distances = np.maximum(np.abs(residuals), 1e-7)
    at, around = (kernel_at_zero(distances, k * widths) for k in (_AT, _AROUND))
    kernels = np.stack([around, at, around * np.sign(residuals)])
    share, noise = changes(sample, inverse_hessian(sample, rows, around), rows, kernels)
    # The noise is that of an even density, since a chance gap would understate its own.
    ratio_of_noises = np.sqrt(2 + _AROUND / _AT - _AROUND * np.sqrt(8 / (_AROUND**2 + _AT**2)))
    lacking = share[:, 0] - np.abs(share[:, 2]) - share[:, 1]
    return Changes(lacking[:, None], ratio_of_noises * noise[:, :1])
