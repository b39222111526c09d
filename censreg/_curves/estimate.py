"""The estimate that a response calls for."""

from __future__ import annotations

import numpy as np

from .._response import Response
from .._types import Array
from .curve import Curve
from .product_limit import KaplanMeier
from .turnbull import Turnbull


def is_product_limit(rows: Response) -> bool:
    return rows.low is None and rows.lower is None and rows.cutoff is None


def estimate_curve(rows: Response, weights: Array, counts: Array | None, seed: int = 0) -> Curve:
    """Of `rows.y`, which is the user's response mirrored if that is censored on the left."""
    counts = np.ones(weights.size) if counts is None else counts
    if is_product_limit(rows):
        return KaplanMeier(rows, weights, weights**2 / counts)
    return Turnbull(rows, weights, counts, seed)
