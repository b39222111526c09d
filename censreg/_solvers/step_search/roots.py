"""Newton's method for estimating equations on many rows, where their steps are too fine to see."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..base.linear import times

Equations = Callable[[Array], Array]
"""Maps K points for each of B problems, (B, K, p), to the equations' values, (B, K, p)."""

_STEPS, _PATIENCE = 40, 12


class Roots(NamedTuple):
    points: Array
    """The best that were met, (B, p)."""
    evaluations: int


def near_roots(equations: Equations, start: Array, width: float, enough: float) -> Roots:
    """Step from `start`, (B, p), until the equations' norm is down to `enough` or stalls.

    The slopes are differences over `width` to each side, taken once. Steps shorten each time
    the norm fails to fall, which averages out the roughness.
    """
    p = start.shape[1]
    offsets = width * np.vstack([np.zeros(p), np.eye(p), -np.eye(p)])
    values = equations(start[:, None] + offsets)
    slopes = (values[:, 1 : p + 1] - values[:, p + 1 :]).transpose(0, 2, 1) / (2 * width)
    inverse = np.linalg.pinv(slopes, 1e-6)
    point, value, best = start, values[:, 0], start.copy()
    lowest, stalls = np.linalg.norm(value, axis=1), np.zeros(len(start))
    for step in range(_STEPS):
        going = (lowest > enough) & (stalls < _PATIENCE)
        if not going.any():
            return Roots(best, len(offsets) + step)
        move = times(inverse, value) * (going * 0.7**stalls)[:, None]
        point = point - move / np.maximum(
            np.linalg.norm(move, axis=1, keepdims=True) / (5 * width), 1
        )
        value = equations(point[:, None])[:, 0]
        norm = np.linalg.norm(value, axis=1)
        better = going & (norm < lowest)
        stalls += norm > 0.9 * lowest
        best[better], lowest[better] = point[better], norm[better]
    return Roots(best, len(offsets) + _STEPS)
