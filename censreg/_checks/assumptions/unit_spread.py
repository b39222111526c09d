"""With `panel=`: do a unit's errors have one spread in all of its rows?

If so, either of two rows is as likely to have the lower residual, wherever that residual lies.
Gehan's equations use this on average. If one row spreads more, it is the lower one too often
among low residuals and too seldom among high ones, and censoring hides the high ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._estimators.influence import central_differences
from ..._estimators.pair_effect import partners
from ..._fitting.fit import Fit
from ..._sample import TIE
from ..._score_tests import Evidence, can_test, each_test
from ..._types import Array

_PARTNERS = 12
"""For each row of a larger unit."""


def tilt(fit: Fit) -> tuple[Evidence, Array] | None:
    """Test Gehan's equations weighted by the lower residual's rank, less what the slopes explain.

    Also returns about how far the pairs that censoring leaves unordered would move the fit.
    """
    sample = fit.sample
    estimator: Any = fit.estimator  # every method for panels is one of pairs
    if not (fit.has_estimate and can_test(sample, fit.event_count, 1)):
        return None
    factors = estimator.pair_factors(sample.weights[None])[0]
    pairings = [
        (partner, sample.n * stands_for * factors * factors[partner])
        for partner, stands_for in partners(estimator.group, _PARTNERS)
    ]

    def as_the_lower(residuals: Array) -> list[Array]:
        """For each pairing, the weight of each row's pair if the row is the lower one."""
        return [mass * (residuals[partner] > residuals + TIE) for partner, mass in pairings]

    residuals = sample.y - fit.beta @ sample.XT
    lower, order = np.sum(as_the_lower(residuals), axis=0), np.argsort(residuals)
    seen = np.cumsum((lower * sample.event)[order])
    if not seen[-1] > 0:
        return None

    def pulls(beta: Array) -> Array:
        """Each row's term of the plain and of the weighted equations, (2, n)."""
        moved, terms = sample.y - beta @ sample.XT, np.zeros((2, sample.n))
        ranks = np.interp(moved, residuals[order], np.sqrt(12) * (seen / seen[-1] - 0.5))
        weights = sample.event * np.array([np.ones(sample.n), ranks])
        for (partner, _), mass in zip(pairings, as_the_lower(moved), strict=True):
            terms -= weights * mass
            terms[:, partner] += weights * mass
        return terms

    slopes = central_differences(sample, fit.beta, lambda beta: (pulls(beta) @ sample.XT.T).ravel())
    inverse = np.linalg.pinv(slopes[: sample.p])
    plain, weighted = (sample.XT * (part / sample.weights) for part in pulls(fit.beta))
    scores = weighted - slopes[sample.p :] @ inverse @ plain
    # Losing this share of the top lowers the ranks' mean by root 3 times as much.
    lost = 1 - seen[-1] / lower.sum()
    shift = np.sqrt(3) * lost / (1 - lost) * inverse @ (scores @ sample.weights)
    loadings = sample.unwhitener @ inverse
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True) + 1e-300
    found = each_test(sample, loadings @ scores, list(map(repr, sample.names)))
    return found and (found, shift)
