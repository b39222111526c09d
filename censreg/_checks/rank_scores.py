"""Weighted log-rank scores, and the score test that several checks build from such terms."""

from __future__ import annotations

import numpy as np

from .._estimators.sandwich import outer_scores
from .._inference.wald import WaldTest, wald
from .._sample import TIE, Sample
from .._types import Array

PLAIN, GEHAN, SCALE = range(3)
"""The weights over time: 1; the share at risk; and the log cumulative hazard, which sets early
times against late ones and so responds to a change of scale."""


class RiskSets:
    """Rows in the order of their `times`.

    Rows that `occurs` does not mark are moved by `ties`, in or out of the risk set at their time.
    """

    def __init__(self, times: Array, occurs: Array, weights: Array, ties: float) -> None:
        keys = times + ties * ~occurs
        self.order = np.argsort(keys)
        keys, self.mass, self.hit = keys[self.order], weights[self.order], occurs[self.order]
        self.first = np.searchsorted(keys, keys - TIE / 4)
        self.last = np.searchsorted(keys, keys + TIE / 4, side="right") - 1
        self.at_risk = np.cumsum(self.mass[::-1])[::-1][self.first]
        self.jumps = self.mass * self.hit / self.at_risk

    def _over_time(self, kind: int) -> Array | float:
        if kind != SCALE:
            return 1.0 if kind == PLAIN else self.at_risk / self.at_risk[0]
        hazard = np.cumsum(self.jumps)
        return np.log((hazard[self.last] + (hazard - self.jumps)[self.first]) / 2 + 1e-300)

    def _martingale(self, weight: Array | float) -> Array:
        return weight * self.hit - np.cumsum(weight * self.jumps)[self.last]

    def total(self, XT: Array, kind: int) -> Array:
        """The score for the covariates `XT`, (k,)."""
        terms = np.empty(self.order.size)
        terms[self.order] = self.mass * self._martingale(self._over_time(kind))
        return XT @ terms

    def by_row(self, XT: Array, kind: int) -> Array:
        """Each row's influence on that score, (k, n)."""
        weight, scores = self._over_time(kind), np.empty(XT.shape)
        martingale, jumps = self._martingale(weight), weight * self.jumps
        for out, column in zip(scores, XT, strict=True):
            x = column[self.order]
            means = np.cumsum((x * self.mass)[::-1])[::-1][self.first] / self.at_risk
            centring = weight * self.hit * means - np.cumsum(jumps * means)[self.last]
            out[self.order] = x * martingale - centring
        return scores


def score_test(hypothesis: str, sample: Sample, scores: Array) -> WaldTest | None:
    """Test that `scores`, (k, n), have mean 0, in the directions in which they vary at all."""
    values, vectors = np.linalg.eigh(outer_scores(sample, scores))
    live = values > 1e-8 * max(values[-1], 1.0)
    if not live.any():
        return None
    return wald(hypothesis, vectors[:, live].T @ (scores @ sample.weights), np.diag(values[live]))
