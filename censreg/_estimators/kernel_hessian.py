"""How far a quantile's kernel Hessian can be trusted, coefficient by coefficient."""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._sample import TIE, Sample
from .._sampling import SamplingDesign
from .._solvers.base.linear import CHUNK, grams, ratio
from .._thresholds import LEVEL
from .._types import Array
from .sandwich import kernel_at_zero, row_bandwidths

FEWEST_FOR_A_SHAPE = 1000
"""Fewer rows cannot show a `misfit` or a gap."""
_DEEP = 0.2
"""Simulated intervals miss too often once a gap lacks this share of the density beside it."""
_AT, _AROUND = 1.0, 4.0
"""The kernels that show a `gap`, in the usual bandwidths."""
_HARMONICS, _ROWS_FOR_HEAPING = 8, 200_000
_WAVE = 3.0
"""In errors of a fit, the shortest wave of the density that they do not average out."""


class Changes(NamedTuple):
    """As shares of the curvature behind each coefficient, (p, k), and their sampling errors."""

    share: Array
    noise: Array

    def beyond(self, share: float) -> Array:
        """Which exceed this, and are beyond chance even for a look at each coefficient."""
        errors = NormalDist().inv_cdf(1 - LEVEL / max(len(self.share), 8))
        return self.share > np.maximum(share, errors * self.noise)

    def exceeds(self, share: float) -> bool:
        """Whether any is larger than this, in either direction, and beyond chance."""
        return bool(self._replace(share=np.abs(self.share)).beyond(share).any())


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


def misfit(sample: Sample, near: Array, whole: Array, tau: float) -> Changes:
    """The share of the kernel's curvature that `Rclad`'s objective lacks: 0 if the model holds.

    A fit that rises past a censoring time leaves that row's score behind. Those scores average 0
    only where the quantile is linear, so only then is the events' density the whole curvature.
    """
    rows, lost = np.flatnonzero(near), near - whole
    inverse = inverse_hessian(sample, rows, near[rows])
    of_events = changes(sample, inverse, rows, near[None, rows]).noise
    rows = np.flatnonzero(np.abs(lost) > 1e-12)
    share, noise = changes(sample, inverse, rows, lost[None, rows])
    if sample.cluster is not None:
        parts = (sample.unwhitener @ inverse @ sample.XT) ** 2 * lost
        whole = (sample.unwhitener @ inverse * sample.unwhitener).sum(axis=1)
        noise = ratio(np.sqrt(np.diag(SamplingDesign(sample).covariance(parts))), whole)[:, None]
    # A positive share is a lack of censored rows near the fit, each worth tau of an event. Their
    # count has Poisson noise, which a small level that happens to have none would not show.
    return Changes(share, np.maximum(noise, of_events * np.sqrt(tau * share.clip(min=0))))


def heaping(sample: Sample, beta: Array, tau: float, near: Array, density: float) -> Changes:
    """The share by which values in coarse steps make the density at the fit rise and fall.

    If the covariates smear the steps out, the fits lie evenly between neighbouring values. Every
    row tells of that, where a kernel has only the rows `near` the fit. Each harmonic has a column,
    which is 0 for a coefficient whose rows' fits have errors that span its waves.
    """
    seen = sample.y[sample.observed]
    values = seen[np.r_[True, np.diff(seen) > TIE]]
    at = np.minimum(np.searchsorted(values, sample.y[near] + TIE), values.size - 1)
    step = np.median(values[at] - values[at - 1])
    error = np.sqrt(tau * (1 - tau) / sample.nobs) / density
    widest = step / (_WAVE * error)
    harmonics = np.arange(1, 1 + min(int(widest / np.sqrt(sample.p)), _HARMONICS))
    if not harmonics.size:
        return Changes(*np.zeros((2, sample.p, 0)))
    rows = np.arange(0, sample.n, sample.n // _ROWS_FOR_HEAPING + 1)
    XT, inverse = sample.XT[:, rows], inverse_hessian(sample, rows, np.ones(rows.size))
    places = np.interp(beta @ XT, values, np.arange(values.size), np.nan, np.nan)
    waves = np.nan_to_num(2 * np.exp(2j * np.pi * np.outer(harmonics, places)))
    first, second = (changes(sample, inverse, rows, part) for part in (waves.real, waves.imag))
    lengths = np.sqrt(changes(sample, inverse, rows, (XT**2).sum(axis=0)[None]).share)
    return Changes(*np.hypot(first, second) * (harmonics * lengths < widest))


def gap(sample: Sample, beta: Array, tau: float) -> Changes:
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


def lies_in_a_gap(sample: Sample, beta: Array, tau: float | None) -> bool:
    """Whether a gap is deep enough to leave the distribution of a fit at `tau` far from normal."""
    if tau is None or sample.low is not None or sample.nobs < FEWEST_FOR_A_SHAPE:
        return False
    return bool(gap(sample, beta, tau).beyond(_DEEP).any())
