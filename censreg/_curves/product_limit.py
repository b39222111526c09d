"""Kaplan and Meier's (1958) survival curve, and Aalen and Johansen's (1978) cumulative incidence.

Under sampling weights, and for an incidence, the variance is the infinitesimal jackknife's. Each
row's influence is its own jump, less what was expected of it while it was at risk.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._response import Response
from .._solvers.base.linear import ratio
from .._types import Array
from .curve import Curve


class _Influence(NamedTuple):
    jumps: Array
    """Of each row, at its exit."""
    expected: Array
    """The sum of a row's expected jumps up to each time, with a leading 0."""


class KaplanMeier(Curve):
    """`squares` are the sums of the squared weights that each row stands for."""

    def __init__(self, rows: Response, weights: Array, squares: Array) -> None:
        self.times, self._exit = np.unique(rows.y, return_inverse=True)
        self._squares, self._event, self._weights = squares, rows.event, weights
        entry = np.full(rows.y.size, -np.inf) if rows.entry is None else rows.entry
        self._entry = np.searchsorted(self.times, entry, side="right")
        """The first time at which each row is at risk."""
        self.at_risk, self.deaths = (
            self._while_at_risk(weights, True),
            self._at_exit(weights * rows.event),
        )
        self._survivors = np.where(
            self.at_risk - self.deaths > 1e-9 * self.deaths, self.at_risk - self.deaths, 0
        )
        self.heights = self.survival = np.cumprod(self._survivors / self.at_risk)
        self.end = float(self.times[-1]) if self.survival[-1] > 0 else np.inf

    @property
    def empties_early(self) -> bool:
        """Whether the curve falls to 0 before later rows have entered."""
        return bool((self.survival[:-1] == 0).any())

    def _at_exit(self, values: Array) -> Array:
        return np.bincount(self._exit, values, self.times.size)

    def _while_at_risk(self, values: Array, with_exits: bool) -> Array:
        """At each time, the sum over the rows that are at risk, or that still are after it."""
        leaving, entering = self._at_exit(values), np.bincount(self._entry, values, self.times.size)
        later = np.cumsum((leaving - entering)[::-1])[::-1] + entering
        return np.asarray(later if with_exits else later - leaving)

    def _influence(self, factor: Array, event: Array) -> _Influence:
        """Of the sum over time of `factor` times the increments of the events' martingale."""
        hazard = self._at_exit(self._weights * event) / self.at_risk
        return _Influence(event * factor[self._exit], np.r_[0, np.cumsum(factor * hazard)])

    def _covariance(self, first: _Influence, second: _Influence) -> Array:
        """At each time."""
        both = (first, second)
        final = [j - expected[self._exit + 1] + expected[self._entry] for j, expected in both]
        (a, b), (A, B) = (
            [one.expected[at] for one in both] for at in (self._entry, slice(1, None))
        )
        staying = [self._while_at_risk(self._squares * v, False) for v in (a * b, a, b, 1.0)]
        done = np.cumsum(self._at_exit(self._squares * final[0] * final[1]))
        return np.asarray(done + staying[0] - B * staying[1] - A * staying[2] + A * B * staying[3])

    @cached_property
    def _of_log(self) -> _Influence:
        return self._influence(ratio(1.0, self._survivors), self._event)

    @property
    def _is_unweighted(self) -> bool:
        return bool(np.array_equal(self._squares, self._weights))

    @cached_property
    def errors(self) -> Array:
        if self._is_unweighted:  # Greenwood's formula
            variance = np.cumsum(ratio(self.deaths, self.at_risk * self._survivors))
        else:
            variance = self._covariance(self._of_log, self._of_log)
        return np.where(self.heights > 0, self.heights * np.sqrt(np.abs(variance)), np.nan)

    def area_error(self, horizon: float) -> float:
        beyond = np.cumsum((self.widths(horizon) * self.heights)[::-1])[::-1]
        if self._is_unweighted:
            return float(np.sqrt(beyond**2 @ ratio(self.deaths, self.at_risk * self._survivors)))
        influence = self._influence(ratio(beyond, self._survivors), self._event)
        return float(np.sqrt(abs(self._covariance(influence, influence)[-1])))


class Incidence(KaplanMeier):
    """The chance of having had an event of one cause, which the rows `of_cause` have."""

    start = 0.0

    def __init__(self, rows: Response, weights: Array, squares: Array, of_cause: Array) -> None:
        super().__init__(rows, weights, squares)
        self._of_cause, self._share = of_cause, np.r_[1, self.survival[:-1]] / self.at_risk
        self.heights = np.cumsum(self._share * self._at_exit(weights * of_cause))

    @cached_property
    def errors(self) -> Array:
        own = self._influence(self._share, self._of_cause)
        earlier = self._influence(ratio(self.heights, self._survivors), self._event)
        first, second, F = _Influence._make(map(np.add, own, earlier)), self._of_log, self.heights
        parts = [
            self._covariance(*pair) for pair in ((first, first), (first, second), (second, second))
        ]
        return np.sqrt(np.abs(parts[0] - 2 * F * parts[1] + F**2 * parts[2]))
