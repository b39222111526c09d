"""The response as it is recorded, between its known limits."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import InputError
from .._fitting.fit import Fit
from .._formula.response import read_limit
from .._types import Array


def limits(fit: Fit, newdata: Any = None) -> list[Array]:
    """The left and the right limit of each fitted row, or each new one; infinite for none."""
    sample = fit.sample
    if sample.upper is None:
        raise InputError(
            "The response as it is observed needs every row's limit, as in Censored(y, left=0). "
            "For this response leave scale= out, or in margins use 'latent'."
        )
    found = [np.full(sample.n, -np.inf), np.full(sample.n, np.inf)]
    for k, limit in ((int(sample.sign > 0), sample.upper), (0, sample.lower)):
        if limit is not None:
            found[k] = sample.unsorted(sample.to_response(limit))
    if newdata is None:
        return found
    for k, side in enumerate(("left", "right")):
        if side in fit.record.limits:
            found[k] = read_limit(fit.record.limits[side], newdata, fit.record.outside)
        elif (
            distinct := np.unique(found[k][sample.unsorted(sample.active_weights) > 0])
        ).size == 1:
            found[k] = distinct
        else:
            raise InputError("This stored fit does not say where its limits come from. Refit it.")
    return found
