"""Each row's log-likelihood, as a function of its own location and log scale."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..likelihoods.distributions import Errors
from ..likelihoods.likelihood import FAR_LEFT, Terms, difference

EXACT, ABOVE, BELOW, BETWEEN = range(4)


class Rows(NamedTuple):
    """The parameters are the coefficients of `X`, and then those of `W`."""

    X: Array
    """The design of the location, (n, p)."""
    W: Array
    """The design of the log scale, constant first, (n, k)."""
    low: Array
    high: Array
    """Between what each value lies, (n,)."""

    def take(self, rows: Array) -> Rows:
        return Rows._make(part.take(rows, axis=0) for part in self)

    @property
    def size(self) -> int:
        return self.X.shape[1] + self.W.shape[1]

    @property
    def forms(self) -> Array:
        kinds = [self.low == self.high, self.high == np.inf, self.low == -np.inf]
        return np.select(kinds, [EXACT, ABOVE, BELOW], BETWEEN)

    def location(self, theta: Array) -> Array:
        return np.asarray(self.X @ theta[: self.X.shape[1]])

    def log_scale(self, theta: Array) -> Array:
        return np.asarray(self.W @ theta[self.X.shape[1] : self.size])

    def terms(self, errors: Errors, location: Array, log_scale: Array) -> Terms:
        """At K locations for each row, (n, K), of rows that are sorted by their `forms`.

        In the answer a stands for the location, and b for the log scale.
        """
        found, edges = np.empty((6, *location.shape)), np.searchsorted(self.forms, np.arange(5))
        for form, (start, stop) in enumerate(pairwise(edges)):
            if start < stop:
                some = slice(start, stop)
                at = (
                    self.low[some, None],
                    self.high[some, None],
                    location[some],
                    log_scale[some, None],
                )
                for whole, part in zip(found, _terms(errors, form, *at), strict=True):
                    whole[some] = part
        return Terms(*found)


def _terms(
    errors: Errors, form: int, low: Array, high: Array, location: Array, log_scale: Array
) -> Terms:
    precision = np.exp(-log_scale)

    def at(which: str, end: Array) -> tuple[Terms, None]:
        z = (end - location) * precision
        value, slope, bend = getattr(errors, which)(z)
        cross = bend * z + slope
        return Terms(
            value, -precision * slope, -z * slope, precision**2 * bend, precision * cross, z * cross
        ), None

    if form == EXACT:
        own = at("density", low)[0]
        return own._replace(value=own.value - log_scale, b=own.b - 1)
    if form != BETWEEN:
        return (at("upper", low) if form == ABOVE else at("lower", high))[0]
    own = difference(at("upper", low), at("upper", high))[0]
    if (far := ~(own.value > FAR_LEFT) & (high < location)).any():  # the survivor rounds to 1
        return Terms(*np.where(far, difference(at("lower", high), at("lower", low))[0], own))
    return own
