"""The imputation step of `bj_a`: the mean of the errors that a row's limit would censor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._sample import TIE
from ..._types import Array, Index
from ..base.compiled import empty, inner
from ..base.rows import Rows
from ..product_limits.residuals import Ranking


class CensoringCurves(NamedTuple):
    """B censoring curves for each window, as in `Curves`."""

    knots: Array
    offsets: Array
    values: Array
    """(B, knots)"""
    window: Array
    limit: Array
    """(n,)"""


@inner
def impute_hidden(
    errors: Ranking,
    count: Index,
    hiding: CensoringCurves,
    b: Index,
    rows: Rows,
    weights: Array,
    residuals: Array,
) -> None:
    """Replace the censored residuals by ``E[e G(e + u)] / E[G(e + u)]``, with G = 1 - curve b."""
    knots, offsets, curves, window, limit = hiding
    y, event, curve, values, mass = rows.y, rows.event, curves[b], errors.values, errors.mass
    support, beyond, moment = empty(count + 1), empty(count + 1), empty(count + 1)
    # From the top down: beyond[a] is the mass of the `a` largest errors.
    size, beyond[0], moment[0] = 0, 0.0, 0.0
    for k in range(count - 1, -1, -1):
        if mass[k] > 0:
            support[size] = values[k]
            beyond[size + 1] = beyond[size] + mass[k]
            moment[size + 1] = moment[size] + mass[k] * values[k]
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
