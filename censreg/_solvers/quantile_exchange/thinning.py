"""Subsamples that lead a solver close to the answer on many rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._types import Array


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


def _thinned(chosen: Array, chance: Array, values: Array) -> Array:
    result = np.zeros(values.shape)
    result[:, chosen] = values[:, chosen] / chance
    return result
