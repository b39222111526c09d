"""How each row's weight moves estimating equations through the censoring curves that they read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._solvers.base.linear import ratio
from .._solvers.product_limits.curves import Curves
from .._types import Array
from .fitted import Censoring


class Value(NamedTuple):
    """Each row's term reads S at one knot, and has this `slope` in log S there; both (n,)."""

    knots: Array
    slope: Array

    def on_knots(self, curves: Curves, mass: Array) -> Array:
        return np.bincount(self.knots, mass * self.slope, curves.knots.size)


class Area(NamedTuple):
    """Each row's term holds `factor` times the integral of ``S ** power`` up to its `end`."""

    knots: Array
    """The last before each end."""
    end: Array
    factor: Array | float
    power: int

    def on_knots(self, curves: Curves, mass: Array) -> Array:
        size, mass = curves.knots.size, mass * self.factor
        times = np.where(np.isfinite(curves.knots), curves.knots, 0.0)
        ending = np.bincount(self.knots, mass, size)
        lengths = np.diff(times, append=0.0) * (_from_top(ending, curves.offsets) - ending)
        lengths += np.bincount(self.knots, mass * (self.end - times[self.knots]), size)
        alive = curves.values[0] > 0
        return self.power * np.where(alive, curves.values[0], 1.0) ** self.power * lengths * alive


def _from_top(values: Array, offsets: Array) -> Array:
    """The sum of each window's values from each knot on."""
    sums = np.append(np.cumsum(values[::-1])[::-1], 0.0)
    return sums[:-1] - np.repeat(sums[offsets[1:]], np.diff(offsets))


def scores_with_curves(
    censoring: Censoring, own: Array, reads: Sequence[Value | Area], XT: Array | None = None
) -> Array:
    """The derivative of ``sum(w x own)`` in each row's weight w, for x the design or `XT`.

    That is the row's own term, plus its effect on all the terms through what they read of S.
    """
    sample = censoring.sample
    XT = sample.XT if XT is None else XT
    scores = XT * own
    slopes = (on_knots(censoring, reads, sample.weights * x) for x in XT)
    add_through_curves(censoring, scores, slopes)
    return scores


def on_knots(censoring: Censoring, reads: Sequence[Value | Area], mass: Array) -> Array:
    """The slope in log S, at each knot, of the terms' sum under this `mass`, (n,)."""
    return np.asarray(np.sum([one.on_knots(censoring.fitted, mass) for one in reads], axis=0))


def add_through_curves(censoring: Censoring, scores: Array, slopes: Iterable[Array]) -> None:
    """Add to `scores`, (p, n), the rows' effects on equations with these slopes `on_knots`."""
    sample, curves = censoring.sample, censoring.fitted
    if censoring.limit is not None:
        return
    limit, windows, offsets = censoring.product_limit, censoring.windows, curves.offsets
    mass, slots = sample.weights[windows.rows] * windows.kernel, limit.slots()
    at_risk = _from_top(np.bincount(slots, mass, curves.knots.size), offsets)
    hits = np.bincount(slots, mass * limit.hit, curves.knots.size)
    staying, hazard = (at_risk - hits) * (curves.values[0] > 0), ratio(hits, at_risk)
    for row, slope in zip(scores, slopes, strict=True):
        # A knot's hazard moves log S from that knot on.
        direct = ratio(_from_top(slope, offsets), staying)
        exposure = np.cumsum(direct * hazard)
        exposure -= np.repeat(exposure[offsets[:-1]], np.diff(offsets))
        effect = exposure[slots] - limit.hit * direct[slots]
        row += np.bincount(windows.rows, windows.kernel * effect, sample.n)
