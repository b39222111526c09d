"""The spread of replicates: plain, or robust for methods whose replicates can run wild."""

from __future__ import annotations

import numpy as np

from .._sample import MAD_TO_SD
from .._types import Array


def spread(draws: Array, robust: bool) -> Array:
    """Each column's standard deviation, or its median absolute deviation scaled to match."""
    if robust:
        return MAD_TO_SD * np.median(np.abs(draws - np.median(draws, axis=0)), axis=0)
    return draws.std(axis=0, ddof=1)


def covariance(draws: Array, transform: Array, robust: bool) -> Array:
    """The covariance of ``draws @ transform.T``; its diagonal is the square of `spread`.

    The robust form takes its shape from the central draws, which should be well conditioned.
    """
    if not robust:
        return transform @ np.atleast_2d(np.cov(draws.T)) @ transform.T
    shape = transform @ _central_covariance(draws) @ transform.T
    return _with_variances(shape, spread(draws @ transform.T, True) ** 2)


def _central_covariance(draws: Array) -> Array:
    p = draws.shape[1]
    centred = draws - np.median(draws, axis=0)
    matrix = np.diag(np.maximum(spread(draws, True), 1e-3 * np.abs(centred).mean(axis=0)) ** 2)
    # Chi-square's 99th centile over its median, by Wilson and Hilferty's approximation.
    cutoff = (1 + 2.326 * np.sqrt(2 / (9 * p)) / (1 - 2 / (9 * p))) ** 3
    for _ in range(3):
        distance = ((centred @ np.linalg.pinv(matrix, hermitian=True)) * centred).sum(axis=1)
        kept = centred[distance <= cutoff * np.median(distance)]
        matrix = kept.T @ kept / len(kept)
    return matrix


def _with_variances(matrix: Array, variances: Array) -> Array:
    """The nearest covariance, in Kullback-Leibler divergence, that has these variances.

    Merely rescaling would distort the narrow directions of correlated coefficients, such as a
    polynomial's, and with them every joint test. Iterative proportional scaling does not.
    """
    live = np.flatnonzero((variances > 0) & (np.diag(matrix) > 0))
    result = np.diag(variances)
    if live.size:
        target = np.sqrt(variances[live])
        part = matrix[np.ix_(live, live)] / np.outer(target, target)
        part /= np.exp(np.log(np.diag(part)).mean())
        for _ in range(30):
            for j in range(live.size):
                part += np.outer(part[j], part[j] * (1 / part[j, j] - 1) / part[j, j])
        unit = target / np.sqrt(np.diag(part))
        result[np.ix_(live, live)] = (part + part.T) / 2 * np.outer(unit, unit)
    return result
