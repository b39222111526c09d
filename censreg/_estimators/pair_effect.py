"""How each row moves equations that sum over the pairs within groups."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._censoring.effects import Area, Value, add_through_curves, on_knots
from .._censoring.fitted import Censoring
from .._progress import checkpoint
from .._solvers.base.linear import ratio
from .._types import Array

PairScores = Callable[[Array], tuple[Array, Sequence[Value | Area]]]
"""From how far each row's partner's residual lies above its own, (n,), the pair's score and what
that reads of the row's censoring curve."""

_PARTNERS = 200
"""For each row of a larger group. Leaving out the rest adds about 1% to the errors."""


def partners(group: Array, most: int) -> Iterator[tuple[Array, Array]]:
    """Permutations within the groups, with how many partners each row's one stands for."""
    shuffled = np.random.default_rng(0).permutation(group.size)
    order, sizes = shuffled[np.argsort(group[shuffled], kind="stable")], np.bincount(group)
    first, size, place = (np.cumsum(sizes) - sizes)[group], sizes[group], np.argsort(order)
    stands_for = np.maximum((size - 1) / most, 1)
    for step in range(1, min(sizes.max(), most + 1)):
        checkpoint()
        yield order[first + (place - first + step) % size], stands_for * (step < size)


def pair_effect(
    XT: Array,
    residuals: Array,
    group: Array,
    weights: Array,
    factors: Array,
    scores: PairScores,
    censoring: Censoring | None,
) -> Array:
    """The derivative in each row's weight of the pairs' scores, summed along their differences.

    A pair's weight is the product of its rows' `factors`, which are their `weights` over the root
    of their group's total.
    """
    if censoring is not None and censoring.limit is not None:
        censoring = None  # no row moves known limits
    effect, slopes = np.zeros(XT.shape), np.zeros((len(XT), 1))
    for partner, stands_for in partners(group, _PARTNERS):
        masses = (XT[:, partner] - XT) * (stands_for * factors * factors[partner])
        terms, reads = scores(np.maximum(residuals[partner] - residuals, 0))
        pulls = masses * terms
        effect += pulls
        effect[:, partner] += pulls
        if censoring is not None:
            slopes = slopes + np.array([on_knots(censoring, reads, mass) for mass in masses])
    totals = np.bincount(group, weights)
    for row in effect:
        row[:] = ratio(row, weights) - ratio(np.bincount(group, row) / 2, totals)[group]
    if censoring is not None:
        add_through_curves(censoring, effect, slopes)
    return effect
