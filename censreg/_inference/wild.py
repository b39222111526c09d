"""Telling wild replicates, and collapsed ones, from the rest."""

from __future__ import annotations

import numpy as np

from .._fitting.plan import Plan
from .._sample import MAD_TO_SD
from .._thresholds import WILD
from .._types import Array

COLLAPSED = 1e-8
"""A standardised spread below this is none."""
_MANY_ROWS = 2000


def mad_scale(draws: Array) -> Array:
    """Each column's median absolute deviation, scaled to be an s.d. under normality."""
    return MAD_TO_SD * np.median(np.abs(draws - np.median(draws, axis=0)), axis=0)


def least_scale(draws: Array, rows: int, plan: Plan) -> float:
    """The robust spread below which none is believed, from whitened draws of a fit to `rows`.

    On many rows the other coefficients hardly move, so a rare level's replicates fall on a few of
    its own values, and their MAD can be far too small. Whitened coordinates spread about alike.
    """
    return float(np.median(mad_scale(draws))) if plan.widens and rows >= _MANY_ROWS else 0.0


def far_off(draws: Array, least: Array | float) -> Array:
    """Which entries are wild within their column, whose spread is taken to be at `least` this."""
    scale = mad_scale(draws)
    far = np.abs(draws - np.median(draws, axis=0)) > WILD * np.maximum(scale, least)
    return far & (scale > COLLAPSED)


def not_wild(draws: Array, least: float) -> Array:
    """Which rows of whitened draws are wild in no coordinate.

    The MAD itself would resist wild replicates too, but the bootstrap distribution of a quantile
    is lumpy, which makes its MAD so noisy that 95% intervals cover about 91% of the time.
    """
    kept = far_off(draws, least).sum(axis=1) == 0
    return kept if kept.mean() > 0.5 else np.ones(len(draws), bool)


def covariance(draws: Array) -> Array:
    return np.atleast_2d(np.cov(draws.T))
