"""Is the quantile bounded on each censored side?

A few rows that outlive the fit near the end of follow-up are enough for a shallow minimum. Its
replicates stay close, since the objective is flat beyond, and so the interval is far too short.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.rclad import RADIUS, Rclad
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._types import Array
from .finding import Cause, Finding, Gravity, moved_by_any
from .sides import Sides
from .words import ASK, quantity, words

_THIN, _PLENTY = 0.2, 200
"""A direction is tried if the rows seen past the fit are under this share of those that would be
without censoring, and fewer than this."""
_FAR = 8


def _flat_steps(estimator: Rclad, beta: Array, uncertainty: Uncertainty) -> Iterator[Array]:
    """Steps of one error outwards, `_FAR` of which fit better than the interval's inner end."""
    sample, weights = estimator.sample, estimator.sample.active_weights
    sides, censored = Sides(sample, beta), [(1, 1 - estimator.level)]
    if sample.lower is not None:
        censored.append((-1, estimator.level))
    for sense, share in censored:
        side = sides.above if sense > 0 else sides.below
        shares, directions = np.linalg.eigh(side.gram / sample.n)
        thin = directions.T[shares < _THIN * share]
        thin = thin[side.rows(thin) < _PLENTY]
        for way, error in zip(thin, uncertainty.errors(thin), strict=True):
            if error < RADIUS:  # else the direction is not identified, which other checks say
                step = sense * np.copysign(error, way @ sample.XT @ weights) * way
                outer, inner = (weights @ estimator.losses(beta + k * step) for k in (_FAR, -2))
                if outer < inner:
                    yield step


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    estimator, beta = fit.estimator.pilot or (fit.estimator, fit.beta)
    if not isinstance(estimator, Rclad):
        return
    what, beyond = quantity(fit), words(fit.sample).beyond
    if steps := list(_flat_steps(estimator, beta, uncertainty)):
        yield Finding(
            Cause.NOT_REACHED,
            Gravity.BIASED,
            f"The data bound {{names}} on one side only: they fit about as well if, in the rows "
            f"concerned, {what} lies {beyond}. {ASK}",
            moved_by_any(steps, uncertainty),
            f"{what} may lie {beyond}",
        )
