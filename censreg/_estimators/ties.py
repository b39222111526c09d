"""Tied responses, under the methods that need a continuous one.

A Nelson-Aalen hazard rises too little at an atom, so all later quantiles come out too far on. And
a criterion that counts the rows on each side has no minimum at a quantile on an atom.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._finding import Alternative, Call, Cause
from .._sample import ON_THE_FIT, Sample, cells
from .._types import Array

REASON = "many rows share a value, and this method needs a continuous response"
_TIED_PAIRS = 0.1
"""Over the root of n, the share of tied pairs that could move the hazard by a fifth of its
error."""


def with_ties_allowed(
    sample: Sample, beta: Array, tau: float, passed_at: Array | None = None, **options: Any
) -> Iterator[Alternative]:
    """Portnoy's fit, if the hazard passed many equal events at once.

    `passed_at` tells when it passed each row; by default the residuals do.
    """
    residuals = sample.y - beta @ sample.XT
    passed = sample.event & (residuals <= ON_THE_FIT) & (sample.active_weights > 0)
    y, repeats = sample.y[passed], sample.repeats[passed]
    if not sample.one_sided or ((repeats == 1).all() and np.diff(y).all()):
        return
    when = (residuals if passed_at is None else passed_at)[passed].round(8)
    sizes = np.bincount(cells([y, when], y.size), repeats)
    if sizes @ (sizes - 1) > _TIED_PAIRS * sample.nobs**1.5:
        tau = round(sample.oriented(tau), 12)
        yield Alternative(Cause.TIES, REASON, Call("portnoy", {"tau": tau, **options}))
