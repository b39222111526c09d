"""Conditional means under each window's estimate of the response's distribution.

`tops`, (B, windows), holds each window's largest response. Under Efron's rule it takes the mass
that the estimate leaves over.
"""

from __future__ import annotations

import numpy as np

from ..._sample import TIE
from ..._types import Array
from ..base.compiled import empty, kernel
from .curves import Curves, Steps


@kernel
def _hidden_means(response: Steps, censoring: Steps, tops: Array, efron: bool, out: Array) -> None:
    times, offsets, survivor, _ = response
    limits, limit_offsets, uncensored, _ = censoring
    for b in range(out.shape[0]):
        for g in range(out.shape[1]):
            total = moment = 0.0
            at, stop = limit_offsets[g + 1] - 1, offsets[g + 1]
            for k in range(stop, offsets[g], -1):  # the top, then each event time
                time = tops[b, g] if k == stop else times[k]
                before = survivor[b, k - 1]
                mass = efron * before if k == stop else before - survivor[b, k]
                if mass > 0:
                    while limits[at] > time + TIE:
                        at -= 1
                    total += mass * (1 - uncensored[b, at])
                    moment += mass * (1 - uncensored[b, at]) * time
            out[b, g] = moment / total if total > 0 else np.nan


def hidden_means(survivor: Curves, censoring: Curves, tops: Array, efron: bool) -> Array:
    """``E[T G(T)] / E[G(T)]`` in each window, with G = 1 - S; NaN where nothing is hidden."""
    out = np.empty(tops.shape)
    _hidden_means(survivor.steps, censoring.steps, tops, efron, out)
    return out


@kernel
def _means_beyond(
    response: Steps, y: Array, event: Array, tops: Array, efron: bool, out: Array
) -> None:
    times, offsets, survivor, window = response
    size = offsets.size - 1
    at, total, moment = empty(size, np.int64), empty(size), empty(size)
    for b in range(out.shape[0]):
        for g in range(size):
            at[g] = offsets[g + 1] - 1
            total[g] = efron * survivor[b, at[g]]
            moment[g] = total[g] * tops[b, g]
        for i in range(y.size - 1, -1, -1):
            g = window[i]
            while times[at[g]] > y[i] + TIE:
                mass = survivor[b, at[g] - 1] - survivor[b, at[g]]
                total[g] += mass
                moment[g] += mass * times[at[g]]
                at[g] -= 1
            out[b, i] = y[i] if event[i] | (total[g] <= 1e-13) else moment[g] / total[g]


def means_beyond(survivor: Curves, y: Array, event: Array, tops: Array, efron: bool) -> Array:
    """The sorted `y`, with each censored one replaced by the mean beyond it, if any: (B, n)."""
    out = np.empty((len(tops), y.size))
    _means_beyond(survivor.steps, y, event, tops, efron, out)
    return out
