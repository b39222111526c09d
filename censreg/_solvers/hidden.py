"""The mean of the errors that a row's censoring would hide."""

from __future__ import annotations

import numpy as np

from .._sample import TIE
from .._types import Array
from .compiled import kernel
from .curves import Curves
from .loops import spread
from .residuals import Distribution


@kernel
def _hidden_means(
    errors: Array, mass: Array, knots: Array, offsets: Array, window: Array, curves: Array,
    limit: Array, y: Array, wanted: Array, residuals: Array,
) -> None:  # fmt: skip
    n = y.size
    support, beyond, moment = np.empty(n + 1), np.empty(n + 1), np.empty(n + 1)
    for b in range(errors.shape[0]):
        # From the top down: beyond[a] is the mass of the `a` largest errors.
        size, beyond[0], moment[0] = 0, 0.0, 0.0
        for k in range(n - 1, -1, -1):
            if mass[b, k] > 0:
                support[size] = errors[b, k]
                beyond[size + 1] = beyond[size] + mass[b, k]
                moment[size + 1] = moment[size] + mass[b, k] * errors[b, k]
                size += 1
        support[size] = -np.inf
        for i in range(n):
            if not wanted[b, i]:
                continue
            shift = y[i] - residuals[b, i] + TIE
            stop = offsets[window[i] + 1]
            total, first, a = 0.0, 0.0, 0
            for k in range(stop, offsets[window[i]], -1):  # the limit, then each censoring time
                time = limit[i] if k == stop else knots[k]
                drop = curves[b, k - 1] - (0.0 if k == stop else curves[b, k])
                if drop > 0:
                    while support[a] >= time - shift:
                        a += 1
                    total += drop * beyond[a]
                    first += drop * moment[a]
            if total > 0:
                residuals[b, i] = first / total


def hidden_means(
    errors: Distribution, censoring: Curves, y: Array, residuals: Array, wanted: Array
) -> Array:
    """Replace, in place, the `wanted` residuals by ``E[e G(e + u)] / E[G(e + u)]``, G = 1 - S."""
    limit = spread(np.inf if censoring.limit is None else censoring.limit, y.size)
    _hidden_means(
        errors.values, errors.mass, censoring.knots, censoring.offsets, censoring.window,
        censoring.values, limit, y, wanted, residuals,
    )  # fmt: skip
    return residuals
