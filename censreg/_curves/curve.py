"""A step function with standard errors, and what can be read off it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from statistics import NormalDist

import numpy as np

from .._solvers.base.linear import ratio
from .._types import Array

_TIE = 1e-9


class Curve(ABC):
    """Its `heights` hold from each of the ascending `times` on, and it is known up to `end`."""

    start = 1.0
    times: Array
    heights: Array
    end: float
    """Infinite if no mass is left after the last step."""

    @property
    @abstractmethod
    def errors(self) -> Array:
        """Of the heights."""

    def area_error(self, horizon: float) -> float:
        """The standard error of `area`."""
        raise NotImplementedError

    def band(self, alpha: float) -> Array:
        """The pointwise interval, (2, steps), made on the log scale as R's survfit makes it."""
        reach = NormalDist().inv_cdf(1 - alpha / 2) * ratio(self.errors, self.heights)
        band = np.minimum(self.heights * np.exp(np.outer([-1, 1], reach)), 1)
        return np.where((self.heights > 0) | (self.start == 0), band, np.nan)

    def at(self, times: Array, alpha: float, before: bool = False) -> Array:
        """The height, its error and its interval, (4, m), at or just `before` these times."""
        rows = np.vstack([self.heights, self.errors, self.band(alpha)])
        rows = np.hstack([[[self.start], [0], [self.start], [self.start]], rows])
        slack = _TIE * np.where(np.isfinite(times), np.abs(times), 0)
        steps = np.searchsorted(
            self.times, times + (-slack if before else slack), "left" if before else "right"
        )
        return np.where(times - slack <= self.end, rows[:, steps], np.nan)

    def quantile(self, level: float, alpha: float) -> Array:
        """With Brookmeyer and Crowley's (1982) interval; NaN for each that is not reached."""
        return np.array(
            [self._crossing(line, 1 - level) for line in (self.heights, *self.band(alpha))]
        )

    def _crossing(self, line: Array, height: float) -> float:
        """Where a line stays at just this height for a while, the middle of that stretch."""
        reached, passed = (np.flatnonzero(line <= height + slack) for slack in (_TIE, -_TIE))
        if not reached.size:
            return np.nan
        last = self.times[passed[0]] if passed.size else min(self.end, self.times[-1])
        return float(self.times[reached[0]] + last) / 2

    def widths(self, horizon: float) -> Array:
        """For how long each height holds, up to the `horizon`."""
        return np.diff(np.minimum(np.r_[self.times, np.inf], min(horizon, self._last)))

    @property
    def _last(self) -> float:
        return self.end if np.isfinite(self.end) else float(self.times[-1])

    def area(self, horizon: float) -> float:
        """The mean of the response, with each value past the `horizon` counted as that."""
        if horizon > self.end + _TIE * abs(self.end):
            return np.nan
        first = min(horizon, self.times[0]) if self.times.size else horizon
        return float(first + self.widths(horizon) @ self.heights)
