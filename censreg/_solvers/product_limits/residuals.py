"""The Kaplan-Meier estimate of residuals, whose order changes with every fit.

The loops multiply by `event`. Given as bytes it stays a product; of a boolean LLVM makes a branch,
which the processor often guesses wrong.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import kernel, leaf, unsigned
from ..base.loops import contiguous
from ..base.sorting import insert, sort


class Ranking(NamedTuple):
    """Rows in the order of their residuals; all (n,)."""

    order: Array
    values: Array
    """Their residuals. `rank` raises the censored ones by `TIE`, and `jumps` undoes that."""
    mass: Array
    """The estimate's jumps."""


@leaf
def rank(residuals: Array, event: Array, n: Index, ranking: Ranking, many: bool | None) -> None:
    """Sort the first n rows of `ranking`, with events before the censorings that they tie with.

    With `many` None it sorts by insertion, and Numba is spared compiling the bucket sort.
    """
    order, values = ranking.order, ranking.values
    for k in range(n):
        i = unsigned(order[k])
        values[k] = residuals[i] + TIE * (1.0 - event[i])
    if many is None:
        insert(values, order, n, np.inf)
    else:
        sort(values, order, n)


@leaf
def jumps(ranking: Ranking, event: Array, weights: Array, n: Index, efron: bool) -> float:
    """Write the estimate's jumps to `ranking`, and return the mass left over."""
    order, values, mass = ranking
    at_risk, last = 0.0, n - 1
    for k in range(n - 1, -1, -1):
        i = unsigned(order[k])
        last = k if at_risk == 0 else last
        at_risk += weights[i]
        mass[unsigned(k)] = weights[i] * event[i] / (at_risk + 1e-300)
        values[unsigned(k)] -= TIE * (1.0 - event[i])
    survivor = 1.0
    for k in range(n):
        hazard = mass[k]
        mass[k] = hazard * survivor
        survivor *= 1 - hazard
    mass[last] += efron * survivor
    return survivor


@leaf
def impute(
    ranking: Ranking, event: Array, weights: Array, n: Index, efron: bool, residuals: Array
) -> None:
    """Replace each censored residual by the estimated mean of those beyond it.

    Given that a row is reached, its hazard is the chance of its own value, and the rest lies
    beyond. So one pass from the top serves, without the jumps.
    """
    order, last = ranking.order, n - 1
    while last > 0 and weights[order[last]] == 0:
        last -= 1
    at_risk, beyond, moment = 0.0, 1.0 * efron, residuals[order[last]] * efron
    kept, added = 1.0, 0.0  # held over to the next turn, where the update is one instruction
    for k in range(last, -1, -1):
        i, moment = unsigned(order[unsigned(k)]), kept * moment + added
        value = residuals[i]
        excess = moment - value if efron else (moment - beyond * value) / (beyond + 1e-300)
        residuals[i] = value + (1.0 - event[i]) * excess
        at_risk += weights[i]
        hazard = weights[i] * event[i] / (at_risk + 1e-300)
        beyond += hazard * (1 - beyond)
        kept, added = 1 - hazard, hazard * value


class Distribution(NamedTuple):
    """Discrete distributions, one in each row of (B, n) arrays sorted by value."""

    values: Array
    mass: Array
    order: Array
    leftover: Array
    """The mass that the plain estimate leaves beyond the largest value, (B,)."""

    def mass_by_row(self) -> Array:
        mass = np.empty_like(self.mass)
        np.put_along_axis(mass, self.order, self.mass, axis=1)
        return mass

    def quantile(self, level: float) -> Array:
        """Where the distribution function reaches `level`; the middle, if it is flat there."""
        total = np.cumsum(self.mass, axis=1)
        total /= total[:, -1:]
        rows = np.arange(len(total))
        low, high = ((total >= min(level + slack, 1)).argmax(axis=1) for slack in (-1e-10, 1e-10))
        return (self.values[rows, low] + self.values[rows, high]) / 2


@kernel
def _estimate(
    residuals: Array, event: Array, weights: Array, efron: bool, completes: bool, out: Distribution
) -> None:
    n = event.size
    for b in range(len(residuals)):
        ranking = Ranking(out.order[b], out.values[b], out.mass[b])
        for k in range(n):
            ranking.order[k] = k
        rank(residuals[b], event, n, ranking, True)
        if completes:
            impute(ranking, event, weights[b], n, efron, residuals[b])
        else:
            out.leftover[b] = jumps(ranking, event, weights[b], n, efron)


def _estimated(
    residuals: Array, event: Array, weights: Array, efron: bool, completes: bool
) -> Distribution:
    shape = residuals.shape
    found = Distribution(
        np.empty(shape), np.empty(shape), np.empty(shape, np.int64), np.empty(shape[0])
    )
    _estimate(residuals, event.view(np.uint8), contiguous(weights, *shape), efron, completes, found)
    return found


def kaplan_meier(residuals: Array, event: Array, weights: Array, efron: bool) -> Distribution:
    """`efron` gives the leftover mass to the largest value; otherwise it is left out."""
    return _estimated(contiguous(residuals, *residuals.shape), event, weights, efron, False)


def completed(residuals: Array, event: Array, weights: Array, efron: bool) -> Array:
    """The residuals, with each censored one replaced by the estimated mean of those beyond it."""
    result = np.array(residuals, order="C")
    _estimated(result, event, weights, efron, True)
    return result
