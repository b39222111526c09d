"""Subsamples that lead a solver close to the answer on many rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._sample import free_directions, outside
from ..._types import Array
from ..base.linear import grams

_RARE = 250
"""A level of fewer rows is rare."""


def systematic_sample(size: Array, target: float) -> tuple[Array, Array]:
    """Up to `target` rows, spaced evenly along the sum of their `size`, and their chances."""
    chance = np.minimum(size * (target / size.sum()), 1.0)
    chosen = np.flatnonzero(np.diff(np.floor(np.cumsum(chance)), prepend=0.0))
    return chosen, chance[chosen]


def thinnings(XT: Array, mass: Array) -> Iterator[Callable[[Array], Array]]:
    """Functions that reweight rows to ever larger subsamples; the last keeps them all.

    Solving each from the last one's answer gets close cheaply. The sampling is in
    proportion to a row's mass and leverage, so that rare factor levels stay in.
    """
    n, first = mass.size, 100 * max(10, len(XT))
    if n > 5 * first:
        size = mass * np.sqrt(np.einsum("ji,ji->i", XT, XT))
        count = int(np.ceil(np.log(n / first) / np.log(20)))
        targets = np.geomspace(first, n, count, endpoint=False)
        levels = [partial(_thinned, *systematic_sample(size, target)) for target in targets]
        del size
        yield from levels
    yield np.asarray


def left_free(XT: Array, mass: Array) -> Array:
    """The directions that move no row with `mass`, (p, k)."""
    return free_directions(grams(XT, mass[None])[0] / mass.size)


class RareLevels(NamedTuple):
    """The factor levels that have few rows."""

    directions: Array
    """The directions that move only their rows, (p, r)."""
    thin: Callable[[Array], Array]
    """Reweights the rows to a subsample that has all of theirs."""


def rare_levels(XT: Array, weights: Array, most: int) -> RareLevels | None:
    """Find the rare levels of a design that is whitened under `weights`.

    Returns None if there are none, or if the subsample would have over `most` rows.
    """
    leverage = weights * np.einsum("ji,ji->i", XT, XT) / weights.size
    rare = leverage > 1 / _RARE
    if not rare.any():
        return None
    directions = left_free(XT, weights * ~rare)
    rare, others = outside(XT.T, directions), max(500, 25 * len(XT))
    if not (0 < rare.sum() <= most - others and leverage[~rare].any()):
        return None
    some, chance = systematic_sample(leverage * ~rare, others)
    chosen = np.r_[some, np.flatnonzero(rare)]
    return RareLevels(directions, partial(_thinned, chosen, np.r_[chance, np.ones(rare.sum())]))


def _thinned(chosen: Array, chance: Array, values: Array) -> Array:
    result = np.zeros(values.shape)
    result[:, chosen] = values[:, chosen] / chance
    return result
