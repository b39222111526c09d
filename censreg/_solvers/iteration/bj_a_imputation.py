"""The mean of the errors that a row's censoring would hide."""

from __future__ import annotations

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import inner


@inner
def impute_hidden(
    errors: Array, mass: Array, count: Index, knots: Array, offsets: Array, window: Array,
    limit: Array, curve: Array, y: Array, event: Array, weights: Array, residuals: Array,
) -> None:  # fmt: skip
    """Replace the censored residuals by ``E[e G(e + u)] / E[G(e + u)]``, with G = 1 - `curve`."""
    support, beyond, moment = np.empty(count + 1), np.empty(count + 1), np.empty(count + 1)
    # From the top down: beyond[a] is the mass of the `a` largest errors.
    size, beyond[0], moment[0] = 0, 0.0, 0.0
    for k in range(count - 1, -1, -1):
        if mass[k] > 0:
            support[size] = errors[k]
            beyond[size + 1] = beyond[size] + mass[k]
            moment[size + 1] = moment[size] + mass[k] * errors[k]
            size += 1
    support[size] = -np.inf
    for i in range(y.size):
        if event[i] | (weights[i] == 0):
            continue
        shift = y[i] - residuals[i] + TIE
        stop = offsets[window[i] + 1]
        total, first, a = 0.0, 0.0, 0
        for k in range(stop, offsets[window[i]], -1):  # the limit, then each censoring time
            time = limit[i] if k == stop else knots[k]
            drop = curve[k - 1] - (0.0 if k == stop else curve[k])
            if drop > 0:
                while support[a] >= time - shift:
                    a += 1
                total += drop * beyond[a]
                first += drop * moment[a]
        if total > 0:
            residuals[i] = first / total
