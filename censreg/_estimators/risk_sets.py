"""Weighted log-rank scores, and each row's influence on them."""

from __future__ import annotations

import numpy as np

from .._sample import TIE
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
        self.order, self.weights = np.argsort(keys), weights
        self.times, self.mass, self.hit = keys[self.order], weights[self.order], occurs[self.order]
        new = np.r_[True, np.diff(self.times) > TIE / 4]
        # Each row's first and last tie. Without ties, a slice spares every look-up.
        self.first: Array | slice = slice(None)
        self.last: Array | slice = slice(None)
        if not new.all():
            starts, tie = np.flatnonzero(new), np.cumsum(new) - 1
            self.first, self.last = starts[tie], np.r_[starts[1:], new.size][tie] - 1
        self.at_risk = np.cumsum(self.mass[::-1])[::-1][self.first]
        self.jumps = self.mass * self.hit / self.at_risk

    def _over_time(self, kind: int | Array) -> Array | float:
        """A named weight; or one that is given for the ordered rows, as it is."""
        if isinstance(kind, np.ndarray):
            return kind
        if kind != SCALE:
            return 1.0 if kind == PLAIN else self.at_risk / self.at_risk[0]
        hazard = np.cumsum(self.jumps)
        return np.log((hazard[self.last] + (hazard - self.jumps)[self.first]) / 2 + 1e-300)

    def _martingale(self, weight: Array | float) -> Array:
        return weight * self.hit - np.cumsum(weight * self.jumps)[self.last]

    def martingale(self, kind: int | Array) -> Array:
        """Each row's weighted occurrence less what was expected of it, in the rows' own order."""
        terms = np.empty(self.order.size)
        terms[self.order] = self._martingale(self._over_time(kind))
        return terms

    def total(self, XT: Array, kind: int) -> Array:
        """The score for the covariates `XT`, (k,)."""
        return XT @ (self.weights * self.martingale(kind))

    def by_row(self, XT: Array, kind: int | Array) -> Array:
        """Each row's influence on that score, (k, n)."""
        weight, scores = self._over_time(kind), np.empty(XT.shape)
        martingale, hits = self._martingale(weight), weight * self.hit / self.at_risk
        jumps = hits * self.mass / self.at_risk
        places = np.empty_like(self.order)
        places[self.order] = np.arange(places.size)
        for out, column in zip(scores, XT, strict=True):
            x = column.take(self.order)
            sums = np.cumsum((x * self.mass)[::-1])[::-1][self.first]
            x *= martingale
            x -= hits * sums
            x += np.cumsum(jumps * sums)[self.last]
            x.take(places, out=out, mode="clip")  # the default mode would write to a copy first
        return scores
